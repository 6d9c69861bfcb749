"""The social optimum under each method, against Clarabel."""

from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests import outside


def random_game(seed):
    """Blocks whose marginal price jumps within the load's range, with some limit or charge."""
    random = np.random.default_rng(seed)
    n_players, n_slots = random.integers(1, 8), random.integers(2, 9)
    upper = random.uniform(1, 6, (n_players, n_slots))
    energy = random.uniform(0.2, 0.6, n_players) * upper.sum(axis=1)
    weight = random.choice([0, 1e-3, 0.05], n_players)
    players = fa.Players(energy, 0, upper, 0.3 * upper, weight, random.uniform(0.5, 3, n_players))
    base = random.choice([0, 1]) * random.uniform(-2, 5, n_slots)
    mean = players.count @ energy / n_slots + base.mean()
    slopes = np.sort(random.choice([0, 0.003, 0.02, 0.1], (n_slots, 3)))
    breakpoints = np.sort(mean + abs(mean) * random.uniform(-0.9, 0.5, (n_slots, 2)))
    tariff = fa.Tariff(random.uniform(0.3, 0.9, n_slots), slopes, breakpoints)
    game = fa.Game(players, tariff, base_load=base)
    constraints = [
        [],
        [fa.Capacity(fa.min_capacity(game) + 1)],
        [fa.PeakCharge(0.2, np.arange(n_slots) % 2)],
    ]
    return replace(game, constraints=constraints[seed % 3])


def total_cost(eq):
    return eq.game.players.count @ eq.costs + eq.bills(None).peak_charge.item()


@pytest.mark.parametrize("seed", range(45))
@pytest.mark.parametrize("method", ["newton", "interior"])
def test_no_schedules_cost_less(seed, method, only_method):
    game = random_game(seed)
    least, status = outside.least_total_cost(game)
    with only_method(method):
        optimum = fa.social_optimum(game)
    assert status == "Solved" and optimum.method == method
    assert total_cost(optimum) == pytest.approx(least, rel=1e-7)


def test_a_load_rests_on_no_jump_that_it_should_cross():
    """A ratchet leaves the game to the interior-point method. The optimum is worked out by hand."""
    game = fa.Game(
        fa.Players(10, 0, [20, 20], 0, 0),
        fa.Tariff([0.1, 0.5], [0.01, 0.1], [4]),
        fa.PeakCharge(1e-6, [0, 1], ratchet=0.5),
    )
    optimum = fa.social_optimum(game)
    np.testing.assert_allclose(optimum.load, [6, 4], atol=1e-9)
    assert optimum.costs.item() == pytest.approx(4.2)
    assert fa.price_of_anarchy(game) == pytest.approx(1)


def test_a_method_that_is_not_exact_is_refused():
    with pytest.raises(fa.InputError, match="choose one of 'auto', 'newton', 'interior'"):
        fa.social_optimum(random_game(0), method="projection")
