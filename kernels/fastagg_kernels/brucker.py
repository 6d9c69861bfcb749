"""Brucker's (1984) projection onto a box with a sum constraint, in its weighted form.

The projection of a point z in the metric 1 / d is

    x_t = clip(z_t + d_t * mu, lower_t, upper_t)

with the one multiplier mu at which x sums to the target. That sum is piecewise linear and rising in
mu, with a breakpoint wherever a slot leaves its lower bound or meets its upper one. Each round
tests the median of the breakpoints that are left, and settles the slots on one side of it. The work
halves in each round, so it is O(T) in all.
"""

from typing import NamedTuple

import numpy as np

from .compiler import Array, inner, zero

_GROUP = 5  # values; the smallest groups whose medians give a search in linear time
# A selection that waits for its pivot is three numbers on a stack.
_START, _STOP, _RANK, _FRAME = range(4)
_MOST_WAITING = 16  # each selection is a fifth of the one before it, and 5**16 values are plenty
STACK = _FRAME * _MOST_WAITING  # doubles


class _Positions(NamedTuple):
    start: int
    stop: int  # the one after the last


@inner
def _insertion_sort(values: Array, start: int, stop: int) -> None:
    """Sorts values[start:stop] in place."""
    for unsorted in range(start + 1, stop):
        value = values[unsorted]
        gap = unsorted
        while gap > start and values[gap - 1] > value:
            values[gap] = values[gap - 1]
            gap -= 1
        values[gap] = value


@inner
def _partition(values: Array, start: int, stop: int, pivot: float) -> _Positions:
    """Reorders values[start:stop] into smaller, equal and larger ones. Returns the equal ones."""
    position = start
    while position < stop:
        value = values[position]
        if value > pivot:
            stop -= 1
            values[position] = values[stop]
            values[stop] = value
            continue
        if value < pivot:
            values[position] = values[start]
            values[start] = value
            start += 1
        position += 1
    return _Positions(start, stop)


@inner
def _median(values: Array, n_values: int, stack: Array) -> float:
    """The median of values[:n_values], which it reorders. It takes linear time at worst.

    This is selection by the median of medians. To select the value of some rank in a range, it
    first selects a pivot: the median of the medians of small groups. That is a selection too, and
    `stack` holds the ones that wait for it, in place of a recursion.
    """
    start = zero()
    stop = n_values
    rank = n_values // 2
    top = 0
    while True:
        if stop - start > _GROUP:
            # Set this selection aside, move its groups' medians to the front, and select there.
            stack[top + _START] = start
            stack[top + _STOP] = stop
            stack[top + _RANK] = rank
            top += _FRAME
            n_groups = (stop - start) // _GROUP
            for group in range(n_groups):
                first = start + _GROUP * group
                _insertion_sort(values, first, first + _GROUP)
                group_median = values[first + _GROUP // 2]
                values[first + _GROUP // 2] = values[start + group]
                values[start + group] = group_median
            stop = start + n_groups
            rank = start + n_groups // 2
            continue

        _insertion_sort(values, start, stop)
        selected = values[rank]
        # This is the pivot of the selection that waits. If it has the rank that is sought there,
        # it is also that one's result, and so the pivot of the next.
        while True:
            if top == 0:
                return selected
            top -= _FRAME
            start = int(stack[top + _START])
            stop = int(stack[top + _STOP])
            rank = int(stack[top + _RANK])
            equal = _partition(values, start, stop, selected)
            if rank < equal.start:
                stop = equal.start
                break
            if rank >= equal.stop:
                start = equal.stop
                break


@inner
def multiplier(work: Array, n: int, target: float) -> float:
    """The multiplier mu at which the n values clip(z + d * mu, lower, upper) sum to `target`.

    `work` holds z, d, lower and upper, each of length n, and then 2 n + STACK spare doubles. All
    of it is overwritten.
    """
    z = work
    d = work[n:]
    lower = work[2 * n :]
    upper = work[3 * n :]
    breakpoints = work[4 * n :]
    stack = work[6 * n :]

    # The multiplier lies between `low` and `high`. A slot with no breakpoint between them is
    # settled, and the settled slots sum to constant + slope * mu. The others are kept in front.
    low = -np.inf
    high = np.inf
    constant = 0.0
    slope = 0.0
    n_unsettled = n
    while True:
        n_kept = zero()
        n_breakpoints = zero()
        for t in range(n_unsettled):
            leaves_lower = (lower[t] - z[t]) / d[t]
            meets_upper = (upper[t] - z[t]) / d[t]
            if leaves_lower >= high:
                constant += lower[t]
            elif meets_upper <= low:
                constant += upper[t]
            elif low < leaves_lower < high or low < meets_upper < high:
                z[n_kept] = z[t]
                d[n_kept] = d[t]
                lower[n_kept] = lower[t]
                upper[n_kept] = upper[t]
                n_kept += 1
                for kink in (leaves_lower, meets_upper):
                    if low < kink < high:
                        breakpoints[n_breakpoints] = kink
                        n_breakpoints += 1
            else:
                constant += z[t]
                slope += d[t]
        n_unsettled = n_kept
        if n_unsettled == 0:
            break

        trial = _median(breakpoints, n_breakpoints, stack)
        total = constant + slope * trial
        for t in range(n_unsettled):
            total += min(max(z[t] + d[t] * trial, lower[t]), upper[t])
        if total < target:
            low = trial
        else:
            high = trial

    if slope > 0.0:
        return min(max((target - constant) / slope, low), high)
    # The sum is flat here, so any finite multiplier in the bracket will do.
    return high if high < np.inf else low
