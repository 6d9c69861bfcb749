"""Which study this is, and which version of fastagg made it."""

from dataclasses import dataclass
from typing import Self

from fastagg import __version__

from ..blocks import Block, Footer
from ..section import Remarks, Section
from ..solved import SolvedStudy

FORMAT_VERSION = 1  # of summary.json, and of the tables that are written with it


@dataclass(frozen=True)
class AboutSection(Section):
    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        return cls(study)

    def blocks(self, remarks: Remarks) -> list[Block]:
        currency = self.study.money.currency or "the tariff's currency"
        return [Footer(f"fastagg {__version__}. Money is in {currency}.")]

    def summary(self) -> dict[str, object]:
        study = self.study
        settings = study.settings
        return {
            "format_version": FORMAT_VERSION,
            "fastagg_version": __version__,
            "source": settings.sessions.name,
            "concept": study.equilibrium.concept,
            "vehicles": study.n_vehicles,
            "slot_minutes": settings.slot_minutes,
            "dated": study.is_dated,
            "scaled": settings.vehicles is not None,
            "currency": settings.currency,
        }
