import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa


def error(load, exact):
    return np.linalg.norm(load - exact) / np.linalg.norm(exact)


def test_kmeans_gives_the_papers_errors():
    errors = []
    for seed in range(5):
        game = fa.scenarios.paper(seed=seed)
        loads = [fa.solve(fa.reduce(game, p, seed=seed).game, "wardrop").load for p in (5, 100)]
        errors.append([error(load, fa.solve(game).load) for load in loads])
    coarse, fine = np.median(errors, axis=0)
    assert 0.035 < coarse < 0.05 and 0.015 < fine < 0.025


def test_a_coreset_holds_on_games_that_it_was_not_fitted_to():
    errors = []
    for seed in range(3):
        game = fa.scenarios.paper(seed=seed)
        small = fa.reduce(game, 100, "coreset", seed)
        assert len(small.rows) <= 100
        np.testing.assert_array_equal(small.game.players.upper, game.players.upper[small.rows])
        np.testing.assert_array_equal(small.labels[small.rows], np.arange(len(small.rows)))
        others = [
            game,
            replace(
                game,
                tariff=fa.Tariff(1, [0.15, 0.3, 0.4], [600, 1100]),
                constraints=[fa.Capacity(1500)],
            ),
            replace(game, constraints=[fa.Capacity(1.03 * fa.min_capacity(game)), fa.Ramp(25)]),
        ]
        pairs = [
            (fa.solve(replace(other, players=small.game.players)), fa.solve(other).load)
            for other in others
        ]
        errors.append(
            [
                [error(eq.load, exact), error(small.expand(eq, how="answer").sum(axis=0), exact)]
                for eq, exact in pairs
            ]
        )
    assert (np.median(errors, axis=0) < [0.001, 0.005]).all()


def test_a_coreset_of_a_large_fleet_with_batteries():
    random = np.random.default_rng(0)
    arrival = random.normal(18, 3, 70_000) % 24
    fleet = fa.Fleet(
        arrival,
        arrival + random.uniform(4, 14, 70_000),
        random.uniform(2, 25, 70_000),
        7,
        0.003,
        24,
        1,
    )
    game = fa.Game(
        [
            fleet,
            fa.Storage(0, -3, np.full(24, 3), 0, 0.003, -4, random.uniform(1, 6, (500, 1)), 20),
        ],
        fa.Tariff(0.2, 2e-6),
    )
    small = fa.reduce(game, 80, "coreset", concept="wardrop")
    assert error(fa.solve(small.game, "wardrop").load, fa.solve(game, "wardrop").load) < 1e-3
    assert small.to_frame()["count"] @ small.to_frame().energy_kwh == pytest.approx(
        fleet.energy.sum()
    )
    assert len(fa.reduce(game, 5).game.players) == 5


@pytest.mark.parametrize("method, populations", [("kmeans", 6), ("kmeans", 9), ("coreset", 6)])
@pytest.mark.parametrize("concept", ["nash", "wardrop"])
def test_identical_players_give_the_exact_answer(method, populations, concept):
    six, rows = fa.scenarios.paper(6).players, np.arange(120) % 6
    players = fa.Players(
        six.energy[rows],
        six.lower[rows],
        six.upper[rows],
        six.preferred[rows],
        six.weight[rows],
        np.linspace(1, 2, 120),
    )
    game = fa.Game(players, fa.Tariff(1, 0.3))
    small = fa.reduce(game, populations, method, concept=concept)
    np.testing.assert_allclose(
        small.expand(fa.solve(small.game, concept)), fa.solve(game, concept).actions, atol=1e-6
    )


def test_own_labels_give_counted_averages():
    players = fa.Players([1, 2, 4], 0, [[4, 4], [4, np.inf], [2, 4]], 0, [1, 2, 3], count=[3, 1, 1])
    small = fa.reduce(fa.Game(players, fa.Tariff(1, 1)), labels=["b", "a", "b"])
    frame = pickle.loads(pickle.dumps(small)).to_frame()
    assert small.labels.tolist() == [1, 0, 1] and frame["count"].tolist() == [1, 4]
    assert (
        frame.energy_kwh.tolist() == [2, 1.75]
        and frame.weight.tolist() == [2, 1.5]
        and frame.upper_0.tolist() == [4, 3.5]
    )


def test_only_the_copies_are_infeasible(small):
    reduced = fa.reduce(small, 10)
    eq = fa.solve(reduced.game)
    np.testing.assert_allclose(reduced.expand(eq).sum(axis=0), eq.load)
    for how in ("copy", "nearest", "answer"):
        report = fa.verify(small, reduced.expand(eq, how=how), 0)
        assert (max(report.bound_violation, report.energy_violation) < 1e-9) == (how != "copy")
    with pytest.raises(fa.InputError, match="of the reduced game"):
        reduced.expand(fa.solve(small))


def test_a_custom_game_is_grouped_by_its_parameters():
    def market(costs, count=None):
        return fa.CustomGame(
            lambda x: np.maximum(x, 0),
            lambda x, load: costs + x + load - 20,
            lambda x, load: x,
            0 * costs,
            count=count,
        )

    costs = np.tile([[1.0], [2.0], [4.0]], (5, 1))
    small = fa.reduce(market(costs), 3, parameters=costs, build=market)
    np.testing.assert_allclose(
        small.expand(fa.solve(small.game)), fa.solve(market(costs)).actions, atol=1e-6
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"populations": 0}, "populations is 0"),
        ({"method": "pca"}, "method is"),
        ({"labels": [0, 1]}, "labels has shape"),
    ],
)
def test_bad_options(small, options, message):
    with pytest.raises(fa.InputError, match=message):
        fa.reduce(small, **options)
