"""The *extent* of some players: the sizes from which the solver takes its scales and its start.

This is vector code, with a player in each lane, so its decisions are masks.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inline, kernel, zeros
from ..records import Record
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    add_product,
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
from .layout import BUDGET, CELL, COUNT, ENERGY, LOWER, PREFERRED, UPPER, WEIGHT, Span, slot_of
from .stays import write_block_cells


class Sizes(Record):
    """Sums are counted. A cell's *range* is how far its power can rise above its lower bound."""

    n_movable: float  # players who have more than one feasible action
    summed_ranges: float  # over those: the widest range of any cell
    summed_pulls: float  # over those: weight * the farthest that a power can be from `preferred`
    summed_powers: float  # over all players: the largest power, in absolute value
    largest_power: float  # or range, of any movable player
    least_weight: float  # of any movable player


SIZES = Sizes.dtype()

# The rows of the profiles, (3, T).
TYPICAL_LOAD = 0  # if each player spreads its budget in proportion to its cells' ranges
LEAST_LOAD = 1  # the sum of the lower bounds
LEAST_POWER = 2  # the lowest of the lower bounds, or zero
N_PROFILES = 3


class _PlayerSizes(NamedTuple):
    """Of each player of a block."""

    summed_range: Lanes
    widest_range: Lanes
    largest_power: Lanes
    farthest_from_preferred: Lanes  # in a cell that has a range


@inline
def _sizes_of_block(cells: Array, n_cells: int, budget: Lanes) -> _PlayerSizes:
    """Each player's sums and extremes over its cells."""
    summed_range = splat(0.0)
    widest_range = splat(0.0)
    largest_power = splat(0.0)
    farthest = splat(0.0)
    for k in range(n_cells):
        lower = load(cells, k * CELL + LOWER)
        power_range = minimum(load(cells, k * CELL + UPPER) - lower, budget)
        summed_range += power_range
        widest_range = maximum(widest_range, power_range)
        largest_power = maximum(largest_power, absolute(lower) + power_range)
        deviation_at_lower = lower - load(cells, k * CELL + PREFERRED)
        deviation_at_upper = deviation_at_lower + power_range
        distance = maximum(absolute(deviation_at_lower), absolute(deviation_at_upper))
        farthest = maximum(farthest, where(power_range > 0.0, distance, 0.0))
    return _PlayerSizes(summed_range, widest_range, largest_power, farthest)


@inline
def _add_to_profiles(
    cells: Array, span: Span, budget: Lanes, summed_range: Lanes, count: Lanes, by_lane: Array
) -> None:
    """Adds a block to profiles that are not yet reduced across lanes: (3, T * LANES)."""
    filled_share = where(summed_range > 0.0, minimum(budget / summed_range, 1.0), 0.0)
    least_power = by_lane[LEAST_POWER]
    for k in range(span.length):
        lower = load(cells, k * CELL + LOWER)
        power_range = minimum(load(cells, k * CELL + UPPER) - lower, budget)
        offset = slot_of(span, k) * LANES
        add_product(by_lane[TYPICAL_LOAD], offset, count, fma(power_range, filled_share, lower))
        add_product(by_lane[LEAST_LOAD], offset, count, lower)
        store(least_power, offset, minimum(lower, load(least_power, offset)))


@kernel
def measure(rows: Array, cells: Array, slot_hours: float, out: Array, profiles: Array) -> None:
    """Writes the players' extent: to `out`, which is one record of `SIZES`, and to `profiles`."""
    n_slots = cells.shape[1]
    derived_cells = zeros(n_slots * CELL)
    by_lane = zeros((N_PROFILES, n_slots * LANES))
    n_movable = splat(0.0)
    summed_ranges = splat(0.0)
    summed_pulls = splat(0.0)
    summed_powers = splat(0.0)
    largest_power = splat(0.0)
    least_weight = splat(np.inf)
    for block in range(len(rows)):
        row = rows[block]
        count = load(row, COUNT)
        weight = load(row, WEIGHT)
        if len(cells) == 0:
            block_cells = derived_cells
            span = write_block_cells(row, n_slots, slot_hours, block_cells)
            budget = load(row, ENERGY) / slot_hours
        else:
            block_cells = cells[block].reshape(-1)
            span = Span(0, n_slots, n_slots)
            budget = load(row, BUDGET)
        player = _sizes_of_block(block_cells, span.length, budget)
        _add_to_profiles(block_cells, span, budget, player.summed_range, count, by_lane)

        can_move = (player.summed_range > budget) & (count > 0.0)
        movable_count = where(can_move, count, 0.0)
        n_movable += movable_count
        summed_ranges += movable_count * player.widest_range
        summed_pulls += movable_count * weight * player.farthest_from_preferred
        summed_powers += count * player.largest_power
        power_or_range = maximum(player.widest_range, player.largest_power)
        largest_power = maximum(largest_power, where(can_move, power_or_range, 0.0))
        least_weight = minimum(least_weight, where(can_move, weight, np.inf))

    sizes: Sizes = out[0]
    sizes.n_movable = lane_sum(n_movable)
    sizes.summed_ranges = lane_sum(summed_ranges)
    sizes.summed_pulls = lane_sum(summed_pulls)
    sizes.summed_powers = lane_sum(summed_powers)
    sizes.largest_power = lane_max(largest_power)
    sizes.least_weight = lane_min(least_weight)
    for t in range(n_slots):
        profiles[TYPICAL_LOAD, t] = lane_sum(load(by_lane[TYPICAL_LOAD], t * LANES))
        profiles[LEAST_LOAD, t] = lane_sum(load(by_lane[LEAST_LOAD], t * LANES))
        profiles[LEAST_POWER, t] = lane_min(load(by_lane[LEAST_POWER], t * LANES))
