"""Brucker's projection onto a box with a sum constraint, in its weighted form.

The projection of z in the metric 1/d is x_t = clip(z_t + d_t * mu, lower_t, upper_t), with the
one multiplier mu at which x sums to the target. Each round tests the median of the breakpoints
that are left and settles the slots on one side of it, so the work halves: O(T) in all.
"""

import numpy as np

from .compiler import Array, inner, zero

STACK = 48  # three numbers for each level of a median's search, and each level is 5 times smaller


@inner
def _insertion_sort(values: Array, start: int, stop: int) -> None:
    for i in range(start + 1, stop):
        value, j = values[i], i
        while j > start and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value


@inner
def _partition(values: Array, start: int, stop: int, pivot: float) -> tuple[int, int]:
    """Reorders into smaller, equal and larger values; returns the range of the equal ones."""
    i = start
    while i < stop:
        value = values[i]
        if value > pivot:
            stop -= 1
            values[i], values[stop] = values[stop], value
            continue
        if value < pivot:
            values[i], values[start] = values[start], value
            start += 1
        i += 1
    return start, stop


@inner
def _median(values: Array, n: int, stack: Array) -> float:
    """The median of values[:n], which it reorders, by medians of medians: linear at worst."""
    start, stop, rank, depth = zero(), n, n // 2, 0
    while True:
        if stop - start > 5:  # set this selection aside, and select its pivot first
            stack[depth], stack[depth + 1], stack[depth + 2] = start, stop, rank
            depth += 3
            groups = (stop - start) // 5
            for group in range(groups):
                at = start + 5 * group
                _insertion_sort(values, at, at + 5)
                values[start + group], values[at + 2] = values[at + 2], values[start + group]
            stop, rank = start + groups, start + groups // 2
            continue
        _insertion_sort(values, start, stop)
        pivot = values[rank]
        while True:
            if depth == 0:
                return pivot
            depth -= 3
            start, stop, rank = int(stack[depth]), int(stack[depth + 1]), int(stack[depth + 2])
            below, above = _partition(values, start, stop, pivot)
            if not below <= rank < above:
                start, stop = (start, below) if rank < below else (above, stop)
                break


@inner
def multiplier(work: Array, n: int, target: float) -> float:
    """The multiplier of one projection.

    `work` holds z, d, lower and upper, each of length n, and then 2n + STACK spare doubles.
    It is spent.
    """
    z, d, lower, upper, points = work, work[n:], work[2 * n :], work[3 * n :], work[4 * n :]
    stack = work[6 * n :]
    low, high = -np.inf, np.inf
    constant = slope = 0.0  # the sum over settled slots is constant + slope * mu
    while True:
        kept = found = zero()
        for t in range(n):
            enters, leaves = (lower[t] - z[t]) / d[t], (upper[t] - z[t]) / d[t]
            if enters >= high:
                constant += lower[t]
            elif leaves <= low:
                constant += upper[t]
            elif low < enters < high or low < leaves < high:
                z[kept], d[kept], lower[kept], upper[kept] = z[t], d[t], lower[t], upper[t]
                kept += 1
                for point in (enters, leaves):
                    if low < point < high:
                        points[found] = point
                        found += 1
            else:
                constant += z[t]
                slope += d[t]
        n = kept
        if n == 0:
            break
        mu = _median(points, found, stack)
        reached = constant + slope * mu
        for t in range(n):
            reached += min(max(z[t] + d[t] * mu, lower[t]), upper[t])
        if reached < target:
            low = mu
        else:
            high = mu
    if slope > 0.0:
        return min(max((target - constant) / slope, low), high)
    return high if high < np.inf else low
