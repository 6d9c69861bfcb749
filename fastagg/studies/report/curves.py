"""A study's loads and prices over its span or one day, and its curve by capacity."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates
from matplotlib.colors import to_hex

from ..checks import Array
from .style import BLACK, BLUE, GREEN, GREY, ORANGE, PALETTE, PURPLE, VERMILION, finish

_MOST_STEPS = 1500  # beyond this many slots, a static picture shows each day's highest


class Curves(NamedTuple):
    times: Any  # on the local clock; None for a folded day
    slot_hours: float
    loads: dict[str, Array]  # total loads, from plug-and-charge to the equilibrium
    base: Array
    capacity: Array  # NaN where there is none
    prices: dict[str, Array]
    currency: str

    @property
    def base_label(self) -> str:
        return "Base load" + ", less production" * bool(self.base.min() < 0)

    @property
    def price_label(self) -> str:
        return f"Price ({self.currency or 'money'} per kWh)"

    def thinned(self, thin: Any) -> "Curves":
        loads, prices = (
            {name: thin(v) for name, v in own.items()} for own in (self.loads, self.prices)
        )
        return self._replace(
            loads=loads, base=thin(self.base), capacity=thin(self.capacity), prices=prices
        )


def colours_of(names: Any) -> dict[str, str]:
    """Plug-and-charge is orange and the equilibrium blue, in every picture."""
    known = {"Plug and charge": ORANGE, "No foresight": GREEN, "Given tariff": GREY}
    known |= {"Tariff price": BLACK, "Shadow price": PURPLE}
    others = [name for name in names if name not in known]  # the equilibrium, or else the variants
    colours = (
        PALETTE
        if len(others) <= len(PALETTE)
        else colormaps["viridis"](np.linspace(0, 0.9, len(others)))
    )
    return {name: known.get(name) or to_hex(colours[others.index(name)]) for name in names}


def label_dates(axis: Any) -> None:
    axis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def _plot(curves: Curves, edges: Array, figure: Any, what: str = "Total load") -> Any:
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    if curves.base.any():
        top.stairs(curves.base, edges, fill=True, color=GREY, alpha=0.25, label=curves.base_label)
    width = 1.6 if len(edges) < 300 else 1.0
    for ax, own in (top, curves.loads), (bottom, curves.prices):
        for name, colour in colours_of(own).items():
            ax.stairs(own[name], edges, baseline=None, color=colour, linewidth=width, label=name)
    if np.isfinite(curves.capacity).any():
        style = {"color": VERMILION, "linestyle": "--", "linewidth": 1.2, "label": "Capacity"}
        top.stairs(curves.capacity, edges, baseline=None, **style)
    top.set(xlim=(edges[0], edges[-1]), ylim=(min(top.get_ylim()[0], 0), None))
    columns = int(figure.get_figwidth() / (0.5 + 0.075 * max(map(len, curves.loads))))
    finish(top, f"{what} (kW)", columns=max(columns, 1))
    finish(bottom, curves.price_label.replace(" (", "\n("), "Local time")
    if curves.prices.keys() == curves.loads.keys():  # the legend above serves both
        bottom.get_legend().remove()
    if curves.times is not None:
        label_dates(bottom.xaxis)
    return bottom


def _edges(curves: Curves, slots: slice) -> Array:
    starts = dates.date2num(curves.times[slots])
    return np.maximum.accumulate(np.append(starts, starts[-1] + curves.slot_hours / 24))


def plot_span(curves: Curves, figure: Any) -> None:
    if curves.times is None:
        bottom = _plot(curves, curves.slot_hours * np.arange(len(curves.base) + 1), figure)
        bottom.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    elif len(curves.base) <= _MOST_STEPS:
        _plot(curves, _edges(curves, slice(None)), figure)
    else:
        days = np.floor(dates.date2num(curves.times))
        daily = curves.thinned(lambda values: pd.Series(values).groupby(days).max().to_numpy())
        _plot(
            daily, np.append(np.unique(days), days[-1] + 1), figure, "Each day's highest total load"
        )


def plot_day(curves: Curves, slot: int, figure: Any) -> None:
    """The 24 hours around a slot."""
    half = int(np.ceil(12 / curves.slot_hours))
    slots = slice(max(slot - half, 0), slot + half + 1)
    _plot(curves.thinned(lambda values: values[slots]), _edges(curves, slots), figure)
    figure.suptitle(f"The worst day: {curves.times[slot]:%A %Y-%m-%d}", x=0.01, ha="left")


def plot_capacity(
    table: pd.DataFrame, marks: tuple[float, float], currency: str, figure: Any
) -> None:
    """`marks` are the least capacity that serves everyone, and the uncontrolled peak."""
    top, bottom = figure.subplots(2, 1, sharex=True)
    top.plot(table.capacity_kw, table.unserved_kwh, "o-", color=VERMILION, clip_on=False)
    bottom.plot(
        table.capacity_kw,
        table.whole_bill,
        "o-",
        color=BLUE,
        label="Bill for what is delivered",
    )
    for x, name, style in zip(
        marks, ("Least that serves all", "Plug-and-charge peak"), ("--", ":"), strict=True
    ):
        top.axvline(
            x,
            color=GREY,
            linestyle=style,
            label=f"{name}: {x:,.4g} kW" if x < 1e3 else f"{name}: {x:,.0f} kW",
        )
        bottom.axvline(x, color=GREY, linestyle=style)
    top.set_ylim(0, None)
    finish(top, "Unserved (kWh)", columns=1)
    finish(bottom, f"Bill ({currency or 'money'})", "Capacity (kW)")
