"""The multipliers of a block's projections, all at once, by a bracketed Newton search.

A player's powers are clip(z + d * mu, lower, upper), where z is the *point* that is projected, d is
the inverse curvature and mu the multiplier. Their sum is piecewise linear and rising in mu, and the
search finds where it meets the player's target.

Newton's method lands on the root once it is on the right piece (Cominetti, Mascarenhas and Silva).
A step that would leave the bracket is replaced by a secant step. Where the sum is a staircase, as
for small weights, the bracket is also drawn in to the next breakpoint. A lane that is still
unsolved after that goes to Brucker's search, which surely ends.

This is vector code, with a player in each lane, so its decisions are masks.
"""

from typing import Generic, NamedTuple

import numpy as np

from .. import brucker
from ..compiler import Array, inline, inner, zero
from ..simd.lanes import (
    LANES,
    Lanes,
    Number,
    absolute,
    bits,
    clip,
    fma,
    load,
    splat,
    store,
    where,
)
from .layout import CELL, LOWER, UPPER, Span

# The fields of the work array for each cell, as offsets in doubles, and their length in all.
POINT = 0 * LANES
INVERSE_CURVATURE = 1 * LANES
WORK_CELL = 2 * LANES
BRUCKER_ROWS = 6  # the doubles for each cell that Brucker's search needs

EPSILON = float(np.finfo(np.float64).eps)
# A secant step stays this share of the bracket away from its ends, so the bracket surely shrinks.
LEAST_SECANT_SHARE = 0.125
_PLAIN_STEPS = 6  # players with ordinary weights are done by then, so the others have staircases
_MOST_STEPS = 40  # beyond this, Brucker's search is the cheaper way


class Block(NamedTuple):
    """A block of players who are to be projected."""

    cells: Array  # `CELL` doubles for each slot of the span
    work: Array  # `WORK_CELL` doubles for each slot of the span, then scratch: see `work_length`
    span: Span
    target: Lanes  # of each player's sum of powers
    budget: Lanes  # the target less the sum of the lower bounds
    weight: Lanes
    next_cells: int  # the offset from `cells` of the next block's, which are fetched meanwhile


class Bracket(NamedTuple, Generic[Number]):
    """The equation  sum of powers = target,  and two multipliers between which its root lies."""

    target: Number  # moved, if rounding requires it, to a sum that the bounds allow
    magnitude: Number  # of the terms of the equation, which sets their rounding error
    low: Number
    high: Number
    error_at_low: Number  # the sum less the target: zero or less
    error_at_high: Number  # zero or more


class SumOfPowers(NamedTuple, Generic[Number]):
    """The sum of a player's powers at some multiplier."""

    total: Number
    derivative: Number  # in the multiplier: the sum of d over the free cells


class Root(NamedTuple):
    multiplier: Lanes
    derivative: Lanes  # of the sum of powers there


@inline
def work_length(n_slots: int) -> int:
    """How many doubles a block's work array needs."""
    return n_slots * (WORK_CELL + BRUCKER_ROWS) + 2 * LANES + brucker.STACK


@inline
def unclipped_power(work: Array, k: int, multiplier: Lanes) -> Lanes:
    """z + d * mu in cell k: the power that a player would choose if the cell had no bounds."""
    inverse_curvature = load(work, k * WORK_CELL + INVERSE_CURVATURE)
    return fma(inverse_curvature, multiplier, load(work, k * WORK_CELL + POINT))


@inline
def power_of(cells: Array, work: Array, k: int, multiplier: Lanes) -> Lanes:
    """The power in cell k."""
    unclipped = unclipped_power(work, k, multiplier)
    return clip(unclipped, load(cells, k * CELL + LOWER), load(cells, k * CELL + UPPER))


@inline
def _sum_of_powers(
    cells: Array, work: Array, n_cells: int, multiplier: Lanes
) -> SumOfPowers[Lanes]:
    total = splat(0.0)
    derivative = splat(0.0)
    for k in range(n_cells):
        lower = load(cells, k * CELL + LOWER)
        upper = load(cells, k * CELL + UPPER)
        unclipped = unclipped_power(work, k, multiplier)
        is_free = (unclipped > lower) & (unclipped < upper)
        total += clip(unclipped, lower, upper)
        derivative += where(is_free, load(work, k * WORK_CELL + INVERSE_CURVATURE), 0.0)
    return SumOfPowers(total, derivative)


