"""A block of players answers a price: a weighted projection in each lane.

Each player minimises  sum_t price_t x_t + slope_t x_t^2 / 2 + weight |x - preferred|^2  over a box
with a sum constraint. With d_t = 1 / (2 weight + slope_t), that is the projection of
z = d * (2 weight preferred - price) in the metric 1/d.
"""

import numpy as np

from ..compiler import Array, inline
from ..simd.double_double import two_sum
from ..simd.lanes import (
    Lanes,
    absolute,
    bits,
    fma,
    load,
    maximum,
    minimum,
    prefetch,
    splat,
    spread,
    sqrt,
    store,
    where,
)
from .layout import CELL, FINE, LOWER, PREFERRED, PRICE, SLOPE, UPPER
from .search import EPSILON, PAIR, D, Z, search

# Actions are wanted to this share of a player's size. Where rounding the multiplier costs more,
# as for tiny weights, the search is repeated on prices measured from that multiplier.
PRECISION = 1e-12


@inline
def _fill(
    cells: Array,
    work: Array,
    window: tuple[int, int, int],
    signal: Array,
    twice: Lanes,
    origin: Lanes,
    refined: bool,
) -> Lanes:
    """Writes z and d, with prices measured from `origin`. Returns the largest d."""
    (first, width, ahead), n_slots = window, signal.shape[1]
    steepest, d, last_slope = splat(0.0), splat(0.0), -1.0
    for k in range(width):
        t = first + k if first + k < n_slots else first + k - n_slots
        prefetch(cells, ahead + k * CELL + LOWER)
        if signal[SLOPE, t] != last_slope:
            last_slope = signal[SLOPE, t]
            d = 1.0 / (twice + last_slope)
            steepest = maximum(steepest, d)
        price = spread(signal, PRICE * n_slots + t)
        fine, gap = spread(signal, FINE * n_slots + t), origin - price
        if refined:
            fine -= two_sum(origin, 0.0 - price)[1]
        store(work, k * PAIR + Z, (fma(twice, load(cells, k * CELL + PREFERRED), gap) - fine) * d)
        store(work, k * PAIR + D, d)
    return steepest


@inline
def project_block(
    cells: Array,
    work: Array,
    window: tuple[int, int, int],
    signal: Array,
    target: Lanes,
    room: Lanes,
    weight: Lanes,
    hint: Lanes,
) -> tuple[Lanes, Lanes, Lanes]:
    """Leaves z and d in `work`. Returns mu, the sum of d over free slots, and the next hint.

    `window` is the first slot, the number of slots, which may wrap, and the offset of the next
    block's cells, which are fetched meanwhile. `room` is what the target leaves
    above the lower bounds. `hint` is a guess of mu, or NaN.
    """
    first, width, ahead = window
    n_slots = signal.shape[1]
    twice = weight + weight
    origin = mu = slope = splat(0.0)
    for refined in range(2):
        steepest = _fill(cells, work, window, signal, twice, origin, refined > 0)
        low, high = splat(np.inf), splat(-np.inf)
        emptiest = fullest = magnitude = splat(0.0)
        for k in range(width):
            prefetch(cells, ahead + k * CELL + UPPER)
            lower, upper = load(cells, k * CELL + LOWER), load(cells, k * CELL + UPPER)
            z, movable = load(work, k * PAIR + Z), upper > lower
            t = first + k if first + k < n_slots else first + k - n_slots
            curvature = twice + spread(signal, SLOPE * n_slots + t)
            upper = minimum(upper, lower + room)  # never binds; keeps the bracket finite and tight
            low = minimum(where(movable, (lower - z) * curvature, np.inf), low)
            high = maximum(where(movable, (upper - z) * curvature, -np.inf), high)
            emptiest += lower
            fullest += upper
            magnitude += absolute(lower)
        goal = minimum(maximum(target, emptiest), fullest)
        magnitude += absolute(goal)
        low, high = where(low <= high, low, 0.0), where(low <= high, high, 0.0)
        under, over = emptiest - goal, fullest - goal
        # Slots come free one by one, so the sum first rises like a square.
        secant = fma(sqrt(under / (under - over)), high - low, low)
        start = where((hint >= low) & (hint <= high), hint, secant)
        start = where(
            under >= 0.0, low - absolute(low) - absolute(high), where(over <= 0.0, high, start)
        )
        slack = magnitude * (EPSILON * (8.0 + 0.25 * width))
        mu, slope = search(cells, work, width, goal, slack, start, (low, high, under, over))
        # A player with one possible action does not move, whatever rounding calls free.
        slope = where((under + slack < 0.0) & (over > slack), slope, 0.0)
        coarse = (absolute(mu) * steepest * EPSILON > magnitude * PRECISION) & (magnitude > 0.0)
        if refined or bits(coarse) == 0:
            break
        origin, hint = mu, splat(0.0)
    return mu, slope, origin + mu
