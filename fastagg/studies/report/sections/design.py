"""The surcharge that `design` chose, and how things stood under the given tariff."""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...outcomes import shadow_charge
from ...questions.design import DesignedSurcharge, GapToNodePrices
from ...totals import Totals
from ...ways import GIVEN_TARIFF
from ..section import Section
from ..solved import SolvedStudy
from ..words import percent


@dataclass(frozen=True)
class DesignSection(Section):
    """The figures that end in `before` are those of the equilibrium under the given tariff."""

    optional_files = ("surcharge.csv",)

    surcharge: DesignedSurcharge
    totals_before: Totals
    shadow_charge_before: float
    highest_shadow_price_before: float

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        surcharge = study.details
        if not isinstance(surcharge, DesignedSurcharge):
            return None
        before = surcharge.design.equilibrium_before
        return cls(
            study,
            surcharge,
            totals_before=study.ways[GIVEN_TARIFF].totals,
            shadow_charge_before=shadow_charge(before),
            highest_shadow_price_before=float(np.abs(before.shadow_price).max()),
        )

    def findings(self) -> list[str]:
        money = self.study.money
        sentences = []
        if self.highest_shadow_price_before:
            sentences.append(
                "Under the given tariff the limits bind: its load needs a shadow price of up to "
                f"{money.per_kwh(self.highest_shadow_price_before)}, "
                f"{money.sum(self.shadow_charge_before)} in all, which is not in its bill."
            )
        if self.surcharge.gap is not None:
            sentences.append(self._about_the_loading(self.surcharge.gap))
        return [*sentences, self._about_the_surcharge()]

    def tables(self) -> dict[str, pd.DataFrame]:
        columns = {"time": self.study.setup.horizon.labels(), "surcharge": self.surcharge.by_slot}
        return {"surcharge": pd.DataFrame(columns)}

    def summary(self) -> dict[str, object]:
        """The entry `design`. The designed tariff's own totals are at the top level."""
        design = self.surcharge.design
        before = self.totals_before
        entries: dict[str, object] = {
            "value": design.value,
            "value_before": design.value_before,
            "solves": design.solves,
            "converged": design.converged,
            "objective": self.study.settings.objective,
            "surcharge": self.surcharge.by_period,
            "peak_before_kw": before.peak_kw,
            "bill_before": before.bill,
            "shadow_charge_before": self.shadow_charge_before,
            "highest_shadow_price_before": self.highest_shadow_price_before,
            # This is the game's own charge. Under a rate, the exact one is in `site_before`.
            "peak_charge_before": design.equilibrium_before.bills(None).peak_charge.sum(),
            "unserved_kwh_before": before.unserved_kwh,
        }
        if before.site is not None:
            entries["site_before"] = asdict(before.site)
        if self.surcharge.gap is not None:
            entries |= asdict(self.surcharge.gap)
        entries["gained"] = design.gained
        return {"design": entries}

    def _about_the_surcharge(self) -> str:
        design = self.surcharge.design
        objective = self.study.settings.objective
        effort = f"in {design.solves} solves"
        if not design.gained:
            return (
                f"No surcharge was found {effort} that lowers the {objective}: nothing is gained."
            )
        preposition = "in" if self.surcharge.periods_are_bands else "from"
        listed = ", ".join(
            f"{value:+.4f} {preposition} {period}"
            for period, value in self.surcharge.by_period.items()
        )
        quality = "a local optimum" if design.converged else "the best found"
        return f"Surcharge per kWh for the least {objective} ({quality} {effort}): {listed}."

    def _about_the_loading(self, gap: GapToNodePrices) -> str:
        """How much the surcharge relieves the worst branch, against what node prices do."""
        design = self.surcharge.design
        relief = (
            f"With no node prices, the worst branch goes from {percent(design.value_before)} to "
            f"{percent(design.value)}."
        )
        if gap.loading_with_node_prices is None:
            return f"{relief} Not even node prices can keep the limits."
        if gap.gap_closed is None:
            return (
                f"{relief} Node prices would change nothing, for the given tariff overloads no "
                "branch."
            )
        part = "all" if gap.gap_closed >= 1 else percent(gap.gap_closed)
        return (
            f"{relief} Node prices hold it at {percent(gap.loading_with_node_prices)}, so the "
            f"surcharge closes {part} of the gap."
        )
