"""Is this an equilibrium, or a proof that there is none? Raises AssertionError if not."""

import time
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import fastagg as fa
from tests import outside, twins

from .generator import in_units
from .programme import check_programme, has_losses, sets_of

TOL = 1e-7  # of the optimality conditions: ten times the solver's own
OUTSIDE_TOL = 1e-6  # of an outside solver's optimal value
OUTSIDE_CELLS = 3000  # larger games take the outside solvers too long
MOST_UNCOMPARED = 0.15  # of the games that they are given, the share that they may fail to solve


class Verdict(NamedTuple):
    passes: int
    seconds: float  # of the solve alone
    method: str | None  # that ended it; None for a game that was refused
    compared: bool | None = None  # whether an outside solver reached an optimum; None if not asked


def judge(case, method="auto", compare=True):
    """Solves a case and checks the outcome; with `compare`, also against an outside solver."""
    passes, started = [0], time.process_time()
    try:
        eq = fa.solve(case.game, case.concept, method, callback=lambda at: passes.append(at.passes))
    except fa.InfeasibleError as error:
        seconds = time.process_time() - started
        assert case.kind == "infeasible", f"a feasible game was refused: {error}"
        check_certificate(case.game, error)
        return Verdict(passes[-1], seconds, None)
    except fa.InputError as error:
        seconds, game = time.process_time() - started, case.game
        bent = getattr(game.tariff, "exponent", 1) != 1 and game.players.count.min() < 1
        assert case.concept == "nash" and bent and "not convex" in str(error), error
        return Verdict(passes[-1], seconds, None)
    return Verdict(eq.passes, time.process_time() - started, eq.method, _check(case, eq, compare))


def _check(case, eq, compare):
    """Returns whether an outside solver reached an optimum, or None if none was asked."""
    assert case.kind != "infeasible", "an infeasible game was solved"
    assert eq.converged and eq.residual <= 1e-8
    if isinstance(case.game.players, tuple) or has_losses(case.game.players):
        assert (report := fa.verify(case.game, eq)), report
        small = sum(own.upper.size for own in sets_of(case.game)) <= OUTSIDE_CELLS / 2
        return check_programme(eq, OUTSIDE_TOL) if small and compare else None
    check_optimality(eq)
    if case.game.grid is None and case.game.n_slots <= 672:
        report = fa.verify(case.game, eq.actions, eq.shadow_price, case.concept)
    else:
        report = fa.verify(case.game, eq)
    assert report.ok, report
    if case.planted is not None:
        assert np.abs(eq.load - case.planted).max() <= 1e-6 * _load_scale(case.game), (
            "not the planted load"
        )
    # A storage's running sums are dense rows over the slots.
    cells = np.count_nonzero(case.game.players.upper) * (
        case.game.n_slots // 100 + 1 if hasattr(case.game.players, "floor") else 1
    )
    cells *= 1 + len(case.game.grid or ()) // 12  # and so are a grid's
    if (
        compare
        and case.concept == "wardrop"
        and cells <= OUTSIDE_CELLS
        and isinstance(case.game.tariff, fa.Tariff)
    ):
        return check_potential(eq)
    return None


def _load_scale(game):
    players = game.players
    room = players.energy / players.slot_hours - players.lower.sum(axis=1)
    largest = (
        np.abs(players.lower) + np.minimum(players.upper - players.lower, room[:, None])
    ).max(axis=1)
    mean = np.maximum(np.abs(players.energy) / players.slot_hours, largest) / game.n_slots
    return players.count @ mean + 1e-5 * np.abs(twins.base_load(game)).max() or 1.0


def _price_scale(eq):
    game, players = eq.game, eq.game.players
    scale = _load_scale(game)
    rise = (twins.price(game.tariff, eq.total_load + scale) - eq.price).max()
    strain = (2 * players.weight[:, None] * np.abs(eq.actions - players.preferred)).max()
    if not (eq.price.any() or rise):  # nothing is paid, so the weights alone give a scale
        strain = max(strain, players.weight.max() * np.abs(eq.actions).max())
    own = max(np.abs(eq.price).max(), rise, strain) or max(players.weight.max() * scale, 1.0)
    of_grid = 0 if game.grid is None else np.abs(eq.node_price - eq.price).max()
    return max(own, np.abs(eq.shadow_price).max(), of_grid)


