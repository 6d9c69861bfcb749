"""The same games for other solvers, each in the best sparse formulation that we found.

A QP solver minimises the Wardrop potential. Only slots in which a player can move are variables;
each slot's total load is split among the tariff's blocks, so capacities are plain bounds; and a
storage has its running sums as variables, which keeps the matrix sparse.
"""

import contextlib
import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._errors import ConvergenceError
from .._model.arrays import Array
from .._model.constraints import Capacity, stack_limits
from .._model.game import Game
from .._model.optional import optional


class Programme(NamedTuple):
    """min x' diag x / 2 + cost' x, with equal x = level, low <= rows x <= high, and bounds."""

    diagonal: Array
    cost: Array
    equal: Any
    level: Array
    rows: Any
    low: Array
    high: Array
    lower: Array
    upper: Array
    load: Callable[[Array], Array]


def potential(game: Game) -> Programme:
    table, h, n_slots = game._players._table(), game.slot_hours, game.n_slots
    tariff: Any = game._tariff
    free = table.upper > table.lower if table.floor is None else np.ones(table.lower.shape, bool)
    player, slot = np.nonzero(free)
    size, fixed = len(player), np.where(free, 0.0, table.lower)
    twice, constant = 2 * (table.counts * table.weight)[player], table.counts @ fixed
    to_load = sp.csr_array((table.counts[player], (slot, np.arange(size))), (n_slots, size))

    capacities = [
        np.broadcast_to(c.limit, n_slots) for c in game.constraints if isinstance(c, Capacity)
    ]
    capacity = np.min([np.full(n_slots, np.inf), *capacities], axis=0)
    limits = stack_limits([c for c in game.constraints if not isinstance(c, Capacity)], n_slots)
    starts = np.vstack([np.zeros(n_slots), tariff.breakpoints.T])
    ends = np.minimum(np.vstack([starts[1:], np.full(n_slots, np.inf)]), capacity)
    widths, least = np.maximum(ends - starts, 0.0), np.zeros(starts.shape)
    least[0] = -np.inf
    blocks = sp.hstack([sp.eye_array(n_slots)] * len(starts))

    columns = [
        (twice, -twice * table.preferred[free], table.lower[free], table.upper[free]),
        (
            tariff.slopes.T.ravel(),
            np.concatenate([tariff.price(at) for at in starts]),
            least.ravel(),
            widths.ravel(),
        ),
    ]
    if table.floor is None or table.ceiling is None:
        own = [sp.csr_array((np.ones(size), (player, np.arange(size))), (len(free), size)), None]
        level, coupling = table.energy / h - fixed.sum(axis=1), [to_load, -blocks]
    else:
        inner = len(free) * (n_slots - 1)
        columns.append(
            (
                np.zeros(inner),
                np.zeros(inner),
                table.floor[:, :-1].ravel() / h,
                table.ceiling[:, :-1].ravel() / h,
            )
        )
        steps = sp.eye_array(n_slots, n_slots - 1, k=-1) - sp.eye_array(n_slots, n_slots - 1)
        own, coupling = (
            [sp.eye_array(size), None, sp.kron(sp.eye_array(len(free)), steps)],
            [to_load, -blocks, None],
        )
        level = np.outer(table.energy / h, np.arange(n_slots) == n_slots - 1).ravel()
    diagonal, cost, lower, upper = map(np.concatenate, zip(*columns, strict=True))
    empty = (sp.csr_array((len(limits.high), n)) for n in (size, len(cost) - size - starts.size))
    rows = sp.hstack([next(empty), sp.csr_array(limits.matrix) @ blocks, next(empty)], "csc")
    equal, level = (
        sp.block_array([own, coupling], format="csc"),
        np.concatenate([level, -constant - game._base]),
    )
    return Programme(
        diagonal,
        cost,
        equal,
        level,
        rows,
        limits.low,
        limits.high,
        lower,
        upper,
        lambda x: to_load @ x[:size] + constant,
    )


def _require(solved: bool, peer: str, status: Any) -> None:
    if not solved:
        raise ConvergenceError(f"{peer} ended with {status}")


