"""A study's loads and prices over time, and the chart that shows them in two panels."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from ...checks import Array
from ...outcomes import Outcome, capacity_by_slot, meter_load
from ...palette import GREY, VERMILION
from ...ways import DISPATCHED, EQUILIBRIUM
from ..picture import WIDE, Picture
from ..solved import SolvedStudy
from ..words import Money
from .style import SHADOW_PRICE, TARIFF_PRICE, colours_of, include_zero, label_axes
from .time_axis import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LOAD_DESCRIPTION = "The total load with and without control, and the prices"

_MANY_STEPS = 300  # from so many on, lines are drawn thinner
# The width of an entry of a legend, in inches: its sample of the line, and each character.
_LEGEND_HANDLE = 0.5
_LEGEND_CHARACTER = 0.075


@dataclass(frozen=True)
class Curves:
    """What is drawn against time. Every array has a value for each slot.

    Attributes
    ----------
    times : DatetimeIndex or None
        Each slot's start on the local clock; None for a folded day.
    loads : dict of ndarray
        The load at the meter in kW, by the name of its line. A study's equilibrium comes last.
    base_load, capacity : ndarray
        In kW. The capacity is NaN where there is none.
    prices : dict of ndarray
        Per kWh, by the name of its line.
    """

    times: pd.DatetimeIndex | None
    slot_hours: float
    loads: dict[str, Array]
    base_load: Array
    capacity: Array
    prices: dict[str, Array]
    money: Money

    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        equilibrium = study.equilibrium
        prices = {TARIFF_PRICE: equilibrium.price}
        if equilibrium.shadow_price.any():
            prices[SHADOW_PRICE] = equilibrium.shadow_price
        capacity = capacity_by_slot(study.game)
        return cls(
            times=local_times(study),
            slot_hours=study.game.slot_hours,
            loads={name: meter_load(outcome) for name, outcome in drawn_outcomes(study).items()},
            base_load=study.game.total_base_load,
            capacity=np.where(capacity < np.inf, capacity, np.nan),
            prices=prices,
            money=study.money,
        )

    @property
    def n_slots(self) -> int:
        return len(self.base_load)

    @property
    def has_capacity(self) -> bool:
        return bool(np.isfinite(self.capacity).any())

    @property
    def base_load_label(self) -> str:
        return "Base load, less production" if self.base_load.min() < 0 else "Base load"

    @property
    def price_label(self) -> str:
        return f"Price ({self.money.unit} per kWh)"

    def has_the_slots_of(self, other: Curves) -> bool:
        if self.times is None or other.times is None:
            return self.times is other.times and self.n_slots == other.n_slots
        return np.array_equal(self.times, other.times)

    def during(self, slots: slice) -> Self:
        """The curves in some consecutive slots."""
        times = None if self.times is None else self.times[slots]
        return replace(self.with_each_curve(lambda curve: curve[slots]), times=times)

    def with_each_curve(self, change: Callable[[Array], Array]) -> Self:
        return replace(
            self,
            loads={name: change(load) for name, load in self.loads.items()},
            base_load=change(self.base_load),
            capacity=change(self.capacity),
            prices={name: change(price) for name, price in self.prices.items()},
        )


def local_times(study: SolvedStudy) -> pd.DatetimeIndex | None:
    """Each slot's start on the local clock, with no zone; None for a folded day."""
    if not study.is_dated:
        return None
    return pd.to_datetime(study.setup.horizon.clock, unit="s")


def drawn_outcomes(study: SolvedStudy) -> dict[str, Outcome]:
    """The ways of charging that pictures show, by their names in a legend."""
    outcomes = {}
    for way, outcome, _totals in study.ways.in_order:
        if way == DISPATCHED:  # its line would only hide the equilibrium's
            continue
        name = study.ways.title_of(way)
        if name == EQUILIBRIUM.title:  # a picture may be seen alone, so it names the concept
            name = f"{study.equilibrium.concept.title()} equilibrium"
        outcomes[name] = outcome
    return outcomes


def load_picture(make_curves: Callable[[], Curves]) -> Picture:
    """The picture of the whole horizon. The curves are made only when it is drawn."""
    return Picture(
        "load",
        LOAD_DESCRIPTION,
        WIDE,
        lambda figure: draw_curves(make_curves(), figure),
        is_saved=True,
    )


def draw_curves(curves: Curves, figure: Figure, *, by_slot: bool = False) -> None:
    """Draws the loads in an upper panel and the prices in a lower one.

    A long span shows each day's highest values, unless `by_slot` is set.
    """
    axis = TimeAxis.of(curves.times, curves.slot_hours, curves.n_slots, by_slot=by_slot)
    steps = curves.with_each_curve(axis.steps)
    load_ax, price_ax = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    _draw_loads(load_ax, steps, axis.edges)
    _draw_lines(price_ax, steps.prices, axis.edges)
    axis.apply_to(price_ax)
    include_zero(load_ax)

    longest_name = max(len(name) for name in curves.loads)
    entry_width = _LEGEND_HANDLE + _LEGEND_CHARACTER * longest_name
    legend_columns = max(int(figure.get_figwidth() / entry_width), 1)
    quantity = "Each day's highest total load" if axis.is_daily else "Total load"
    label_axes(load_ax, f"{quantity} (kW)", legend_columns=legend_columns)
    label_axes(price_ax, curves.price_label.replace(" (", "\n("), "Local time")
    if curves.prices.keys() == curves.loads.keys():  # the upper legend serves both panels
        price_ax.get_legend().remove()


def _draw_loads(ax: Axes, steps: Curves, edges: Array) -> None:
    if steps.base_load.any():
        label = steps.base_load_label
        ax.stairs(steps.base_load, edges, fill=True, color=GREY, alpha=0.25, label=label)
    _draw_lines(ax, steps.loads, edges)
    if steps.has_capacity:
        ax.stairs(
            steps.capacity,
            edges,
            baseline=None,
            color=VERMILION,
            linestyle="--",
            linewidth=1.2,
            label="Capacity",
        )


def _draw_lines(ax: Axes, lines: Mapping[str, Array], edges: Array) -> None:
    width = 1.6 if len(edges) < _MANY_STEPS else 1.0
    for name, colour in colours_of(lines).items():
        ax.stairs(lines[name], edges, baseline=None, color=colour, linewidth=width, label=name)
