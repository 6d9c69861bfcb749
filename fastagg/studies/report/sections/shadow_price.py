"""The shadow price: what drivers must meet on top of the tariff, for limits and charges to act."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...outcomes import hours_at_a_limit, shadow_charge
from ..section import Section
from ..solved import SolvedStudy


@dataclass(frozen=True)
class ShadowPriceSection(Section):
    """`charge` is the money that the limits' shadow prices would collect. No bill includes it."""

    hours: float
    charge: float
    highest_price: float

    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        equilibrium = study.equilibrium
        return cls(
            study,
            hours=hours_at_a_limit(equilibrium),
            charge=shadow_charge(equilibrium),
            highest_price=float(np.abs(equilibrium.shadow_price).max()),
        )

    def findings(self) -> list[str]:
        if self.highest_price == 0:
            return []
        totals = self.study.totals
        if totals.site is not None:
            opening = "The site's charges and limits act"
        elif totals.peak_charge:
            opening = "The peak charge and the limits act"
        else:
            opening = "The limits bind. They hold"
        return [
            f"{opening} only if drivers also face the shadow price, of up to "
            f"{self.study.money.per_kwh(self.highest_price)}."
        ]

    def summary(self) -> dict[str, object]:
        return {
            "hours_at_a_limit": self.hours,
            "shadow_charge": self.charge,
            "highest_shadow_price": self.highest_price,
        }
