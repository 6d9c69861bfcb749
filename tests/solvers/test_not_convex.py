"""Nash under a curved tariff, where a row's count is below 1."""

import numpy as np
import pytest

import fastagg as fa
from tests import twins


def small_game(seed, base=0.0):
    random = np.random.default_rng(seed)
    n_rows, n_slots = random.integers(1, 4), random.integers(2, 4)
    upper = random.uniform(1, 10, (n_rows, n_slots))
    energy, count = (
        random.uniform(0.1, 0.9, n_rows) * upper.sum(axis=1),
        random.uniform(0.02, 0.5, n_rows),
    )
    weight = 10 ** random.uniform(-3, 0, n_rows)
    players = fa.Players(energy, 0, upper, random.uniform(0, 5, upper.shape), weight, count)
    tariff = fa.PowerTariff(1, random.choice([0.5, 0.5, 2, 3]), random.uniform(0, 1, n_slots))
    return fa.Game(players, tariff, base_load=base + random.choice([0, 1]) * random.random(n_slots))


def gain_by_brute_force(game, actions):
    """The most that any player saves, over a lattice of all its schedules."""
    players, total, gains = game.players, game.players.count @ actions + game.base_load, []
    for row, x in enumerate(actions):
        axes = np.meshgrid(*(np.linspace(0, most, 301) for most in players.upper[row, 1:]))
        rest = np.column_stack([axis.ravel() for axis in axes])
        tried = np.column_stack([players.energy[row] - rest.sum(axis=1), rest])
        tried = np.vstack([x, tried[(tried[:, 0] >= 0) & (tried[:, 0] <= players.upper[row, 0])]])
        strain = players.weight[row] * (tried - players.preferred[row]) ** 2
        costs = (tried * twins.price(game.tariff, total + tried - x) + strain).sum(axis=1)
        gains.append((costs[0] - costs.min()) / np.abs(costs).max())
    return max(gains)


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_a_result_is_an_equilibrium_or_the_game_is_refused(method):
    refused = 0
    for seed in range(100):
        game = small_game(seed)
        try:
            eq = fa.solve(game, "nash", method)
        except fa.InputError as error:
            assert "is not convex" in str(error) and "wardrop" in str(error)
            refused += 1
        else:
            assert gain_by_brute_force(game, eq.actions) < 1e-7, seed
            assert fa.verify(game, eq)
    assert 10 <= refused <= 70


def test_verify_rejects_only_points_that_a_player_would_leave(monkeypatch):
    monkeypatch.setattr(
        "fastagg._results.verify.verification.require_best_responses", lambda *_: None
    )
    rejected = 0
    for seed in range(100):
        eq = fa.solve(game := small_game(seed))
        try:
            report = fa.verify(game, eq)
        except fa.InputError as error:
            assert "cannot be told" in str(error)
        else:
            assert report.ok == (gain_by_brute_force(game, eq.actions) < 1e-7), seed
            rejected += not report.ok
    assert rejected >= 10


def test_a_base_load_makes_such_costs_convex():
    for seed in range(20):
        game = small_game(seed, base=15.0)
        assert gain_by_brute_force(game, fa.solve(game).actions) < 1e-7


def test_a_smooth_tariff_is_checked_too():
    players = fa.Players(10, 0, [10, 10], preferred=0, weight=0.001, count=0.1)
    root = fa.SmoothTariff(np.cbrt, lambda load: np.cbrt(load**2 + 1e-30) ** -1 / 3)
    with pytest.raises(fa.InputError, match="row 0 has a count of 0.1"):
        fa.solve(fa.Game(players, root, base_load=0.2))
