"""A long span at a glance: by duration, by day and hour, and by month."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates

from .curves import Curves, colours_of, label_dates
from .style import finish

_MOST_BARS = 18  # months; beyond that they are lines


def plot_duration(curves: Curves, figure: Any) -> None:
    plot_durations(curves.loads, dict.fromkeys(curves.loads, curves.slot_hours), figure)


def plot_durations(loads: dict[str, Any], slot_hours: dict[str, float], figure: Any) -> None:
    """On a logarithmic axis, for the few highest hours matter most."""
    ax = figure.subplots()
    for name, colour in colours_of(loads).items():
        hours = slot_hours[name] * np.arange(1, len(loads[name]) + 1)
        ax.plot(hours, -np.sort(-loads[name]), color=colour, label=name, drawstyle="steps-pre")
    ax.set_xscale("log")
    ax.set_ylim(min(ax.get_ylim()[0], 0), None)
    ax.xaxis.set_major_formatter(lambda hours, _: f"{hours:,g}")
    ax.xaxis.set_minor_formatter("")
    finish(ax, "Total load (kW)", "Hours with at least this load")
    figure.suptitle("Load duration", x=0.01, ha="left")


def plot_heat_map(curves: Curves, figure: Any) -> None:
    ax = figure.subplots()
    (name, load), times = list(curves.loads.items())[-1], curves.times
    days, step = np.floor(dates.date2num(times)), max(int(np.ceil(curves.slot_hours)), 1)
    table = pd.Series(load).groupby([times.hour // step, days]).max().unstack()
    table = table.reindex(index=range(-(-24 // step)), columns=np.arange(days[0], days[-1] + 1))
    frame = days[0], days[-1] + 1, 0, 24
    image = ax.imshow(
        table, "viridis", aspect="auto", origin="lower", extent=frame, interpolation="nearest"
    )
    figure.colorbar(image, label="Highest total load (kW)")
    ax.set(ylabel="Hour of the day", yticks=range(0, 25, 6))
    label_dates(ax.xaxis)
    figure.suptitle(
        f"By day and hour ({name})",
        x=0.01,
        ha="left",
    )


def plot_months(bills: dict[str, pd.DataFrame], currency: str, figure: Any) -> None:
    ax = figure.subplots()
    months = next(iter(bills.values())).index
    places, width = np.arange(len(months)), 0.84 / len(bills)
    for k, (name, colour) in enumerate(colours_of(bills).items()):
        own, at = bills[name], places + (k - (len(bills) - 1) / 2) * width
        if len(months) > _MOST_BARS:
            ax.plot(places, own.bill, color=colour, label=name)
            continue
        ax.bar(at, own.energy_bill, width, color=colour, label=name)
        if own.peak_charge.any():
            label = "Peak charge (paler)" if k == len(bills) - 1 else None
            ax.bar(
                at, own.peak_charge, width, own.energy_bill, color=colour, alpha=0.45, label=label
            )
    every = -(-len(months) // 7)
    ax.set_xticks(places[::every], months.strftime("%b\n%Y")[::every])
    finish(ax, f"Bill ({currency or 'money'})", columns=2)
    figure.suptitle("Monthly bills", x=0.01, ha="left")
