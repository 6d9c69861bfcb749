"""Whether the limits hold, and whether those that bind explain a shadow price."""

from typing import Any

import numpy as np

from ..._model.arrays import Array
from ..._model.market.limits import Limits


def limit_violations(
    limits: Limits, total: Array, shadow: Array, multipliers: Array | None, near: float
) -> tuple[Array, Array]:
    """Each limit's excess load; and the price, or the peak charge, that is left unexplained.

    A limit binds within `near` of its bound. Without `multipliers`, the best are fitted.
    """
    import scipy.sparse as sp

    lengths, reached, peaks = limits.rows.lengths(), limits.reached(total), limits.peaks
    lengths[lengths == 0] = 1.0
    excess = np.array([reached - limits.high, limits.low - reached]) / lengths
    side, row = np.nonzero(excess >= -near)
    matrix = sp.hstack([limits.rows.to_scipy(len(total)), limits.by_peak()], "csr")[row]
    matrix = sp.diags_array((1 - 2 * side) / lengths[row]) @ matrix
    wanted = np.append(shadow, peaks.prices)
    if multipliers is None:
        fit = _nonnegative_fit(matrix, wanted)
    else:
        fit = np.maximum((1 - 2 * side) * multipliers[row] * lengths[row], 0.0)
    return excess.max(axis=0), np.abs(wanted - matrix.T @ fit)


def _nonnegative_fit(matrix: Any, wanted: Array) -> Array:
    """Least squares, for each set of rows that share no slot with the others."""
    import scipy.sparse as sp
    from scipy.optimize import nnls

    n_rows, size = matrix.shape[0], np.abs(wanted).max()
    if not n_rows or not size:
        return np.zeros(n_rows)
    graph = sp.block_array([[None, matrix], [matrix.T, None]])
    parts = sp.csgraph.connected_components(graph, directed=False)[1][:n_rows]
    fit = np.maximum(matrix @ wanted, 0.0) / np.maximum((matrix * matrix).sum(axis=1), 1e-300)
    for rows in np.split(parts.argsort(kind="stable"), np.bincount(parts).cumsum()[:-1]):
        if len(rows) > 1:
            slots = np.unique((part := matrix[rows]).indices)
            columns = part[:, slots].toarray().T
            fit[rows] = size * nnls(columns, wanted[slots] / size, maxiter=100 * len(rows) + 100)[0]
    return fit
