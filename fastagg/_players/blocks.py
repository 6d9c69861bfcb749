"""Making and reading the arrays in which the kernels expect players.

Players are stored in blocks of `LANES`, one in each lane of a vector register:

    rows    (blocks, fields, LANES)     the numbers that a player has once
    cells   (blocks, T, fields, LANES)  those that it has for each slot

A field is named by its offset in `fastagg_kernels.response.layout`, which is a multiple of `LANES`.
"""

import numba
import numpy as np

from fastagg_kernels.response import extent, layout
from fastagg_kernels.simd.lanes import LANES

from .._errors import InputError
from .._model.arrays import Array, read_only
from .._model.extent import Extent

CELL_FIELDS = layout.CELL // LANES
LIMIT_FIELDS = layout.LIMITS // LANES


def new_rows(n_players: int, last_field: int) -> Array:
    """Zeros for the fields up to this one. Every set starts here, so it checks for the compiler."""
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and fastagg's kernels exist only as compiled vector code: "
            "unset that variable"
        )
    n_blocks = (n_players + LANES - 1) // LANES
    return np.zeros((n_blocks, last_field // LANES + 1, LANES))


def new_cells(n_blocks: int, n_slots: int) -> Array:
    """Unfilled cells that start at a multiple of a vector's size, as vector loads prefer.

    They come from NumPy, which asks the system for huge pages where Numba does not.
    """
    length = n_blocks * n_slots * layout.CELL
    longer = np.empty(length + LANES)
    address_in_doubles = longer.ctypes.data // longer.itemsize
    start = -address_in_doubles % LANES
    return longer[start : start + length].reshape(n_blocks, n_slots, CELL_FIELDS, LANES)


def write_column(rows: Array, field: int, values: Array, n_players: int) -> None:
    """Writes one number of each player, from (N,) or (1,) values.

    The last block is padded with copies of the last player, whose count is zero.
    """
    if values.size != n_players:
        values = np.broadcast_to(values, n_players)
    column = rows[:, field // LANES]
    n_full_blocks, n_left = divmod(n_players, LANES)
    in_full_blocks = n_full_blocks * LANES
    column[:n_full_blocks] = values[:in_full_blocks].reshape(n_full_blocks, LANES)
    if n_left > 0:
        column[n_full_blocks, :n_left] = values[in_full_blocks:]
        column[n_full_blocks, n_left:] = 0.0 if field == layout.COUNT else values[-1]


def read_column(rows: Array, field: int, n_players: int) -> Array:
    """(N,) a read-only copy of one number of each player."""
    return read_only(rows[:, field // LANES].flatten()[:n_players])


def read_cells(cells: Array, field: int, n_players: int) -> Array:
    """(N, T) a read-only copy of one number of each cell."""
    by_player = cells[:, :, field // LANES].transpose(0, 2, 1).copy()
    return read_only(by_player.reshape(-1, cells.shape[1])[:n_players])


def measure_extent(rows: Array, cells: Array, slot_hours: float) -> Extent:
    """The sizes of these players from which the solver takes its scales."""
    sizes = np.empty(1, extent.SIZES)
    profiles = np.empty((extent.N_PROFILES, cells.shape[1]))
    extent.measure(rows, cells, slot_hours, sizes, profiles)
    # The kernel's fields and profiles are in the order of an extent's.
    return Extent._make((*sizes.item(), *profiles))
