"""The same problems given to outside solvers: Clarabel for QPs and HiGHS for LPs."""

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from tests import twins

_NONE = np.zeros(0, int)


def quadratic_programme(diagonal, cost, equal, at_most, idle=_NONE):
    """Minimises x' diag x / 2 + cost' x; `equal` and `at_most` are (matrix, right side).

    The variables that `idle` lists are zero.
    """
    x, free = np.zeros(len(cost)), np.delete(np.arange(len(cost)), idle).astype(int)
    diagonal, cost = diagonal[free], cost[free]
    equal, at_most = ((sp.csr_matrix(rows)[:, free], right) for rows, right in (equal, at_most))
    moved = at_most[0].getnnz(axis=1) > 0
    if (at_most[1][~moved] < -1e-6).any():  # a limit that no variable can mend
        return x, "PrimalInfeasible"
    finite = np.isfinite(at_most[1]) & moved
    matrix = sp.vstack([equal[0], sp.csr_matrix(at_most[0])[finite]]).tocsc()
    right = np.concatenate([equal[1], at_most[1][finite]])
    kinds = [clarabel.ZeroConeT(len(equal[1])), clarabel.NonnegativeConeT(int(finite.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    solver = clarabel.DefaultSolver(
        sp.diags(diagonal).tocsc(), cost, matrix, right, kinds, settings
    )
    result = solver.solve()
    x[free] = result.x
    excess = matrix @ x[free] - right
    excess[: len(equal[1])] = np.abs(excess[: len(equal[1])])
    # With dependent rows, Clarabel may call a point solved that is far outside them.
    outside = (excess > 1e-6 * (1 + abs(matrix) @ np.abs(x[free]))).any()
    return x, "Outside its constraints" if outside else str(result.status)


def action_rows(players):
    """A set of players' own constraints on its flattened actions, and the map to its load."""
    n_rows, n_slots = players.lower.shape
    eye, each = sp.eye(n_rows * n_slots), sp.eye(n_rows)
    equal = sp.kron(each, np.ones((1, n_slots))), players.energy / players.slot_hours
    matrices, rights = [eye, -eye], [players.upper.ravel(), -players.lower.ravel()]
    if hasattr(players, "floor"):
        running = players.slot_hours * sp.kron(each, np.tri(n_slots))
        matrices += [running, -running]
        rights += [players.ceiling.ravel(), -players.floor.ravel()]
    to_load = sp.kron(players.count[None], sp.eye(n_slots))
    return equal, (sp.vstack(matrices), np.concatenate(rights)), to_load


def _feasible_set(game):
    equal, (matrix, right), to_load = action_rows(game.players)
    rows, low, high = twins.limit_rows(game.constraints, game.n_slots)
    base = twins.base_load(game)
    limits = sp.csr_matrix(rows) @ to_load
    at_most = (
        sp.vstack([matrix, limits, -limits]),
        np.concatenate([right, high - rows @ base, rows @ base - low]),
    )
    if game.grid is not None:
        rows, low, high = twins.grid_rows(game.grid, game.n_slots)
        limits = sp.kron(rows[:, game.players.node] * game.players.count, sp.eye(game.n_slots))
        at_most = (
            sp.vstack([at_most[0], limits, -limits]),
            np.r_[at_most[1], high.ravel(), -low.ravel()],
        )
    return equal, at_most, to_load, base


def _with_shortfall_and_peaks(game, equal, at_most, to_load, base):
    """With a variable more for each player who may go short, and for each peak; and their costs."""
    players, n_rows = game.players, len(game.players)
    price = getattr(players, "shortfall_price", None)
    price = np.full(n_rows, np.inf) if price is None else price
    short = np.flatnonzero(price < np.inf)
    charges = [c for c in game.constraints if hasattr(c, "periods")]
    peaks = [own for charge in charges for own in twins.periods(charge) if own[1] > 0]
    cost = np.r_[(players.count * price)[short], [own / players.slot_hours for _, own in peaks]]
    new = sp.eye(len(cost), format="csr")
    equal = (
        sp.hstack([equal[0], sp.eye(n_rows, format="csc")[:, short] @ new[: len(short)]]),
        equal[1],
    )
    blocks, right = [[at_most[0], None], [None, -new[: len(short)]]], [at_most[1], 0 * short]
    for k, (slots, _) in enumerate(peaks, len(short)):
        blocks.append([to_load.tocsr()[slots], -new[[k] * slots.sum()]])
        right.append(-base[slots])
    to_load = sp.hstack([to_load, sp.csr_matrix((game.n_slots, len(cost)))])
    return equal, (sp.bmat(blocks), np.concatenate(right)), to_load, cost


def wardrop(game):
    """The actions that minimise the potential of a game with a block tariff, and a status.

    The potential of a slot is min sum_k (price_k y_k + slope_k y_k^2 / 2) over its blocks' loads y.
    """
    players, n_slots = game.players, game.n_slots
    equal, at_most, to_load, base = _feasible_set(game)
    equal, at_most, to_load, more = _with_shortfall_and_peaks(game, equal, at_most, to_load, base)
    _, slopes, edges = twins.blocks(game.tariff, n_slots)
    origin = edges[:, 0] if edges.size else base
    starts = np.column_stack([origin, edges]).T
    prices = np.array([twins.price(game.tariff, at) for at in starts])
    low, high = np.zeros(starts.shape), np.full(starts.shape, np.inf)
    low[0], high[:-1] = -np.inf, np.diff(starts, axis=0)
    extra = starts.size
    twice = np.repeat(2 * players.count * players.weight, n_slots)
    diagonal = np.concatenate([twice, 0 * more, slopes.T.ravel()])
    cost = np.concatenate([-twice * players.preferred.ravel(), more, prices.ravel()])
    split = sp.hstack([sp.eye(n_slots)] * len(starts))
    equal = (
        sp.bmat([[equal[0], None], [to_load, -split]]),
        np.concatenate([equal[1], origin - base]),
    )
    boxes = sp.vstack([sp.eye(extra), -sp.eye(extra)])
    at_most = (
        sp.block_diag([at_most[0], boxes]),
        np.concatenate([at_most[1], high.ravel(), -low.ravel()]),
    )
    idle = np.flatnonzero((players.upper == 0) & (players.lower == 0))
    x, status = quadratic_programme(diagonal, cost, equal, at_most, idle)
    return x[: len(twice)].reshape(-1, n_slots), status


def least_total_cost(game):
    """The least that all players can pay in an hour, charges included; and Clarabel's status.

    No power is negative and slopes rise, so the bill of a slot is split among its blocks.
    """
    players, n_slots = game.players, game.n_slots
    equal, at_most, to_load, base = _feasible_set(game)
    equal, at_most, to_load, more = _with_shortfall_and_peaks(game, equal, at_most, to_load, base)
    _, slopes, edges = twins.blocks(game.tariff, n_slots)
    starts = np.maximum(np.column_stack([np.zeros(n_slots), edges - base[:, None]]), 0).T
    first = np.array([twins.price(game.tariff, base + at) for at in starts]) + slopes.T * starts
    widths = np.diff(np.vstack([starts, np.full(n_slots, np.inf)]), axis=0)
    twice = np.repeat(2 * players.count * players.weight, n_slots)
    diagonal = np.concatenate([twice, 0 * more, 2 * slopes.T.ravel()])
    cost = np.concatenate([-twice * players.preferred.ravel(), more, first.ravel()])
    split = sp.hstack([sp.eye(n_slots)] * len(starts))
    equal = sp.bmat([[equal[0], None], [to_load, -split]]), np.append(equal[1], np.zeros(n_slots))
    boxes = sp.vstack([sp.eye(starts.size), -sp.eye(starts.size)])
    right = np.concatenate([at_most[1], widths.ravel(), np.zeros(starts.size)])
    x, status = quadratic_programme(
        diagonal, cost, equal, (sp.block_diag([at_most[0], boxes]), right)
    )
    constant = 0.5 * twice @ players.preferred.ravel() ** 2
    return 0.5 * diagonal @ x**2 + cost @ x + constant, status


def best_response(players, n, tariff, others, shadow_price):
    """Player n's best action when it moves the price itself, against the others' total load.

    Its bill in a slot is the largest of one quadratic per block, so x is split among the blocks.
    """
    n_slots = len(others)
    _, slopes, edges = twins.blocks(tariff, n_slots)
    starts = np.maximum(np.column_stack([np.zeros(n_slots), edges - others[:, None]]), 0).T
    first = np.array([twins.price(tariff, others + at) for at in starts]) + slopes.T * starts
    widths = np.diff(np.vstack([starts, np.full(n_slots, np.inf)]), axis=0)
    extra, twice = starts.size, 2 * players.weight[n]
    diagonal = np.concatenate([np.full(n_slots, twice), 2 * slopes.T.ravel()])
    cost = np.concatenate([shadow_price - twice * players.preferred[n], first.ravel()])
    equal = (
        sp.bmat(
            [
                [np.ones((1, n_slots)), None],
                [sp.eye(n_slots), -sp.hstack([sp.eye(n_slots)] * len(starts))],
            ]
        ),
        np.concatenate([[players.energy[n] / players.slot_hours], np.zeros(n_slots)]),
    )
    eye = sp.eye(n_slots + extra)
    right = np.concatenate([players.upper[n], widths.ravel(), -players.lower[n], np.zeros(extra)])
    return quadratic_programme(diagonal, cost, equal, (sp.vstack([eye, -eye]), right))[0][:n_slots]


def linear_programme(cost, equal, at_most):
    finite = np.isfinite(at_most[1])
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    matrix = sp.csr_matrix(at_most[0])[finite]
    return linprog(cost, matrix, at_most[1][finite], *equal, bounds=(None, None), options=options)


def cheapest(players, price):
    """The actions that cost least at a price, (T,) or (N, T), by HiGHS."""
    equal, at_most, _ = action_rows(players)
    return linear_programme((price + 0 * players.lower).ravel(), equal, at_most).x.reshape(
        len(players), -1
    )


def least_cost(game, price):
    """The least price . load within the limits, by HiGHS."""
    equal, at_most, to_load, _ = _feasible_set(game)
    return linear_programme(to_load.T @ price, equal, at_most).fun


def least_peak(game):
    """The least peak of the total load within the limits, by HiGHS."""
    equal, at_most, to_load, base = _feasible_set(game)
    equal = sp.hstack([equal[0], np.zeros((len(equal[1]), 1))]), equal[1]
    at_most = (
        sp.bmat([[at_most[0], None], [to_load, -np.ones((game.n_slots, 1))]]),
        np.concatenate([at_most[1], -base]),
    )
    return linear_programme(np.append(np.zeros(to_load.shape[1]), 1.0), equal, at_most).fun