@inline
def _distance_to_breakpoint(
    cells: Array, work: Array, n_cells: int, multiplier: Lanes, direction: Lanes
) -> Lanes:
    """How far the multiplier can move in a `direction`, 1 or -1, before a clipped cell comes free.

    For each cell that is the gap to its bound, divided by its d. The least such fraction is kept
    as two numbers, so that the loop needs no division.
    """
    nearest_gap = splat(np.inf)
    nearest_inverse_curvature = splat(1.0)
    for k in range(n_cells):
        lower = load(cells, k * CELL + LOWER)
        upper = load(cells, k * CELL + UPPER)
        inverse_curvature = load(work, k * WORK_CELL + INVERSE_CURVATURE)
        unclipped = unclipped_power(work, k, multiplier)
        gap = where(direction > 0.0, lower - unclipped, unclipped - upper)
        is_ahead = (gap >= 0.0) & (upper > lower)
        is_nearer = is_ahead & (gap * nearest_inverse_curvature < nearest_gap * inverse_curvature)
        nearest_gap = where(is_nearer, gap, nearest_gap)
        nearest_inverse_curvature = where(is_nearer, inverse_curvature, nearest_inverse_curvature)
    return nearest_gap / nearest_inverse_curvature


@inner
def _finish_by_brucker(
    cells: Array, work: Array, n_cells: int, target: Lanes, multiplier: Lanes, unsolved_lanes: int
) -> Lanes:
    """These multipliers, with Brucker's in the lanes whose bit is set in `unsolved_lanes`."""
    targets = work[n_cells * WORK_CELL :]
    multipliers = targets[LANES:]
    scratch = multipliers[LANES:]
    store(targets, 0, target)
    store(multipliers, 0, multiplier)
    for lane in range(LANES):
        if unsolved_lanes & (1 << lane):
            for k in range(n_cells):
                scratch[k] = work[k * WORK_CELL + POINT + lane]
                scratch[n_cells + k] = work[k * WORK_CELL + INVERSE_CURVATURE + lane]
                scratch[2 * n_cells + k] = cells[k * CELL + LOWER + lane]
                scratch[3 * n_cells + k] = cells[k * CELL + UPPER + lane]
            multipliers[lane] = brucker.multiplier(scratch, n_cells, targets[lane])
    return load(multipliers, 0)


@inline
def find_root(
    cells: Array, work: Array, n_cells: int, bracket: Bracket[Lanes], tolerance: Lanes, start: Lanes
) -> Root:
    """The multipliers at which the sums of powers are within `tolerance` of their targets.

    `work` holds the point and the inverse curvature of each of the block's `n_cells` cells.
    """
    target, _, low, high, error_at_low, error_at_high = bracket
    multiplier = start
    unsolved_lanes = zero()
    for step in range(_MOST_STEPS):
        total, derivative = _sum_of_powers(cells, work, n_cells, multiplier)
        error = total - target
        # A lane is also done if the last bits of its multiplier cannot do better.
        resolution = absolute(multiplier) * (2.0 * EPSILON)
        misses_target = absolute(error) > fma(derivative, resolution, tolerance)
        is_unsolved = misses_target & (high - low > resolution)
        unsolved_lanes = bits(is_unsolved)
        if unsolved_lanes == 0:
            return Root(multiplier, derivative)

        # One end of the bracket moves to the multiplier, or on to the end of a flat piece.
        is_short = error < 0.0
        new_end = multiplier
        any_is_flat = bits(is_unsolved & (derivative <= 0.0)) != 0
        if step >= _PLAIN_STEPS or (any_is_flat and step > 0):
            direction = where(is_short, 1.0, -1.0)
            distance = _distance_to_breakpoint(cells, work, n_cells, multiplier, direction)
            end_of_flat = clip(fma(direction, distance, multiplier), low, high)
            new_end = where(derivative > 0.0, multiplier, end_of_flat)
        low = where(is_unsolved & is_short, new_end, low)
        high = where(is_unsolved & (error > 0.0), new_end, high)
        error_at_low = where(is_short, error, error_at_low)
        error_at_high = where(is_short, error_at_high, error)

        newton = multiplier - error / derivative
        share = error_at_low / (error_at_low - error_at_high)
        share = clip(share, LEAST_SECANT_SHARE, 1.0 - LEAST_SECANT_SHARE)
        secant = fma(share, high - low, low)
        trial = where((newton > low) & (newton < high), newton, secant)
        multiplier = where(is_unsolved, trial, multiplier)

    multiplier = _finish_by_brucker(cells, work, n_cells, target, multiplier, unsolved_lanes)
    return Root(multiplier, _sum_of_powers(cells, work, n_cells, multiplier).derivative)