def check_optimality(eq):
    """The Karush-Kuhn-Tucker conditions."""
    game, players, x = eq.game, eq.game.players, eq.actions
    scale, h = _load_scale(game), players.slot_hours
    size = np.abs(x).sum(axis=1) + np.abs(players.lower).sum(axis=1)
    assert (x >= players.lower).all() and (x <= players.upper).all(), "bounds"
    missed, caps = players.energy / h - x.sum(axis=1), _caps(players)
    short = (missed > 1e-9 * size) & (caps < np.inf)
    assert (np.abs(missed) <= 1e-9 * size)[~short].all(), "energy"
    assert (np.abs(eq.shortfall / h - missed * short) <= 2e-9 * (size + missed)).all(), "shortfall"
    assert np.abs(players.count @ x - eq.load).max() <= 1e-9 * scale, "the load is not the sum"
    total = eq.load + twins.base_load(game)

    rows, low, high = twins.limit_rows(game.constraints, game.n_slots, total)
    multipliers, value = np.concatenate([[], *eq.multipliers]), rows @ total
    slack = TOL * scale * np.linalg.norm(rows, axis=1)
    assert (value <= high + slack).all() and (value >= low - slack).all(), "limits"
    assert (value >= high - slack)[multipliers > 0].all(), "a multiplier on a slack limit"
    assert (value <= low + slack)[multipliers < 0].all(), "a multiplier on a slack limit"

    for charge, own in zip(game.constraints, eq.multipliers, strict=True):
        for slots, price in twins.periods(charge) if hasattr(charge, "periods") else ():
            assert abs(h * own[slots].sum() - price) <= TOL * price, "a peak is not paid for"

    prices = _price_scale(eq)
    marginal = twins.price(game.tariff, total) + multipliers @ rows
    if game.grid is not None:
        marginal = marginal + _check_grid(eq, scale)[players.node]
    marginal = marginal + 2 * players.weight[:, None] * (x - players.preferred)
    least, most = twins.slope_range(game.tariff, total, TOL * scale)
    own = np.array([np.where(short, caps, -np.inf), caps])  # the range of each energy multiplier
    if eq.concept == "wardrop":
        least = most = np.zeros(game.n_slots)
    elif isinstance(game.tariff, fa.Tariff) and (least < most).any():
        least = most = (
            _common_slope(eq, marginal / prices, least / prices, most / prices, size, own / prices)
            * prices
        )
    if hasattr(players, "floor"):
        stored, near = h * np.cumsum(x, axis=1), 1e-9 * h * size[:, None]
        assert (stored >= players.floor - near).all() and (stored <= players.ceiling + near).all()
    error = _stationarity(
        players,
        x,
        marginal + np.minimum(least * x, most * x),
        marginal + np.maximum(least * x, most * x),
        size,
        own,
    )
    assert error <= TOL * prices, f"stationarity: {error / prices:.1e}"


def _caps(players):
    price = getattr(players, "shortfall_price", None)
    return np.full(len(players), np.inf) if price is None else price


def _check_grid(eq, scale):
    """Returns what the grid adds to each node's price."""
    game, loads = eq.game, twins.node_loads(eq.game, eq.actions)
    rows, low, high = twins.grid_rows(game.grid, game.n_slots)
    multipliers = eq.grid_multipliers.reshape(-1, game.n_slots)[: len(rows)]
    value, slack = rows @ loads, TOL * scale * rows.max(axis=1, keepdims=True)
    slack[len(loads) :] += TOL
    assert (value <= high + slack).all() and (value >= low - slack).all(), "the grid's limits"
    assert (value >= high - slack)[multipliers > 0].all(), "a multiplier on a slack branch"
    assert (value <= low + slack)[multipliers < 0].all(), "a multiplier on a slack branch"
    added, base = rows.T @ multipliers, game.grid.base_load.reshape(len(loads), -1)
    assert np.abs(eq.flow - rows[: len(loads)] @ (loads + base)).max() <= 1e-9 * scale, "flows"
    apart = eq.node_price - eq.price - eq.shadow_price - added
    assert np.abs(apart).max() <= 1e-12 * np.abs(eq.node_price).max(), "node prices"
    return added


def _freedom(players, x, size):
    """Where an action can fall and rise; and where the multiplier may, after a slot."""
    near = 1e-9 * size[:, None]
    falls = rises = np.zeros(x.shape, bool)
    if hasattr(players, "floor"):
        stored, h = np.cumsum(x, axis=1), players.slot_hours
        falls, rises = stored <= players.floor / h + near, stored >= players.ceiling / h - near
    return x > players.lower + near, x < players.upper - near, falls, rises


def _stationarity(players, x, least, most, size, bounds):
    """How far the slots' ranges for a player's energy multiplier are from having a common point."""
    can_fall, can_rise, falls, rises = _freedom(players, x, size)
    (low, high), worst = bounds, 0.0
    for t in range(x.shape[1]):
        low = np.where(can_fall[:, t], np.maximum(low, least[:, t]), low)
        high = np.where(can_rise[:, t], np.minimum(high, most[:, t]), high)
        worst = max(worst, (low - high).max())
        low, high = np.where(falls[:, t], -np.inf, low), np.where(rises[:, t], np.inf, high)
    return worst


