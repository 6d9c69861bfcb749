"""A reduction's measured error, its tolerance, and its feasibility."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests.model.test_losses import PRICE, batteries


def error(load, exact):
    return np.linalg.norm(load - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("method", ["kmeans", "coreset"])
def test_the_own_error_is_the_one_that_a_user_would_measure(method):
    game = fa.scenarios.paper(200, 8)
    small = pickle.loads(pickle.dumps(fa.reduce(game, 7, method, concept="wardrop")))
    eq, exact = fa.solve(small.game, "wardrop"), fa.solve(game, "wardrop").load
    table = small.errors()
    loads = eq.load, small.expand(eq, how="answer").sum(axis=0)
    np.testing.assert_allclose(table.loc["own"], [error(own, exact) for own in loads], rtol=1e-6)
    assert table.load.nunique() == 11 and small.error == table.load.max()


def test_a_tolerance_is_met_with_no_row_to_spare_and_holds_elsewhere():
    game = fa.scenarios.paper(300, 8)
    small = fa.reduce(game, tolerance=1e-3)
    assert small.method == "coreset" and len(small.rows) < 60
    assert small.error <= 1e-3 < fa.reduce(game, len(small.rows) - 1, "coreset").error
    other = replace(game, tariff=fa.Tariff(1, 0.6))
    ours = fa.solve(replace(other, players=small.game.players))
    assert error(ours.load, fa.solve(other).load) < 2e-3
    with pytest.raises(fa.InputError, match="no reduction to 4 rows or fewer meets tolerance"):
        fa.reduce(game, 4, "kmeans", tolerance=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_coreset_with_more_rows_than_slots_is_feasible(seed):
    """Even if the limit leaves no room, and a few rare players alone can fill some slots."""
    random, n = np.random.default_rng(seed), [300, 5000][seed % 2]
    arrival = np.append(random.uniform(0, 4, n - 3), [8, 9, 10])
    stays = arrival, arrival + np.append(random.uniform(1, 4, n - 3), [1, 1, 1])
    fleet = fa.Fleet(*stays, random.uniform(0.1, 1, n), 3, 0.01 * (seed < 6), 12, 1)
    game = fa.Game(fleet, fa.Tariff(PRICE, 0.1 / n))
    tight = fa.solve(replace(game, tariff=fa.Tariff(PRICE[::-1], 1 / n))).load
    game = replace(game, constraints=[fa.Capacity(tight * (1 + 1e-7))])
    small = fa.reduce(game, 13, "coreset", seed)
    assert len(small.rows) <= 13 and error(fa.solve(small.game).load, tight) < 1e-5


@pytest.mark.parametrize("method, most", [("coreset", 0.01), ("kmeans", 0.1)])
def test_lossy_storage(method, most):
    game = fa.Game(batteries(300), fa.Tariff(PRICE, 2e-4), fa.Capacity(300))
    small = fa.reduce(game, 50, method)
    assert small.error < most and small.to_frame().discharge.between(0.85, 1).all()
    nearest = small.expand(fa.solve(small.game), how="nearest")
    assert not {"bound_violation", "energy_violation"} & {*fa.verify(game, nearest).failures}
