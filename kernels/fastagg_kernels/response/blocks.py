"""Players into blocked storage, and the summary of them that the solver starts from."""

import numpy as np

from ..compiler import Array, kernel, zeros
from ..simd.lanes import (
    ALL,
    LANES,
    absolute,
    bits,
    count_up,
    fma,
    gather,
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
from .layout import (
    CELL,
    CENTRE,
    COUNT,
    ENERGY,
    HEADS,
    LEAST_WEIGHT,
    LOWER,
    PREFERRED,
    REACH,
    ROOM,
    SIZES,
    STRAINS,
    UPPER,
    WEIGHT,
    WIDTHS,
)
from .stays import derive_cells


@kernel
def pack(
    lower: Array,
    upper: Array,
    preferred: Array,
    columns: tuple[Array, Array, Array],
    slot_hours: float,
    tolerance: float,
    rows: Array,
    cells: Array,
) -> bool:
    """Copies players into blocks, and fills in ROOM. False if any player is invalid.

    `columns` is energy, weight and count; each has one number, or one for each player.
    """
    n_slots = lower.shape[1]
    valid = ALL
    for block in range(len(rows)):
        row, out, last = rows[block], cells[block], len(lower) - 1 - block * LANES
        for field in range(3):
            stride = min(len(columns[field]) - 1, 1)
            store(row, field * LANES, gather(columns[field], stride * block * LANES, stride, last))
        store(row, COUNT, where(count_up() <= float(last), load(row, COUNT), 0.0))
        emptiest = fullest = magnitude = poison = splat(0.0)
        for t in range(n_slots):
            at = block * LANES * n_slots + t
            low, high = gather(lower, at, n_slots, last), gather(upper, at, n_slots, last)
            wish = gather(preferred, at, n_slots, last)
            store(out, t * CELL + LOWER, low)
            store(out, t * CELL + UPPER, high)
            store(out, t * CELL + PREFERRED, wish)
            valid &= bits(low <= high)
            emptiest += low
            fullest += high
            magnitude += absolute(low)
            poison = fma(wish, 0.0, poison)  # NaN unless `wish` is finite
        target = load(row, ENERGY) / slot_hours
        slack = (magnitude + absolute(target) + poison) * tolerance
        valid &= bits((slack < np.inf) & (target >= emptiest - slack) & (target <= fullest + slack))
        store(row, ROOM, maximum(target - emptiest, 0.0))
    return valid == ALL


@kernel
def measure(rows: Array, cells: Array, slot_hours: float, extent: Array) -> None:
    """Fills an extent: counted sums over the players who can move, extremes, and a typical load.

    The typical load, from CENTRE on, fills each player's room in proportion to the slots' widths.
    The least load and the lowest power of each slot follow it.
    """
    n_slots = cells.shape[1]
    scratch, centre = zeros(n_slots * CELL), zeros(n_slots * LANES)
    least_load, lowest = zeros(n_slots * LANES), zeros(n_slots * LANES)
    heads = widths = strains = sizes = reach = splat(0.0)
    lightest = splat(np.inf)
    for block in range(len(rows)):
        row = rows[block]
        count, weight = load(row, COUNT), load(row, WEIGHT)
        if len(cells):
            own, room, first, width = cells[block].reshape(-1), load(row, ROOM), 0, n_slots
        else:
            own, room = scratch, load(row, ENERGY) / slot_hours
            first, width = derive_cells(row, n_slots, slot_hours, scratch)
        span = widest = farthest = largest = splat(0.0)
        for k in range(width):
            lower = load(own, k * CELL + LOWER)
            free = minimum(load(own, k * CELL + UPPER) - lower, room)
            away = lower - load(own, k * CELL + PREFERRED)
            span += free
            widest = maximum(widest, free)
            largest = maximum(largest, absolute(lower) + free)
            away = maximum(absolute(away), absolute(away + free))
            farthest = maximum(farthest, where(free > 0.0, away, 0.0))
        share = where(span > 0.0, minimum(room / span, 1.0), 0.0)
        for k in range(width):
            lower = load(own, k * CELL + LOWER)
            x = fma(minimum(load(own, k * CELL + UPPER) - lower, room), share, lower)
            at = (first + k if first + k < n_slots else first + k - n_slots) * LANES
            store(centre, at, fma(count, x, load(centre, at)))
            store(least_load, at, fma(count, lower, load(least_load, at)))
            store(lowest, at, minimum(lower, load(lowest, at)))
        movable = (span > room) & (count > 0.0)
        moving = where(movable, count, 0.0)
        heads += moving
        widths += moving * widest
        strains += moving * weight * farthest
        sizes += count * largest
        reach = maximum(reach, where(movable, maximum(widest, largest), 0.0))
        lightest = minimum(lightest, where(movable, weight, np.inf))
    extent[HEADS], extent[WIDTHS] = lane_sum(heads), lane_sum(widths)
    extent[STRAINS], extent[SIZES] = lane_sum(strains), lane_sum(sizes)
    extent[REACH] = lane_max(reach)
    extent[LEAST_WEIGHT] = lane_min(lightest)
    for t in range(n_slots):
        extent[CENTRE + t] = lane_sum(load(centre, t * LANES))
        extent[CENTRE + n_slots + t] = lane_sum(load(least_load, t * LANES))
        extent[CENTRE + 2 * n_slots + t] = lane_min(load(lowest, t * LANES))
