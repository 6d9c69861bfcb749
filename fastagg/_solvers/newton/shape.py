"""Which form of the players' curvature, and so of a Newton step, suits a game's shape."""

import numpy as np

from fastagg_kernels.response import layout

from ..._model.limits import Limits
from ..._model.player_set import Shape
from ..._model.sizes import MAX_DENSE_SLOTS

_ALWAYS_DENSE = 128  # slots
_CROWD = 4  # players for each slot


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
