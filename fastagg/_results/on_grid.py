"""The conditions that a grid adds to an equilibrium, by a method that the solver does not use.

With A the matrix that adds each node's flow to its parent's, flows solve (I - A) F = loads.
"""

from collections.abc import Iterator

import numpy as np

from .._model.arrays import Array
from .._model.network import Band, Network


def grid_violations(
    network: Network, loads: Array, added: Array, by_drop: Array, near: float, tol: float
) -> Iterator[tuple[Array, Array]]:
    """For the flows and then the drops: each one's excess, and the price left unexplained.

    `loads` is the players' at each node, `added` is what the grid adds to the price there, and
    `by_drop` holds the drops' multipliers. A flow binds within `near`, and a drop within `tol`.
    """
    import scipy.sparse as sp
    from scipy.sparse.linalg import spsolve_triangular

    order, n = network.order, len(network.order)
    rank, inner = order.argsort(), np.flatnonzero(network.parent >= 0)
    links = sp.csr_array((np.ones(len(inner)), (rank[network.parent[inner]], rank[inner])), (n, n))
    matrix = sp.csr_array(sp.eye_array(n) - links)

    def below(values: Array) -> Array:
        return spsolve_triangular(matrix, values[order], lower=False)[rank]

    def above(values: Array) -> Array:
        return spsolve_triangular(sp.csr_array(matrix.T), values[order], lower=True)[rank]

    flows, by_flow = below(loads), (matrix.T @ added[order])[rank]
    if len(network.bands) > 1:
        by_flow = by_flow - network.resistance * below(by_drop)
    yield _check(network.bands[0], flows, by_flow, near)
    for band in network.bands[1:]:
        excess, unexplained = _check(band, above(network.resistance * flows), by_drop, tol)
        yield excess, unexplained * above(network.resistance)[:, 0]


def _check(band: Band, part: Array, multipliers: Array, near: float) -> tuple[Array, Array]:
    over, under = band.base + part - band.high, band.low - band.base - part
    binds = np.where(multipliers > 0, over, under) >= -near
    return np.maximum(over, under).max(axis=1), np.abs(multipliers * ~binds).max(axis=1)
