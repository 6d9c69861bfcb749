"""The representatives that `reduce` chose, and how well they stand for the whole."""

from dataclasses import asdict, dataclass
from typing import Self

import pandas as pd

from ...planning.typical_days import TypicalDays
from ...questions.reduction import ReducedFleet, days_in_span
from ..section import Section
from ..solved import SolvedStudy
from ..words import amount, percent


@dataclass(frozen=True)
class ReducedFleetSection(Section):
    """A reduction by vehicles."""

    optional_files = ("representatives.csv",)

    fleet: ReducedFleet

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        return cls(study, study.details) if isinstance(study.details, ReducedFleet) else None

    def findings(self) -> list[str]:
        fleet = self.fleet
        flows = ""
        if fleet.flow_error is not None:
            flows = f", and the flows that bind to {_error(fleet.flow_error)}"
        return [
            f"{len(fleet.table)} representatives by {fleet.method} stand for "
            f"{fleet.n_vehicles:,.0f} vehicles, and give this load to {_error(fleet.load_error)}; "
            f"on fresh tariffs, to {_error(fleet.fresh_error)} at worst{flows}. The table is the "
            "whole fleet's; under plug and charge, the representatives peak at "
            f"{amount(fleet.uncontrolled_peak_kw)} kW."
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"representatives": self.fleet.table}

    def summary(self) -> dict[str, object]:
        fleet = self.fleet
        entries: dict[str, object] = {
            "method": fleet.method,
            "rows": len(fleet.table),
            "load_error": fleet.load_error,
            "fresh_error": fleet.fresh_error,
        }
        if fleet.flow_error is not None:
            entries["flow_error"] = fleet.flow_error
        entries["vehicles"] = fleet.n_vehicles
        entries["uncontrolled_peak_kw"] = fleet.uncontrolled_peak_kw
        return {"reduction": entries}


@dataclass(frozen=True)
class TypicalDaysSection(Section):
    """A reduction by days."""

    optional_files = ("typical_days.csv", "representatives.csv")

    days: TypicalDays

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        return cls(study, study.details) if isinstance(study.details, TypicalDays) else None

    def findings(self) -> list[str]:
        errors = self.days.errors
        return [
            f"{len(self.days.table)} weighted days stand for {days_in_span(self.study.setup):,}. "
            f"They give the bill to {_error(errors.bill_error)}, and on fresh tariffs to "
            f"{_error(errors.fresh_error)} at worst; the peak to {_error(errors.peak_error)}; and "
            f"the load duration to {_error(errors.load_error)}. The table is the whole span's."
        ]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"typical_days": self.days.table, "representatives": self.days.stays}

    def summary(self) -> dict[str, object]:
        setup = self.study.setup
        entries = {
            "method": "days",
            "days": len(self.days.table),
            "of_days": days_in_span(setup),
            **asdict(self.days.errors),
            "rows": len(self.days.stays),
            "vehicles": len(setup.account.lines),
            "uncontrolled_peak_kw": self.days.uncontrolled_peak_kw,
        }
        return {"reduction": entries}


def _error(share: float) -> str:
    return percent(share, digits=2)
