"""One player's projection, with its slots across the lanes: see `projection` and `search`.

The work array has a row of `width` doubles for each field, padded with cells that cannot move. Its
first four rows, and the scratch after them, are what Brucker's search takes.
"""

import numpy as np

from .. import brucker
from ..compiler import Array, inline
from ..simd.double_double import two_sum
from ..simd.lanes import (
    LANES,
    absolute,
    fma,
    lane_max,
    lane_min,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from .projection import PRECISION
from .search import EPSILON

Z, D, LOWER, UPPER, PREFERRED, PRICE, FINE, SLOPE, SCRATCH = range(9)
FIELDS = SCRATCH + 6
_MOST_SWEEPS = 24  # beyond this, Brucker's search is the cheaper way


@inline
def _sum_at(work: Array, width: int, mu: float) -> tuple[float, float]:
    reached = slope = splat(0.0)
    for k in range(0, width, LANES):
        lower, upper = load(work, LOWER * width + k), load(work, UPPER * width + k)
        d = load(work, D * width + k)
        x = fma(d, mu, load(work, k))
        reached += minimum(maximum(x, lower), upper)
        slope += where((x > lower) & (x < upper), d, 0.0)
    return lane_sum(reached), lane_sum(slope)


@inline
def _past_breakpoint(work: Array, width: int, mu: float, error: float) -> tuple[float, float]:
    """From a flat part: where the next cell comes free, and where it alone would mend the error."""
    gap, reach = splat(np.inf), splat(np.inf)
    for k in range(0, width, LANES):
        lower, upper = load(work, LOWER * width + k), load(work, UPPER * width + k)
        d = load(work, D * width + k)
        x = fma(d, mu, load(work, k))
        away = lower - x if error < 0.0 else x - upper
        ahead = (away >= 0.0) & (upper > lower)
        gap = where(ahead, minimum(away / d, gap), gap)
        reach = where(
            ahead & (upper - lower > abs(error)), minimum((away + abs(error)) / d, reach), reach
        )
    side = 1.0 if error < 0.0 else -1.0
    return mu + side * lane_min(gap), mu + side * lane_min(reach)


@inline
def _search(
    work: Array,
    width: int,
    target: float,
    slack: float,
    mu: float,
    bracket: tuple[float, float, float, float],
) -> float:
    low, high, under, over = bracket
    for _ in range(_MOST_SWEEPS):
        reached, slope = _sum_at(work, width, mu)
        error, grain = reached - target, abs(mu) * (2.0 * EPSILON)
        if abs(error) <= slope * grain + slack or high - low <= grain:
            return mu
        edge, newton = (
            (mu, mu - error / slope) if slope else _past_breakpoint(work, width, mu, error)
        )
        if error < 0.0:
            low, under = min(max(edge, low), high), error
        else:
            high, over = min(max(edge, low), high), error
        share = min(max(under / (under - over), 0.125), 0.875)
        mu = newton if low < newton < high else low + share * (high - low)
    for k in range(0, 4 * width, LANES):
        store(work, SCRATCH * width + k, load(work, k))
    return brucker.multiplier(work[SCRATCH * width :], width, target)


@inline
def project_strip(
    work: Array, width: int, target: float, room: float, weight: float, cap: float, hint: float
) -> tuple[float, float, bool, bool]:
    """Leaves z and d in `work`. Returns mu, the next hint, and whether it moves, and falls short.

    The multiplier is at most `cap`, the price at which the player rather goes without.
    """
    twice, origin, mu, moves, short = weight + weight, 0.0, 0.0, False, False
    for refined in range(2):
        lows, highs = splat(np.inf), splat(-np.inf)
        emptiest = fullest = sizes = steepest = splat(0.0)
        for k in range(0, width, LANES):
            curvature = load(work, SLOPE * width + k) + twice
            curvature = where(curvature > 0.0, curvature, 1.0)  # only of those who cannot move
            gap, error = two_sum(splat(origin), 0.0 - load(work, PRICE * width + k))
            pull = fma(load(work, PREFERRED * width + k), twice, gap)
            pull += error - load(work, FINE * width + k)
            d = 1.0 / curvature
            store(work, k, pull * d)
            store(work, D * width + k, d)
            lower, upper = load(work, LOWER * width + k), load(work, UPPER * width + k)
            movable = upper > lower
            upper = minimum(upper, lower + room)
            lows = where(movable, minimum(lower * curvature - pull, lows), lows)
            highs = where(movable, maximum(upper * curvature - pull, highs), highs)
            steepest = where(movable, maximum(steepest, d), steepest)
            emptiest += lower
            fullest += upper
            sizes += absolute(lower)
        low, high = lane_min(lows), lane_max(highs)
        low, high = (low, high) if low <= high else (0.0, 0.0)
        goal = min(max(target, lane_sum(emptiest)), lane_sum(fullest))
        under, over = lane_sum(emptiest) - goal, lane_sum(fullest) - goal
        magnitude = lane_sum(sizes) + abs(goal)
        slack = magnitude * (EPSILON * (8.0 + width / 32.0))
        moves = under + slack < 0.0 and over > slack
        short = cap - origin < high and _sum_at(work, width, cap - origin)[0] < goal - slack
        if short:
            mu = cap - origin
        elif under >= 0.0 or over <= 0.0:
            mu = low - abs(low) - abs(high) if under >= 0.0 else high
        else:
            secant = low + np.sqrt(under / (under - over)) * (high - low)
            start = hint if low <= hint <= high else secant
            mu = _search(work, width, goal, slack, start, (low, high, under, over))
        if refined or not abs(mu) * lane_max(steepest) * EPSILON > magnitude * PRECISION > 0.0:
            break
        origin, hint = mu, 0.0
    return mu, origin + mu, moves or short, short
