import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import fastagg as fa
from fastagg._model.tariff import with_surcharge

PERIODS = np.arange(24) // 8


def bill(eq):
    return eq.load @ eq.price


def evening_game(seed, n_rows=300):
    random = np.random.default_rng(seed)
    arrival = random.normal(17, 3, n_rows) % 24
    fleet = fa.Fleet(
        arrival,
        arrival + random.uniform(4, 15, n_rows),
        random.uniform(2, 25, n_rows),
        7,
        0.003,
        24,
        1,
    )
    return fa.Game(
        fleet, fa.Tariff(0.2, 0.01 / n_rows), base_load=n_rows * random.uniform(0, 0.3, 24)
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("objective, measure", [("peak", np.max), ("variance", np.var)])
def test_three_periods_beat_a_grid_in_a_tenth_of_its_solves(seed, objective, measure):
    game, size = (
        (evening_game(seed), 0.05)
        if seed
        else (replace(fa.scenarios.paper(200), constraints=()), 30)
    )
    design = fa.design_tariff(game, objective, periods=PERIODS, bounds=(-size, size))
    grid = np.array(list(itertools.product(np.linspace(-size, size, 9), repeat=3)))
    grid = np.unique((grid - grid[:, :1]).round(12), axis=0)  # a common part moves no load
    best = min(
        measure(fa.solve(replace(game, tariff=with_surcharge(game.tariff, s[PERIODS]))).total_load)
        for s in grid
    )
    assert (
        design.solves <= 72
        and design.value <= best * (1 + 1e-9)
        and design.value < design.value_before
    )
    assert design.value == pytest.approx(measure(fa.solve(design.game).total_load))
    np.testing.assert_allclose(
        design.game.tariff.intercept, game.tariff.intercept + design.surcharge[PERIODS]
    )


def test_a_reachable_target_is_reached_slot_by_slot():
    game = evening_game(1)
    target = fa.solve(
        replace(game, tariff=fa.Tariff(0.2 + 0.01 * np.sin(np.arange(24)), game.tariff.slopes))
    ).total_load
    design = fa.design_tariff(game, target, bounds=(-0.05, 0.05))
    assert design.value < 1e-4 * design.value_before
    assert pickle.loads(pickle.dumps(design)).plot().get_legend() is not None


def test_a_function_with_or_without_its_gradient():
    game, options = evening_game(2), {"periods": PERIODS, "bounds": [(-0.05, 0.05)] * 3}
    plain = fa.design_tariff(game, lambda load: np.sum(load**3), **options)
    exact = fa.design_tariff(game, lambda load: (np.sum(load**3), 3 * load**2), **options)
    assert plain.value == pytest.approx(exact.value, rel=1e-6) and exact.value < exact.value_before


def test_the_bill_can_be_kept():
    game, options = evening_game(3), {"periods": PERIODS, "bounds": (-0.001, 0.05)}
    free, kept = (
        fa.design_tariff(game, "peak", **options, keep_bill=keep) for keep in (False, True)
    )
    assert bill(free.equilibrium) > bill(free.equilibrium_before) >= bill(kept.equilibrium)
    assert free.value < kept.value < kept.value_before
    with pytest.raises(fa.InputError, match="keeps the bill"):
        fa.design_tariff(game, "peak", periods=PERIODS, bounds=(0.1, 0.2), keep_bill=True)


def test_searching_on_a_coreset():
    game, options = evening_game(4, 5000), {"periods": PERIODS, "bounds": (-0.05, 0.05)}
    small = fa.design_tariff(game, "peak", coreset=100, **options)
    full = fa.design_tariff(game, "peak", **options)
    assert small.game.players is game.players and small.value == pytest.approx(full.value, rel=1e-3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"objective": "cost"}, "objective is"),
        ({"objective": lambda load: load}, "finite number"),
        ({"periods": [0, 1]}, "periods has shape"),
        ({"periods": 2 * PERIODS}, "no slot labelled 1"),
        ({"bounds": (1, -1)}, "above the upper"),
        ({"bounds": [1, 2, 3]}, "bounds is"),
    ],
)
def test_bad_options(small, options, message):
    with pytest.raises(fa.InputError, match=message):
        fa.design_tariff(small, **{"objective": "peak"} | options)


@pytest.mark.parametrize(
    "tariff",
    [
        fa.Tariff([1, 2, 0], 0.5),
        fa.Tariff(1, [0.1, 0.5, 3], [1.5, 6.5]),
        fa.PowerTariff(0.1, 2, 1),
        fa.PowerTariff(2, 0.5),
    ],
)
def test_the_social_optimum_matches_a_general_minimiser(tariff):
    players = fa.Players(
        [3, 4], 0, [[3, 3, 3], [4, 1, 4]], [[3, 0, 0], [4, 0, 0]], [0.5, 1], count=[2, 1]
    )
    game = fa.Game(players, tariff, fa.Capacity(7), [2, 0.5, 3])

    def cost(x):
        x = x.reshape(2, 3)
        load = players.count @ x
        return load @ tariff.price(load + game.base_load) + (players.count * players.weight) @ (
            (x - players.preferred) ** 2
        ).sum(axis=1)

    conditions = [
        {"type": "eq", "fun": lambda x: x.reshape(2, 3).sum(axis=1) - players.energy},
        {"type": "ineq", "fun": lambda x: 7 - game.base_load - players.count @ x.reshape(2, 3)},
    ]
    reference = minimize(
        cost,
        np.ones(6),
        bounds=[(0, u) for u in players.upper.ravel()],
        constraints=conditions,
        tol=1e-12,
    ).fun
    optimum = fa.social_optimum(game)
    # Feasible, and no dearer than the reference, which may stop short on a breakpoint.
    assert not {"bound_violation", "energy_violation", "limit_violation"} & set(
        fa.verify(game, optimum.actions, 0, "wardrop").failures
    )
    least = cost(optimum.actions)
    assert players.count @ optimum.costs == pytest.approx(least) and least <= reference * (1 + 1e-9)
    assert fa.price_of_anarchy(game, "wardrop") == pytest.approx(
        cost(fa.solve(game, "wardrop").actions) / least
    )


def test_pigous_example():
    game = fa.Game(fa.Players(1, 0, [1, 1], 0, 0), fa.Tariff([1, 0], [[0], [1]]))
    assert fa.price_of_anarchy(game, "wardrop") == pytest.approx(4 / 3)
    assert fa.price_of_anarchy(game, "nash") == pytest.approx(1)


def test_a_binding_capacity_does_not_hide_a_lower_peak():
    game = fa.scenarios.paper(300, seed=3)
    design = fa.design_tariff(game, "peak", periods=np.arange(24) // 3, bounds=(-100, 100))
    assert (
        design.value_before == pytest.approx(210)
        and design.value < 205
        and design.game.constraints == game.constraints
    )


def test_a_rebound_under_wide_bounds_is_designed_away():
    game = evening_game(1)
    game = replace(game, tariff=fa.Tariff(np.where(PERIODS == 0, 0.1, 0.3), 0), base_load=0)
    design = fa.design_tariff(game, "peak", periods=PERIODS, bounds=(-0.5, 0.5))
    assert design.value < game.players.preferred.sum(axis=0).max()
