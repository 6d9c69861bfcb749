"""Limits on each phase: by hand, and against Clarabel."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests.hard_games import phases


def check(game, method):
    least = phases.least_potential(game)
    try:
        eq = fa.solve(game, "wardrop", method)
    except fa.InfeasibleError as error:
        assert least is None and "on phase" in str(error)
        assert error.certificate.shape == (3, len(game.grid), game.n_slots)
        return
    matrix, low, high = phases.limit_rows(game)
    values = matrix @ eq.actions.ravel()
    assert np.maximum(values - high, low - values).max() < 1e-6
    assert least is None or phases.potential(game, eq.actions) == pytest.approx(least, rel=1e-6)
    assert fa.verify(game, eq).ok and fa.verify(game, fa.solve(game, "nash", method)).ok


@pytest.mark.parametrize("seed", [*range(40), 5423])
def test_against_clarabel(seed):
    check(phases.generate(seed), ("newton", "interior")[seed % 2])


@pytest.fixture
def game():
    """Two vehicles on phase 1 and one on all three, behind 3 x 5 kW."""
    players = fa.Players([3, 3, 6], 0, [9, 9], 0, 0.001, phase=[1, 1, 0])
    return fa.Game(players, fa.Tariff([0.1, 0.3], 0), grid=fa.Grid([-1], 15))


def test_a_main_fuse_by_hand(game):
    eq = pickle.loads(pickle.dumps(fa.solve(game)))
    np.testing.assert_allclose(eq.actions, [[1.5, 1.5], [1.5, 1.5], [6, 0]], atol=1e-6)
    np.testing.assert_allclose(eq.phase_flow[:, 0], [[5, 3], [2, 0], [2, 0]], atol=1e-6)
    np.testing.assert_allclose(eq.phase_price[:, 0, 0], [0.3, 0.1, 0.1], atol=1e-8)
    np.testing.assert_allclose([eq.flow[0], eq.loading[0]], [[9, 3], [1, 0.6]], atol=1e-6)
    assert eq.node_price[0, 0] == pytest.approx(0.5 / 3)
    assert eq.bottlenecks[["node", "phase"]].to_numpy().tolist() == [[0, 1]]
    assert eq.by_player().phase.tolist() == game.players.phase.tolist() == [1, 1, 0]
    assert fa.verify(game, eq.actions, 0, node_price=eq.phase_price).ok
    assert fa.simulate(game).loading.max() == pytest.approx(1)
    assert fa.uncontrolled(game).phase_flow[0, 0].tolist() == [4, 4]


def test_a_phase_that_is_overloaded_on_average_needs_no_newton_step(game):
    passes = []
    with pytest.raises(fa.InfeasibleError, match="on phase 1"):
        fa.solve(replace(game, grid=fa.Grid([-1], 11)), method="newton", callback=passes.append)
    assert len(passes) <= 2
    assert fa.solve(replace(game, grid=fa.Grid([-1], 12.01)), method="newton").converged


def test_verify_sees_a_phase_that_balanced_limits_hide(game):
    balanced = fa.solve(replace(game, players=replace(game.players, phase=None, node=0)))
    assert balanced.loading.max() == pytest.approx(0.8)
    assert "limit_violation" in fa.verify(game, balanced.actions, 0).failures


def test_three_phase_players_alone_are_the_balanced_game():
    game = phases.generate(3, room=0.1)
    game = replace(game, grid=replace(game.grid, phase_load=None, phase_limit=None))
    named, plain = (
        fa.solve(replace(game, players=replace(game.players, weight=0.01, phase=phase)))
        for phase in (0, None)
    )
    np.testing.assert_allclose(named.flow, plain.flow, atol=1e-5)
    np.testing.assert_allclose(named.phase_loading, plain.phase_loading, atol=1e-5)


def test_every_kind_of_set_takes_a_phase():
    fleet = fa.Fleet(0, 2, 8, 7, 0.001, 2, 1, phase=2)
    battery = fa.Storage(0, -2, [2, 2], 0, 0.001, -9, 9, phase=2)
    game = fa.Game([fleet, battery, fa.Players(3, 0, [9, 9], 0, 0.001)], fa.Tariff([0.1, 0.3], 0))
    eq = fa.solve(game := replace(game, grid=fa.Grid([-1], 15)))
    np.testing.assert_allclose(eq.phase_flow[1, 0], [5, 4], atol=1e-6)
    assert fa.verify(game, eq).ok
    with pytest.raises(fa.InputError, match="1, 2 or 3, or 0"):
        replace(fleet, phase=4)
