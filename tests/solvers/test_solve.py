from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from fastagg.bench._peers import by_piqp, potential
from tests import outside, twins
from tests.hard_games.generator import in_units
from tests.hard_games.judge import check_optimality

CONCEPTS = ["nash", "wardrop"]


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@pytest.mark.parametrize("seed", range(20))
def test_the_papers_game_takes_at_most_twelve_passes(seed):
    game = fa.scenarios.paper(seed=seed)
    for concept in CONCEPTS:
        eq = fa.solve(game, concept)
        assert eq.residual <= 1e-8 and eq.passes <= 12
        assert fa.verify(game, eq.actions, eq.shadow_price, concept)


@pytest.mark.parametrize("seed", range(20))
def test_wardrop_matches_an_outside_solver(seed):
    game = fa.scenarios.paper(seed=seed)
    # PIQP is quick enough for every seed; Clarabel, in another formulation, checks one.
    theirs = by_piqp(potential(game), 1e-9) if seed else outside.wardrop(game)[0].sum(axis=0)
    assert distance(fa.solve(game, "wardrop").load, theirs) < 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_nash_actions_are_an_outside_solvers_best_responses(seed):
    game = fa.scenarios.paper(seed=seed)
    eq = fa.solve(game)
    assert eq.shadow_price.any()
    for n in range(seed, 2000, 400):
        best = outside.best_response(
            game.players, n, game.tariff, eq.total_load - eq.actions[n], eq.shadow_price
        )
        np.testing.assert_allclose(eq.actions[n], best, atol=1e-5)


def test_two_players_by_hand():
    # In slot 0, each sets L + x + 2 (x - 2) equal to (4 - L) + (2 - x) + 2 (2 - x).
    game = fa.Game(fa.Players(2, 0, [2, 2], [2, 0], 1, count=2), fa.Tariff(0, 1))
    nash, wardrop = fa.solve(game), fa.solve(game, "wardrop")
    np.testing.assert_allclose(nash.actions, [[1.4, 0.6]])
    np.testing.assert_allclose(wardrop.actions, [[1.5, 0.5]])
    np.testing.assert_allclose(wardrop.costs, [1.5 * 3 + 0.5 * 1 + 0.5])


def test_valley_filling_by_hand():
    players = fa.Players([3, 3], 0, np.full(4, 9), 0, 0)
    eq = fa.solve(fa.Game(players, fa.Tariff(0, 1), base_load=[9, 1, 2, 3]), "wardrop")
    np.testing.assert_allclose(eq.total_load, [9, 4, 4, 4], atol=1e-7)
    np.testing.assert_allclose(eq.actions.sum(axis=0), eq.load, atol=1e-9)


@pytest.mark.parametrize("concept", CONCEPTS)
@pytest.mark.parametrize("far", [1e9, 1e18])
def test_blocks_that_no_load_reaches_change_nothing(small, concept, far):
    plain, padded = (
        fa.solve(replace(small, tariff=t), concept)
        for t in (fa.Tariff(1, 1), fa.Tariff(1, [0, 1, 1e6], [-far, far]))
    )
    assert distance(padded.load, plain.load) < 1e-9


def test_multipliers_are_signed():
    players = fa.Players(4, 0, np.full(3, 9), [0, 4, 0], 1)
    eq = fa.solve(fa.Game(players, fa.Tariff(1, 0), [fa.Ramp(1), fa.Capacity(np.inf)]))
    np.testing.assert_allclose(eq.load, [1, 2, 1])
    np.testing.assert_allclose(eq.multipliers[0], [2, -2])
    assert not eq.multipliers[1].any()
    np.testing.assert_allclose(eq.shadow_price, [-2, 4, -2])


@pytest.mark.parametrize("concept", CONCEPTS)
@pytest.mark.parametrize("weight", [1, 0])
@pytest.mark.parametrize("power, money", [(1e3, 100), (1e-6, 1e-3)])
def test_units_change_nothing(small, concept, weight, power, money):
    game = replace(small, players=replace(small.players, weight=weight * small.players.weight))
    plain, scaled = fa.solve(game, concept), fa.solve(in_units(game, power, money), concept)
    assert distance(scaled.load / power, plain.load) < 1e-7
    assert abs(scaled.passes - plain.passes) <= 2


def test_slot_length_changes_only_energy_and_money(small):
    short = replace(small.players, energy=small.players.energy / 4, slot_hours=0.25)
    plain, quarter = fa.solve(small), fa.solve(replace(small, players=short))
    np.testing.assert_allclose(quarter.load, plain.load)
    np.testing.assert_allclose(quarter.costs, plain.costs / 4)


def test_counts_and_lists_are_repeated_rows(small):
    tariff = fa.Tariff(1, [0.5, 1], [260])
    counted = fa.solve(fa.Game(replace(small.players, count=2), tariff))
    listed = fa.solve(fa.Game([small.players, small.players], tariff))
    np.testing.assert_allclose(listed.actions, np.tile(counted.actions, (2, 1)), atol=1e-7)


