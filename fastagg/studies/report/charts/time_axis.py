"""A horizontal axis of time, on which values are drawn as steps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from ...checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 1500  # a picture has fewer pixels across than this, so more steps would be a smear


@dataclass(frozen=True)
class TimeAxis:
    """The steps of a chart: one for each slot, or on a long span one for each day.

    Attributes
    ----------
    edges : ndarray
        Of the steps: in hours on a folded day, and else in Matplotlib's days.
    is_dated : bool
    day_of_slot : (T,) ndarray or None
        It is set only if the steps are days.
    """

    edges: Array
    is_dated: bool
    day_of_slot: Array | None = None

    @classmethod
    def of(
        cls,
        times: pd.DatetimeIndex | None,
        slot_hours: float,
        n_slots: int,
        *,
        by_slot: bool = False,
    ) -> Self:
        """`times` has each slot's start on the local clock, or is None for a folded day.

        With `by_slot`, the steps are slots however many there are.
        """
        if times is None:
            return cls(slot_hours * np.arange(n_slots + 1), is_dated=False)
        starts = as_day_numbers(times)
        if n_slots > _MOST_STEPS and not by_slot:
            days = np.floor(starts)
            return cls(np.append(np.unique(days), days[-1] + 1), is_dated=True, day_of_slot=days)
        edges = np.append(starts, starts[-1] + slot_hours / 24)
        # Where the clock is put back, the axis stands still.
        return cls(np.maximum.accumulate(edges), is_dated=True)

    @property
    def is_daily(self) -> bool:
        return self.day_of_slot is not None

    def steps(self, by_slot: Array) -> Array:
        """The height of each step: the slot's value, or the day's highest."""
        if self.day_of_slot is None:
            return by_slot
        return pd.Series(by_slot).groupby(self.day_of_slot).max().to_numpy()

    def apply_to(self, ax: Axes) -> None:
        """Sets the range and the ticks of the horizontal axis."""
        ax.set_xlim(self.edges[0], self.edges[-1])
        if self.is_dated:
            label_dates(ax)
        else:
            hours = range(0, 25, 3)
            ax.set_xticks(hours, [f"{hour:02}:00" for hour in hours])


def as_day_numbers(times: pd.DatetimeIndex) -> Array:
    """Times as Matplotlib counts them: in days, with whole numbers at midnight."""
    from matplotlib import dates

    return dates.date2num(times)


def label_dates(ax: Axes) -> None:
    """Gives a horizontal axis of day numbers a few short dates as its ticks."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
