"""What changes if chargers must be off or give at least their minimum power."""

from dataclasses import dataclass
from typing import Self

from fastagg import Dispatch

from ...checks import Array
from ...notes import Notes
from ...totals import Totals
from ...ways import DISPATCHED
from ..section import Section
from ..solved import SolvedStudy
from ..words import amount


@dataclass(frozen=True)
class MinimumPowerSection(Section):
    """`minimum_kw` has the minimum, and perhaps a second one for three phases."""

    minimum_kw: list[float]
    dispatch: Dispatch
    totals: Totals

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        dispatch = study.ways.dispatch
        if dispatch is None or study.settings.min_kw is None:
            return None
        return cls(study, study.settings.min_kw, dispatch, study.ways[DISPATCHED].totals)

    def notes(self) -> Notes:
        settings = self.study.settings
        rule = f"A charger is off or gives at least {self.minimum_kw[0]:g} kW"
        if len(self.minimum_kw) > 1:
            rule += f", or {self.minimum_kw[1]:g} kW on three phases"
        if settings.whole_amperes:
            rule += ", in whole amperes"
        notes = Notes(assumptions=[f"{rule}. Only the slot that finishes a session may have less."])
        if settings.v2g_share:
            notes.warn("Vehicles that may discharge keep their schedules, with no minimum.")
        return notes

    def findings(self) -> list[str]:
        money = self.study.money
        bill_change = self.totals.whole_bill - self.study.totals.whole_bill
        return [
            "With the minimum power, the schedules are no exact equilibrium. The bill changes by "
            f"{money.sum(bill_change)} and the peak by {amount(self.dispatch.peak_change)} kW, and "
            f"no driver could gain more than {money.sum(self.dispatch.max_gain)}. Chargers start "
            f"{self.dispatch.starts:,} times."
        ]

    def load_columns(self) -> dict[str, Array]:
        return {"dispatched_kw": self.dispatch.load}

    def summary(self) -> dict[str, object]:
        changes = {
            "peak_change": self.dispatch.peak_change,
            "potential_change": self.dispatch.potential_change,
            "max_gain": self.dispatch.max_gain,
            "starts": self.dispatch.starts,
        }
        return {DISPATCHED.key: self.totals.summary() | changes}
