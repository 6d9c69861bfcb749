"""The projection onto a small polyhedron, by Lawson and Hanson's reduction to NNLS.

It is quick, but where a set has no interior it can go far wrong. So each result is checked.
"""

import numpy as np
from scipy.optimize import nnls

from .arrays import Array

_PRECISION = 1e-12  # of a point's size
_ROUNDING = 4e-16  # of it, which is forgiven in each inequality


def project_small(
    x: Array,
    equations: tuple[Array, Array],
    others: tuple[Array, Array],
    lower: Array,
    upper: Array,
) -> tuple[Array, Array]:
    """The nearest points, and the rows for which it failed."""
    (equal, level), eye = equations, np.eye(x.shape[1])
    matrix, bound = np.concatenate([others[0], -eye, eye]), np.hstack([others[1], -lower, upper])
    inverse, lengths = np.linalg.pinv(equal), np.linalg.norm(matrix, axis=1)
    lengths[lengths == 0] = 1.0
    size = np.abs(x).max(axis=1) + np.abs(level @ inverse.T).max(axis=1)
    x = x + (level - x @ equal.T) @ inverse.T
    normals = (matrix - matrix @ inverse @ equal) / lengths[:, None]
    excess = (x @ matrix.T - bound) / lengths - _ROUNDING * size[:, None]
    for n in np.flatnonzero((excess > 0).any(axis=1)):
        finite = np.isfinite(excess[n])
        x[n] += _least_move(normals[finite], excess[n, finite])
    allowed = _PRECISION * (size + excess.max(axis=1).clip(0))[:, None]
    inside = (x @ matrix.T - bound <= allowed * lengths).all(axis=1)
    inside &= (np.abs(x @ equal.T - level) <= allowed * np.linalg.norm(equal, axis=1)).all(axis=1)
    return np.clip(x, lower, upper), np.flatnonzero(~inside)


def _least_move(rows: Array, excess: Array) -> Array:
    """The shortest d with rows @ d + excess <= 0, or NaN."""
    scale = float(excess.max())
    system, goal = np.vstack([-rows.T, excess / scale]), np.eye(rows.shape[1] + 1)[-1]
    residual = system @ nnls(system, goal, maxiter=50 * len(rows))[0] - goal
    return -scale * residual[:-1] / (residual[-1] if residual[-1] < -1e-14 else np.nan)
