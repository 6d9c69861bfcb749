"""The cells' part of a primal-dual interior-point step.

A *strip* is one player's cells, padded to whole lanes, or one peak's slots. `strips` is (starts,
stops, first slots). A cell's counted load lies ABOVE its lower bound and BELOW its upper one, with
the multipliers LOW and HIGH. At the lower bound its marginal cost, price apart, is COST. A cell
that cannot move has no multipliers. Arrays over the slots end in a spare vector.
"""

import numpy as np

from ..compiler import Array, inline, kernel
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    fma,
    lane_max,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from .skyline import dot, factorise, substitute

# The rows of `cells`. D is a cell's load per price, and STEP its step if no price moved.
ABOVE, BELOW, LOW, HIGH, COST, CURVATURE, D, STEP, SCALED = range(9)
Strips = tuple[Array, Array, Array]


@inline
def _add(by_slot: Array, at: int, values: Lanes) -> None:
    store(by_slot, at, load(by_slot, at) + values)


@kernel
def advance(
    strips: Strips,
    cells: Array,
    terms: tuple[float, float, float],
    prices: Array,
    own: Array,
    by_slot: Array,
) -> tuple[Array, float]:
    """Takes the last step, and prepares the next one.

    `terms` is the goal of each product in those two steps, and the least share of a distance or
    multiplier that a step leaves. `prices` holds the slots' prices and their last step, and `own`
    the same of the strips' multipliers. Adds D, and the load after STEP, to `by_slot`. Returns
    those two by strip, and the most load by which the last step was held back.
    """
    (starts, stops, firsts), (last, goal, least) = strips, terms
    n, n_slots, sums = cells.shape[1], prices.shape[1], np.empty((2, len(firsts)))
    held = splat(0.0)
    for i in range(len(firsts)):
        slopes = loads = splat(0.0)
        for k in range(starts[i], stops[i], LANES):
            t = firsts[i] + k - starts[i]
            above, below = load(cells, ABOVE * n + k), load(cells, BELOW * n + k)
            low, high = load(cells, LOW * n + k), load(cells, HIGH * n + k)
            free, moved = low > 0.0, own[1, i] - load(prices, n_slots + t)
            step = fma(load(cells, D * n + k), moved, load(cells, STEP * n + k))
            inverse = 1.0 / (above * below)
            by_low = (last - low * (above + step)) * below * inverse
            by_high = (last - high * (below - step)) * above * inverse
            low = where(free, maximum(low + by_low, low * least), 0.0)
            high = where(free, maximum(high + by_high, high * least), 0.0)
            taken = minimum(maximum(step, above * (least - 1.0)), below * (1.0 - least))
            held = maximum(held, absolute(step - taken))
            above, below, curvature = above + taken, below - taken, load(cells, CURVATURE * n + k)
            both = above * below
            inverse = where(free, 1.0 / (curvature * both + low * below + high * above), 0.0)
            marginal = (
                fma(curvature, above, load(cells, COST * n + k)) + load(prices, t) - own[0, i]
            )
            d, step = both * inverse, ((below - above) * goal - marginal * both) * inverse
            store(cells, ABOVE * n + k, above)
            store(cells, BELOW * n + k, below)
            store(cells, LOW * n + k, low)
            store(cells, HIGH * n + k, high)
            store(cells, D * n + k, d)
            store(cells, STEP * n + k, step)
            reached = where(free, above + step, 0.0)
            _add(by_slot, t, d)
            _add(by_slot, n_slots + t, reached)
            slopes, loads = slopes + d, loads + reached
        sums[0, i], sums[1, i] = lane_sum(slopes), lane_sum(loads)
    return sums, lane_max(held)


@kernel
def solve(
    strips: Strips,
    cells: Array,
    envelope: tuple[Array, Array, Array],
    by_strip: Array,
    by_slot: tuple[Array, Array, Array],
) -> Array:
    """Solves (diag(diagonal) - U U') x = right + D price, where U is D times each slot's root.

    `envelope` is the strips in the order of their ends, and a skyline in that order. `by_strip` is
    (diagonal, right), and `by_slot` is (roots, price, load); D' x is added to the load. A peak's
    strip has a negative diagonal, which is complete as given, and comes with its U.
    """
    (starts, stops, firsts), (order, origin, first) = strips, envelope
    diagonal, right, (roots, price, loads), n = by_strip[0], by_strip[1], by_slot, len(order)
    matrix = np.empty(origin[-1] + n + LANES)
    pivots, vector, d, scaled = np.empty(n), np.zeros(n + LANES), cells[D], cells[SCALED]
    for row in range(n):
        i = order[row]
        length, pivot = stops[i] - starts[i], diagonal[i]
        if pivot > 0.0:
            for k in range(0, length, LANES):
                store(scaled, starts[i] + k, load(d, starts[i] + k) * load(roots, firsts[i] + k))
            pivot -= dot(scaled, starts[i], scaled, starts[i], length)
        matrix[origin[row] + row], pivots[row] = pivot, 1e-15 * diagonal[i]
        vector[row] = right[i] + dot(d, starts[i], price, firsts[i], length)
        for column in range(first[row], row):
            j = order[column]
            t = max(firsts[i], firsts[j])
            at, other = starts[i] + t - firsts[i], starts[j] + t - firsts[j]
            matrix[origin[row] + column] = -dot(scaled, at, scaled, other, stops[j] - other)
    factorise(matrix, origin, first, pivots)
    substitute(matrix, origin, first, pivots, vector)
    result = np.empty(n)
    for row in range(n):
        result[order[row]] = vector[row]
    for i in range(n):
        for k in range(starts[i], stops[i], LANES):
            _add(loads, firsts[i] + k - starts[i], load(d, k) * result[i])
    return result
