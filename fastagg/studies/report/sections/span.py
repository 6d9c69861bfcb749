"""The load over time: one picture of a folded day, or several views of a span of true dates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from fastagg import Equilibrium, PeakCharge

from ...outcomes import MayGoShort, added_price, dearest_peak_slot, game_of
from ...ways import column_prefix
from ..blocks import Block, Columns, Folded, Heading, Paragraph, Table
from ..charts.curves import Curves, draw_curves, drawn_outcomes, load_picture, local_times
from ..charts.duration import TimedLoad, duration_picture
from ..charts.monthly_bills import MonthlyBills, months_picture
from ..charts.style import add_title
from ..charts.time_axis import as_day_numbers, label_dates
from ..charts.timeline import timeline
from ..picture import SMALL, TALL, Picture
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..words import amount

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class FoldedDaySection(Section):
    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        return None if study.is_dated else cls(study)

    def blocks(self, remarks: Remarks) -> list[Block]:
        return [*self.pictures()]

    def pictures(self) -> list[Picture]:
        return [load_picture(partial(Curves.of, self.study))]


@dataclass(frozen=True)
class SpanSection(Section):
    """A span of true dates.

    Attributes
    ----------
    times : DatetimeIndex
        Each slot's start on the local clock.
    days, months : DataFrame
        The contents of days.csv and of months.csv.
    """

    optional_files = ("days.csv", "months.csv")

    times: pd.DatetimeIndex
    days: pd.DataFrame
    months: pd.DataFrame

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        times = local_times(study)
        if times is None:
            return None
        return cls(study, times, _tabulate_by(study, "day"), _tabulate_by(study, "month"))

    def blocks(self, remarks: Remarks) -> list[Block]:
        worst_slot = _worst_slot(self.study.equilibrium)
        blocks: list[Block] = [
            Heading("Timeline"),
            Paragraph("Drag across the picture to zoom in."),
            timeline(Curves.of(self.study), self.times, worst_slot),
            Heading("The span at a glance"),
            Columns(self._small_pictures()),
        ]
        if not self.study.setup.site.is_billed:  # the site's bill has its own table by month
            blocks.append(Folded("Month by month", self._table_by_month()))
        return blocks

    def pictures(self) -> list[Picture]:
        """The picture of the whole span is only saved. On the page, the timeline replaces it."""
        return [load_picture(partial(Curves.of, self.study)), *self._small_pictures()]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"days": self.days, "months": self.months}

    def _small_pictures(self) -> list[Picture]:
        return [
            Picture("worst day", "The loads and prices of the worst day", TALL, self._draw_day),
            duration_picture(self._timed_loads),
            Picture("heat map", "The highest load by day and hour", SMALL, self._draw_heat_map),
            months_picture(self._monthly_bills, self.study.money, SMALL),
        ]

    def _timed_loads(self) -> dict[str, TimedLoad]:
        curves = Curves.of(self.study)
        return {name: TimedLoad(load, curves.slot_hours) for name, load in curves.loads.items()}

    def _monthly_bills(self) -> dict[str, MonthlyBills]:
        site = self.study.setup.site
        outcomes = drawn_outcomes(self.study)
        return {name: MonthlyBills.of(outcome, site) for name, outcome in outcomes.items()}

    def _table_by_month(self) -> Table:
        """The main columns of months.csv. Those that are zero throughout are left out."""
        money = self.study.money
        titles = {
            "energy_kwh": "Energy (kWh)",
            "peak_kw": "Peak (kW)",
            "peak_charge": money.titled("Peak charge"),
            "bill": money.titled("Whole bill"),
        }
        for charging in self.study.ways.benchmarks_in_brief_tables:
            titles[f"{column_prefix(charging.way)}bill"] = money.titled(charging.way.title)
        shown = [column for column in titles if self.months[column].any()]
        rows = [
            [str(month), *(amount(figure) for figure in figures)]
            for month, *figures in self.months[["month", *shown]].itertuples(index=False)
        ]
        return Table(["Month", *(titles[column] for column in shown)], rows)

    def _draw_day(self, figure: Figure) -> None:
        """The 24 hours around the worst slot."""
        curves = Curves.of(self.study)
        worst_slot = _worst_slot(self.study.equilibrium)
        half_a_day = math.ceil(12 / curves.slot_hours)
        slots = slice(max(worst_slot - half_a_day, 0), worst_slot + half_a_day + 1)
        draw_curves(curves.during(slots), figure, by_slot=True)
        add_title(figure, f"The worst day: {self.times[worst_slot]:%A %Y-%m-%d}")

    def _draw_heat_map(self, figure: Figure) -> None:
        """The equilibrium's highest load, with a column for each day and a row for each hour."""
        curves = Curves.of(self.study)
        name = list(curves.loads)[-1]
        hours_per_row = math.ceil(curves.slot_hours)  # so that long slots leave no empty rows
        row = self.times.hour // hours_per_row
        day = np.floor(as_day_numbers(self.times))
        highest = pd.Series(curves.loads[name]).groupby([row, day]).max().unstack()
        highest = highest.reindex(
            index=range(math.ceil(24 / hours_per_row)), columns=np.arange(day[0], day[-1] + 1)
        )

        ax = figure.subplots()
        image = ax.imshow(
            highest,
            cmap="viridis",
            aspect="auto",
            origin="lower",
            extent=(day[0], day[-1] + 1, 0, 24),
            interpolation="nearest",
        )
        figure.colorbar(image, label="Highest total load (kW)")
        ax.set(ylabel="Hour of the day", yticks=range(0, 25, 6))
        label_dates(ax)
        add_title(figure, f"By day and hour ({name})")


def _tabulate_by(study: SolvedStudy, period: str) -> pd.DataFrame:
    """A row for each day or month: the bills of each way of charging, and then what is unserved."""
    bills = []
    unserved = []
    for way, outcome, _totals in study.ways.tabulated:
        prefix = column_prefix(way)
        bills.append(outcome.bills(period).add_prefix(prefix))
        if isinstance(outcome, MayGoShort):
            unserved.append(outcome.unserved(period).rename(f"{prefix}unserved_kwh"))
    return pd.concat(bills + unserved, axis=1).reset_index()


def _worst_slot(equilibrium: Equilibrium) -> int:
    """Where the limits cost most. If none binds, or if there is a peak charge, it is the peak."""
    price = added_price(equilibrium)
    constraints = game_of(equilibrium).constraints
    has_peak_charge = any(isinstance(constraint, PeakCharge) for constraint in constraints)
    if price.any() and not has_peak_charge:
        return int(np.argmax(np.abs(price)))
    return dearest_peak_slot(equilibrium)
