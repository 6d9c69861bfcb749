"""Players given by their bounds in every slot: the paper's consumers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels.response import layout, packing
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array, positive, read_only
from .._model.extent import Extent, Shape
from .._model.table import Table
from .blocked import Blocked, expect_a_solve
from .blocks import measure_extent, new_cells, new_rows, read_cells
from .bounds import Bounds, broadcast_bounds, check_box
from .columns import SINGLE_TOLERANCE, Columns, checked_columns, tolerance_of
from .options import ALL_ROWS, Arguments, RowIndex
from .public import BlockedPlayers, read_back
from .threads import map_on_threads

# Where the arguments of `Players` are stored.
_ROW_FIELDS = {"energy": layout.ENERGY, "weight": layout.WEIGHT, "count": layout.COUNT}
_CELL_FIELDS = {"lower": layout.LOWER, "upper": layout.UPPER, "preferred": layout.PREFERRED}

# Players x slots. A piece is converted, checked, copied and measured while it is in the cache.
_PIECE_CELLS = 2**16
_PIECES_PER_THREAD = 2  # with fewer, starting a thread costs more than it saves
# A lower bound stands for "none" if it is this many times as low as the rest of the set lets a
# power fall. It is then drawn in to a smaller multiple, at which it still cannot bind.
_DISTANT = 30.0
_DRAWN_IN = 2
# Restored arguments passed their check once, perhaps in single precision, and must pass it again.
_RESTORED_TOLERANCE = 2 * SINGLE_TOLERANCE


class _Piece(NamedTuple):
    """What is known of some blocks, once they are packed."""

    extent: Extent
    is_valid: bool


class BoxSet(Blocked):
    """Players whose powers lie in a box and have a fixed sum, stored in the caller's order.

    The constructor raises `InputError` if a player's energy passes what its bounds hold by more
    than the relative `tolerance`.
    """

    _callers_lower: Array | None = None  # (N, T), only if the stored lower bounds are drawn in

    def __init__(
        self, columns: Columns, bounds: Bounds, slot_hours: float, tolerance: float
    ) -> None:
        n_rows, n_slots = bounds.lower.shape
        is_storage = bounds.limits is not None
        is_lossy = is_storage and columns.options.charge is not None
        shape = Shape(n_rows, n_slots, slot_hours, n_rows * n_slots, is_storage, lossy=is_lossy)
        self.options = columns.options.stored(n_rows)
        self.shape = self.options.described_in(shape)
        self._pack(columns, bounds, tolerance)

        # Tolerances follow the bounds, so one that stands for "none" is drawn in to the same set.
        lowest = self.extent.least_power.min()
        if lowest < 0:
            implied = self._implied_lower(columns.energy, bounds)
            if lowest < _DISTANT * implied.min():
                self._callers_lower = read_only(np.array(bounds.lower, np.float64))
                nearer = np.maximum(self._callers_lower, _DRAWN_IN * implied)
                self._pack(columns, replace(bounds, lower=nearer), tolerance)

    def _implied_lower(self, energy: Array, bounds: Bounds) -> Array:
        """(N, 1) zero or less: no feasible power is below it, whatever the lower bounds are."""
        most_drawn = np.maximum(bounds.upper, 0).sum(axis=1, dtype=np.float64)
        return -(most_drawn + np.abs(energy) / self.shape.slot_hours)[:, None]

    def _pack(self, columns: Columns, bounds: Bounds, tolerance: float) -> None:
        """Sets `rows`, `cells` and `extent`, or raises `InputError` for the first fault."""
        n_slots = self.shape.n_slots
        self.rows = new_rows(len(self), layout.BUDGET)
        self.cells = new_cells(len(self.rows), n_slots)
        size = max(_PIECE_CELLS // (LANES * n_slots), 1)
        blocks = [slice(first, first + size) for first in range(0, len(self.rows), size)]
        pack_piece = partial(self._pack_piece, columns, bounds, tolerance)
        pieces = map_on_threads(pack_piece, blocks, _PIECES_PER_THREAD)
        if not all(piece.is_valid for piece in pieces):
            check_box(columns.energy, bounds, self.shape.slot_hours, tolerance)
        if len(pieces) == 1:
            self.extent = pieces[0].extent
        else:
            self.extent = Extent.summed([piece.extent for piece in pieces])

    def _pack_piece(
        self, columns: Columns, bounds: Bounds, tolerance: float, blocks: slice
    ) -> _Piece:
        """Fills these blocks of `rows` and `cells`."""
        players = slice(blocks.start * LANES, blocks.stop * LANES)
        rows = self.rows[blocks]
        cells = self.cells[blocks]
        slot_hours = self.shape.slot_hours
        is_valid = packing.pack(
            _for_kernel(bounds.lower, players),
            _for_kernel(bounds.upper, players),
            _for_kernel(bounds.preferred, players),
            _for_kernel(columns.energy.ravel(), players),
            _for_kernel(columns.weight.ravel(), players),
            _for_kernel(columns.count.ravel(), players),
            slot_hours,
            tolerance,
            rows,
            cells,
        )
        return _Piece(measure_extent(rows, cells, slot_hours), is_valid)

    @classmethod
    def restore(cls, arguments: Arguments) -> Self:
        columns = Columns.among(arguments)
        bounds = Bounds.among(arguments)
        return cls(columns, bounds, arguments["slot_hours"], _RESTORED_TOLERANCE)

    def argument(self, name: str) -> Any:
        if name == "lower" and self._callers_lower is not None:
            return self._callers_lower
        if name in _ROW_FIELDS:
            return self.column(_ROW_FIELDS[name])
        if name in _CELL_FIELDS:
            return read_cells(self.cells, _CELL_FIELDS[name], len(self))
        return super().argument(name)

    def arguments(self, rows: RowIndex = ALL_ROWS) -> Arguments:
        table = self._table_of(np.arange(len(self))[rows])
        if self._callers_lower is not None:
            table = table._replace(lower=self._callers_lower[rows])
        return table_arguments(table, self.shape.slot_hours)

    def table(self) -> Table:
        return self._table_of(np.arange(len(self)))

    def _table_of(self, rows: Array) -> Table:
        """The rows with these numbers, as they are stored."""
        block, lane = np.divmod(rows, LANES)
        energy, weight, count, _ = self.rows[block, :, lane].T
        lower, upper, preferred = self.cells[block, :, :, lane].transpose(2, 0, 1)
        options = self.options.take(rows).present()
        return Table(energy, lower, upper, preferred, weight, count, **options)


def _for_kernel(array: Array, players: slice) -> Array:
    """These players' rows, or the one row that all share, as contiguous read-only doubles.

    Numba would compile the kernel anew for any other type of array.
    """
    part = array[players] if len(array) > 1 else array.view()
    return read_only(np.ascontiguousarray(part, np.float64))


def table_arguments(table: Table, slot_hours: float) -> Arguments:
    """A table as the arguments from which a `Players` or a `Storage` is restored."""
    arguments = {name: values for name, values in table._asdict().items() if values is not None}
    arguments["count"] = arguments.pop("counts")
    arguments["slot_hours"] = slot_hours
    return arguments


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Players(BlockedPlayers):
    """N players over T slots, each given by its bounds.

    Player n chooses powers x with ``lower[n] <= x <= upper[n]`` and ``slot_hours * sum(x) =
    energy[n]``, and pays ``slot_hours * (price . x + weight[n] * |x - preferred[n]|^2)``. Arrays
    broadcast, and are copied.

    Parameters
    ----------
    energy : (N,) array_like
        In kWh.
    lower, upper, preferred : (N, T) array_like
        In kW. `upper` may be inf; `preferred` need not be feasible.
    weight : (N,) array_like
        Zero or more, in money per kW^2 and hour.
    count : (N,) array_like, optional
        How many identical players each row stands for; any positive number.
    slot_hours : float
        The length of a slot.
    node : (N,) array_like of int, optional
        Where each player is, in a game with a `Grid`.
    phase : (N,) array_like of int, optional
        1, 2 or 3, or 0 for all three equally. If any set has it, a grid's limits hold on each
        phase, and a set without it draws on all three.

    Raises
    ------
    InputError
        If a player has no feasible schedule.

    Examples
    --------
    >>> fa.Players(energy=[10, 4], lower=0, upper=[7, 7, 3], preferred=0, weight=0.01)
    <Players: 2 rows, 3 slots of 1 h>
    """

    energy: Array = read_back("energy")
    lower: Array = read_back("lower")
    upper: Array = read_back("upper")
    preferred: Array = read_back("preferred")
    weight: Array = read_back("weight")
    count: Array = read_back("count")
    slot_hours: float = 1.0
    node: Array | None = read_back("node")
    phase: Array | None = read_back("phase")

    _set_class = BoxSet

    def __init__(
        self,
        energy: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        preferred: ArrayLike,
        weight: ArrayLike,
        count: ArrayLike | None = None,
        slot_hours: float = 1.0,
        *,
        node: ArrayLike | None = None,
        phase: ArrayLike | None = None,
    ) -> None:
        columns = checked_columns(energy, weight, count, node, phase)
        bounds = broadcast_bounds(columns, lower=lower, upper=upper, preferred=preferred)
        slot_hours = positive("slot_hours", slot_hours)
        tolerance = tolerance_of(columns.energy, bounds.lower, bounds.upper, bounds.preferred)
        n_rows, n_slots = bounds.lower.shape
        expect_a_solve(n_rows, n_slots, columns.options)
        self._hold(BoxSet(columns, bounds, slot_hours, tolerance))
