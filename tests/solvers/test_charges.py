"""Solar power and the charges of real bills, against a linear programme and by hand."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests.hard_games.sites import site
from tests.site_programme import least_bill


def whole_bill(outcome):
    return outcome.site_bills(None).total.item()


@pytest.mark.parametrize("seed", range(40))
def test_weightless_drivers_reach_the_least_bill(seed):
    game = site(seed)
    if (least := least_bill(game)) is None:
        with pytest.raises(fa.InfeasibleError, match="Capacity"):
            fa.solve(game, "wardrop")
        return
    eq = fa.solve(game, "wardrop", ("auto", "newton")[seed % 2])
    assert whole_bill(eq) == pytest.approx(least, rel=1e-7, abs=1e-6)
    assert fa.verify(game, eq).ok
    assert fa.verify(game, eq.actions, eq.shadow_price, "wardrop").ok
    assert sum(eq.shadow_prices) == pytest.approx(eq.shadow_price if game.constraints else 0)


@pytest.mark.parametrize("seed", range(40, 60))
def test_verify_refuses_the_equilibrium_of_a_game_with_no_charges(seed):
    game = site(seed, weight=0.002, slope=0.003, together=True)
    eq, other = fa.solve(game), fa.solve(replace(game, constraints=()))
    assert fa.verify(game, eq).ok
    if np.abs(eq.load - other.load).max() > 1e-3:
        assert not fa.verify(game, other.actions, other.shadow_price).ok


@pytest.mark.parametrize("seed", range(60, 80))
def test_new_plans_with_no_news_change_nothing(seed):
    game = site(seed, weight=0.002, together=True)
    run = fa.simulate(game, "wardrop")
    assert run.load == pytest.approx(fa.solve(game, "wardrop").load, abs=1e-4)
    assert fa.verify(game, run, tol=1e-5).ok


def test_a_newcomer_sees_the_surplus_that_no_plan_has_covered():
    fleet = fa.Fleet([0, 2], [1, 4], 3, 7, 1e-4, 4, 1)
    game = fa.Game(fleet, fa.Tariff([0.2, 0.2, 0.2, 0.3], 0), fa.Export(0.05), [0, 0, 0, -5])
    assert fa.simulate(game).load == pytest.approx([3, 0, 0, 3])


@pytest.mark.parametrize("seed", range(80, 100))
def test_derivatives_match_differences(seed):
    game = site(seed, weight=0.01, together=True)
    move = np.random.default_rng(seed).normal(size=game.n_slots)
    if any(getattr(own, "price", 0) is None for own in game.constraints):
        move *= 0.1
    eq = fa.solve(game, "wardrop", tol=1e-11)
    sides = [
        fa.solve(replace(game, tariff=fa.Tariff(eq.price + d * move, 0)), "wardrop", tol=1e-11).load
        for d in (1e-6, -1e-6)
    ]
    forward, backward = (sides[0] - eq.load) / 1e-6, (eq.load - sides[1]) / 1e-6
    if np.allclose(forward, backward, atol=1e-2):
        assert fa.sensitivity(eq).along(intercept=move) == pytest.approx(forward, abs=2e-2)
    else:
        assert fa.sensitivity(eq).kinks


def test_demand_by_hand():
    load, days = [2, 6, 9, 1, 3, 5, 1, 1], [0, 0, 1, 1, 2, 2, 3, 3]
    months = [0] * 6 + [1] * 2

    def demand(**options):
        return fa.PeakCharge(1, months, **options).peaks(load).tolist()

    assert demand(windows=days) == [5, 1]
    assert demand(days=days, n_days=2) == [7.5, 1]
    assert demand(floor=2.5) == [9, 2.5]
    assert demand(ratchet=0.5) == demand(ratchet=[[0, 0], [0.5, 0]]) == [9, 4.5]
    assert fa.PeakCharge([3, 1], months, tiers=[5]).bill(load).tolist() == [19, 3]
    assert fa.PeakCharge(0, months, tiers=[1, 5], fees=[10, 20, 50]).bill(load).tolist() == [50, 10]


def test_a_ratchet_forgets_after_eleven_periods():
    demand = fa.PeakCharge(1, range(14), ratchet=0.8).peaks([10] + [1] * 13)
    assert demand.tolist() == [10] + [8] * 11 + [1, 1]


def test_curtailment_and_the_sites_bill_by_hand():
    players = fa.Players(2, 0, [2, 0, 0], preferred=0, weight=0.001)
    export = fa.Export([0.1, 0.1, -0.1], limit=5, curtailable=[0, 9, 3])
    eq = fa.solve(fa.Game(players, fa.Tariff(0.3, 0), export, [1, -9, -3]))
    assert eq.curtailed.tolist() == [0, 4, 3]
    expected = {"import_kwh": 3, "export_kwh": 5, "curtailed_kwh": 7, "peak_kw": 3}
    expected |= {"energy": 0.9, "demand": 0, "export": -0.5, "total": 0.4}
    assert eq.site_bills(None).iloc[0].to_dict() == pytest.approx(expected)
    with pytest.raises(fa.InfeasibleError, match="Export in slots 1"):
        fa.solve(replace(eq.game, constraints=fa.Export(0.1, limit=5)))


@pytest.mark.parametrize(
    ("charge", "around", "load"),
    [
        (fa.Export(0.5), [1, -4], [6, 0]),
        (fa.Export(0.5), [1, 1], [0, 6]),
        (fa.PeakCharge([1, 0.01], [0, 0], tiers=[1.5]), [0, 1], [1, 5]),
        (fa.PeakCharge([1, 0.01], [0, 0], tiers=[1.5]), [0, 2], [0, 6]),
        (fa.EnergyTiers([0.5, 0], [-1, 0], [1]), [0, 0], [6, 0]),
        (fa.EnergyTiers([0.5, 0], [-1, 0], [1]), [0, 2], [0, 6]),
    ],
)
def test_a_charge_that_is_not_convex_needs_a_load_to_start_from(charge, around, load):
    players, tariff = fa.Players(6, 0, [9, 9], preferred=0, weight=1e-4), fa.Tariff([0.3, 0.2], 0)
    with pytest.raises(fa.InputError, match="not convex: give around="):
        fa.Game(players, tariff, charge, [0, -4])
    game = fa.Game(players, tariff, replace(charge, around=around), [0, -4])
    assert fa.solve(game).load == pytest.approx(load, abs=1e-6)


def test_charges_are_stored_whole():
    for game in map(site, range(12)):
        again = pickle.loads(pickle.dumps(game))
        assert whole_bill(fa.uncontrolled(again)) == whole_bill(fa.uncontrolled(game))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_days": 3}, "give days="),
        ({"windows": [0]}, "windows has 1 labels"),
        ({"ratchet": 80}, "a share, from 0 to 1"),
        ({"ratchet": [[0, 1], [0, 0]]}, "zero on and above its diagonal"),
        ({"floor": [1, 2, 3]}, "floor has 3 values"),
        ({"tiers": [5, 2]}, "none below the one before"),
        ({"tiers": [5], "fees": [2, 1]}, "fees fall"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(fa.InputError, match=message):
        fa.PeakCharge(1, [0, 1], **options)
