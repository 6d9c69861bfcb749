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
from .._model.energy_set import table_of, windows_of
from .._model.game import Game, market_of, players_of
from .._model.losses import Losses
from .._optional import optional

Block = tuple[Array, Array, Array, Array]  # of variables: curvature, cost, lower and upper bounds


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
    load: Callable[[Array], Array]  # or, on a grid, the flows, by phase if there are phases


def _own_part(game: Game, n_nodes: int) -> tuple[list[Block], Any, Array, Any, Array]:
    """The players' variables; their equations, with a right side; their load, with a constant.

    The load is by node and slot.
    """
    n_slots, h = game.n_slots, game.slot_hours
    variables, equations, levels, loads, constant = [], [], [], [], np.zeros(n_nodes * n_slots)
    for window in windows_of(players_of(game), 2**30):
        table, (n_rows, width) = window.table, window.table.upper.shape
        free = (table.upper > table.lower) | (table.floor is not None)
        player, fixed = np.nonzero(free)[0], np.where(free, 0.0, table.lower)
        twice, cell = 2 * (table.counts * table.weight)[player], np.arange(len(player))
        cost, bounds = -twice * table.preferred[free], (table.lower[free], table.upper[free])
        power = stored = sp.eye_array(len(cell))
        if table.charge is None:
            variables.append((twice, cost, *bounds))
        else:  # drawn and delivered apart, which is exact as long as no one does both at once
            gain, loss, wear = (own[player, 0] for own in Losses.of(table))
            variables.append((twice, cost, *np.maximum(bounds, 0)))
            variables.append(
                (twice, table.counts[player] * wear - cost, *-np.minimum(bounds, 0)[::-1])
            )
            stored = sp.hstack([sp.diags_array(gain), -sp.diags_array(loss)])
            power = sp.hstack([power, -power])
        place = (
            np.arange(width) + np.zeros((n_rows, 1), int) if window.slots is None else window.slots
        )
        if game.grid is not None and table.node is not None:
            place = place + n_slots * table.node[:, None]
        np.add.at(constant, place, table.counts[:, None] * fixed)
        if table.floor is not None and table.ceiling is not None:
            limits = table.floor[:, :-1].ravel() / h, table.ceiling[:, :-1].ravel() / h
            variables.append((np.zeros(len(limits[0])), np.zeros(len(limits[0])), *limits))
            steps = sp.eye_array(width, width - 1, k=-1) - sp.eye_array(width, width - 1)
            own = [stored, sp.kron(sp.eye_array(n_rows), steps)]
            levels.append(np.outer(table.energy / h, np.arange(width) == width - 1).ravel())
        else:
            own = [sp.csr_array((np.ones(len(cell)), (player, cell)), (n_rows, len(cell)))]
            levels.append(table.energy / h - fixed.sum(axis=1))
        if table.shortfall_price is not None:
            nothing = np.zeros(n_rows)
            variables.append(
                (nothing, table.counts * table.shortfall_price, nothing, nothing + np.inf)
            )
            own.append(sp.eye_array(n_rows))
        equations.append(sp.hstack(own))
        shape, others = (
            (n_nodes * n_slots, len(cell)),
            sp.eye_array(power.shape[1], equations[-1].shape[1]),
        )
        loads.append(
            sp.csr_array((table.counts[player], (place[free], cell)), shape) @ power @ others
        )
    return (
        variables,
        sp.block_diag(equations),
        np.concatenate(levels),
        sp.hstack(loads, "csr"),
        constant,
    )


def _flows(game: Game) -> tuple[Block, Any, Any]:
    """A variable for each flow that could meet its limit, and two maps onto those and the slots.

    One takes each node's load to the nearest such flow above it, and the other each flow.
    """
    data, n_slots = market_of(game), game.n_slots
    if (network := data.network) is None:
        nothing = np.zeros(0)
        return (
            (nothing, nothing, nothing, nothing),
            sp.eye_array(n_slots),
            sp.csr_array((n_slots, 0)),
        )
    (base, low, high), n_nodes = network.bands[0], len(network.parent)
    ranges = players_of(game).load_range(n_slots * np.arange(n_nodes), n_nodes * n_slots)
    least, most = (network.flows(side.reshape(n_nodes, -1)) for side in ranges)
    low, high = np.where(least < low - base, low - base, -np.inf), high - base + 0 * most
    binds = (most > high) | (low > -np.inf)
    n, target = int(binds.sum()), np.empty((n_nodes + 1, n_slots), int)
    target[-1], target[:-1] = n + np.arange(n_slots), binds.cumsum().reshape(binds.shape) - 1
    for node in network.order:
        target[node] = np.where(binds[node], target[node], target[network.parent[node]])
    loads, flows = (
        sp.csr_array(
            (np.ones(own.size), (own.ravel(), np.arange(own.size))), (n + n_slots, own.size)
        )
        for own in (target[:-1], target[network.parent][binds])
    )
    if network.mutual is not None:  # a third of a three-phase load is on each phase
        thirds = np.block([[np.zeros((1, 4))], [np.full((3, 1), 1 / 3), np.eye(3)]])
        loads = loads @ sp.kron(thirds, sp.eye_array(network.n_nodes * n_slots), "csr")
    return (
        (np.zeros(n), np.zeros(n), low[binds], high[binds]),
        loads,
        flows - sp.eye_array(n + n_slots, n),
    )


