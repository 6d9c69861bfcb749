"""Long timelines, peak charges and shortfall. The hard games judge them against outside solvers."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fastagg as fa
from tests import twins
from tests.hard_games.judge import check_certificate

T = 35_040


@pytest.fixture(scope="module")
def year():
    random = np.random.default_rng(0)
    arrival = 24 * random.integers(0, 364, 3000) + random.normal(18, 2, 3000)
    fleet = fa.Fleet(arrival, arrival + 12, random.uniform(2, 25, 3000), 7.4, 0.002, T)
    price = (
        0.2 + 0.05 * np.cos(np.arange(T) * np.pi / 48 + 1) + 0.01 * random.random(T // 4).repeat(4)
    )
    return fa.Game(fleet, fa.Tariff(price, 0), fa.Capacity(30), times="2025-01-01")


VARIANTS = {
    "capacity": lambda game: game,
    "slope": lambda game: replace(game, tariff=replace(game.tariff, slopes=0.002)),
    "blocks": lambda game: replace(game, tariff=fa.Tariff(game.tariff.intercept, [0, 0.002], [20])),
    "power": lambda game: replace(game, tariff=fa.PowerTariff(2e-5, 2, game.tariff.intercept)),
    "ramp": lambda game: replace(game, constraints=[fa.Ramp(12), fa.Periodic(1)]),
    "peaks": lambda game: replace(game, constraints=fa.PeakCharge(8, game.times.month)),
    "shortfall": lambda game: replace(
        game, players=replace(game.players, shortfall_price=1), constraints=fa.Capacity(10)
    ),
    "battery": lambda game: replace(
        game, players=[game.players, fa.Storage(0, -9, np.full(T, 9), 0, 0.002, -9, 9, None, 0.25)]
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("concept", ["nash", "wardrop"])
def test_a_year(year, name, concept):
    game = VARIANTS[name](year)
    eq = fa.solve(game, concept)
    assert fa.verify(game, eq).ok
    again = fa.solve(game, concept, start=eq)
    assert again.passes <= 3 and np.abs(again.load - eq.load).max() < 1e-5


def test_nothing_is_players_by_slots(year):
    fa.verify(year, fa.solve(year))
    tracemalloc.start()
    eq = fa.solve(year)
    assert fa.verify(year, eq.schedules, eq.shadow_price).ok
    assert fa.sensitivity(eq).by_period(year.times.hour // 8).shape == (T, 3)
    assert tracemalloc.get_traced_memory()[1] < 0.15 * 8 * T * len(year.players)
    tracemalloc.stop()
    by_time = eq.schedules.groupby("time").power_kw.sum().reindex(year.times, fill_value=0)
    np.testing.assert_allclose(by_time, eq.to_frame().load_kw, atol=1e-9)


def test_the_least_capacity_of_a_year(year):
    least = fa.min_capacity(year)
    assert fa.solve(replace(year, constraints=fa.Capacity(least * 1.0001))).converged
    with pytest.raises(
        fa.InfeasibleError, match="worst stretch, from 2025-.*shortfall_price"
    ) as caught:
        fa.solve(replace(year, constraints=fa.Capacity(least * 0.999)))
    price, fleet = caught.value.certificate, year.players
    first = (4 * fleet.arrival).astype(int)[:, None] + np.arange(49)
    upper = 7.4 * (
        np.minimum(first + 1, 4 * fleet.departure[:, None])
        - np.maximum(first, 4 * fleet.arrival[:, None])
    )
    cheapest = twins.cheapest(0 * upper, upper.clip(0), 4 * fleet.energy, price[first])
    assert (cheapest * price[first]).sum() > 0.999 * least * price.sum()


def test_too_many_slots_are_refused():
    assert fa.Fleet(0, 1, 1, 1, 1, n_slots=10 * 35_136).n_slots
    with pytest.raises(fa.InputError, match="limit is T = 1,000,000"):
        fa.Fleet(0, 1, 1, 1, 1, n_slots=10**9)


def test_a_peak_is_lowered_until_that_costs_its_price():
    # Moving d kW to the other half hour costs 0.5 * (0.2 d + 2 * 0.05 d^2), and saves 0.3 d.
    players = fa.Players(5, 0, [10, 10], [10, 0], 0.05, slot_hours=0.5)
    game = fa.Game(players, fa.Tariff([0.1, 0.3], 0), fa.PeakCharge(0.3, [7, 7]))
    eq = fa.solve(game)
    np.testing.assert_allclose([*eq.load, *eq.shadow_price], [8, 2, 0.6, 0], atol=1e-7)
    assert eq.bills(None).iloc[0].tolist() == pytest.approx([5, 8, 0.7, 2.4, 3.1])
    assert fa.verify(game, eq.actions, eq.shadow_price).ok
    free = fa.solve(replace(game, constraints=()))
    assert fa.verify(game, free.actions, 0).failures == ("price_violation",)
    with pytest.raises(fa.InputError, match="exact solver"):
        fa.solve(game, method="projection")


def test_the_driver_who_minds_least_goes_short():
    fleet = fa.Fleet(0, [2, 2, 1], [6, 6, 9], 5, 0.001, 2, 1, shortfall_price=[1, 2, 3])
    game = fa.Game(fleet, fa.Tariff(0.2, 0), fa.Capacity(7))
    eq = pickle.loads(pickle.dumps(fa.solve(game)))
    np.testing.assert_allclose(eq.shortfall, [3, 0, 4], atol=1e-7)
    assert eq.costs[2] == pytest.approx(5 * 0.2 + 4 * 3) and fa.verify(game, eq).ok
    assert "max_gain" in fa.verify(game, eq.actions * 0.9, 0).failures


def test_a_base_load_that_breaks_a_limit_is_proved():
    fleet = fa.Fleet(0, 2, 6, 5, 0.001, 2, 1, shortfall_price=1)
    game = fa.Game(fleet, fa.Tariff(0.2, 0), fa.Capacity(7), base_load=[0, 8])
    with pytest.raises(fa.InfeasibleError, match="base load") as caught:
        fa.solve(game)
    check_certificate(game, caught.value)


@pytest.mark.parametrize("name", ["peaks", "shortfall"])
def test_derivatives_over_a_year(year, name):
    game, periods = VARIANTS[name](year), year.times.hour // 8
    slopes = fa.sensitivity(fa.solve(game)).by_period(periods)[:, 2]
    price = game.tariff.intercept + 1e-7 * (periods == 2)
    loads = [
        fa.solve(own, tol=1e-11).load for own in (replace(game, tariff=fa.Tariff(price, 0)), game)
    ]
    assert np.abs(np.subtract(*loads) / 1e-7 - slopes).mean() < 0.01 * np.abs(slopes).mean()


def test_distant_bounds_do_not_hide_a_broken_limit():
    players = fa.Players([5, 5], -1e12, [9, 9, 9, 9], 0, 0.01)
    game = fa.Game(players, fa.Tariff([0.1, 0.2, 0.3, 0.4], 0), fa.Capacity(3))
    np.testing.assert_allclose(fa.solve(game).load, [3, 3, 3, 1], atol=1e-6)
    with pytest.raises(fa.InputError, match="lower"):
        fa.solve(replace(game, players=replace(players, upper=np.full(4, np.inf))))


def test_a_time_limit_stops_a_master_problem(year):
    with pytest.raises(fa.ConvergenceError, match="time_limit") as caught:
        fa.solve(VARIANTS["peaks"](year), time_limit=1e-6)
    assert not caught.value.equilibrium.converged and caught.value.equilibrium.passes <= 1


@pytest.mark.parametrize("times", [5, "soon", pd.date_range("2025", periods=4, freq="2h")])
def test_bad_times(times):
    with pytest.raises(fa.InputError, match="times"):
        fa.Game(fa.Players(1, 0, [1] * 4, 0, 1), fa.Tariff(1, 0), times=times)
