"""What the dense pass computes besides the load, from a block that has just been projected.

Let d be the inverse curvature in a player's free cells, and zero in the others. If prices rise by
dp, each free power falls by d * dp, and the multiplier then restores their sum. So the player adds

    count * (diag(d) - d d' / sum(d))

to H. Its *factors* are d * sqrt(count / sum(d)). Their outer product is the second term, and that
determines the first, because each column sums to zero.

Here `factors`, `products` and `free_masks` are the arrays of a `gram.Batch`, from this block's
position on: slot t is at `t * STRIDE` in the first two, and at `t * BATCH` in the third. This is
vector code, with a player in each lane, so its decisions are masks.
"""

import numpy as np

from ..compiler import Array, inline, inner
from ..simd.lanes import (
    LANES,
    Lanes,
    Mask,
    absolute,
    add_product,
    bits,
    fma,
    lane_min,
    load,
    maximum,
    minimum,
    splat,
    spread,
    sqrt,
    store,
    where,
)
from .gram import BATCH, STRIDE
from .layout import CELL, LOWER, SLOPE, UPPER, slot_of
from .regularisation import nearest_power
from .search import INVERSE_CURVATURE, WORK_CELL, Block, power_of, unclipped_power

# A player can move only if its bounds hold more than its budget, by more than rounding.
_MORE_THAN_ROUNDING = 1.0 + 1e-12


@inline
def smoothed_inverse_curvature(
    inverse_curvature: Lanes,
    unclipped: Lanes,
    lower: Lanes,
    upper: Lanes,
    budget: Lanes,
    smoothing: float,
) -> Lanes:
    """A cell's d if it is free, and otherwise a part of d that fades as it gets farther from free.

    Half is left where the unclipped power is beyond a bound by `smoothing` times the cell's range.
    """
    power_range = minimum(upper - lower, budget)
    beyond_bound = maximum(maximum(lower - unclipped, unclipped - upper), 0.0)
    faded = inverse_curvature / (1.0 + beyond_bound / (power_range * smoothing))
    return where(power_range > 0.0, faded, 0.0)


@inner
def write_smoothed_factors(
    block: Block,
    multiplier: Lanes,
    count: Lanes,
    smoothing: float,
    factors: Array,
    free_masks: Array,
) -> None:
    """Writes factors that count clipped cells too, so that a Newton step sees the kinks ahead."""
    cells, work, span, _, budget, _, _ = block
    summed = splat(0.0)
    summed_ranges = splat(0.0)
    for k in range(span.length):
        lower = load(cells, k * CELL + LOWER)
        upper = load(cells, k * CELL + UPPER)
        exact = load(work, k * WORK_CELL + INVERSE_CURVATURE)
        unclipped = unclipped_power(work, k, multiplier)
        smoothed = smoothed_inverse_curvature(exact, unclipped, lower, upper, budget, smoothing)
        store(factors, slot_of(span, k) * STRIDE, smoothed)
        summed += smoothed
        summed_ranges += upper - lower

    can_move = (summed > 0.0) & (summed_ranges > budget * _MORE_THAN_ROUNDING)
    scale = where(can_move, sqrt(count / summed), 0.0)
    for k in range(span.length):
        t = slot_of(span, k)
        factor = load(factors, t * STRIDE) * scale
        store(factors, t * STRIDE, factor)
        free_masks[t * BATCH] = bits(factor > 0.0)


@inner
def write_products(block: Block, multiplier: Lanes, factors: Array, products: Array) -> None:
    """Writes factor * power, for G: a slope moves a player as a price of slope * power would."""
    cells, work, span, _, _, _, _ = block
    for k in range(span.length):
        offset = slot_of(span, k) * STRIDE
        power = power_of(cells, work, k, multiplier)
        store(products, offset, load(factors, offset) * power)


@inner
def add_predictor(
    block: Block, multiplier: Lanes, is_raised: Mask, factors: Array, predictor: Array
) -> None:
    """Adds d load / d regularisation to the (T, LANES) `predictor`, for raised weights.

    More regularisation moves a player as a price of 2 * (power - nearest power) would. So it adds
    -2 H (power - nearest power), with its own part of H.
    """
    cells, work, span, _, budget, _, _ = block
    summed_factors = splat(0.0)
    weighted_distance = splat(0.0)
    for k in range(span.length):
        factor = load(factors, slot_of(span, k) * STRIDE)
        distance = power_of(cells, work, k, multiplier) - nearest_power(cells, k, budget)
        summed_factors += factor
        weighted_distance = fma(factor, distance, weighted_distance)

    two_if_raised = where(is_raised, 2.0, 0.0)
    for k in range(span.length):
        t = slot_of(span, k)
        distance = power_of(cells, work, k, multiplier) - nearest_power(cells, k, budget)
        change = load(factors, t * STRIDE) * (weighted_distance - summed_factors * distance)
        add_product(predictor, t * LANES, two_if_raised, change)


@inner
def margin_of(block: Block, multiplier: Lanes, prices: Array) -> float:
    """How far prices may move against each other before any cell meets or leaves a bound.

    A multiplier moves by a mean of the price changes, so no price moves against it by more than
    the range of those changes.
    """
    cells, work, span, _, _, weight, _ = block
    margin = splat(np.inf)
    for k in range(span.length):
        lower = load(cells, k * CELL + LOWER)
        upper = load(cells, k * CELL + UPPER)
        unclipped = unclipped_power(work, k, multiplier)
        curvature = weight + weight + spread(prices, SLOPE * span.n_slots + slot_of(span, k))
        price_to_bound = absolute(minimum(unclipped - lower, upper - unclipped)) * curvature
        margin = minimum(where(upper > lower, price_to_bound, np.inf), margin)
    return lane_min(margin)
