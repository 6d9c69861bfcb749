"""A kind that only lists its cells, against a `Storage` that is the same game in other terms."""

import pickle

import numpy as np
import pytest

import fastagg as fa
from tests.new_kind import Pumps

T = 10


def twin_games(seed, limits=()):
    random = np.random.default_rng(seed)
    demand, tank, count = random.uniform(0, 2, (3, T)), random.uniform(1, 5, 3), [1, 2.5, 4]
    pumps = Pumps(demand, 3, tank, 0.01, count=count, slot_hours=0.5)
    used, half = 0.5 * demand.cumsum(axis=1), tank[:, None] / 2
    storage = fa.Storage(used[:, -1], 0, 3, 0, 0.01, used - half, used + half, count, 0.5)
    tariff = fa.Tariff(random.uniform(0.1, 0.3, T), [1e-3, 4e-3], [9])
    fleet = fa.Fleet([0, 1, 2], [4, 5, 4], 3, 4, 0.01, T, 0.5)
    return [fa.Game([fleet, players], tariff, limits) for players in (pumps, storage)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("concept", ["nash", "wardrop"])
def test_the_same_equilibrium_and_derivatives(seed, concept):
    games = twin_games(seed, fa.Capacity(13))
    eq, expected = (fa.solve(game, concept) for game in games)
    assert (
        fa.verify(games[0], eq).ok
        and fa.verify(games[0], expected.actions, eq.shadow_price, concept).ok
    )
    for name in "actions", "costs", "shadow_price", "stored_energy":
        np.testing.assert_allclose(getattr(eq, name), getattr(expected, name), atol=1e-6)
    for name in "intercept", "slopes", "base_load":
        derivatives = [getattr(fa.sensitivity(result), name) for result in (eq, expected)]
        np.testing.assert_allclose(*derivatives, atol=1e-4)


@pytest.mark.parametrize("verb", [fa.simulate, fa.social_optimum, fa.uncontrolled])
def test_the_same_analyses(verb):
    loads = [verb(game).load for game in twin_games(0, fa.Capacity(15))]
    np.testing.assert_allclose(*loads, atol=1e-6)


def test_the_same_proof_of_infeasibility():
    messages = []
    for game in twin_games(0, fa.Capacity(5)):
        with pytest.raises(fa.InfeasibleError) as raised:
            fa.solve(game)
        messages.append(str(raised.value).split("The least uniform")[1].split(",")[0])
    assert messages[0] == messages[1]


def test_verify_finds_each_kind_of_fault():
    game = fa.Game(Pumps([1, 1, 1], 2.5, 2, 0), fa.Tariff([0.1, 0.3, 0.2], 0))
    assert fa.verify(game, [[1, 1, 1]]).max_gain == pytest.approx(0.2)
    assert fa.verify(game, [[2.5, 0, 0.5]]).energy_violation == pytest.approx(0.5)
    assert fa.verify(game, [[2, -0.25, 1.25]]).bound_violation == pytest.approx(0.25)


def test_a_player_with_no_schedule_is_no_fault_of_the_limits():
    game = fa.Game(Pumps([4, 4, 4], 1, 2, 0.01), fa.Tariff(0.2, 0), fa.Capacity(9))
    with pytest.raises(fa.InputError, match="no schedule that meets its own bounds"):
        fa.solve(game)


def test_a_result_is_pickled_with_its_states(monkeypatch):
    monkeypatch.setattr(fa, "Pumps", Pumps, raising=False)  # as its export would
    eq = fa.solve(twin_games(0)[0])
    restored = pickle.loads(pickle.dumps(eq))
    np.testing.assert_array_equal(restored.costs, eq.costs)
