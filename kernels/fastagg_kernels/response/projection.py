"""A block of players answers prices: a weighted projection in each lane.

Each player minimises

    sum_t  price_t x_t + slope_t x_t^2 / 2 + weight (x_t - preferred_t)^2

between its bounds, and with a fixed sum. With the inverse curvature d = 1 / (2 weight + slope), the
minimiser is the projection of the point z = d * (2 weight preferred - price) in the metric 1 / d:

    x = clip(z + d * mu, lower, upper)

This file writes z and d and brackets the multiplier mu, and `search` finds it. It is vector code,
with a player in each lane, so its decisions are masks.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inline
from ..simd.double_double import two_sum
from ..simd.lanes import (
    Lanes,
    absolute,
    bits,
    clip,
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
from .layout import CELL, FINE, LOWER, PREFERRED, PRICE, SLOPE, UPPER, slot_of
from .search import EPSILON, INVERSE_CURVATURE, POINT, WORK_CELL, Block, Bracket, find_root

# Powers are wanted to this share of a player's size. Where rounding the multiplier costs more,
# as for tiny weights, the search is repeated on prices that are measured from that multiplier.
PRECISION = 1e-12
# The error that a sum of powers may have, in roundings of its magnitude: so many in any case, and
# so many more for each cell that is added to it.
FIXED_ROUNDINGS = 8.0
_ROUNDINGS_PER_CELL = 0.25


class Projection(NamedTuple):
    """What `project_block` finds for each player."""

    multiplier: Lanes  # to go with the points in the block's work array
    free_inverse_curvature: Lanes  # the sum of d over the free cells; 0 for one who cannot move
    next_guess: Lanes  # the multiplier for prices that are measured from zero


@inline
def _write_points(block: Block, prices: Array, origin: Lanes, is_refinement: bool) -> Lanes:
    """Writes z and d to the block's work array, for prices that are measured from `origin`.

    Returns each player's largest d.
    """
    cells, work, span, _, _, weight, next_cells = block
    twice_weight = weight + weight
    inverse_curvature = splat(0.0)
    largest = splat(0.0)
    last_slope = -1.0  # no slope is negative
    for k in range(span.length):
        t = slot_of(span, k)
        prefetch(cells, next_cells + k * CELL + LOWER)
        if prices[SLOPE, t] != last_slope:  # most slots share their slope, and division is slow
            last_slope = prices[SLOPE, t]
            inverse_curvature = 1.0 / (twice_weight + last_slope)
            largest = maximum(largest, inverse_curvature)
        price = spread(prices, PRICE * span.n_slots + t)
        low_word = spread(prices, FINE * span.n_slots + t)
        if is_refinement:  # otherwise the origin is zero, and the difference below is exact
            _, rounding_error = two_sum(origin, 0.0 - price)
            low_word -= rounding_error
        pull = fma(twice_weight, load(cells, k * CELL + PREFERRED), origin - price) - low_word
        store(work, k * WORK_CELL + POINT, pull * inverse_curvature)
        store(work, k * WORK_CELL + INVERSE_CURVATURE, inverse_curvature)
    return largest


@inline
def _bracket(block: Block, prices: Array) -> Bracket[Lanes]:
    """From the multiplier at which the first cell comes free, to that at which the last is full."""
    cells, work, span, target, budget, weight, next_cells = block
    twice_weight = weight + weight
    low = splat(np.inf)
    high = splat(-np.inf)
    least_sum = splat(0.0)
    most_sum = splat(0.0)
    magnitude = splat(0.0)
    for k in range(span.length):
        prefetch(cells, next_cells + k * CELL + UPPER)
        lower = load(cells, k * CELL + LOWER)
        upper = load(cells, k * CELL + UPPER)
        can_move = upper > lower
        upper = minimum(upper, lower + budget)  # never binds; keeps the bracket finite and tight
        point = load(work, k * WORK_CELL + POINT)
        curvature = twice_weight + spread(prices, SLOPE * span.n_slots + slot_of(span, k))
        low = minimum(where(can_move, (lower - point) * curvature, np.inf), low)
        high = maximum(where(can_move, (upper - point) * curvature, -np.inf), high)
        least_sum += lower
        most_sum += upper
        magnitude += absolute(lower)
    target = clip(target, least_sum, most_sum)
    magnitude += absolute(target)
    any_can_move = low <= high
    low = where(any_can_move, low, 0.0)
    high = where(any_can_move, high, 0.0)
    return Bracket(target, magnitude, low, high, least_sum - target, most_sum - target)


@inline
def _first_trial(bracket: Bracket[Lanes], guess: Lanes) -> Lanes:
    """Where the search starts. For a player who is empty or full, that is already the root."""
    _, _, low, high, error_at_low, error_at_high = bracket
    # Cells come free one by one, so the sum first rises like a square.
    share = sqrt(error_at_low / (error_at_low - error_at_high))
    trial = where((guess >= low) & (guess <= high), guess, fma(share, high - low, low))
    trial = where(error_at_high <= 0.0, high, trial)
    # At `low` itself, rounding could lift a cell off its lower bound.
    far_below = low - absolute(low) - absolute(high)
    return where(error_at_low >= 0.0, far_below, trial)


@inline
def project_block(block: Block, prices: Array, guess: Lanes) -> Projection:
    """Finds a block's best responses to the (3, T) prices. `search.power_of` then reads them.

    It leaves z and d in the block's work array. `guess` is a guess of each multiplier, or NaN.
    """
    n_cells = block.span.length
    relative_tolerance = EPSILON * (FIXED_ROUNDINGS + _ROUNDINGS_PER_CELL * n_cells)
    origin = splat(0.0)
    is_refinement = False
    while True:
        largest_inverse_curvature = _write_points(block, prices, origin, is_refinement)
        bracket = _bracket(block, prices)
        magnitude = bracket.magnitude
        tolerance = magnitude * relative_tolerance
        start = _first_trial(bracket, guess)
        root = find_root(block.cells, block.work, n_cells, bracket, tolerance, start)

        rounding_of_powers = absolute(root.multiplier) * largest_inverse_curvature * EPSILON
        is_coarse = (rounding_of_powers > magnitude * PRECISION) & (magnitude > 0.0)
        if is_refinement or bits(is_coarse) == 0:
            # A player with one possible action does not move, whatever rounding calls free.
            can_fall = bracket.error_at_low + tolerance < 0.0
            can_rise = bracket.error_at_high > tolerance
            free_inverse_curvature = where(can_fall & can_rise, root.derivative, 0.0)
            return Projection(root.multiplier, free_inverse_curvature, origin + root.multiplier)
        origin = root.multiplier
        guess = splat(0.0)
        is_refinement = True
