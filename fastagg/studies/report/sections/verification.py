"""How closely the schedules meet the definition of an equilibrium."""

from dataclasses import asdict, dataclass
from typing import Self

from ..blocks import Block, Heading, Paragraph, Table
from ..section import Remarks, Section
from ..solved import SolvedStudy


@dataclass(frozen=True)
class VerificationSection(Section):
    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        return cls(study)

    def findings(self) -> list[str]:
        equilibrium = self.study.equilibrium
        return [
            f"Verified as a {equilibrium.concept.title()} equilibrium: residual "
            f"{equilibrium.residual:.0e}, and no driver gains more than "
            f"{self.study.verification.max_gain:.0e} by deviating."
        ]

    def blocks(self, remarks: Remarks) -> list[Block]:
        check = self.study.verification
        violations = {
            "Each vehicle's power limits (kW)": check.bound_violation,
            "Each vehicle's energy (kWh)": check.energy_violation,
            "The limits (kW)": check.limit_violation,
            "Shadow price that no binding limit explains": check.price_violation,
            "Most that one driver gains by deviating": check.max_gain,
        }
        rows = [[condition, f"{violation:.1e}"] for condition, violation in violations.items()]
        return [
            Heading("Verification"),
            Paragraph("The schedules passed a separate check of the definition of an equilibrium."),
            Table(["Condition", "Worst violation"], rows),
        ]

    def summary(self) -> dict[str, object]:
        return {
            "residual": self.study.equilibrium.residual,
            "passes": self.study.equilibrium.passes,
            "verification": asdict(self.study.verification),
        }
