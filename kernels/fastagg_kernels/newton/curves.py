"""Tariffs and limits as one thing: a rising polyline from a row's load to its price.

A slot's curve is its tariff. A limit's is flat at price zero between its bounds and vertical at
them. At equilibrium each row's (load, price) lies on its curve.

`knots` is (4, n, K): each knot's LOAD, its price as BASE + OFFSET, and the tariff's SLOPE there.
`ends` is (n, 2): the compliance, in load per price, of the rays before the first knot and after
the last; 0 is vertical and inf is flat. Segment j runs from knot j - 1 to knot j. Inside the
kernels, a knot's `level` is its price measured from the row's current one.
"""

import numpy as np

from ..compiler import Array, inline, inner
from ..simd.double_double import add, two_sum
from .rows import Rows, row_times

LOAD, BASE, OFFSET, SLOPE = range(4)
PINNED = -1  # on a flat part: the price is fixed and the load is free

# Added to the diagonal, relative to it: just enough to factorise dependent limits.
RIDGE = 2e-14
# Of the damping, on each row's own step: else rounding drives dependent multipliers apart.
OWN_DAMPING = 1e-3
# A pinned row is released only for a violation above rounding, relative to the terms of its sum.
NOISE = 2e-15
# A peak's price counts as paid within this share of it.
PAID = 1e-11
# Multiplications after which a master problem stops. Any step so far is an ascent.
MOST_WORK = 2e9


@inline
def _fill_row(knots: Array, dual: Array, i: int, levels: Array) -> None:
    last = -np.inf
    for k in range(len(levels)):
        high, low = two_sum(knots[BASE, i, k], knots[OFFSET, i, k])
        levels[k] = last = max((high - dual[0, i]) + (low - dual[1, i]), last)


@inner
def fill_levels(knots: Array, dual: Array, levels: Array) -> None:
    for i in range(len(levels)):
        _fill_row(knots, dual, i, levels[i])


@inline
def is_constant(levels: Array, ends: Array) -> bool:
    """Whether a row's price does not depend on its load."""
    return ends[0] == np.inf and ends[1] == np.inf and levels[0] == levels[len(levels) - 1]


@inline
def is_within(loads: Array, ends: Array, value: float) -> bool:
    """Whether a limit's load lies between its bounds."""
    return value <= loads[-1] and (ends[0] == np.inf or value >= loads[0])


@inline
def reach(loads: Array, levels: Array, ends: Array, at: float) -> tuple[int, int, float, float]:
    """The segments just below and just above a price, and the curve's loads on those two sides."""
    count = len(levels)
    below = 0
    while below < count and levels[below] < at:
        below += 1
    above = below
    while above < count and levels[above] == at:
        above += 1
    if above > below:
        least = -np.inf if below == 0 and ends[0] == np.inf else loads[below]
        most = np.inf if above == count and ends[1] == np.inf else loads[above - 1]
        return below, above, least, most
    near = (
        below - 1
        if below == count or (below > 0 and at + at < levels[below - 1] + levels[below])
        else below
    )
    load = loads[near] + compliance(loads, levels, ends, below) * (at - levels[near])
    return below, above, load, load


@inline
def compliance(loads: Array, levels: Array, ends: Array, segment: int) -> float:
    if segment == 0:
        return ends[0]
    if segment == len(levels):
        return ends[1]
    return (loads[segment] - loads[segment - 1]) / (levels[segment] - levels[segment - 1])


@inner
def come_back(levels: Array, ends: Array, step: Array) -> None:
    """A price beyond a flat end, as after a change of tariff, first returns to its curve."""
    for i in range(len(step)):
        if ends[i, 0] == np.inf:
            step[i] = max(step[i], levels[i, 0])
        if ends[i, 1] == np.inf:
            step[i] = min(step[i], levels[i, -1])


