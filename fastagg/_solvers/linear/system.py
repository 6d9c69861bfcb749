"""The master problem: the exact tariff and limits, against a linear model of the players."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.linear import dense, sparse
from fastagg_kernels.linear.rows import transpose
from fastagg_kernels.response import layout

from ..._model.arrays import Array
from ..._model.limits import Limits
from ..._model.player_set import Shape
from ..._model.rows import Rows
from ..._model.sizes import MAX_DENSE_SLOTS

_ALWAYS_DENSE = 128  # slots
_CROWD = 4  # players for each slot
_MOST_CALLS = 100  # of a kernel that returns unfinished; any step so far is an ascent


class Step(NamedTuple):
    change: Array
    dual: Array
    total_load: Array


class Model(NamedTuple):
    """The load is total_load - (H + damping) B' change, and every row must end on its curve."""

    curves: tuple[Array, Array]
    dual: Array
    total_load: Array
    curvature: Any
    damping: float
    unpaid: Array  # each peak's price, less its rows' multipliers
    negligible: float  # an excess load that needs no step


class NewtonSystem(ABC):
    def __init__(self, rows: Rows) -> None:
        self.rows = tuple(rows)

    @abstractmethod
    def advance(self, model: Model, change: Array, first: bool) -> tuple[Array, Array, bool]:
        """Improves `change` in place for a while. Returns the dual, its load, and if it is done."""

    def solve(self, model: Model, check_time: Callable[[], None]) -> Step:
        change = np.zeros(model.dual.shape[1])
        for call in range(_MOST_CALLS):
            dual, load, ended = self.advance(model, change, call == 0)
            if ended:
                break
            check_time()
        return Step(change, dual, load)


class DenseSystem(NewtonSystem):
    """For few rows and many players, whose Jacobians are summed into one T x T array."""

    def __init__(self, rows: Rows, load_scale: float) -> None:
        super().__init__(rows)
        self._load_scale = load_scale

    def advance(self, model: Model, change: Array, first: bool) -> tuple[Array, Array, bool]:
        point = model.dual, model.total_load, model.curvature.matrix(), model.damping
        return dense.solve_master(*model.curves, self.rows, *point, self._load_scale, change)


class SparseSystem(NewtonSystem):
    """For long timelines, grids and peaks.

    `keys` orders the rows for elimination, `live` marks those whose price can move, and `shares`
    is each place's share of the damping.
    """

    def __init__(self, rows: Rows, n_columns: int, keys: Array, live: Array, shares: Any) -> None:
        super().__init__(rows)
        sequence, turn = keys.argsort(kind="stable"), np.empty(len(keys), np.int64)
        turn[sequence], self._shares = np.arange(len(keys)), shares
        columns = transpose(self.rows, n_columns, live, live[:0])
        self._matrix = self.rows, columns, (sequence, turn), live, np.diff(columns[0]) > 0

    def advance(self, model: Model, change: Array, first: bool) -> tuple[Array, Array, bool]:
        grouped, point = model.curvature.grouped(), (model.dual, model.total_load, model.unpaid)
        diagonal = grouped.by_price + model.damping * self._shares
        curvature = diagonal, tuple(grouped.groups), model.damping
        return sparse.solve_master(
            model.curves, self._matrix, point, curvature, model.negligible, change, first
        )


def is_crowded(shape: Shape, limits: Limits) -> bool:
    """Whether so many players share so few places that even a sparse pass takes dense steps."""
    few = limits.n_places == shape.n_slots <= _ALWAYS_DENSE and len(limits.high) <= MAX_DENSE_SLOTS
    return few and shape.n_rows >= _CROWD * shape.n_slots


def curvature_form(shape: Shape, limits: Limits) -> int:
    """`layout.SPARSE` or 0, whichever makes a step cheaper. The costs are measured, in cycles."""
    n_slots, cells, rows = shape.n_slots, shape.cells, limits.rows
    n_rows = n_slots + int(np.count_nonzero(limits.high < np.inf))
    if not shape.conserving or n_slots > MAX_DENSE_SLOTS or limits.n_places > n_slots:
        return layout.SPARSE
    if n_slots <= _ALWAYS_DENSE and n_rows <= MAX_DENSE_SLOTS:
        return 0
    # Wide players under rows that join slots: no part is small, and dense steps are the steadier.
    wide = 4 * cells > shape.n_rows * n_slots
    if wide and len(rows.columns) > len(limits.high) and n_rows <= 3 * MAX_DENSE_SLOTS:
        return 0
    by_stays, by_slots = cells**2 / shape.n_rows, cells**2 / n_slots / 8
    overlaps = (n_slots + len(rows.columns)) ** 2 / n_slots
    sparse_cost = 40 * cells + min(by_stays, by_slots) + 10 * overlaps
    return layout.SPARSE * (sparse_cost < n_rows**3 / 100 + 20 * n_rows * n_slots + by_stays / 20)
