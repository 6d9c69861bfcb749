"""Schedules with a minimum power: by their rules, and against HiGHS's exact optimum."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

import fastagg as fa
from tests.hard_games import phases
from tests.hard_games.sites import site

LEAST = 1.38


def check_rules(plan, step=0.0):
    game, x = plan.game, plan.actions
    fleet = game.players[0] if isinstance(game.players, tuple) else game.players
    np.testing.assert_allclose(x.sum(axis=1), plan.equilibrium.actions.sum(axis=1), atol=1e-6)
    assert fa.verify(game, plan).ok
    for own, upper, most, arrival in zip(
        x, fleet.upper, fleet.max_power, fleet.arrival, strict=False
    ):
        own, upper = (np.roll(a, -int(arrival / game.slot_hours)) for a in (own, upper))
        rates = (own[own > 0] * most / upper[own > 0])[:-1]
        assert (rates >= LEAST - 1e-9).all()
        if step:
            assert (
                np.isclose(rates / step, np.round(rates / step)) | np.isclose(rates, most)
            ).all()


def small(seed, room=0.1, weight=0.002):
    random = np.random.default_rng(seed)
    arrival, stay = random.uniform(0, 5, 5), random.uniform(3, 7, 5)
    fleet = fa.Fleet(
        arrival, arrival + stay, stay * random.uniform(0.3, 2.5, 5), 7.4, weight, 12, 1
    )
    game = fa.Game(fleet, fa.Tariff(random.uniform(0.1, 0.3, 12), 0))
    return replace(game, constraints=fa.Capacity((1 + room) * fa.min_capacity(game)))


def least_bill(game):
    """Over powers x, whether a slot is on, and whether the session has finished by then."""
    fleet, (n, t) = game.players, game.players.upper.shape
    upper, eye, rows = fleet.upper.ravel(), sp.eye(n * t), sp.eye(n)
    least, before = sp.diags(upper * LEAST / 7.4), sp.kron(rows, sp.eye(t, k=-1))
    matrix = sp.bmat(
        [
            [eye, -sp.diags(upper), None],
            [-eye, least, -least],
            [None, eye, before],
            [None, None, before - eye],
            [sp.kron(np.ones(n), sp.eye(t)), None, None],
            [sp.kron(rows, np.ones(t)), None, None],
        ]
    )
    high = np.r_[
        np.repeat([0, 0, 1, 0], n * t), np.full(t, game.constraints[0].limit), fleet.energy
    ]
    limits = LinearConstraint(matrix, np.r_[high[:-n] - np.inf, fleet.energy], high)
    cost, kinds = np.r_[np.tile(game.tariff.intercept, n), np.zeros(2 * n * t)], [0, 1, 1]
    bounds, options = Bounds(0, np.r_[upper, np.ones(2 * n * t)]), {"mip_rel_gap": 1e-7}
    return milp(
        cost,
        constraints=limits,
        integrality=np.repeat(kinds, n * t),
        bounds=bounds,
        options=options,
    ).fun


def test_near_the_exact_optimum():
    gaps = []
    for game in (small(seed, weight=0) for seed in range(12)):
        check_rules(plan := fa.dispatch(fa.solve(game, "wardrop"), min_power=LEAST))
        gaps.append(plan.bills(None).bill.item() / least_bill(game) - 1)
    assert min(gaps) > -1e-6 and np.mean(gaps) < 0.02 and max(gaps) < 0.07


@pytest.mark.parametrize("seed", range(20))
def test_on_grids_with_phases_and_voltages(seed):
    eq, step = fa.solve(phases.generate(seed, room=0.1)), 0.23 * (seed % 2)
    check_rules(plan := fa.dispatch(eq, LEAST, step=step), step)
    matrix, low, high = phases.limit_rows(plan.game)
    values = matrix @ plan.actions.ravel()
    assert np.maximum(values - high, low - values).max() < 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_under_every_charge_and_beside_a_battery(seed):
    eq = fa.solve(site(seed, weight=0.002, together=True))
    check_rules(plan := fa.dispatch(eq, LEAST))
    assert plan.kept.tolist() == list(range(10, len(eq.actions)))
    np.testing.assert_allclose(plan.actions[10:], eq.actions[10:], atol=1e-12)
    assert plan.potential_change > -1e-7


def test_the_norwegian_week(data):
    sessions = fa.read_sessions(data / "norway-apartments.csv", timezone="Europe/Oslo")
    week = sessions.place(fold=False, start="2019-11-11", end="2019-11-17")
    with pytest.warns(UserWarning, match="aligned by weekday"):
        price = week.prices(data / "germany-prices-2024.csv", "Deutschland/Luxemburg")
    eq = fa.solve(fa.Game(week.players, fa.Tariff(price, 0), fa.Capacity(30)), "wardrop")
    check_rules(plan := pickle.loads(pickle.dumps(fa.dispatch(eq, min_power=LEAST))))
    assert 0 < plan.potential_change < 0.005 and plan.peak_change < 1e-7
    assert plan.bill_change == pytest.approx(0.25 * (plan.load - eq.load) @ price)
    assert plan.starts < 1.25 * (np.diff(1 * (eq.actions > 0), prepend=0) > 0).sum()


def test_no_minimum_changes_nothing():
    eq = fa.solve(small(0))
    np.testing.assert_allclose(fa.dispatch(eq, 0).actions, eq.actions, atol=1e-7)


def test_what_cannot_be_found_is_named():
    fleet = fa.Fleet(0, 4, 3, 7, 0.01, 4, 1, node=1)
    game = fa.Game(fleet, fa.Tariff(0.2, 0), fa.Capacity(1), times="2025-03-01")
    with pytest.raises(fa.InfeasibleError, match="Player 0.* Capacity from 2025-03-01 00:00 to"):
        fa.dispatch(fa.solve(game), LEAST)
    with pytest.raises(fa.InfeasibleError, match="branch into node 1 from"):
        fa.dispatch(fa.solve(replace(game, constraints=(), grid=fa.Grid([-1, 0], [9, 1]))), LEAST)
    with pytest.raises(fa.InfeasibleError, match="Ramp"):
        fa.dispatch(fa.solve(replace(game, constraints=fa.Ramp(0.1))), LEAST)
    with pytest.raises(fa.InputError, match="min_power is -1"):
        fa.dispatch(fa.solve(game), -1)
