"""Studies with phases, a main fuse and a minimum power."""

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

SIX_CARS = pd.DataFrame(
    {"arrival": ["2024-05-16 18:00"] * 6, "departure": "2024-05-17 06:00", "kWh": 15}
)
CHEAP_NIGHT = {"price": 0.3, "bands": "22:00-06:00=0.15", "weight": 1e-4, "simulate": False}
KW_PER_AMPERE = 0.23


def solved(sessions=SIX_CARS, **settings):
    return fa.Study(sessions, **CHEAP_NIGHT | settings).solve()


@pytest.mark.parametrize("dated", [False, True])
def test_a_fuse_holds_on_each_phase_with_the_base_load(dated):
    sessions = SIX_CARS.assign(Phase=["L1", "l1", "A", "2", "L1L2L3", ""], kW=[7, 7, 7, 7, 11, 22])
    result = solved(sessions, fuse="3 x 25 A", phase="Phase", base_load=3, dated=dated, power="kW")
    equilibrium = result.equilibrium
    assert equilibrium.game.players.phase.tolist() == [1, 1, 1, 2, 0, 0]
    shares_on_phase_1 = [1, 1, 1, 0, 1 / 3, 1 / 3]
    load_on_phase_1 = equilibrium.actions.T @ shares_on_phase_1 + 3 / 3
    assert load_on_phase_1.max() == pytest.approx(25 * KW_PER_AMPERE)
    np.testing.assert_allclose(result.load.base_load_kw, 3)
    assert "the main fuse, phase 1" in str(result)
    assert "grid" not in result.plots


def test_rules_for_phases():
    def phases(**settings):
        return solved(fuse="3x63A", **settings).equilibrium.game.players.phase.tolist()

    assert phases() == [1, 2, 3, 1, 2, 3]
    assert phases(phase="rotating") == [1, 2, 3, 1, 2, 3]
    assert phases(max_kw=11) == [0] * 6
    assert phases(phase="random") == phases(phase="random")
    assert phases(phase="random") != phases(phase="random", seed=1)
    assert np.bincount(phases(vehicles=9)).tolist() == [0, 3, 3, 3]


def test_balanced_limits_say_what_they_assume():
    grid = fa.Grid([-1], 30)
    warning = "draws on one phase"
    assert warning in solved(grid=grid).summary["caveats"][-1]
    assert warning in str(solved(capacity=30))
    assert warning not in str(solved(grid=grid, max_kw=11))
    assert warning not in str(solved(grid=grid, phase="random"))


def test_schedules_keep_the_minimum_in_whole_amperes(tmp_path):
    result = solved(capacity=8, min_kw=1.38, whole_amperes=True, schedules=True)
    result.write(tmp_path)
    powers = pd.read_csv(tmp_path / "schedules.csv").filter(like=":").to_numpy()
    assert 0.25 * powers.sum(axis=1) == pytest.approx(15)
    load = powers.sum(axis=0)
    assert load.max() <= 8 + 1e-6
    assert load == pytest.approx(result.load.dispatched_kw, abs=1e-6)

    amperes = powers / KW_PER_AMPERE
    is_too_low = (powers > 0) & (amperes < 6 - 1e-6)
    is_fractional = abs(amperes - amperes.round()) > 1e-6
    exceptions_per_car = np.count_nonzero(is_too_low | is_fractional, axis=1)
    assert exceptions_per_car.max() <= 1  # the slot that finishes the session
    assert "no exact equilibrium" in str(result)
    assert "With the minimum" in str(result)


@pytest.mark.parametrize(
    ("sessions", "settings", "message"),
    [
        (SIX_CARS, {"fuse": "63"}, "like '3x63A'"),
        (SIX_CARS, {"phase": "random"}, "give fuse= or grid="),
        (SIX_CARS.assign(P="N"), {"fuse": "3x63A", "phase": "P"}, "is no phase"),
        (SIX_CARS.assign(Phases=3), {"fuse": "3x63A", "phase": "Phases"}, "seems to count phases"),
        (SIX_CARS, {"whole_amperes": True}, "no use without min_kw"),
    ],
)
def test_bad_settings_are_named(sessions, settings, message):
    with pytest.raises(fa.InputError, match=message):
        solved(sessions, **settings)
