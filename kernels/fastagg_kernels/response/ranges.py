"""Players' bounds for others to read: summed by place, or cell by cell."""

import numpy as np

from ..compiler import Array, kernel
from ..simd.lanes import LANES
from .groups import offsets_of, place_of
from .layout import COUNT, WEIGHT
from .strip_search import LOWER, PREFERRED, PRICE, UPPER
from .timeline import anchor, fetch_cells, field_of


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
def list_cells(
    players: tuple[Array, Array], terms: tuple[float, float, float], starts: Array, out: Array
) -> None:
    """Writes each player's lower bounds, ranges and preferred powers to `out`, at its start."""
    (rows, cells), (slot_hours, scale, floor) = players, terms
    work = np.empty(PRICE * (cells.shape[1] + LANES))
    for n in range(len(starts)):
        room, _, length = fetch_cells(rows, cells, n, slot_hours, work)
        width, own = length - length % -LANES, scale * field_of(rows, n, WEIGHT)
        if own < floor and len(cells):
            anchor(work, width, room, own / floor)
        for k in range(length):
            out[0, starts[n] + k] = lower = work[LOWER * width + k]
            out[1, starts[n] + k] = min(work[UPPER * width + k] - lower, 2.0 * room)
            out[2, starts[n] + k] = work[PREFERRED * width + k]
