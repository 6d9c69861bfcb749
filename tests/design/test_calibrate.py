"""Fits to planted drivers, and to drivers whom the model does not describe."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import fastagg as fa
from fastagg._analysis.calibration.drivers import Drivers
from tests.hard_games import phases
from tests.hard_games.sites import site


def homes(days=28, seed=0, flat=False, each=12):
    random, hours = np.random.default_rng(seed), np.arange(24 * (days + 1))
    arrival = 24 * np.arange(days).repeat(each) + random.normal(18, 2, each * days).clip(12, 23)
    stay = random.normal(13, 2, len(arrival)).clip(6, 20)
    energy = np.minimum(random.gamma(3, 4, len(arrival)), 6 * stay)
    night = (hours % 24 >= 22) | (hours % 24 < 6)
    price = 0.12 - 0.04 * night + 0.01 * np.sin(hours / 3.1)
    fleet = fa.Fleet(arrival, arrival + stay, energy, 7.4, 0.002, len(hours), 1)
    return fa.Game(fleet, fa.Tariff(0.2 if flat else price, 0))


def planted(game, weight, share):
    """With no limit, drivers do not meet, so their loads just add."""
    own = replace(game, players=replace(game.players, weight=weight))
    return share * fa.solve(own).load + (1 - share) * fa.uncontrolled(game).load


def noisy(load, seed, memory=0.8):
    """A tenth of the load, correlated from hour to hour."""
    shocks = np.random.default_rng(seed).normal(size=len(load)) * np.sqrt(1 - memory**2)
    return load * (1 + 0.1 * lfilter([1], [1, -memory], shocks))


@pytest.mark.parametrize(("weight", "share"), [(0.0007, 0.4), (0.002, 0.7), (0.001, 1.0)])
def test_planted_values_under_noise(weight, share):
    measured = noisy(planted(game := homes(), weight, share), 0)
    measured[100:130] = np.nan
    fit = pickle.loads(pickle.dumps(fa.calibrate(game, measured)))
    assert (fit.weight, fit.share) == pytest.approx((weight, share), rel=0.15)
    assert fit.describes and not fit.notes and fit.error < 0.5 * fit.uncontrolled_error


def test_intervals_cover_the_truth_about_as_often_as_they_claim():
    load, hits = planted(game := homes(16, each=6), 0.001, 0.5), []
    for fit in (fa.calibrate(game, noisy(load, seed)) for seed in range(30)):
        ends = np.array([fit.weight_interval, fit.share_interval]).T
        hits.append((ends[0] <= [0.001, 0.5]) & (ends[1] >= [0.001, 0.5]))
        assert ends[1, 0] < 2 * ends[0, 0] and ends[1, 1] < ends[0, 1] + 0.25
    assert np.mean(hits, axis=0).min() >= 0.85


def test_a_flat_price_tells_nothing():
    game = homes(flat=True)
    fit = fa.calibrate(game, noisy(fa.uncontrolled(game).load, 0))
    assert fit.weight is fit.share is fit.ratio is None and "too flat" in str(fit)


def test_a_high_weight_tells_only_the_ratio():
    fit = fa.calibrate(game := homes(), noisy(planted(game, 0.015, 0.6), 0))
    assert fit.weight is fit.share is None and fit.ratio == pytest.approx(40, rel=0.15)


def test_timers_are_not_described():
    own = (game := homes()).players
    timer = np.maximum(own.arrival // 24 * 24 + 22, own.arrival)
    timed = replace(own, arrival=np.minimum(timer, own.departure - own.energy / 7.4 - 1e-9))
    fit = fa.calibrate(game, noisy(fa.uncontrolled(replace(game, players=timed)).load, 0))
    assert not fit.describes and "Timers" in str(fit) and "POOR" in repr(fit)


def test_another_unit_is_noted_and_bad_input_refused():
    load = planted(game := homes(8), 0.001, 0.5)
    assert "400% of the sessions' energy" in str(fa.calibrate(game, 4 * load))
    with pytest.raises(fa.InputError, match="one for each of 216 slots"):
        fa.calibrate(game, load[1:])


def test_under_a_capacity_that_needs_some_to_respond():
    game = homes(10)
    game = replace(game, constraints=fa.Capacity(0.6 * fa.uncontrolled(game).load.max()))
    own, late = replace(game.players, weight=0.001, count=0.7), 0.3 * fa.uncontrolled(game).load
    fit = fa.calibrate(game, fa.solve(replace(game, players=own, base_load=late)).load + late)
    assert (fit.weight, fit.share) == pytest.approx((0.001, 0.7), rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_derivatives_match_differences(seed):
    game = site(seed, 0.01, 0.003, together=True) if seed % 2 else phases.generate(seed, room=0.3)
    drivers = Drivers(game, "nash")
    load, exact = drivers.load(0.004, 0.97), drivers.derivatives()
    moved = drivers.load(0.004 * np.exp(1e-5), 0.97), drivers.load(0.004, 0.97 + 1e-5)
    np.testing.assert_allclose(exact.T, (moved - load) / 1e-5, atol=0.01 * np.abs(load).max())
