"""Vehicle-to-grid and a site battery, from the command line."""

import numpy as np
import pandas as pd
import pytest

BANDS = "--dated --weight 0 --price 0.1 --bands 08:00-16:00=0.5"
LOSSES = "--efficiency 0.8,0.5 --wear 0.05"


def test_what_each_is_worth(study):
    """Each kWh that is cycled costs 0.1 / 0.8, and earns 0.5 * (0.5 - 0.05): that gains 0.1."""
    done = study(f"{BANDS} {LOSSES} --v2g-share 1 --v2g-depth 5 --battery-kwh 10 --schedules")
    cases = done.summary["storage"]
    # The vehicle holds up to its 24 kWh at the charger, so 19.2 + 5 in its battery.
    savings = [0, 0.1 * 24.2, 0.1 * 10, 0.1 * 34.2]
    np.testing.assert_allclose([case["saving"] for case in cases.values()], savings, atol=1e-5)
    assert cases["With both"]["discharged_kwh"] == pytest.approx(17.1)
    assert "1 sessions receive 24.0 kWh" in done.said and done.load.load_kw.min() < 0
    assert "With the battery, the site pays 1.00 less" in (done.out / "report.html").read_text()
    assert pd.read_csv(done.out / "schedules.csv").line.tolist() == [2, 0]
    assert done.summary["no_foresight"]["bill"] == pytest.approx(done.summary["bill"])


def test_a_battery_can_be_what_makes_a_limit_work(study):
    sessions = "arrival,departure,kwh\n2024-03-12 10:00,2024-03-12 12:00,12\n"
    done = study("--dated --capacity 4 --battery-kwh 20", sessions=sessions)
    assert done.summary["storage"]["Smart charging"] is None
    assert "With smart charging alone, the limits cannot be met." in done.said


def test_burning_is_reported_first(study):
    done = study("--price -0.2 --battery-kwh 10")
    assert "charges and discharges at once" in " ".join(done.summary["caveats"])


@pytest.mark.parametrize("command", ["design", "capacity"])
def test_other_commands_take_storage(study, command):
    done = study("--dated --v2g-share 1 --battery-kwh 4 --base-load 2", command=command)
    assert len(done.summary["storage"]) == 4


def test_a_battery_on_a_grid(study):
    grid, flags = "node,parent,limit\nT,,50\nA,T,3\n", f"{BANDS} --battery-kwh 40"
    assert "--battery-node" in study(flags, grid=grid, code=2)
    free, behind = (study(f"{flags} --battery-node {bus}", grid=grid).summary for bus in "TA")
    assert behind["bill"] > free["bill"] + 1


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--v2g-share 25", "must be from 0 to 1"),
        ("--battery-kwh 10 --efficiency 95", "efficiency of charging is 95"),
        ("--battery-kw 10", "without --battery-kwh"),
        ("--battery-kwh -1", "battery_kwh is -1"),
    ],
)
def test_bad_settings(study, flags, message):
    assert message in study(flags, code=2)


def test_reduce_to_a_tolerance(study):
    rows = (f"2024-03-12 {k % 12:02}:00,2024-03-12 {13 + k % 7}:00,{3 + k / 9}" for k in range(60))
    sessions = "\n".join(["arrival,departure,kwh", *rows])
    done = study("--tolerance 0.02", command="reduce", sessions=sessions)
    found = done.summary["reduction"]
    assert found["fresh_error"] <= 0.02 and found["rows"] < 40
