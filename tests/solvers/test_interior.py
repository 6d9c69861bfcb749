"""The interior-point method: its results, its steps, and how a solve controls it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from fastagg.bench._map import charging
from fastagg.bench._peers import by_highs, potential

FEW_PASSES = 40  # a faulty step may only make a solve slow


def solved(game, concept="wardrop"):
    eq = fa.solve(game, concept)
    assert fa.verify(game, eq).ok and eq.passes <= FEW_PASSES
    return eq


# Slots or players may be eliminated first. Each game has stays that wrap round.
@pytest.mark.parametrize("n_players, n_slots", [(100, 24), (10, 96), (200, 672), (800, 672)])
def test_zero_weights_give_the_linear_programmes_cost(n_players, n_slots):
    game = charging(n_players, n_slots, 0.0)()
    assert (game.players.departure > n_slots * game.players.slot_hours).any()
    price, best = game.tariff.intercept, by_highs(potential(game), 1e-9)
    assert price @ solved(game).load == pytest.approx(price @ best, rel=1e-7)


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
def test_a_month_with_two_peak_charges_on_each_slot(concept):
    game, slots = charging(300, 2880, 0.0)(), np.arange(2880)
    peaks = [fa.PeakCharge(8, 0 * slots), fa.PeakCharge(1, slots // 672)]
    solved(replace(game, constraints=peaks), concept)


def test_a_valley_is_filled_to_one_level():
    """Everyone is there all day, so the total load is max(base, level). The set is sampled."""
    random, n = np.random.default_rng(0), 30_000
    base = n * (2 + np.cos(np.arange(24) * np.pi / 12))
    players = fa.Players(random.uniform(1, 9, n), 0, np.full((n, 24), 7.0), 0, 0)
    total = solved(fa.Game(players, fa.Tariff(0.1, 0.05 / n), base_load=base)).load + base
    np.testing.assert_allclose(total, np.maximum(base, total.min()), rtol=1e-6)


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
def test_both_methods_find_the_same_equilibrium(small, concept):
    newton, interior = (fa.solve(small, concept, method) for method in ("newton", "interior"))
    assert (newton.method, interior.method) == ("newton", "interior")
    for name in "actions", "shadow_price", "costs":
        np.testing.assert_allclose(getattr(interior, name), getattr(newton, name), atol=1e-6)
    on_bounds = (interior.actions == small.players.lower) | (
        interior.actions == small.players.upper
    )
    assert on_bounds.mean() > 0.3


def test_a_callback_sees_every_step_and_can_stop_it(small):
    seen = []
    eq = fa.solve(small, method="interior", callback=seen.append)
    assert [at.passes for at in seen] == list(range(1, eq.passes + 1))
    assert seen[0].residual > 1e-3 and np.abs(seen[-1].load - eq.load).max() < 1e-5
    np.testing.assert_array_equal(eq.load, fa.solve(small, method="interior").load)
    with pytest.raises(fa.ConvergenceError, match="callback") as raised:
        fa.solve(small, method="interior", callback=lambda at: at.passes == 3)
    assert raised.value.equilibrium.passes == 3


@pytest.mark.parametrize("passes", range(1, 14, 3))
def test_a_point_on_the_path_never_looks_like_a_solution(small, passes):
    with pytest.raises(fa.ConvergenceError, match="max_passes") as raised:
        fa.solve(small, method="interior", max_passes=passes)
    eq = raised.value.equilibrium
    assert not eq.converged and eq.passes == passes and np.isfinite(eq.actions).all()


def test_it_proves_limits_infeasible():
    game = fa.Game(fa.Players([4, 3], 0, [9, 9], 0, 0), fa.Tariff([1, 2], 0), fa.Capacity(3))
    with pytest.raises(fa.InfeasibleError, match="works is 3.5 kW"):
        fa.solve(game, method="interior")


def test_a_game_that_is_too_large_for_it_goes_to_the_newton_method(small, monkeypatch):
    game = replace(small, players=replace(small.players, weight=0))
    exact = fa.solve(game, "wardrop")
    monkeypatch.setattr("fastagg._interior.system._WIDEST_FRONT", 3)
    with pytest.raises(fa.InputError, match="too large.*method='auto'"):
        fa.solve(game, method="interior")
    eq = fa.solve(game, "wardrop")
    assert (exact.method, eq.method) == ("interior", "newton")
    np.testing.assert_allclose(eq.load, exact.load, atol=1e-4)


def test_its_schedules_are_stored_with_it():
    eq = fa.solve(charging(50, 96, 0.0)())
    again = pickle.loads(pickle.dumps(eq))
    assert eq.method == "interior" and fa.verify(again.game, again)
    np.testing.assert_array_equal(again.actions, eq.actions)


@pytest.mark.parametrize("weight", [0, 1e-7, 0.002])
@pytest.mark.parametrize("concept", ["nash", "wardrop"])
def test_its_results_have_derivatives(weight, concept):
    game = charging(40, 24, weight)()
    game = replace(game, tariff=fa.Tariff(game.tariff.intercept, 0.002), constraints=())
    eq, change = fa.solve(game, concept, "interior"), 1e-7 * np.cos(np.arange(24) ** 2)
    moved = replace(game, tariff=fa.Tariff(game.tariff.intercept + change, 0.002))
    difference = fa.solve(moved, concept, "interior").load - eq.load
    assert np.abs(difference).max() > 1e-6
    np.testing.assert_allclose(fa.sensitivity(eq).intercept @ change, difference, atol=1e-8)
