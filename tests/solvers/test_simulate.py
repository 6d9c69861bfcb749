import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from fastagg._analysis.simulation.planner import Planner
from tests import outside

T = 48


def site(seed, limits=(), **fleet):
    random = np.random.default_rng(seed)
    arrival = np.sort(random.uniform(0, T - 12, 14))
    departure, energy = arrival + random.uniform(4, 12, 14), random.uniform(3, 18, 14)
    players = fa.Fleet(arrival, departure, energy, 7, 0.01, T, 1, **fleet)
    return fa.Game(players, fa.Tariff(random.uniform(0.1, 0.3, T), 0.004), limits, random.random(T))


def by_clarabel(game):
    """Each plan as a whole game of those who have come, with the past fixed by their bounds."""
    fleet, x = game.players, np.zeros((len(game.players), T))
    for now in np.unique(fleet.arrival.astype(int)):
        known, past = fleet.arrival < now + 1, np.arange(T) < now
        bounds = np.where(past, x - 1e-11, 0)[known], np.where(past, x + 1e-11, fleet.upper)[known]
        players = fa.Players(fleet.energy[known], *bounds, fleet.preferred[known], 0.01)
        x[known] = outside.wardrop(replace(game, players=players))[0]
    return x.sum(axis=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "limits",
    [[], [fa.Capacity(12), fa.Ramp(6)], [fa.PeakCharge(0.5, np.arange(T) // 20)]],
    ids=["free", "limits", "peaks"],
)
def test_against_an_outside_solver(seed, limits):
    game = site(seed, limits)
    run = fa.simulate(game, "wardrop")
    np.testing.assert_allclose(run.load, by_clarabel(game), atol=1e-4)
    assert fa.verify(game, run).ok and not run.shortfall.any()
    assert np.abs(run.load - fa.solve(game, "wardrop").load).max() > 0.1


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
def test_later_arrivals_never_change_the_past(concept):
    game = site(5, [fa.Capacity(3), fa.PeakCharge(1, np.zeros(T))], shortfall_price=2)
    fleet, run = game.players, fa.simulate(game, concept)
    stays = (own[:9] for own in (fleet.arrival, fleet.departure, fleet.energy))
    fewer = fa.simulate(
        replace(game, players=fa.Fleet(*stays, 7, 0.01, T, 1, shortfall_price=2)), concept
    )
    past = int(fleet.arrival[9])
    np.testing.assert_allclose(run.load[:past], fewer.load[:past], atol=1e-6)
    assert run.shortfall.any() and run.total_load.max() <= 3 + 1e-6
    assert run.load.sum() + run.shortfall.sum() == pytest.approx(fleet.energy.sum())


def test_foresight_is_worth_nothing_where_nobody_meets():
    game = site(1)
    game = replace(game, tariff=replace(game.tariff, slopes=0))
    np.testing.assert_allclose(fa.simulate(game).load, fa.solve(game).load, atol=1e-9)


def test_limits_hold_even_if_someone_must_go_short():
    fleet = fa.Fleet([0, 1], 2, 4, 4, 0.001, 2, 1)
    game = fa.Game(fleet, fa.Tariff([0.3, 0.1], 0), fa.Capacity(5))
    run = pickle.loads(pickle.dumps(fa.simulate(game)))
    np.testing.assert_allclose([*run.load, *run.shortfall], [0, 5, 3, 0], atol=1e-6)
    assert fa.verify(game, run).ok and not fa.verify(game, replace(run, shortfall=np.zeros(2))).ok


def test_a_battery_on_a_grid():
    game = site(2, node=np.arange(14) % 3)
    battery = fa.Storage(0, -3, np.full(T, 3), 0, 0.01, -4, 4, node=1)
    grid = fa.Grid([-1, 0, 0], [12, 5, 5], 1)
    game = replace(
        game, players=[battery, game.players], tariff=fa.PowerTariff(0.001, 2, 0.1), grid=grid
    )
    run = fa.simulate(game, "wardrop")
    assert fa.verify(game, run).ok and run.loading.max() == pytest.approx(1)


def test_a_smooth_tariff_sees_all_slots():
    game = site(3)
    scale = np.linspace(0.002, 0.004, T)
    smooth = fa.SmoothTariff(lambda load: scale * load, lambda load: scale, game.tariff.intercept)
    blocks = replace(game.tariff, slopes=scale[:, None])
    loads = [fa.simulate(replace(game, tariff=tariff)).load for tariff in (smooth, blocks)]
    np.testing.assert_allclose(*loads, atol=1e-5)


def test_what_cannot_be_simulated():
    with pytest.raises(fa.InputError, match="true dates"):
        fa.simulate(fa.Game(fa.Fleet(20, 30, 5, 7, 0.01), fa.Tariff(0.2, 0)))
    with pytest.raises(fa.InfeasibleError, match="base load"):
        fa.simulate(replace(site(0, [fa.Capacity(50)]), base_load=60.0 * (np.arange(T) == T - 1)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "limits",
    [[fa.Capacity(11)], [fa.Capacity(13), fa.Ramp(7)], [fa.PeakCharge(0.5, np.arange(T) // 30)]],
    ids=["capacity", "ramp", "peaks"],
)
def test_arrivals_that_need_no_new_plan(seed, limits, monkeypatch):
    def replan(self, now, end, original=Planner.replan):
        plans.append(now)
        original(self, now, end)

    game, plans = site(seed, limits), []
    base = game.base_load + 9.0 * (np.arange(T) % 30 == 0) * isinstance(limits[0], fa.PeakCharge)
    game = replace(game, tariff=replace(game.tariff, slopes=0), base_load=base)
    monkeypatch.setattr(Planner, "replan", replan)
    run = fa.simulate(game, "wardrop")
    assert len(plans) < run.replans and not run.shortfall.any()
    np.testing.assert_allclose(run.load, by_clarabel(game), atol=1e-4)


def test_a_battery_plans_over_a_window_that_rolls():
    """Each plan is that of a battery that must be back at zero when its window ends."""
    price, level, expected = np.random.default_rng(0).uniform(0.1, 0.3, T), 0.0, []
    for now in range(0, T, 6):
        own = price[now : now + 12]
        battery = fa.Storage(-level, -2, 2 + 0 * own, 0, 0.01, -4 - level, 4 - level)
        expected += list(outside.wardrop(fa.Game(battery, fa.Tariff(own, 0)))[0][0, :6])
        level = sum(expected)
    game = fa.Game(fa.Storage(0, -2, 2 + 0 * price, 0, 0.01, -4, 4), fa.Tariff(price, 0))
    np.testing.assert_allclose(fa.simulate(game, look_ahead=6).load, expected, atol=1e-5)
    assert np.abs(fa.simulate(game).load - expected).max() > 0.1


def test_a_short_window_still_reaches_a_batterys_last_level():
    upper = np.where(np.arange(T) < 10, 1.0, 0.0)  # it can charge only at first, when that is dear
    battery = fa.Storage(9, -1, upper, 0, 0.01, -5, 20, efficiency=(0.95, 0.9))
    game = fa.Game(battery, fa.Tariff(0.1 + upper, 0))
    run = fa.simulate(game, look_ahead=2)
    assert 0.95 * run.load[:10].sum() == pytest.approx(9) and fa.verify(game, run).ok


def test_a_battery_gives_up_its_aim_before_a_vehicle_goes_short():
    battery = fa.Storage(0, -2, np.full(12, 2.0), 0, 0.01, -4, 4)
    game = fa.Game([fa.Fleet(0, 4, 8, 7, 0.01, 12, 1), battery], fa.Tariff(0.2, 0), fa.Capacity(1))
    run = fa.simulate(game, look_ahead=2)
    assert not run.shortfall.any() and fa.verify(game, run).ok


def test_a_battery_on_a_long_horizon():
    hours = np.arange(3000)
    stays = fa.Fleet(hours[18:-20:24], hours[18:-20:24] + 12, 20, 7, 0.002, 3000, 1)
    battery = fa.Storage(0, -3, 3 + 0 * hours, 0, 0, -5, 5, efficiency=(0.95, 0.95))
    game = fa.Game([stays, battery], fa.Tariff(0.2 + 0.1 * np.cos(hours / 3.8), 0), fa.Capacity(6))
    run, best = fa.simulate(game), fa.solve(game)
    assert fa.verify(game, run).ok and not run.shortfall.any()
    assert run.load @ run.price == pytest.approx(best.load @ best.price, rel=0.02)