def _common_slope(eq, marginal, least, most, size, own):
    """On a breakpoint, one subgradient must serve every player: a linear programme finds it."""
    x = eq.actions
    (n_rows, n_slots), unit = x.shape, np.abs(x).max() or 1.0
    can_fall, can_rise, falls, rises = _freedom(eq.game.players, x, size)
    # Unknowns: the slopes, a multiplier for each player's run of slots, and the error.
    opens = np.column_stack([np.ones(n_rows, bool), (falls | rises)[:, :-1]])
    run = np.cumsum(opens).reshape(x.shape) - 1
    shape = x.size, run.max() + 1
    runs = sp.csr_matrix((np.ones(x.size), (np.arange(x.size), run.ravel())), shape)
    gap = sp.hstack(
        [sp.diags(x.ravel() / unit) @ sp.vstack([sp.eye(n_slots)] * n_rows), -runs]
    ).tocsr()
    jump = sp.hstack([sp.csr_matrix((x.size - 1, n_slots)), runs[1:] - runs[:-1]]).tocsr()
    inside = (np.arange(1, x.size) % n_slots > 0) & opens.ravel()[1:]
    down, up = can_fall.ravel(), can_rise.ravel()
    matrix = sp.vstack(
        [
            gap[down],
            -gap[up],
            jump[inside & ~rises.ravel()[:-1]],
            -jump[inside & ~falls.ravel()[:-1]],
        ]
    )
    right = np.zeros(matrix.shape[0])
    right[: down.sum() + up.sum()] = np.concatenate([-marginal.ravel()[down], marginal.ravel()[up]])
    bounds = [
        *zip(least * unit, most * unit, strict=True),
        *own.T.repeat(opens.sum(axis=1), 0),
        (0, None),
    ]
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    matrix = sp.hstack([matrix, -np.ones((len(right), 1))])
    result = linprog(
        np.append(np.zeros(len(bounds) - 1), 1), matrix, right, bounds=bounds, options=options
    )
    return np.clip(result.x[:n_slots] / unit, least, most)


def check_potential(eq):
    """No outside solver finds a lower Wardrop potential. Returns whether it found an optimum."""
    power = 1 / (np.abs(eq.actions).max() or _load_scale(eq.game))
    game = in_units(eq.game, power, power / _price_scale(eq))
    players, ours, scale = game.players, eq.actions * power, _load_scale(game) * game.n_slots
    total = players.count @ ours + twins.base_load(game)
    charges = [c for c in game.constraints if hasattr(c, "periods")]
    plain = not charges and (_caps(players) == np.inf).all()
    if plain and not players.weight.any() and not game.tariff.slopes.any():
        price = twins.price(game.tariff, total)
        best = outside.least_cost(game, price)
        # A game that is feasible only to rounding may be beyond the outside solver.
        assert best is None or abs(price @ (players.count @ ours) - best) <= OUTSIDE_TOL * scale, (
            "LP value"
        )
        return best is not None
    theirs, status = outside.wardrop(game)
    if status == "Solved":
        change = players.count @ (theirs - ours)
        shares = (np.arange(64) + 0.5) / 64
        rise = np.mean([twins.price(game.tariff, total + s * change) @ change for s in shares])
        strain = (theirs - ours) * (theirs + ours - 2 * players.preferred)
        rise += (players.count * players.weight) @ strain.sum(axis=1)
        rise -= (players.count * np.nan_to_num(_caps(players), posinf=0)) @ (theirs - ours).sum(
            axis=1
        )
        for slots, price in (own for charge in charges for own in twins.periods(charge)):
            rise += (
                price / players.slot_hours * ((total + change)[slots].max() - total[slots].max())
            )
        assert rise >= -OUTSIDE_TOL * scale, (
            f"an outside solver's potential is lower by {-rise / scale:.1e}"
        )
    return status == "Solved"


def check_certificate(game, error):
    players = game.players
    rows, low, high = twins.limit_rows(game.constraints, game.n_slots)
    multipliers = np.concatenate([[], *error.multipliers])
    active, price = multipliers != 0, multipliers @ rows
    budget = multipliers[active] @ np.where(multipliers > 0, high, low)[active]
    budget -= price @ twins.base_load(game)
    if game.grid is not None:
        matrix, low, high = twins.grid_rows(game.grid, game.n_slots)
        own = error.grid_multipliers.reshape(-1, game.n_slots)[: len(matrix)]
        budget = budget + own[own != 0] @ np.where(own > 0, high, low)[own != 0]
        price = price + matrix.T @ own
    np.testing.assert_allclose(error.certificate, price, atol=1e-12 * np.abs(rows).max(initial=1))
    price = (price if game.grid is None else price[players.node]) + 0 * players.lower
    if hasattr(players, "floor"):
        power = 1 / (np.abs(players.lower).max() or 1.0)
        scaled = in_units(game, power, 1).players
        x = outside.cheapest(scaled, price / (np.abs(price).max() or 1)) / power
    else:
        x = twins.cheapest(players.lower, players.upper, players.energy / players.slot_hours, price)
        x *= (price < 0) | (_caps(players) == np.inf)[:, None]
    assert players.count @ (price * x).sum(axis=1) > budget, "the certificate proves nothing"
