"""Players given by dense bounds: the paper's consumers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels import blocks, layout
from fastagg_kernels.lanes import LANES

from .._errors import InputError
from .arrays import Array, common_length, numeric, positive, read_only, require, require_finite
from .blocked import (
    CELL,
    SINGLE_TOLERANCE,
    Blocked,
    empty_cells,
    empty_rows,
    lazy,
    player_columns,
    put_column,
    tolerance_of,
    unblock,
)
from .seam import CHUNK_CELLS, check_size
from .table import Table


def dense_arguments(
    columns: dict[str, Array], **given: ArrayLike
) -> tuple[dict[str, Array], float]:
    """The (N, T) arguments, broadcast without copies; and the tolerance for their sums."""
    cells = {name: np.atleast_2d(numeric(name, value, 2)) for name, value in given.items()}
    if all(np.ndim(value) == 0 for value in given.values()):
        raise InputError(
            f"{', '.join(given)} are all scalars, so the number of slots is unknown: "
            "give one of them as (T,) or (N, T)"
        )
    n_rows = common_length("players", {name: len(a) for name, a in (columns | cells).items()})
    n_slots = common_length("slots", {name: a.shape[1] for name, a in cells.items()})
    check_size(n_rows, n_slots)
    shape = n_rows, n_slots
    cells = {
        name: a if a.shape == shape else np.broadcast_to(a, shape) for name, a in cells.items()
    }
    return cells, tolerance_of(columns["energy"], *cells.values())


def check_box(energy: Array, cells: dict[str, Array], slot_hours: float, tolerance: float) -> None:
    """Names the first fault of a box with a sum constraint."""
    lower, upper = cells["lower"], cells["upper"]
    require_finite("lower", lower, CELL)
    require(~np.isnan(upper), "upper", upper, "it must be a number, or inf for no bound", CELL)
    require_finite("preferred", cells["preferred"], CELL)
    if np.any(lower > upper):
        n, t = np.argwhere(lower > upper)[0]
        raise InputError(
            f"lower is {lower[n, t]:.12g} for player {n}, slot {t}, above upper "
            f"({upper[n, t]:.12g}): the bounds must not cross"
        )
    least, most = (slot_hours * a.sum(axis=1, dtype=np.float64) for a in (lower, upper))
    energy = np.broadcast_to(energy, least.shape)
    slack = tolerance * (slot_hours * np.abs(lower).sum(axis=1, dtype=np.float64) + np.abs(energy))
    excess = np.maximum(least - energy, energy - most) - slack
    if np.any(excess > 0):
        n = np.argmax(excess > 0)
        raise InputError(
            f"energy is {energy[n]:.12g} for player {n}, whose bounds hold between {least[n]:.12g} "
            f"and {most[n]:.12g} in slots of {slot_hours:g} h: change the energy or widen the "
            "bounds"
        )


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Players(Blocked):
    """N players over T slots. Player n chooses the powers x with

        lower[n] <= x <= upper[n]   and   slot_hours * sum(x) = energy[n],

    and pays slot_hours * (price . x + weight[n] * |x - preferred[n]|^2).

    Args:
        energy: (N,) in kWh.
        lower, upper, preferred: (N, T) in kW. `upper` may be inf; `preferred` need not be feasible.
        weight: (N,) zero or more, in money per kW^2 and hour.
        count: (N,) how many identical players each row stands for; any positive number.
        slot_hours: the length of a slot.

    Arrays broadcast, and are copied.

    >>> Players(energy=[10, 4], lower=0, upper=[7, 7, 3], preferred=0, weight=0.01)
    <Players: 2 rows, 3 slots of 1 h>
    """

    energy: Array = lazy(lambda self: self._column(layout.ENERGY))
    lower: Array = lazy(lambda self: unblock(self._cells, layout.LOWER, len(self)))
    upper: Array = lazy(lambda self: unblock(self._cells, layout.UPPER, len(self)))
    preferred: Array = lazy(lambda self: unblock(self._cells, layout.PREFERRED, len(self)))
    weight: Array = lazy(lambda self: self._column(layout.WEIGHT))
    count: Array = lazy(lambda self: self._column(layout.COUNT))
    slot_hours: float = 1.0

    def __init__(
        self,
        energy: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        preferred: ArrayLike,
        weight: ArrayLike,
        count: ArrayLike | None = None,
        slot_hours: float = 1.0,
    ) -> None:
        columns = player_columns(energy, weight, count)
        given, tolerance = dense_arguments(columns, lower=lower, upper=upper, preferred=preferred)
        self._pack(columns, given, positive("slot_hours", slot_hours), tolerance)

    def _pack(
        self,
        columns: dict[str, Array],
        given: dict[str, Array],
        slot_hours: float,
        tolerance: float,
    ) -> None:
        n_rows, n_slots = given["lower"].shape
        rows = empty_rows(n_rows, 4)
        for offset, values in zip(
            (layout.ENERGY, layout.WEIGHT, layout.COUNT), columns.values(), strict=True
        ):
            put_column(rows, offset, values, n_rows)
        cells = empty_cells(len(rows), n_slots)
        box = given["lower"], given["upper"], given["preferred"]
        # In pieces, so that converting an argument never takes a second N x T array.
        piece, full = max(CHUNK_CELLS // (LANES * n_slots), 1), n_rows // LANES
        pieces: list[tuple[slice, Any]] = [
            (slice(b, min(b + piece, full)), slice(b * LANES, min(b + piece, full) * LANES))
            for b in range(0, full, piece)
        ]
        if full < len(rows):
            padded = np.minimum(np.arange(full * LANES, len(rows) * LANES), n_rows - 1)
            pieces.append((slice(full, None), padded))
        for into, source in pieces:
            parts = [read_only(np.ascontiguousarray(a[source], dtype=np.float64)) for a in box]
            if not blocks.pack(*parts, slot_hours, tolerance, rows[into], cells[into]):
                check_box(columns["energy"], given, slot_hours, tolerance)
        self._adopt(rows, cells, n_rows, slot_hours)

    @classmethod
    def _restore(cls, slot_hours: float, **arrays: Array) -> Self:  # type: ignore[override]
        """From arrays that were checked before, perhaps to the tolerance of single precision."""
        players = object.__new__(cls)
        columns = {name: arrays[name] for name in ("energy", "weight", "count")}
        players._pack(columns, arrays, slot_hours, 2 * SINGLE_TOLERANCE)
        return players

    def _arguments(self) -> dict[str, Any]:
        return table_arguments(self._table(), self.slot_hours)

    def _rows_table(self, block: Array, lane: Array) -> Table:
        energy, weight, count, _ = self._rows[block, :, lane].T
        lower, upper, preferred = self._cells[block, :, :, lane].transpose(2, 0, 1)
        return Table(energy, lower, upper, preferred, weight, count)

    def _take(self, rows: Array) -> Self:
        return self._restore(
            **table_arguments(self._rows_table(*np.divmod(rows, LANES)), self.slot_hours)
        )

    def _table(self) -> Table:
        return self._rows_table(*np.divmod(np.arange(len(self)), LANES))


def table_arguments(table: Table, slot_hours: float) -> dict[str, Any]:
    """A table as the keyword arguments of `Players` or `Storage`."""
    arguments = {name: value for name, value in table._asdict().items() if value is not None}
    arguments["count"] = arguments.pop("counts")
    return arguments | {"slot_hours": slot_hours}
