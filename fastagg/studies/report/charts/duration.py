"""The load-duration curve: for how many hours each load is reached."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...checks import Array
from ..picture import TALL, Picture
from .style import add_title, colours_of, include_zero, label_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TimedLoad(NamedTuple):
    load: Array  # in kW
    slot_hours: float


def duration_picture(make_loads: Callable[[], Mapping[str, TimedLoad]]) -> Picture:
    """A line for each load, by its name. The loads are made only when the picture is drawn."""
    return Picture(
        "duration",
        "For how many hours each load is reached",
        TALL,
        lambda figure: _draw(make_loads(), figure),
    )


def _draw(loads: Mapping[str, TimedLoad], figure: Figure) -> None:
    ax = figure.subplots()
    for name, colour in colours_of(loads).items():
        load, slot_hours = loads[name]
        hours = slot_hours * np.arange(1, len(load) + 1)
        highest_first = np.sort(load)[::-1]
        ax.plot(hours, highest_first, color=colour, label=name, drawstyle="steps-pre")
    ax.set_xscale("log")  # the few highest hours matter most
    include_zero(ax)
    ax.xaxis.set_major_formatter(lambda hours, _position: f"{hours:,g}")
    ax.xaxis.set_minor_formatter("")
    label_axes(ax, "Total load (kW)", "Hours with at least this load")
    add_title(figure, "Load duration")
