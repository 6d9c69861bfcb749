"""Pictures of draws, of hosting and of a fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates

from .curves import Curves, label_dates
from .planning import CASES
from .style import BLACK, BLUE, GREEN, GREY, ORANGE, finish

_COLOURS = {"uncontrolled": ORANGE, "tariff_alone": GREEN, "equilibrium": BLUE, "node_prices": BLUE}
_MOST_STEPS = 1500


def _over_time(ax: Any, curves: Curves, table: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
    """The edges and the values to draw: on a long span, each day's highest."""
    label = "Total load (kW)"
    if curves.times is None:
        edges = curves.slot_hours * np.arange(len(table) + 1)
        ax.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    else:
        starts, step = np.maximum.accumulate(dates.date2num(curves.times)), curves.slot_hours / 24
        if len(table) > _MOST_STEPS:
            table, label = table.groupby(np.floor(starts)).max(), "Each day's highest load (kW)"
            starts, step = table.index.to_numpy(), 1
        edges = np.append(starts, starts[-1] + step)
        label_dates(ax.xaxis)
    ax.set(xlim=(edges[0], edges[-1]), ylabel=label)
    return edges, table


def plot_bands(curves: Curves, bands: pd.DataFrame, figure: Any) -> None:
    ax = figure.subplots()
    edges, own = _over_time(ax, curves, bands.drop(columns="time"))
    for case, colour in _COLOURS.items():
        if f"{case}_median_kw" in own:
            low, middle, high = (
                own[f"{case}_{end}_kw"].to_numpy() for end in ("low", "median", "high")
            )
            ax.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.22, linewidth=0)
            ax.stairs(middle, edges, baseline=None, color=colour, linewidth=1.4, label=CASES[case])
    ax.set_ylim(min(own.min(axis=None), 0), None)
    finish(ax, ax.get_ylabel(), "Local time", columns=3)
    figure.suptitle("The median of the draws, and a band with 90 % of them", x=0.01, ha="left")


def plot_hosting(counts: pd.DataFrame, names: dict[str, str], risk: float, figure: Any) -> None:
    ax = figure.subplots()
    for case, name in names.items():
        ordered = np.sort(counts[case]) + 1
        shares = 100 * np.arange(len(ordered) + 1) / len(ordered)
        ax.step(
            np.append(ordered[0], ordered), shares, where="post", color=_COLOURS[case], label=name
        )
    ax.axhline(100 * risk, color=GREY, linestyle="--", label="The stated risk")
    ax.set(xlim=(0, None), ylim=(0, 100))
    finish(ax, "Draws in which a limit breaks (%)", "Vehicles")


def plot_fit(curves: Curves, load: pd.DataFrame, figure: Any) -> None:
    ax, names = figure.subplots(), {"uncontrolled_kw": ("Plug and charge", ORANGE)}
    names |= {"measured_kw": ("Measured", BLACK), "fitted_kw": ("Fitted", BLUE)}
    day = load[list(names)].groupby(curves.times.hour + curves.times.minute / 60).mean()
    for column, (name, colour) in names.items():
        ax.stairs(day[column], np.append(day.index, 24), baseline=None, color=colour, label=name)
    ax.set(xlim=(0, 24), ylim=(min(day.min(axis=None), 0), None), xticks=range(0, 25, 3))
    finish(ax, "Mean charging load (kW)", "Hour of the day", columns=3)
