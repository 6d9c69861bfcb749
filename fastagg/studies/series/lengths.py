"""Finds for how long each value of a series holds, from the starts alone or from stated ends."""

import datetime as dt

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.zones import DAY, HOUR, MINUTE, clocks_may_change, to_instants

# A *spacing* is the time from one start to the next.
_ALIKE_SHARE = 0.12  # spacings that differ by less are alike: months, and a logger's jitter
_SHORTEST_REGULAR_RUN = 3  # so many like spacings in a row make a resolution
_LEAST_USUAL_SHARE = 0.6  # so does the median spacing, wherever it occurs, if so many are like it
_GAP_FACTOR = 1.5  # a spacing above so many times the resolution holds a gap

_QUARTER_HOUR = 15 * MINUTE


def implied_lengths(starts: Array, is_daily_profile: bool) -> Array:
    """Returns the seconds for which each value holds, if the file gives only its start.

    A value holds until the next, unless that is much later than the resolution around it: then it
    holds for that resolution, and a gap follows. Times with no resolution at all are those at which
    a tariff changes, and have no gaps. The starts may be unsorted, repeated or NaN.
    """
    distinct, position_of_row = np.unique(starts, return_inverse=True)  # NaN comes last
    n_times = int(np.isfinite(distinct).sum())
    if n_times < 2:
        return np.full(len(starts), DAY if is_daily_profile else np.nan)
    times = distinct[:n_times]
    spacings = np.diff(times)

    begins_a_run = np.abs(np.diff(spacings)) > _ALIKE_SHARE * spacings[1:]
    run_of_spacing = np.cumsum(np.append(0, begins_a_run))
    is_regular = np.bincount(run_of_spacing)[run_of_spacing] >= _SHORTEST_REGULAR_RUN
    is_like_the_median = np.abs(spacings - np.median(spacings)) <= _ALIKE_SHARE * spacings
    if is_like_the_median.mean() > _LEAST_USUAL_SHARE:
        is_regular |= is_like_the_median

    is_day_and_night_tariff = is_daily_profile and n_times == 2
    if is_regular.mean() > 0.5 and not is_day_and_night_tariff:
        lengths = _without_gaps(spacings, is_regular, run_of_spacing)
        last_length = lengths[-1]
    else:  # the last value holds until the time of day of the first comes round again
        lengths = spacings
        last_length = (times[0] - times[-1]) % DAY or spacings[-1]
    length_by_position = np.append(lengths, [last_length, np.nan])  # NaN for a row with no start
    return length_by_position[np.minimum(position_of_row, n_times)]


def _without_gaps(spacings: Array, is_regular: Array, run_of_spacing: Array) -> Array:
    """Shortens each spacing that holds a gap to the resolution before it."""
    resolutions = pd.Series(np.where(is_regular, spacings, np.nan))
    resolution_before = resolutions.ffill().bfill().to_numpy()
    resolution_after = resolutions.bfill().ffill().to_numpy()
    is_too_long = spacings > _GAP_FACTOR * np.maximum(resolution_before, resolution_after)

    # Two like spacings at either end of the file are its resolution there.
    is_in_outer_run = np.isin(run_of_spacing, (0, run_of_spacing[-1]))
    has_a_like_neighbour = np.bincount(run_of_spacing)[run_of_spacing] > 1
    holds_a_gap = is_too_long & ~(is_in_outer_run & has_a_like_neighbour)
    return np.where(holds_a_gap, resolution_before, spacings)


def stated_lengths(
    start: Array, start_clock: Array, end_clock: Array, offset_change: Array, zone: dt.tzinfo | None
) -> Array:
    """Returns the true seconds from each start to the end that its row states.

    Parameters
    ----------
    start : ndarray
        The instants at which the intervals begin.
    start_clock, end_clock : ndarray
        Their starts and ends as written.
    offset_change : ndarray
        By how many seconds each end's written offset from UTC exceeds its start's.
    zone : tzinfo or None
        The zone of times that have no written offset.
    """
    end_clock = _exclusive_ends(start_clock, end_clock)
    length = end_clock - start_clock - offset_change
    if zone is not None:
        # A start in autumn's repeated hour keeps its written length, for its end is ambiguous too.
        possible_starts = to_instants(start_clock, zone)
        is_unambiguous = possible_starts.earlier == possible_starts.later
        length = np.where(is_unambiguous, to_instants(end_clock, zone).earlier - start, length)

    may_change = clocks_may_change(start_clock)
    # In autumn, a quarter of an hour may be written as "02:45 - 02:00", an hour too short.
    length = np.where(may_change & (length <= 0), length + HOUR, length)
    if zone is None:
        # In spring it may be written as "01:45 - 03:00". A zone has already mended that.
        is_an_hour_longer = length - HOUR == np.roll(length, 1)  # than the row before
        length = np.where(may_change & is_an_hour_longer, length - HOUR, length)
    return length


def _exclusive_ends(start_clock: Array, end_clock: Array) -> Array:
    """Moves ends that lie inside their intervals, such as 05:59, to the next interval's start.

    An end may name its interval's last second, last minute or last day. It is moved only if all
    ends look that way.
    """
    has_end = ~np.isnan(end_clock)
    if (end_clock[has_end] % MINUTE > 58.5).all():  # 05:59:59, perhaps with a fraction
        end_clock = np.floor(end_clock) + 1
    if (end_clock[has_end] % _QUARTER_HOUR == _QUARTER_HOUR - MINUTE).all():  # 05:59 or 05:14
        end_clock = np.floor(end_clock) + MINUTE
    if (end_clock[has_end] % DAY == 0).all():
        # A bare date may be 31 January, or 1 February. The other rows' starts tell which.
        next_midnight = end_clock + DAY
        n_meeting_as_written = np.isin(end_clock, start_clock).sum()
        n_meeting_a_day_later = np.isin(next_midnight, start_clock).sum()
        ends_on_its_first_day = (end_clock == start_clock).any()
        if n_meeting_a_day_later > n_meeting_as_written or ends_on_its_first_day:
            end_clock = next_midnight
    return end_clock
