"""Players' plain arrays, copied into the blocks of `layout` and checked on the way."""

import numpy as np

from ..compiler import Array, inline, kernel
from ..simd.lanes import (
    ALL,
    LANES,
    Lanes,
    absolute,
    bits,
    count_up,
    fma,
    gather,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from .layout import (
    BUDGET,
    CEILING,
    CELL,
    COUNT,
    ENERGY,
    FLOOR,
    LIMITS,
    LOWER,
    PREFERRED,
    UPPER,
    WEIGHT,
)


@inline
def _gather_column(column: Array, block: int, last_lane: int) -> Lanes:
    """A block's numbers, from a column that has one for each player, or one for all."""
    stride = 1 if len(column) > 1 else 0
    return gather(column, stride * block * LANES, stride, last_lane)


@kernel
def pack(
    lower: Array,
    upper: Array,
    preferred: Array,
    energy: Array,
    weight: Array,
    count: Array,
    slot_hours: float,
    tolerance: float,
    rows: Array,
    cells: Array,
) -> bool:
    """Copies players into `rows` and `cells`. Returns whether they are all surely valid.

    The first three arrays are (N, T), and the next three (N,) or (1,). A player is valid if its
    bounds do not cross, its lower bounds and preferred powers are finite, and its bounds hold its
    energy to within the relative `tolerance`. The check shares the copy's loop so that large arrays
    are read only once.
    """
    n_players, n_slots = lower.shape
    valid_lanes = ALL
    for block in range(len(rows)):
        row = rows[block]
        block_cells = cells[block]
        last_lane = n_players - 1 - block * LANES  # that has a player; beyond it is padding
        is_player = count_up() <= float(last_lane)
        store(row, ENERGY, _gather_column(energy, block, last_lane))
        store(row, WEIGHT, _gather_column(weight, block, last_lane))
        store(row, COUNT, where(is_player, _gather_column(count, block, last_lane), 0.0))

        least_sum = splat(0.0)
        most_sum = splat(0.0)
        magnitude = splat(0.0)
        nan_if_not_finite = splat(0.0)
        for t in range(n_slots):
            offset = block * LANES * n_slots + t
            cell_lower = gather(lower, offset, n_slots, last_lane)
            cell_upper = gather(upper, offset, n_slots, last_lane)
            cell_preferred = gather(preferred, offset, n_slots, last_lane)
            store(block_cells, t * CELL + LOWER, cell_lower)
            store(block_cells, t * CELL + UPPER, cell_upper)
            store(block_cells, t * CELL + PREFERRED, cell_preferred)
            valid_lanes &= bits(cell_lower <= cell_upper)
            least_sum += cell_lower
            most_sum += cell_upper
            magnitude += absolute(cell_lower)
            nan_if_not_finite = fma(cell_preferred, 0.0, nan_if_not_finite)

        target = load(row, ENERGY) / slot_hours
        store(row, BUDGET, maximum(target - least_sum, 0.0))
        slack = (magnitude + absolute(target) + nan_if_not_finite) * tolerance
        is_finite = slack < np.inf
        holds_target = (target >= least_sum - slack) & (target <= most_sum + slack)
        valid_lanes &= bits(is_finite & holds_target)
    return valid_lanes == ALL


@kernel
def is_surely_feasible(
    rows: Array,
    cells: Array,
    limits: Array,
    gains: Array,
    losses: Array,
    slot_hours: float,
    tolerance: float,
) -> bool:
    """Whether every storage can keep its level within its `limits`, and end at its energy.

    The first three arrays are those of `layout`. The others are (N,) or (1,): a unit of power adds
    its `gain` to the level when it is drawn, and takes its `loss` when it is delivered. The test
    follows the least and the most level that each can have, and allows a relative `tolerance`.
    """
    valid_lanes = ALL
    n_players = max(len(gains), len(losses))
    for block in range(len(rows)):
        block_cells = cells[block]
        block_limits = limits[block]
        last_lane = n_players - 1 - block * LANES
        gain = _gather_column(gains, block, last_lane)
        loss = _gather_column(losses, block, last_lane)
        energy = load(rows[block], ENERGY)
        slack = absolute(energy) * tolerance
        least_level = splat(0.0)
        most_level = splat(0.0)
        for t in range(cells.shape[1]):
            lower = load(block_cells, t * CELL + LOWER)
            upper = load(block_cells, t * CELL + UPPER)
            floor = load(block_limits, t * LIMITS + FLOOR)
            ceiling = load(block_limits, t * LIMITS + CEILING)
            # The gain is at most the loss, so the minimum picks the one for the power's sign.
            least_rise = minimum(gain * lower, loss * lower) * slot_hours
            most_rise = minimum(gain * upper, loss * upper) * slot_hours
            least_level = maximum(least_level + least_rise, floor)
            most_level = minimum(most_level + most_rise, ceiling)
            valid_lanes &= bits((least_level <= most_level + slack) & (floor <= ceiling))
            valid_lanes &= bits((floor < np.inf) & (ceiling > -np.inf))
        valid_lanes &= bits((least_level <= energy + slack) & (energy <= most_level + slack))
    return valid_lanes == ALL