@pytest.mark.parametrize("concept", CONCEPTS)
def test_vehicles_with_batteries_under_a_curved_price(small, concept):
    batteries = fa.Storage(0, -2, np.full(24, 2), 0, np.linspace(0.1, 1, 9), -3, 4)
    game = fa.Game(
        [small.players, batteries], fa.PowerTariff(0.01, 2), fa.Capacity(185), base_load=50
    )
    eq = fa.solve(game, concept)
    assert eq.shadow_price.max() > 0 and eq.actions[-9:].min() < -0.1
    assert fa.verify(game, eq.actions, eq.shadow_price, concept)
    smooth = fa.SmoothTariff(
        lambda load: 0.01 * load * np.abs(load), lambda load: 0.02 * np.abs(load)
    )
    assert distance(fa.solve(replace(game, tariff=smooth), concept).load, eq.load) < 1e-7


@pytest.mark.parametrize("concept", CONCEPTS)
def test_a_large_game_starts_from_a_sample(concept):
    eq = fa.solve(fa.scenarios.paper(60_000), concept)
    assert eq.passes <= 5
    check_optimality(eq)


def test_a_sample_that_is_infeasible_does_not_stop_the_game():
    game = fa.scenarios.paper(20_000, 6)
    peak = np.arange(6) == 2
    players = game.players
    lowest = twins.cheapest(players.lower, players.upper, players.energy, peak)[:, 2].sum()
    check_optimality(
        fa.solve(replace(game, constraints=[fa.Capacity(np.where(peak, lowest * 1.0001, np.inf))]))
    )


@pytest.mark.parametrize("concept", CONCEPTS)
def test_a_warm_start_after_a_small_change(paper, concept):
    changed = replace(
        paper, tariff=replace(paper.tariff, intercept=1.01, slopes=paper.tariff.slopes * 1.01)
    )
    warm = fa.solve(changed, concept, start=fa.solve(paper, concept))
    assert warm.passes <= 3
    assert distance(warm.load, fa.solve(changed, concept).load) < 1e-8


@pytest.mark.parametrize("concept", CONCEPTS)
@pytest.mark.parametrize("weight", [1, 0])
def test_any_start_gives_an_equilibrium(small, paper, concept, weight):
    players = replace(small.players, weight=weight)
    games = [
        replace(small, players=players),
        fa.Game(players, fa.Tariff(np.arange(24) % 3, 0), [fa.Capacity(160), fa.Ramp(20)]),
        paper,
    ]
    for earlier in games:
        for game in games[:2]:
            check_optimality(fa.solve(game, concept, start=fa.solve(earlier)))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"concept": "Nash"}, "concept is 'Nash'"),
        ({"method": "admm"}, "method is 'admm'"),
        ({"tol": 0}, "tol is 0"),
        ({"start": np.zeros(24)}, "must be an Equilibrium"),
        ({"max_passes": 0}, "max_passes is 0"),
        ({"threads": 1.5}, "threads is 1.5"),
    ],
)
def test_bad_options(small, options, message):
    with pytest.raises(fa.InputError, match=message):
        fa.solve(small, **options)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"max_passes": 2}, "max_passes=2"),
        ({"time_limit": 1e-9}, "time_limit"),
        ({"callback": lambda progress: progress.passes == 2}, "callback"),
        ({"tol": 1e-30, "max_passes": 40}, "above tol=1e-30"),
    ],
)
def test_a_solve_cut_short_raises_with_its_best_iterate(small, options, message):
    with pytest.raises(fa.ConvergenceError, match=message) as caught:
        fa.solve(small, **options)
    best = caught.value.equilibrium
    assert not best.converged and "NOT CONVERGED" in repr(best)
    np.testing.assert_allclose(best.actions.sum(axis=0), best.load)


def test_the_callback_sees_every_pass(small):
    seen = []
    eq = fa.solve(small, callback=seen.append)
    assert [progress.passes for progress in seen] == list(range(1, eq.passes + 1))
    assert seen[-1].residual == eq.residual


def test_table_and_picture(small):
    eq = fa.solve(replace(small, base_load=3.0))
    frame = eq.to_frame()
    np.testing.assert_allclose(frame.total_load_kw, frame.load_kw + 3)
    ax = eq.plot()
    drawn = {patch.get_label(): patch.get_data().values for patch in ax.patches}
    np.testing.assert_array_equal(drawn["Nash equilibrium"], eq.total_load)
    assert "kW" in ax.get_ylabel() and eq.plot(ax) is ax


def test_actions_past_the_memory_limit_are_refused(small, monkeypatch):
    monkeypatch.setattr("fastagg._model.sizes.MAX_DENSE_BYTES", 1000)
    with pytest.raises(fa.InputError, match="actions would take.*iter_actions"):
        _ = fa.solve(small).actions
