"""How the players' load moves with prices and slopes, while the same bounds hold them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fastagg_kernels.response import layout

from .._model.arrays import Array
from .._model.cells import Cells
from .._model.player_set import PlayerSet, Responder, missed_energy
from .._model.response import Curvature, DenseCurvature, Prices
from .._model.schedules import Schedules

_RIDGE = 1e-12  # relative, so that dependent balances and free states can be factorised
_ON_BOUND = 1e-12  # of an unknown's size


class LoadDerivatives(NamedTuple):
    """H = -d load / d price = D - F' M^-1 F, and G = -d load / d slope = E - F' M^-1 P.

    D and E are over the places. The players' own unknowns, or groups of them, are the rows of the
    others. All are SciPy matrices.
    """

    by_price: sp.csr_array  # D
    by_slope: sp.csr_array  # E
    price_terms: sp.csr_array  # F
    slope_terms: sp.csr_array  # P
    coupling: sp.csr_array  # M

    def moved(self, price: Array, slope: Array) -> Array:
        """-H price - G slope, for (places, k) changes: how players move if nothing else does."""
        inner = self.price_terms @ price + self.slope_terms @ slope
        return (
            self.price_terms.T @ self._solved(inner) - self.by_price @ price - self.by_slope @ slope
        )

    def _solved(self, right_side: Array) -> Array:
        is_identity = self.coupling.nnz == len(right_side) and (self.coupling.diagonal() == 1).all()
        return right_side if is_identity else splu(self.coupling.tocsc()).solve(right_side)

    def stiffness(self) -> tuple[Array, Array]:
        """The size of the diagonals of H and of G, if no balance held the free cells back."""
        diagonal = self.coupling.diagonal()  # it is minus the curvature for an unknown of its own
        free_cells = sp.diags_array(np.where(diagonal < 0, -1 / diagonal, 0.0))
        of_cells = (free_cells @ self.price_terms).sum(axis=0)
        of_slopes = abs(free_cells @ self.slope_terms).sum(axis=0)
        return self.by_price.diagonal() + of_cells, np.abs(self.by_slope.diagonal()) + of_slopes


def load_derivatives(
    players: PlayerSet, prices: Prices, schedules: Schedules, nash: bool, form: int = layout.SPARSE
) -> LoadDerivatives:
    """At the `schedules`, which answer these prices. `form` is `layout.SPARSE` or 0."""
    if isinstance(players, Responder):
        wanted = layout.JACOBIAN + layout.SLOPE_JACOBIAN + form
        derivatives = _from_pass(players.respond(prices, wanted).curvature)
    else:
        parts = []
        for rows, leaf in players.leaves():
            if isinstance(leaf, Responder):
                parts.append(load_derivatives(leaf, prices, schedules, nash))
            else:
                leaf_schedules = schedules.take(rows)
                parts += [_from_cells(cells, prices, leaf_schedules) for cells in leaf.list_cells()]
        derivatives = _summed(parts)
    if nash:
        return derivatives
    return derivatives._replace(
        by_slope=0 * derivatives.by_slope, slope_terms=0 * derivatives.slope_terms
    )


def _summed(parts: Sequence[LoadDerivatives]) -> LoadDerivatives:
    return LoadDerivatives(
        sum(part.by_price for part in parts),
        sum(part.by_slope for part in parts),
        sp.vstack([part.price_terms for part in parts], "csr"),
        sp.vstack([part.slope_terms for part in parts], "csr"),
        sp.block_diag([part.coupling for part in parts], "csr"),
    )


def _from_pass(curvature: Curvature) -> LoadDerivatives:
    """A pass gives its groups already normalised, so M is the identity."""
    n_places = len(curvature.by_price)
    if isinstance(curvature, DenseCurvature):
        no_terms = sp.csr_array((0, n_places))
        by_price = sp.csr_array(curvature.by_price)
        by_slope = sp.csr_array(curvature.by_slope)
        return LoadDerivatives(by_price, by_slope, no_terms, no_terms, sp.csr_array((0, 0)))
    groups = curvature.groups
    return LoadDerivatives(
        sp.diags_array(curvature.by_price, format="csr"),
        sp.diags_array(curvature.by_slope, format="csr"),
        groups.to_scipy(n_places),
        groups._replace(values=curvature.products).to_scipy(n_places),
        sp.eye_array(len(groups.counts), format="csr"),
    )


def _from_cells(cells: Cells, prices: Prices, schedules: Schedules) -> LoadDerivatives:
    """From the players' own optimality conditions.

    With Q the curvature of the free unknowns and A their balances, a change p of the cells' prices
    moves them by dv, where [Q A'; A 0] [dv; y] = [-p; 0]. M is minus that matrix. Each player's
    rows are scaled by the root of its count, which makes F' M^-1 F a counted sum.
    """
    values = cells.values_in(schedules)
    unknowns = cells.regularised(prices.regularisation).unknowns
    near = _ON_BOUND * (np.abs(values) + np.abs(unknowns.lower))
    free = np.flatnonzero((values > unknowns.lower + near) & (values < unknowns.upper - near))
    free_cells = free[free < cells.n_cells]
    places = cells.slots(schedules.n_slots)
    if len(prices.offsets):
        places += cells.each_cell(prices.offsets[cells.node])

    curvature = unknowns.curvature
    curvature[: cells.n_cells] += prices.slope[places]
    typical = curvature[: cells.n_cells].mean() or 1.0
    holds = np.ones(len(cells.balances.owner), bool)
    if cells.needs is not None:  # one who goes short has a fixed price for energy, not a fixed sum
        needed = cells.balances.right_side[cells.needs.balance]
        is_short = missed_energy(needed, cells.sums(values)[cells.needs.balance]) > 0
        holds[cells.needs.balance[is_short]] = False
    entries = cells.entries
    balances = sp.csr_array(
        (entries.coefficient, (entries.balance, entries.unknown)), (len(holds), len(values))
    )[holds][:, free]
    hessian = sp.diags_array(np.maximum(curvature[free], _RIDGE * typical))
    ridge = sp.eye_array(balances.shape[0]) * (_RIDGE / max(typical, curvature.max()))
    coupling = sp.block_array([[-hessian, -balances.T], [-balances, ridge]], format="csr")

    n_places = len(prices.price)
    at = (np.arange(len(free_cells)), places[free_cells])
    roots = np.sqrt(cells.each_cell(cells.counts))[free_cells]
    shape = (coupling.shape[0], n_places)
    nothing = sp.csr_array((n_places, n_places))
    price_terms = sp.csr_array((roots, at), shape)
    slope_terms = sp.csr_array((roots * values[free_cells], at), shape)
    return LoadDerivatives(nothing, nothing, price_terms, slope_terms, coupling)
