"""A series as a step function: each value holds over an interval, and there may be gaps."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.zones import DAY, instants, may_change

_ALIKE = 0.12  # steps that differ by less are one resolution: months, and a logger's jitter
_RUN = 3  # like steps in a row make a resolution
_GAP = 1.5  # times the resolution


class Steps(NamedTuple):
    """In seconds from 1970, by rising start. `start` is in UTC if `aware`."""

    start: Array
    length: Array
    clock: Array  # the start on the series' own clock
    aware: bool = False
    zone: dt.tzinfo | None = None
    profile: bool = False  # one day that repeats
    ended: bool = False  # the file gives the end of each interval
    values: Array = np.zeros(0)
    name: str = ""
    notes: tuple[str, ...] = ()
    conflict: str = ""  # about two values for one time

    def first_conflict(self) -> Array:
        """Two rows that give one time different values, other than in autumn's repeated hour."""
        start = self.clock % DAY if self.profile else self.start
        rows = np.argsort(start, kind="stable")
        rows = rows[
            ~pd.DataFrame({0: start, 1: self.length, 2: self.values}).duplicated().values[rows]
        ]
        following = np.append(start[rows][1:], start[rows[0]] + DAY if self.profile else np.inf)
        overlap = start[rows] + self.length[rows] - following
        autumn = may_change(self.clock[rows]) & (overlap <= 3600) & (not self.aware)
        by_day = (
            pd.Series(overlap.clip(0) * autumn).groupby(self.clock[rows] // DAY).transform("sum")
        )
        first = np.flatnonzero((overlap > 1) & ~(autumn & (by_day <= 3601)))[:1]
        return rows[np.concatenate([first, (first + 1) % len(rows)])]


def implied_lengths(starts: Array, profile: bool) -> Array:
    """Each value holds until the next, but a step longer than the resolution around it is a gap.

    Times with no resolution are those at which a tariff changes, and have no gaps.
    """
    times, places = np.unique(starts, return_inverse=True)  # NaN comes last
    count = int(np.isfinite(times).sum())
    steps = np.diff(times[:count])
    if count < 2:
        return np.full(len(starts), DAY if profile else np.nan)
    runs = np.cumsum(np.append(0, np.abs(np.diff(steps)) > _ALIKE * steps[1:]))
    usual = np.abs(steps - np.median(steps)) <= _ALIKE * steps
    regular = (np.bincount(runs)[runs] >= _RUN) | (usual & (usual.mean() > 0.6))
    if regular.mean() > 0.5 and not (profile and count == 2):
        known = pd.Series(np.where(regular, steps, np.nan))
        before, after = known.ffill().bfill().to_numpy(), known.bfill().ffill().to_numpy()
        # Two like steps at either end of the file are its resolution there.
        edge = np.isin(runs, (0, runs[-1])) & (np.bincount(runs)[runs] > 1)
        steps = np.where((steps > _GAP * np.maximum(before, after)) & ~edge, before, steps)
        last = steps[-1]
    else:
        last = (times[0] - times[count - 1]) % DAY or steps[-1]
    return np.append(steps, [last, np.nan])[np.minimum(places, count)]


def stated_lengths(
    start: Array, clock: Array, end: Array, shift: Array, zone: dt.tzinfo | None
) -> Array:
    """From the clock times of the ends, whose offsets from UTC exceed the starts' by `shift`."""
    # An end such as 05:59, or the last day of a month, is inside its interval.
    for grain in (1, 60, DAY):
        inclusive = (
            (end % 60 > 58.5)
            if grain == 1
            else (end % 900 == 840)
            if grain == 60
            else end % DAY == 0
        )
        meets = np.isin(np.floor(end) + grain, clock).sum() > np.isin(end, clock).sum()
        if inclusive[~np.isnan(end)].all() and (grain < DAY or meets or (end == clock).any()):
            end = np.floor(end) + grain
    length = end - clock - shift
    if zone is not None:
        earlier, later = instants(clock, zone)
        length = np.where(earlier == later, instants(end, zone)[0] - start, length)
    # Written on a clock that changes, an interval may look an hour too short or too long.
    night = may_change(clock)
    length = length + 3600 * (night & (length <= 0))
    return length - 3600 * (night & (zone is None) & (length - 3600 == np.roll(length, 1)))


def integrate(start: Array, length: Array, values: Array, begins: Array, ends: Array) -> Array:
    """(2, ...) from each of `begins` to its end: the values' integral, and the time covered."""
    points = np.concatenate([start, start + length])
    order = np.argsort(points, kind="stable")
    points, results = points[order], []
    for weights in values, np.ones(len(values)):
        level = np.cumsum(np.concatenate([weights, -weights])[order].astype(np.longdouble))
        area = np.append(0.0, np.cumsum(level[:-1] * np.diff(points)))
        first, last = (np.searchsorted(points, at, "right") - 1 for at in (begins, ends))
        upto = [
            np.where(k < 0, 0.0, area[k] + level[k] * (np.minimum(at, points[-1]) - points[k]))
            for k, at in ((first, begins), (last, ends))
        ]
        results.append((upto[1] - upto[0]).astype(float))
    return np.array(results)
