"""Players' bounds for others to read: summed by place, cell by cell, or as reachable levels."""

import numpy as np

from ..compiler import Array, empty, kernel
from .layout import COUNT, field_of, padded, slot_of
from .strips import (
    LOAD_OFFSET,
    LOWER_ROW,
    PREFERRED_ROW,
    UPPER_ROW,
    budget_of,
    offset_of,
    strip_length,
    write_cells,
)

_LEAST, _MOST = range(2)  # the rows of an array of ranges


@kernel
def add_load_ranges(
    rows: Array,
    cells: Array,
    offsets: Array,
    depths: Array,
    n_players: int,
    slot_hours: float,
    out: Array,
) -> None:
    """Adds to `out`, (2, places), the least and the most load that the players can bring to each.

    `rows` and `cells` are as in `layout`, and `offsets` as in `strips`. `depths` is empty or (N,):
    a vehicle whose depth is above zero may also discharge.
    """
    strip = empty(strip_length(cells.shape[1]), np.float64)
    for player in range(n_players):
        span = write_cells(rows, cells, player, slot_hours, strip)
        width = padded(span.length)
        budget = budget_of(rows, cells, player, slot_hours)
        count = field_of(rows, player, COUNT)
        offset = offset_of(offsets, LOAD_OFFSET, player)
        may_discharge = len(depths) > 0 and depths[player] > 0.0
        for k in range(span.length):
            lower = strip[LOWER_ROW * width + k]
            upper = strip[UPPER_ROW * width + k]
            if may_discharge:
                lower = -upper
            else:
                upper = min(upper, lower + budget)
            place = offset + slot_of(span, k)
            out[_LEAST, place] += count * lower
            out[_MOST, place] += count * upper


@kernel
def list_cells(
    rows: Array, cells: Array, n_players: int, slot_hours: float, bounds: Array, preferred: Array
) -> None:
    """Writes every cell, player after player: to `bounds`, (2, cells), and to `preferred`."""
    strip = empty(strip_length(cells.shape[1]), np.float64)
    start = 0
    for player in range(n_players):
        n_cells = write_cells(rows, cells, player, slot_hours, strip).length
        width = padded(n_cells)
        for k in range(n_cells):
            bounds[_LEAST, start + k] = strip[LOWER_ROW * width + k]
            bounds[_MOST, start + k] = strip[UPPER_ROW * width + k]
            preferred[start + k] = strip[PREFERRED_ROW * width + k]
        start += n_cells


@kernel
def reach_levels(starts: Array, steps: Array, limits: Array) -> Array:
    """(2, cells) the least and the most level that can be reached, before a cell's own `limits`.

    Player n has the cells from `starts[n]` up to `starts[n + 1]`, and begins at a level of zero.
    `steps` is (2, cells): the least and the most that each cell adds to the level. `limits` is the
    floor and the ceiling, in the same shape. A limit that is out of reach, as by rounding, is moved
    in place to where it can be met.
    """
    reached = empty(steps.shape, np.float64)
    for player in range(len(starts) - 1):
        least = 0.0
        most = 0.0
        for cell in range(starts[player], starts[player + 1]):
            least += steps[_LEAST, cell]
            most += steps[_MOST, cell]
            reached[_LEAST, cell] = least
            reached[_MOST, cell] = most
            floor = min(limits[_LEAST, cell], most)
            ceiling = max(limits[_MOST, cell], least)
            limits[_LEAST, cell] = floor
            limits[_MOST, cell] = ceiling
            least = max(least, floor)
            most = min(most, ceiling)
    return reached
