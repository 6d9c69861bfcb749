"""One player answers prices: a weighted projection, with a slot in each lane.

With the inverse curvature d = 1 / (2 weight + slope) and the point z = d * (2 weight preferred -
price), the player's best powers are

    x = clip(z + d * mu, lower, upper)

at the multiplier mu where they sum to its target. The sum is piecewise linear and rising in mu, and
a bracketed Newton search finds that root, with Brucker's search behind it. `projection` and
`search` do the same for a block of players.

The multiplier is what one more unit of energy would cost the player. One with a *shortfall price*
rather goes short than pays more, so its multiplier stops at that price.

Every function takes the player's strip and its width: see `strips`.
"""

from typing import NamedTuple

import numpy as np

from .. import brucker
from ..compiler import Array, inline
from ..simd.double_double import two_sum
from ..simd.lanes import (
    LANES,
    absolute,
    clip,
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
from .projection import FIXED_ROUNDINGS, PRECISION
from .search import EPSILON, LEAST_SECANT_SHARE, Bracket, SumOfPowers
from .strips import (
    FINE_ROW,
    INVERSE_CURVATURE_ROW,
    LOWER_ROW,
    POINT_ROW,
    PREFERRED_ROW,
    PRICE_ROW,
    SCRATCH_ROW,
    SLOPE_ROW,
    UPPER_ROW,
)

_MOST_STEPS = 24  # beyond this, Brucker's search is the cheaper way
_CELLS_PER_ROUNDING = 32.0  # of a sum's error; each lane adds up only a part of the cells


class StripProjection(NamedTuple):
    """What `project_strip` finds."""

    multiplier: float  # to go with the points in the strip
    next_guess: float  # the multiplier for prices that are measured from zero
    can_move: bool  # whether the player has more than one feasible action, or goes short
    goes_short: bool


class _Setting(NamedTuple):
    """What is known of a projection before its search."""

    bracket: Bracket[float]
    largest_inverse_curvature: float  # of a cell that has a range


class _Step(NamedTuple):
    """Where the search goes from a trial that has missed."""

    new_end: float  # of the bracket: the root is not between this and the trial
    next_trial: float


@inline
def _write_points(
    strip: Array, width: int, target: float, budget: float, weight: float, origin: float
) -> _Setting:
    """Writes z and d to the strip, for prices that are measured from `origin`.

    The same loop brackets the multiplier: between where the first cell comes free, and where the
    last one is full.
    """
    twice_weight = weight + weight
    lows = splat(np.inf)
    highs = splat(-np.inf)
    least_sums = splat(0.0)
    most_sums = splat(0.0)
    magnitudes = splat(0.0)
    largest = splat(0.0)
    for k in range(0, width, LANES):
        curvature = load(strip, SLOPE_ROW * width + k) + twice_weight
        curvature = where(curvature > 0.0, curvature, 1.0)  # only of those who cannot move
        inverse_curvature = 1.0 / curvature
        gap, rounding_error = two_sum(splat(origin), 0.0 - load(strip, PRICE_ROW * width + k))
        pull = fma(load(strip, PREFERRED_ROW * width + k), twice_weight, gap)
        pull += rounding_error - load(strip, FINE_ROW * width + k)
        store(strip, POINT_ROW * width + k, pull * inverse_curvature)
        store(strip, INVERSE_CURVATURE_ROW * width + k, inverse_curvature)

        lower = load(strip, LOWER_ROW * width + k)
        upper = load(strip, UPPER_ROW * width + k)
        has_range = upper > lower
        upper = minimum(upper, lower + budget)  # never binds; keeps the bracket finite and tight
        lows = where(has_range, minimum(lower * curvature - pull, lows), lows)
        highs = where(has_range, maximum(upper * curvature - pull, highs), highs)
        largest = where(has_range, maximum(largest, inverse_curvature), largest)
        least_sums += lower
        most_sums += upper
        magnitudes += absolute(lower)

    low = lane_min(lows)
    high = lane_max(highs)
    if not low <= high:  # no cell has a range
        low = 0.0
        high = 0.0
    least_sum = lane_sum(least_sums)
    most_sum = lane_sum(most_sums)
    target = min(max(target, least_sum), most_sum)
    magnitude = lane_sum(magnitudes) + abs(target)
    bracket = Bracket(target, magnitude, low, high, least_sum - target, most_sum - target)
    return _Setting(bracket, lane_max(largest))


@inline
def _sum_of_powers(strip: Array, width: int, multiplier: float) -> SumOfPowers[float]:
    total = splat(0.0)
    derivative = splat(0.0)
    for k in range(0, width, LANES):
        lower = load(strip, LOWER_ROW * width + k)
        upper = load(strip, UPPER_ROW * width + k)
        inverse_curvature = load(strip, INVERSE_CURVATURE_ROW * width + k)
        unclipped = fma(inverse_curvature, multiplier, load(strip, POINT_ROW * width + k))
        total += clip(unclipped, lower, upper)
        derivative += where((unclipped > lower) & (unclipped < upper), inverse_curvature, 0.0)
    return SumOfPowers(lane_sum(total), lane_sum(derivative))


@inline
def _step_off_flat_piece(strip: Array, width: int, multiplier: float, error: float) -> _Step:
    """The step from a multiplier at which no cell is free, and the sum misses by `error`.

    The bracket can close in to where the next cell comes free. The next trial is the nearest
    multiplier at which one cell alone would mend the error.
    """
    is_short = error < 0.0
    missing = abs(error)
    to_free = splat(np.inf)
    to_mend = splat(np.inf)
    for k in range(0, width, LANES):
        lower = load(strip, LOWER_ROW * width + k)
        upper = load(strip, UPPER_ROW * width + k)
        inverse_curvature = load(strip, INVERSE_CURVATURE_ROW * width + k)
        unclipped = fma(inverse_curvature, multiplier, load(strip, POINT_ROW * width + k))
        gap = lower - unclipped if is_short else unclipped - upper
        is_ahead = (gap >= 0.0) & (upper > lower)
        can_mend = is_ahead & (upper - lower > missing)
        to_free = where(is_ahead, minimum(gap / inverse_curvature, to_free), to_free)
        to_mend = where(can_mend, minimum((gap + missing) / inverse_curvature, to_mend), to_mend)
    direction = 1.0 if is_short else -1.0
    new_end = multiplier + direction * lane_min(to_free)
    next_trial = multiplier + direction * lane_min(to_mend)
    return _Step(new_end, next_trial)


@inline
def _find_root(
    strip: Array, width: int, bracket: Bracket[float], tolerance: float, guess: float
) -> float:
    """The multiplier at which the sum of powers is within `tolerance` of its target."""
    target, _, low, high, error_at_low, error_at_high = bracket
    if error_at_low >= 0.0:  # it is empty; at `low` itself, rounding could lift a cell
        return low - abs(low) - abs(high)
    if error_at_high <= 0.0:  # it is full
        return high
    if low <= guess <= high:
        multiplier = guess
    else:  # cells come free one by one, so the sum first rises like a square
        multiplier = low + np.sqrt(error_at_low / (error_at_low - error_at_high)) * (high - low)

    for _ in range(_MOST_STEPS):
        total, derivative = _sum_of_powers(strip, width, multiplier)
        error = total - target
        # It is also done if the last bits of the multiplier cannot do better.
        resolution = abs(multiplier) * (2.0 * EPSILON)
        if abs(error) <= derivative * resolution + tolerance or high - low <= resolution:
            return multiplier

        if derivative != 0.0:
            step = _Step(multiplier, multiplier - error / derivative)
        else:
            step = _step_off_flat_piece(strip, width, multiplier, error)
        new_end = min(max(step.new_end, low), high)
        if error < 0.0:
            low = new_end
            error_at_low = error
        else:
            high = new_end
            error_at_high = error

        if low < step.next_trial < high:
            multiplier = step.next_trial
        else:  # a secant step
            share = error_at_low / (error_at_low - error_at_high)
            share = min(max(share, LEAST_SECANT_SHARE), 1.0 - LEAST_SECANT_SHARE)
            multiplier = low + share * (high - low)

    # Brucker's search overwrites its rows, so it gets a copy of the first four.
    for offset in range(0, (UPPER_ROW + 1) * width, LANES):
        store(strip, SCRATCH_ROW * width + offset, load(strip, offset))
    return brucker.multiplier(strip[SCRATCH_ROW * width :], width, target)


@inline
def project_strip(
    strip: Array,
    width: int,
    target: float,
    budget: float,
    weight: float,
    shortfall_price: float,
    guess: float,
) -> StripProjection:
    """Finds a player's best response, from the bounds, preferred powers and prices in its strip.

    It leaves z and d in the strip. `budget` is the target less the sum of the lower bounds. The
    `shortfall_price` is inf for one who may not go short. `guess` is a guess of mu, or NaN.
    """
    relative_tolerance = EPSILON * (FIXED_ROUNDINGS + width / _CELLS_PER_ROUNDING)
    origin = 0.0
    is_refinement = False
    while True:
        setting = _write_points(strip, width, target, budget, weight, origin)
        bracket = setting.bracket
        tolerance = bracket.magnitude * relative_tolerance

        most_multiplier = shortfall_price - origin
        goes_short = False
        if most_multiplier < bracket.high:
            most_total = _sum_of_powers(strip, width, most_multiplier).total
            goes_short = most_total < bracket.target - tolerance
        if goes_short:
            multiplier = most_multiplier
        else:
            multiplier = _find_root(strip, width, bracket, tolerance, guess)

        # If the multiplier's rounding shows in the powers, search again from that multiplier.
        rounding_of_powers = abs(multiplier) * setting.largest_inverse_curvature * EPSILON
        is_coarse = rounding_of_powers > bracket.magnitude * PRECISION > 0.0
        if is_refinement or not is_coarse:
            has_choice = (
                bracket.error_at_low + tolerance < 0.0 and bracket.error_at_high > tolerance
            )
            can_move = has_choice or goes_short
            return StripProjection(multiplier, origin + multiplier, can_move, goes_short)
        origin = multiplier
        guess = 0.0
        is_refinement = True