def by_piqp(problem: Programme, tol: float) -> Array:
    piqp = optional("piqp", "the comparison", "peers")
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = tol
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tol
    hessian, equal, rows = map(
        sp.csc_matrix, (sp.diags_array(problem.diagonal), problem.equal, problem.rows)
    )
    solver.setup(
        hessian,
        problem.cost,
        equal,
        problem.level,
        rows,
        problem.low,
        problem.high,
        problem.lower,
        problem.upper,
    )
    _require((status := solver.solve()) == piqp.PIQP_SOLVED, "PIQP", status)
    return problem.load(solver.result.x)


def _with_bounds_as_rows(problem: Programme) -> tuple[Any, Array, Array]:
    rows = sp.vstack([problem.rows, sp.eye_array(len(problem.cost))], "csr")
    return (
        rows,
        np.concatenate([problem.low, problem.lower]),
        np.concatenate([problem.high, problem.upper]),
    )


def by_clarabel(problem: Programme, tol: float) -> Array:
    clarabel = optional("clarabel", "the comparison", "peers")
    rows, low, high = _with_bounds_as_rows(problem)
    matrix = sp.csc_matrix(sp.vstack([problem.equal, rows[high < np.inf], -rows[low > -np.inf]]))
    right = np.concatenate([problem.level, high[high < np.inf], -low[low > -np.inf]])
    cones = [
        clarabel.ZeroConeT(len(problem.level)),
        clarabel.NonnegativeConeT(len(right) - len(problem.level)),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    result = clarabel.DefaultSolver(
        sp.csc_matrix(sp.diags_array(problem.diagonal)),
        problem.cost,
        matrix,
        right,
        cones,
        settings,
    ).solve()
    _require(str(result.status).endswith("Solved"), "Clarabel", result.status)
    return problem.load(np.array(result.x))


def by_osqp(problem: Programme, tol: float) -> Array:
    solver = optional("osqp", "the comparison", "peers").OSQP()
    rows, low, high = _with_bounds_as_rows(problem)
    hessian, matrix = (
        sp.csc_matrix(sp.diags_array(problem.diagonal)),
        sp.csc_matrix(sp.vstack([problem.equal, rows])),
    )
    for part in (hessian, matrix):
        part.indices, part.indptr = part.indices.astype(np.int32), part.indptr.astype(np.int32)
    sides = np.concatenate([problem.level, low]), np.concatenate([problem.level, high])
    solver.setup(
        hessian,
        problem.cost,
        matrix,
        *sides,
        eps_abs=tol,
        eps_rel=tol,
        max_iter=100_000,
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    _require(result.info.status == "solved", "OSQP", result.info.status)
    return problem.load(result.x)


QP_SOLVERS = {"PIQP": by_piqp, "Clarabel": by_clarabel, "OSQP": by_osqp}


def by_nashopt(game: Game) -> Array:
    """The Nash load under a one-block tariff. It keeps a dense matrix for each player."""
    nashopt = optional("nashopt", "the comparison", "peers")
    table, tariff = game._players._table(), game._tariff
    player, slot = np.nonzero(table.upper > table.lower)
    price, slope = tariff._evaluate(game._base.copy())[:2]
    same_slot = slope[slot] * (slot[:, None] == slot)
    hessians, costs = [], []
    for n, weight in enumerate(table.weight):
        own = player == n
        hessians.append(same_slot * (own[:, None] * 1.0 + own) + np.diag(2 * weight * own))
        costs.append(own * (price[slot] - 2 * weight * table.preferred[player, slot]))
    matrix, bound, _, _ = game._limits.one_sided()
    box = {"lb": table.lower[player, slot], "ub": table.upper[player, slot]}
    sums = {"Aeq": 1.0 * (np.arange(len(costs))[:, None] == player), "beq": table.energy}
    with contextlib.redirect_stdout(io.StringIO()):
        problem = nashopt.GNEP_LQ(
            np.bincount(player).tolist(),
            hessians,
            costs,
            A=matrix[:, slot],
            b=bound,
            variational=True,
            solver="dr_daqp",
            **box,
            **sums,
        )
        result = problem.solve()
    return np.bincount(slot, np.ravel(result.x), game.n_slots)
