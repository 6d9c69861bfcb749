"""Storage with losses and wear, and vehicles that may discharge."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests.hard_games.programme import optimum

PRICE = 0.2 + 0.1 * np.sin(np.arange(12) * np.pi / 3)


def battery(**options):
    return fa.Storage(0, -5, [5, 5], 0, 1e-6, -4, 3, **options)


def batteries(n=6, seed=0):
    random = np.random.default_rng(seed)
    power, half = random.uniform(2, 5, (n, 1)) * np.ones(12), random.uniform(2, 7, (n, 1))
    losses = {"efficiency": tuple(random.uniform(0.85, 1, (2, n))), "wear": 0.01}
    return fa.Storage(random.uniform(-1, 1, n), -power, power, 0, 0.004, -half, half, **losses)


def vehicles(**options):
    stays = [0.5, 2, 3.2, 7], [9, 11.5, 8, 12], [10, 0, 14, 6]
    options = {"depth": [6, 9, 0, 2], "efficiency": (0.9, 0.95), "wear": 0.005} | options
    return fa.Fleet(*stays, 7, 0.002, 12, 1, **options)


@pytest.mark.parametrize(
    "dear, wear, cycles", [(0.123, 0, False), (0.124, 0, True), (0.15, 0.03, False)]
)
def test_it_cycles_only_if_the_spread_pays_for_losses_and_wear(dear, wear, cycles):
    eq = fa.solve(fa.Game(battery(efficiency=(0.9, 0.9), wear=wear), fa.Tariff([0.1, dear], 0)))
    np.testing.assert_allclose(eq.load, cycles * np.array([3 / 0.9, -3 * 0.9]), atol=1e-7)
    np.testing.assert_allclose(eq.stored_energy, [[3 * cycles, 0]], atol=1e-7)
    assert not eq.burnt.any() and "at once" not in repr(eq)


def test_a_negative_price_burns_energy_and_the_result_says_so():
    game = fa.Game(battery(efficiency=(0.8, 0.8), wear=0.01), fa.Tariff([-0.2, -0.2], 0))
    eq = fa.solve(game)
    # It draws 10 kWh, stores 8 and delivers 6.4; a battery that only drew 3.6 would store 2.88.
    np.testing.assert_allclose([eq.load.sum(), *eq.burnt], [3.6, 2.88], rtol=1e-6)
    np.testing.assert_allclose(eq.costs, -0.2 * 3.6 + 0.01 * 6.4, rtol=1e-4)
    assert "1 of its rows charge and discharge at once" in repr(eq) and fa.verify(game, eq)


@pytest.mark.parametrize("price, power", [(0.2, -1.0), (-0.2, 0.5)])
def test_a_battery_with_one_free_slot_still_chooses_whether_to_burn(price, power):
    # It must lose 2 kWh: by delivering 1, or by drawing 2 and delivering 1.5.
    own = fa.Storage(-2, [0, -5], [0, 2], 0, 0, -9, 9, efficiency=(0.5, 0.5))
    np.testing.assert_allclose(fa.solve(fa.Game(own, fa.Tariff([0, price], 0))).load, [0, power])


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
@pytest.mark.parametrize("players", [batteries, vehicles])
@pytest.mark.parametrize("lowest", [0, -0.3])
def test_against_clarabel_and_verify(players, concept, lowest):
    game = fa.Game(players(), fa.Tariff(PRICE + lowest, 0.004), fa.Capacity(9))
    eq = fa.solve(game, concept)
    slope = game.tariff.slopes.ravel() * (concept == "nash")
    np.testing.assert_allclose(eq.actions, optimum(game, slope)[1], atol=1e-4)
    assert fa.verify(game, eq.actions, eq.shadow_price, concept) and eq.burnt.any() == (lowest < 0)
    other = fa.solve(replace(game, tariff=fa.Tariff(PRICE[::-1] + lowest, 0.004)), concept)
    assert "max_gain" in fa.verify(game, other.actions, other.shadow_price, concept).failures


def test_verify_knows_the_losses():
    tariff, lossless = fa.Tariff([0.1, 0.3], 0), [[3, -3]]
    report = fa.verify(fa.Game(battery(efficiency=(0.9, 0.8)), tariff), lossless, 0)
    assert report.energy_violation == pytest.approx(3 / 0.8 - 3 * 0.9)
    idle = fa.verify(fa.Game(battery(efficiency=(0.75, 0.9), wear=0.1), tariff), [[0, 0]], 0)
    assert idle.max_gain == pytest.approx((0.3 - 0.1) * 2.7 - 0.1 * 4, rel=1e-3)


def test_a_vehicle_stays_within_its_depth_and_leaves_full():
    fleet = fa.Fleet(0, 3, 4, 20, 0, 3, 1, depth=6, efficiency=(0.8, 0.5))
    eq = fa.solve(fa.Game(fleet, fa.Tariff([1.0, 0.1, 0.2], 0)))
    # It gives 6 kWh of its battery, of which 3 arrive; putting them back takes 7.5.
    np.testing.assert_allclose(eq.load, [-3, 11.5, 0], atol=1e-6)
    assert fleet.__sizeof__() == replace(fleet, depth=None).__sizeof__()


@pytest.mark.parametrize("players", [batteries, vehicles])
def test_copies_sensitivities_and_threads(players):
    game = fa.Game(players(), fa.Tariff(PRICE, 0.004), fa.Capacity(9))
    eq = fa.solve(game)
    for own in replace(game.players), pickle.loads(pickle.dumps(game.players)):
        np.testing.assert_array_equal(fa.solve(replace(game, players=own)).load, eq.load)
    change = 1e-6 * np.cos(np.arange(12) ** 2)
    moved = fa.solve(replace(game, tariff=fa.Tariff(PRICE + change, 0.004)), tol=1e-12)
    np.testing.assert_allclose(
        fa.sensitivity(eq).intercept @ change, moved.load - eq.load, atol=2e-7
    )


def test_a_large_set_is_swept_in_chunks(monkeypatch):
    game = fa.Game([batteries(30), vehicles()], fa.Tariff(PRICE, 0.004))
    whole = fa.solve(game).actions
    monkeypatch.setattr("fastagg._players.batteries.CHUNK_CELLS", 100)
    np.testing.assert_allclose(fa.solve(game).actions, whole, atol=1e-9)


def test_a_year_with_a_battery_beside_vehicles_that_discharge():
    random, n_slots = np.random.default_rng(0), 8760
    arrival = random.uniform(0, n_slots - 20, 900)
    stays = arrival, arrival + random.uniform(4, 16, 900), random.uniform(2, 20, 900)
    losses = {"efficiency": (0.95, 0.95), "wear": 0.01}
    fleet = fa.Fleet(*stays, 7, 0.002, n_slots, 1, depth=8 * (np.arange(900) % 2), **losses)
    site = fa.Storage(0, -10, np.full(n_slots, 10), 0, 0.001, -15, 15, **losses)
    game = fa.Game([fleet, site], fa.Tariff(np.resize(PRICE, n_slots), 0), fa.Capacity(12))
    eq = fa.solve(game, threads=1)
    assert fa.verify(game, eq) and eq.load.min() < -10 and eq.load.sum() > fleet.energy.sum()
    np.testing.assert_array_equal(fa.solve(game).load, eq.load)


@pytest.mark.parametrize("lowest", [0, -0.3])
def test_no_foresight(lowest):
    tariff = fa.Tariff(PRICE + lowest, 0.004)
    together = fa.Game([replace(vehicles(), arrival=0), batteries()], tariff, fa.Capacity(9))
    np.testing.assert_allclose(fa.simulate(together).load, fa.solve(together).load, atol=1e-6)
    for capacity in 9, 2:
        game = fa.Game([vehicles(), batteries(2)], tariff, fa.Capacity(capacity))
        run = fa.simulate(game)
        assert fa.verify(game, run, tol=1e-6) and not run.shortfall[4:].any()
    assert run.shortfall.sum() > 3


def test_the_least_capacity_counts_the_losses():
    site = fa.Storage(0, -10, [10, 10], 0, 0.001, -20, 20, efficiency=(0.5, 1))
    game = fa.Game(site, fa.Tariff(0.1, 0), base_load=[0, 9])
    assert fa.min_capacity(game) == pytest.approx(6)
    with pytest.raises(fa.InfeasibleError, match=r"works is 6(\.000001)? kW"):
        fa.solve(replace(game, constraints=[fa.Capacity(5.9)]))


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: battery(efficiency=(1.01, 0.9)), "efficiency of charging is 1.01"),
        (lambda: battery(efficiency=(0.9, 0)), "efficiency of discharging is 0"),
        (lambda: battery(efficiency=(0.9, np.nan)), "efficiency of discharging is nan"),
        (lambda: battery(efficiency=0.9), r"give \(charge, discharge\)"),
        (lambda: battery(wear=-1), "wear is -1"),
        (lambda: replace(batteries(), wear=[1, 2]), "wear"),
        (lambda: replace(battery(efficiency=(0.5, 1)), energy=6, ceiling=9), "energy is 6.*to 5 "),
        (lambda: replace(battery(efficiency=(0.5, 1)), lower=np.nan), "lower is nan"),
        (lambda: vehicles(depth=-1), "depth is -1"),
        (lambda: fa.solve(fa.Game(vehicles(), fa.Tariff(1, 1)), method="projection"), "losses"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(fa.InputError, match=message):
        make()