@inner
def arrive(knots: Array, levels: Array, dual: Array, step: Array, moved: Array) -> None:
    """moved = dual + step, exactly on a knot where it meets one."""
    for i in range(len(step)):
        if step[i] == 0.0:
            moved[0, i], moved[1, i] = dual[0, i], dual[1, i]
            continue
        moved[0, i], moved[1, i] = add(dual[0, i], dual[1, i], step[i])
        for k in range(levels.shape[1]):
            if levels[i, k] == step[i]:
                moved[0, i], moved[1, i] = two_sum(knots[BASE, i, k], knots[OFFSET, i, k])


@inner
def _between(values: Array, k: int, share: float) -> float:
    return values[k - 1] + share * (values[k] - values[k - 1])


@inner
def locate(
    knots: Array, ends: Array, rows: Rows, dual: Array, load: Array, level: Array, points: Array
) -> tuple[float, float]:
    """The rows' largest and summed distance in load from their curves.

    `points`, (4, first rows), receives where those lie: the load, the tariff's price and slope on
    the curve, and 1 where the slope varies. `level` is scratch for one row's knots.
    """
    count, n_slots, worst, summed = len(level), points.shape[1], 0.0, 0.0
    for i in range(len(ends)):
        if not abs(dual[0, i]) < np.inf:  # the comparisons below would pass it by
            return np.inf, np.inf
        value, loads = row_times(rows, i, load), knots[LOAD, i]
        unpriced = dual[0, i] == 0.0 == knots[BASE, i, 0] == knots[BASE, i, -1]
        if i >= n_slots and unpriced and is_within(loads, ends[i], value):
            continue
        _fill_row(knots, dual, i, level)
        if i >= n_slots and level[0] == 0.0 and is_constant(level, ends[i]):
            continue
        below, above, least, most = reach(loads, level, ends[i], 0.0)
        nearest = min(max(value, least), most)
        distance = abs(value - nearest)
        worst = max(worst, distance) if distance < np.inf else np.inf
        summed += distance
        if i >= n_slots:
            continue
        k = below
        while k < above and loads[k] < nearest:
            k += 1
        points[0, i], points[3, i] = nearest, 0.0
        if k == 0 or k == count or (above > below and not below < k < above):
            k = min(max(k, below), max(above, 1) - 1) if above > below else min(k, count - 1)
            points[1, i], points[2, i] = knots[BASE, i, k] - level[k], knots[SLOPE, i, k]
        else:
            along, at = (loads, nearest) if above > below else (level, 0.0)
            share = (at - along[k - 1]) / (along[k] - along[k - 1])
            points[1, i] = _between(knots[BASE, i], k, share)
            points[2, i] = _between(knots[SLOPE, i], k, share)
            points[3, i] = knots[SLOPE, i, k] != knots[SLOPE, i, k - 1]
    return worst, summed


@inner
def travel(
    curves: tuple[Array, Array],
    rows: Rows,
    move: tuple[Array, Array, float],
    before: Array,
    after: Array,
    level: Array,
) -> tuple[float, float, float]:
    """What a line search needs of the move (dual, step, length), given the loads at its ends.

    Returns the dual value's derivative along the step at its start and at its end, and the
    integral along it of (the rows of `after`) - (the curves' loads).
    """
    (knots, ends), (dual, step, length) = curves, move
    first = last = area = 0.0
    for i in range(len(step)):
        if step[i] == 0.0:
            continue
        _fill_row(knots, dual, i, level)
        loads, rising = knots[LOAD, i], step[i] > 0.0
        goal = min(
            max(length * step[i], level[0] if ends[i, 0] == np.inf else -np.inf),
            level[-1] if ends[i, 1] == np.inf else np.inf,
        )
        value = row_times(rows, i, after)
        at = 0.0
        while abs(at) < abs(goal):  # false for NaN, too
            below, above, least, most = reach(loads, level, ends[i], at)
            start = most if rising else least
            if at == 0.0:
                first += (row_times(rows, i, before) - start) * step[i]
            if rising:
                to = min(goal, level[above]) if above < len(level) else goal
            else:
                to = max(goal, level[below - 1]) if below > 0 else goal
            _, _, least, most = reach(loads, level, ends[i], to)
            stop = least if rising else most
            area += (value - 0.5 * (start + stop)) * (to - at)
            if to == goal:
                last += (value - stop) * step[i]
            at = to
    return first, last, area
