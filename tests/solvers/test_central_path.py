"""Starts from the central path. A faulty path only makes a solve slow, so these count passes."""

from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from fastagg.bench._map import charging
from fastagg.bench._peers import by_highs, potential

FEW_PASSES = 12  # without the path, each of these games takes several times as many


def solved(game, concept="wardrop"):
    eq = fa.solve(game, concept)
    assert fa.verify(game, eq).ok and eq.passes <= FEW_PASSES
    return eq


# A dense path; a band over the players; and one over the slots. Each has stays that wrap round.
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
