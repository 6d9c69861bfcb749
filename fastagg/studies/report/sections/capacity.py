"""The unserved energy and the bill at each capacity that `capacity` tried."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import pandas as pd

from ...palette import BLUE, GREY, VERMILION
from ...questions.capacity import CapacityCurve
from ...ways import UNCONTROLLED
from ..blocks import Block, Columns, Heading, Table
from ..charts.style import label_axes
from ..picture import TALL, Picture
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..text import Passage, aligned
from ..words import amount

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CapacitySection(Section):
    optional_files = ("capacity.csv", "capacity.png")

    curve: CapacityCurve

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        return cls(study, study.details) if isinstance(study.details, CapacityCurve) else None

    def passage(self, remarks: Remarks) -> Passage:
        return Passage("By capacity", aligned(self._table()))

    def blocks(self, remarks: Remarks) -> list[Block]:
        return [Heading("How big a connection?"), Columns([*self.pictures(), self._table()])]

    def pictures(self) -> list[Picture]:
        description = "Unserved energy and the bill, against the capacity"
        return [Picture("capacity", description, TALL, self._draw, is_saved=True)]

    def tables(self) -> dict[str, pd.DataFrame]:
        # The parts of a site's bill become columns such as `site_total`.
        return {"capacity": pd.json_normalize(self._records(), sep="_")}

    def summary(self) -> dict[str, object]:
        entries = {
            "least_kw": self.curve.least_kw,
            "shortfall_price": self.curve.shortfall_price,
            "curve": self._records(),
        }
        return {"capacity": entries}

    def _records(self) -> list[dict[str, object]]:
        return [
            {"capacity_kw": capacity_kw, **totals.summary()}
            for capacity_kw, totals in self.curve.points
        ]

    def _table(self) -> Table:
        rows = []
        for capacity_kw, totals in self.curve.points:
            figures = (capacity_kw, totals.peak_kw, totals.unserved_kwh, totals.whole_bill)
            rows.append([amount(figure) for figure in figures])
        bill_title = self.study.money.titled("Whole bill")
        return Table(["Capacity (kW)", "Peak (kW)", "Unserved (kWh)", bill_title], rows)

    def _draw(self, figure: Figure) -> None:
        """The unserved energy above the bill, with a line at each of two telling capacities."""
        points = self.curve.points
        capacities = [point.capacity_kw for point in points]
        unserved = [point.totals.unserved_kwh for point in points]
        bills = [point.totals.whole_bill for point in points]
        unserved_ax, bill_ax = figure.subplots(2, 1, sharex=True)
        unserved_ax.plot(capacities, unserved, "o-", color=VERMILION, clip_on=False)
        bill_ax.plot(capacities, bills, "o-", color=BLUE, label="Bill for what is delivered")

        def mark(name: str, power_kw: float, linestyle: str) -> None:
            digits = f"{power_kw:,.4g}" if power_kw < 1000 else f"{power_kw:,.0f}"
            label = f"{name}: {digits} kW"
            unserved_ax.axvline(power_kw, color=GREY, linestyle=linestyle, label=label)
            bill_ax.axvline(power_kw, color=GREY, linestyle=linestyle)

        mark("Least that serves all", self.curve.least_kw, "--")
        mark("Plug-and-charge peak", self.study.ways[UNCONTROLLED].totals.peak_kw, ":")
        unserved_ax.set_ylim(0, None)
        label_axes(unserved_ax, "Unserved (kWh)", legend_columns=1)
        label_axes(bill_ax, f"Bill ({self.study.money.unit})", "Capacity (kW)")
