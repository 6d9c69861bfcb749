"""A series as a step function: each value holds over an interval, and there may be gaps."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.zones import DAY, HOUR, clocks_may_change

#: A span counts as covered if it lacks no more than this, since times may be rounded to seconds.
MISSING_SECONDS_ALLOWED = 1.5
_OVERLAP_ALLOWED = 1.0  # seconds, for the same reason


@dataclass(frozen=True)
class Steps:
    """The intervals of a series and their values, in the order of their starts.

    Attributes
    ----------
    start : ndarray
        In seconds from 1970: true instants if `aware`, and otherwise clock times.
    length : ndarray
        In seconds. It is NaN if the series has only one time.
    clock : ndarray
        The starts on the local clock.
    values : ndarray
    name : str
        Of the column or channel, with any unit that its cells carry.
    aware : bool
        Whether the times have a zone or offsets from UTC.
    zone : tzinfo or None
    is_daily_profile : bool
        Whether the file has no dates, and so holds one day that repeats.
    states_ends : bool
        Whether the file gives the end of each interval, which is when a register is read.
    notes : tuple of str
        What was chosen in reading the series.
    conflict : str
        A message if two rows give one time different values, and otherwise "".
    """

    start: Array
    length: Array
    clock: Array
    values: Array
    name: str
    aware: bool
    zone: dt.tzinfo | None
    is_daily_profile: bool
    states_ends: bool
    notes: tuple[str, ...]
    conflict: str = ""

    def with_values(self, values: Array) -> Self:
        return replace(self, values=values)

    def with_note(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def without_repeats(self) -> Self:
        """Leaves out each step that has the same start, length and value as an earlier one."""
        is_new = ~is_repeat(self.start, self.length, self.values)
        return replace(
            self,
            start=self.start[is_new],
            length=self.length[is_new],
            clock=self.clock[is_new],
            values=self.values[is_new],
        )

    def integrate_on_clock(self, begins: Array, ends: Array) -> "Integrals":
        """Integrates the series between these times on the local clock."""
        return integrate(self.clock, self.length, self.values, begins, ends)

    def first_overlap(self) -> Array | None:
        """Returns the positions of the first two different steps that overlap, if any do.

        A series with no zone passes twice through an hour in autumn, which is no overlap.
        """
        start = self.clock % DAY if self.is_daily_profile else self.start
        order = np.argsort(start, kind="stable")
        order = order[~is_repeat(start, self.length, self.values)[order]]
        start = start[order]
        clock = self.clock[order]

        after_the_last = start[0] + DAY if self.is_daily_profile else np.inf
        overlap = start + self.length[order] - np.append(start[1:], after_the_last)
        is_conflict = overlap > _OVERLAP_ALLOWED
        if not self.aware:
            may_be_autumn = clocks_may_change(clock) & (overlap <= HOUR)
            repeated_seconds = pd.Series(np.where(may_be_autumn, overlap.clip(0), 0.0))
            repeated_that_day = repeated_seconds.groupby(clock // DAY).transform("sum").to_numpy()
            is_conflict &= ~(may_be_autumn & (repeated_that_day <= HOUR + _OVERLAP_ALLOWED))
        if not is_conflict.any():
            return None
        first = int(np.argmax(is_conflict))
        return order[[first, (first + 1) % len(order)]]


class Integrals(NamedTuple):
    """For each of some spans of time, what a step function adds up to in it."""

    area: Array  # the values times the seconds for which they hold
    covered: Array  # those seconds, which are fewer than the span's if the series has a gap there


def is_repeat(*columns: Array) -> Array:
    """Whether each row of these columns equals an earlier row."""
    return pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()


def integrate(start: Array, length: Array, values: Array, begins: Array, ends: Array) -> Integrals:
    """Integrates a step function from each of `begins` to the matching one of `ends`.

    The steps need not be sorted, and they add up where they overlap. The results have the shape of
    `begins`.
    """
    breakpoints = np.concatenate([start, start + length])
    order = np.argsort(breakpoints, kind="stable")
    breakpoints = breakpoints[order]

    def integral_of(heights: Array) -> Array:
        """Integrates the same steps with these heights."""
        # Each integral is the difference of two running sums over the whole series. In doubles,
        # that would lose the last digits.
        jumps = np.concatenate([heights, -heights])[order].astype(np.longdouble)
        level = np.cumsum(jumps)  # after each breakpoint
        area = np.append(0.0, np.cumsum(level[:-1] * np.diff(breakpoints)))  # up to each breakpoint

        def area_up_to(times: Array) -> Array:
            last = np.searchsorted(breakpoints, times, "right") - 1
            since_last = np.minimum(times, breakpoints[-1]) - breakpoints[last]
            return np.where(last < 0, 0.0, area[last] + level[last] * since_last)

        return (area_up_to(ends) - area_up_to(begins)).astype(float)

    return Integrals(area=integral_of(values), covered=integral_of(np.ones(len(values))))
