"""Players' bounds for others to read: summed by place, or cell by cell."""

import numpy as np

from ..compiler import Array, kernel
from ..simd.lanes import ALL, LANES, absolute, bits, gather, load, maximum, minimum, splat
from . import layout
from .groups import offsets_of, place_of
from .layout import COUNT, ENERGY
from .strip_search import LOWER, PRICE, UPPER
from .timeline import fetch_cells, field_of


@kernel
def add_ranges(
    players: tuple[Array, Array, Array, Array], n_rows: int, slot_hours: float, out: Array
) -> None:
    """`players` is (rows, cells, offsets, the depths of stays or nothing); `out` is (2, places)."""
    rows, cells, offsets, depths = players
    work = np.empty(PRICE * (cells.shape[1] + LANES))
    for n in range(n_rows):
        room, first, length = fetch_cells(rows, cells, n, slot_hours, work)
        width, count = length - length % -LANES, field_of(rows, n, COUNT)
        position = offsets_of(offsets, n)[1], first, cells.shape[1]
        for k in range(length):
            lower, place = work[LOWER * width + k], place_of(position, k)
            upper, both_ways = work[UPPER * width + k], len(depths) and depths[n] > 0.0
            out[0, place] += count * (-upper if both_ways else lower)
            out[1, place] += count * (upper if both_ways else min(upper, lower + room))


@kernel
def list_cells(rows: Array, cells: Array, n_rows: int, slot_hours: float, out: Array) -> None:
    """Writes the lower bounds, upper bounds and preferred powers to `out`, player by player."""
    work, at = np.empty(PRICE * (cells.shape[1] + LANES)), 0
    for n in range(n_rows):
        length = fetch_cells(rows, cells, n, slot_hours, work)[2]
        width = length - length % -LANES
        for field in range(3):
            for k in range(length):
                out[field, at + k] = work[(LOWER + field) * width + k]
        at += length


@kernel
def reach_levels(starts: Array, steps: Array, limits: Array) -> Array:
    """(2, cells) the least and the most level that can be reached, before a slot's own `limits`.

    `steps` is the least and the most that each slot adds. A limit that is out of reach, as by
    rounding, is moved to where it can be met.
    """
    reached = np.empty(steps.shape)
    for n in range(len(starts) - 1):
        least = most = 0.0
        for k in range(starts[n], starts[n + 1]):
            reached[0, k], reached[1, k] = least + steps[0, k], most + steps[1, k]
            limits[0, k], limits[1, k] = (
                min(limits[0, k], reached[1, k]),
                max(limits[1, k], reached[0, k]),
            )
            least, most = max(reached[0, k], limits[0, k]), min(reached[1, k], limits[1, k])
    return reached


@kernel
def surely_feasible(
    players: tuple[Array, Array, Array], effects: Array, slot_hours: float, tolerance: float
) -> bool:
    """Whether every storage can keep within its running limits and end at its energy.

    `players` is (rows, cells, running limits). `effects` is (2, players): the energy that a unit of
    power adds when it is drawn, and takes when it is delivered.
    """
    (rows, cells, running), valid = players, ALL
    for block in range(len(rows)):
        last, own, limits = effects.shape[1] - 1 - block * LANES, cells[block], running[block]
        gain = gather(effects, block * LANES, 1, last)
        loss = gather(effects, effects.shape[1] + block * LANES, 1, last)
        least = most = splat(0.0)
        energy = load(rows[block], ENERGY)
        slack = absolute(energy) * tolerance
        for t in range(len(own)):
            lower, upper = load(own[t], layout.LOWER), load(own[t], layout.UPPER)
            floor, ceiling = load(limits[t], 0), load(limits[t], LANES)
            least = maximum(least + minimum(gain * lower, loss * lower) * slot_hours, floor)
            most = minimum(most + minimum(gain * upper, loss * upper) * slot_hours, ceiling)
            valid &= bits((least <= most + slack) & (floor <= ceiling))
            valid &= bits((floor < np.inf) & (ceiling > -np.inf))
        valid &= bits((least <= energy + slack) & (energy <= most + slack))
    return valid == ALL
