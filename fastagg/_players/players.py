"""Players given by dense bounds: the paper's consumers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels.response import blocks, layout
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array, positive, read_only
from .._model.player_set import Extent, Shape
from .._model.table import Table
from .blocked import (
    LABELS,
    Blocked,
    BlockedPlayers,
    empty_cells,
    empty_rows,
    expect_a_solve,
    field,
    measure,
    unblock,
)
from .columns import SINGLE_TOLERANCE, Columns, check_box, dense_arguments, player_columns
from .threads import map_on_threads

_COLUMNS = {"energy": layout.ENERGY, "weight": layout.WEIGHT, "count": layout.COUNT}
_CELLS = {"lower": layout.LOWER, "upper": layout.UPPER, "preferred": layout.PREFERRED}
# Players x slots. A piece is converted, checked, copied and measured while it is in the cache.
_PIECE_CELLS = 2**16
_DISTANT = 30.0  # times what the rest of the set lets a power fall to


class BoxSet(Blocked):
    given_lower: Array | None = None  # only if the stored one is nearer

    def __init__(
        self, columns: Columns, given: Columns, slot_hours: float, tolerance: float
    ) -> None:
        n_rows, n_slots = given["lower"].shape
        self.shape = Shape(n_rows, n_slots, slot_hours, n_rows * n_slots, "floor" in given)
        self.hold_options(columns)
        self.pack(columns, given, tolerance)
        # Tolerances follow the bounds, so one that stands for "none" is drawn in to the same set.
        if (lowest := self.extent.least_power.min()) < 0:
            implied = self.implied_lower(columns["energy"], given)
            if lowest < _DISTANT * implied.min():
                self.given_lower = read_only(np.array(given["lower"], np.float64))
                nearer = np.maximum(self.given_lower, 2 * implied)
                self.pack(columns, given | {"lower": nearer}, tolerance)

    def implied_lower(self, energy: Array, given: Columns) -> Array:
        """Zero or less, and no action can be below it."""
        most = np.maximum(given["upper"], 0).sum(axis=1, dtype=np.float64)
        return -(most + np.abs(energy) / self.shape.slot_hours)[:, None]

    def pack(self, columns: Columns, given: Columns, tolerance: float) -> None:
        n_rows, n_slots, slot_hours = self.shape[:3]
        rows = self.rows = empty_rows(n_rows, 4)
        cells = self.cells = empty_cells(len(rows), n_slots)
        arrays = [given[name] for name in _CELLS] + [columns[name].ravel() for name in _COLUMNS]
        size = max(_PIECE_CELLS // (LANES * n_slots), 1)

        def pack_piece(first: int) -> tuple[Extent, bool]:
            into, source = slice(first, first + size), slice(first * LANES, (first + size) * LANES)
            parts = [
                read_only(np.ascontiguousarray(a[source] if len(a) > 1 else a[:], np.float64))
                for a in arrays
            ]
            own = rows[into], cells[into]
            valid = blocks.pack(*parts[:3], tuple(parts[3:]), slot_hours, tolerance, *own)
            return measure(*own, slot_hours), valid

        extents, valid = zip(*map_on_threads(pack_piece, range(0, len(rows), size), 2), strict=True)
        if not all(valid):
            check_box(columns["energy"], given, slot_hours, tolerance)
        self.extent = Extent.summed(extents) if len(extents) > 1 else extents[0]

    @classmethod
    def restore(cls, arguments: dict[str, Any]) -> Self:
        return cls(arguments, arguments, arguments["slot_hours"], 2 * SINGLE_TOLERANCE)

    def argument(self, name: str) -> Any:
        if name == "lower" and self.given_lower is not None:
            return self.given_lower
        if name in LABELS:
            return read_only(self.held[name].copy()) if name in self.held else None
        if name in _COLUMNS:
            return self.column(_COLUMNS[name])
        return unblock(self.cells, _CELLS[name], len(self))

    def arguments(self, rows: Any = slice(None)) -> dict[str, Any]:
        table = self.rows_table(*np.divmod(np.arange(len(self))[rows], LANES))
        if self.given_lower is not None:
            table = table._replace(lower=self.given_lower[rows])
        return table_arguments(table, self.shape.slot_hours)

    def rows_table(self, block: Array, lane: Array) -> Table:
        energy, weight, count, _ = self.rows[block, :, lane].T
        lower, upper, preferred = self.cells[block, :, :, lane].transpose(2, 0, 1)
        options = self.options(LANES * block + lane)
        return Table(energy, lower, upper, preferred, weight, count, **options)

    def take(self, rows: Array) -> Self:
        return self.restore(self.arguments(rows))

    def table(self) -> Table:
        return self.rows_table(*np.divmod(np.arange(len(self)), LANES))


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

    energy: Array = field("energy")
    lower: Array = field("lower")
    upper: Array = field("upper")
    preferred: Array = field("preferred")
    weight: Array = field("weight")
    count: Array = field("count")
    slot_hours: float = 1.0
    node: Array | None = field("node")
    phase: Array | None = field("phase")

    _kind = BoxSet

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
        columns = player_columns(energy, weight, count, node, phase)
        given, tolerance = dense_arguments(columns, lower=lower, upper=upper, preferred=preferred)
        expect_a_solve(len(given["lower"]), given["lower"].shape[1], node)
        self._hold(BoxSet(columns, given, positive("slot_hours", slot_hours), tolerance))


def table_arguments(table: Table, slot_hours: float) -> dict[str, Any]:
    """A table as the keyword arguments of `Players` or `Storage`."""
    arguments = {name: value for name, value in table._asdict().items() if value is not None}
    arguments["count"] = arguments.pop("counts")
    return arguments | {"slot_hours": slot_hours}
