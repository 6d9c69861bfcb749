"""The conditions that a grid adds to an equilibrium, by a method that the solver does not use.

With A the matrix that adds each node's flow to its parent's, flows solve (I - A) F = loads.
"""

from collections.abc import Iterator

import numpy as np

from ..._model.arrays import Array
from ..._model.market.network import Band, Network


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

    resistance = sp.diags_array(network.resistance[:, 0])
    if network.mutual is not None:  # three-phase players load each phase, and pay their mean price
        b, phases = network.n_nodes, np.arange(network.n_nodes, n)
        loads = np.concatenate([0 * loads[:b], loads[b:] + np.tile(loads[:b], (3, 1)) / 3])
        added = np.concatenate([0 * added[:b], added[b:]])
        for k, own in enumerate(network.mutual[:, b:, 0], 1):
            resistance += sp.csr_array((own, (phases, np.roll(phases, -k * b))), (n, n))
    flows, by_flow = below(loads), (matrix.T @ added[order])[rank]
    if len(network.bands) > 1:
        by_flow = by_flow - resistance.T @ below(by_drop)
    yield _check(network.bands[0], flows, by_flow, near)
    for band in network.bands[1:]:
        excess, unexplained = _check(band, above(resistance @ flows), by_drop, tol)
        yield excess, unexplained * above(network.resistance)[:, 0]


def _check(band: Band, part: Array, multipliers: Array, near: float) -> tuple[Array, Array]:
    over, under = band.base + part - band.high, band.low - band.base - part
    binds = np.where(multipliers > 0, over, under) >= -near
    return np.maximum(over, under).max(axis=1), np.abs(multipliers * ~binds).max(axis=1)