def potential(game: Game) -> Programme:
    data, n_slots, n_nodes = (
        market_of(game),
        game.n_slots,
        len(n.parent) if (n := market_of(game).network) else 1,
    )
    variables, own, level, to_load, constant = _own_part(game, n_nodes)
    flows, by_load, by_flow = _flows(game)
    variables.append(flows)
    tariff: Any = data.tariff
    capacities = [c.limit + np.zeros(n_slots) for c in game.constraints if isinstance(c, Capacity)]
    capacity = np.min([np.full(n_slots, np.inf), *capacities], axis=0)
    others: Any = [c for c in game.constraints if not isinstance(c, Capacity)]
    limits = stack_limits(others, n_slots, game.slot_hours, game.tariff.price(np.zeros(n_slots)))
    starts = np.vstack([np.zeros(n_slots), tariff.breakpoints.T])
    ends = np.minimum(np.vstack([starts[1:], np.full(n_slots, np.inf)]), capacity)
    widths, least = np.maximum(ends - starts, 0.0), np.zeros(starts.shape)
    widths[0], least[0] = ends[0], -np.inf
    prices = np.concatenate([game.tariff.price(at) for at in starts])
    variables.append((tariff.slopes.T.ravel(), prices, least.ravel(), widths.ravel()))
    peaks, blocks = limits.peaks, sp.hstack([sp.eye_array(n_slots)] * len(starts))
    variables.append((0 * peaks.prices, peaks.prices, peaks.prices - np.inf, peaks.prices + np.inf))
    by_peak = limits.by_peak()
    others = sp.csr_array((len(limits.high), own.shape[1] + by_flow.shape[1]))
    rows = sp.hstack([others, limits.rows.to_scipy(n_slots) @ blocks, -by_peak], "csc")
    at_top = sp.eye_array(by_flow.shape[0], n_slots, k=-by_flow.shape[1])
    nothing = sp.csr_array((by_flow.shape[0], len(peaks.prices)))
    sums = [by_load @ to_load, by_flow, -at_top @ blocks, nothing]
    equal = sp.block_array([[own, None, None, None], sums], format="csc")
    diagonal, cost, lower, upper = map(np.concatenate, zip(*variables, strict=True))
    level = np.concatenate([level, -by_load @ constant - at_top @ data.base_load])

    def load(x: Array) -> Array:
        loads = (to_load @ x[: own.shape[1]] + constant).reshape(n_nodes, n_slots)
        if (network := data.network) is None:
            return loads[0]
        return network.by_phase(network.flows(loads) + network.bands[0].base)

    sides = limits.low, limits.high, lower, upper
    return Programme(diagonal, cost, equal, level, rows, *sides, load)


def _require(solved: bool, peer: str, status: Any) -> None:
    if not solved:
        raise ConvergenceError(f"{peer} ended with {status}")


def by_piqp(problem: Programme, tol: float, multistage: bool = False) -> Array:
    piqp = optional("piqp", "the comparison", "peers")
    solver = piqp.SparseSolver()
    if multistage:
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_multistage
    solver.settings.eps_abs = solver.settings.eps_rel = tol
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tol
    solver.settings.eps_primal_inf = 1e-12  # at its default, some feasible games are refused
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
    hessian = sp.csc_matrix(sp.diags_array(problem.diagonal))
    matrix = sp.csc_matrix(sp.vstack([problem.equal, rows]))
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


def by_highs(problem: Programme, tol: float, method: str = "simplex") -> Array:
    """For linear programmes. `method` is "simplex", or "ipm" with no crossover to a vertex."""
    highspy = optional("highspy", "the comparison", "peers")
    solver, matrix = highspy.Highs(), sp.vstack([problem.equal, problem.rows], "csc")
    options = {"output_flag": False, "solver": method, "run_crossover": "off"}
    for name, value in (options | {"ipm_optimality_tolerance": tol}).items():
        solver.setOptionValue(name, value)
    by_column, least = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    solver.passModel(
        *matrix.shape[::-1],
        *(matrix.nnz, by_column, least, 0.0, problem.cost, problem.lower, problem.upper),
        *(np.append(problem.level, side) for side in (problem.low, problem.high)),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        np.zeros(matrix.shape[1], np.int32),  # no variable is an integer
    )
    solver.run()
    status = solver.getModelStatus()
    _require(status == highspy.HighsModelStatus.kOptimal, "HiGHS", status)
    return problem.load(np.array(solver.getSolution().col_value))


QP_SOLVERS = {"PIQP": by_piqp, "Clarabel": by_clarabel, "OSQP": by_osqp}


def by_nashopt(game: Game) -> Array:
    """The Nash load under a one-block tariff. It keeps a dense matrix for each player."""
    nashopt = optional("nashopt", "the comparison", "peers")
    table, tariff = table_of(players_of(game), "the peers"), market_of(game).tariff
    player, slot = np.nonzero(table.upper > table.lower)
    price, slope = tariff.at(market_of(game).base_load.copy())[:2]
    same_slot = slope[slot] * (slot[:, None] == slot)
    hessians, costs = [], []
    for n, weight in enumerate(table.weight):
        own = player == n
        hessians.append(same_slot * (own[:, None] * 1.0 + own) + np.diag(2 * weight * own))
        costs.append(own * (price[slot] - 2 * weight * table.preferred[player, slot]))
    matrix, bound, _, _ = market_of(game).limits.one_sided()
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
