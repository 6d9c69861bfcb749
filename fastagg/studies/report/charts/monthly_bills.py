"""The chart of each month's bill, for several ways of charging or several variants."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from ...building.site import Site
from ...outcomes import Outcome
from ..picture import Picture, Size
from ..words import Money
from .style import add_title, colours_of, label_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MONTHS_AS_BARS = 18  # more would be too thin, and are drawn as lines
_MOST_TICKS = 7
_WIDTH_OF_A_MONTHS_BARS = 0.84  # the rest is the gap to the next month


class MonthlyBills(NamedTuple):
    """Money, by month."""

    energy: pd.Series
    peak_charge: pd.Series
    total: pd.Series

    @classmethod
    def of(cls, outcome: Outcome, site: Site) -> Self:
        """The drivers' bills; or the site's, in which all but demand charges counts as energy."""
        if site.is_billed:
            bills = site.bills(outcome, "month")
            return cls(bills.total - bills.demand, bills.demand, bills.total)
        bills = outcome.bills("month")
        return cls(bills.energy_bill, bills.peak_charge, bills.bill)


def months_picture(
    make_bills: Callable[[], Mapping[str, MonthlyBills]], money: Money, size: Size
) -> Picture:
    """The bills, by their names in the legend, are made only when the picture is drawn."""
    return Picture(
        "months", "The bill of each month", size, lambda figure: _draw(make_bills(), money, figure)
    )


def _draw(bills: Mapping[str, MonthlyBills], money: Money, figure: Figure) -> None:
    ax = figure.subplots()
    months = next(iter(bills.values())).total.index
    positions = np.arange(len(months))
    if len(months) > _MOST_MONTHS_AS_BARS:
        for name, colour in colours_of(bills).items():
            ax.plot(positions, bills[name].total, color=colour, label=name)
    else:
        _draw_bars(ax, bills)
    tick_step = math.ceil(len(months) / _MOST_TICKS)
    ax.set_xticks(positions[::tick_step], months.strftime("%b\n%Y")[::tick_step])
    label_axes(ax, f"Bill ({money.unit})")
    add_title(figure, "Monthly bills")


def _draw_bars(ax: Axes, bills: Mapping[str, MonthlyBills]) -> None:
    """A group of bars for each month. The peak charge is stacked on the energy, and is paler."""
    width = _WIDTH_OF_A_MONTHS_BARS / len(bills)
    last_place = len(bills) - 1
    for place, (name, colour) in enumerate(colours_of(bills).items()):
        energy, peak_charge, _total = bills[name]
        centres = np.arange(len(energy)) + (place - last_place / 2) * width
        ax.bar(centres, energy, width, color=colour, label=name)
        if peak_charge.any():
            label = "Peak charge (paler)" if place == last_place else None
            ax.bar(centres, peak_charge, width, energy, color=colour, alpha=0.45, label=label)
