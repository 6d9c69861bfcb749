"""Vehicle-to-grid and a site battery, from the command line."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.running import BAD_INPUT
from tests.cli.samples import HEADER

DEAR_DAYTIME = "--dated --weight 0 --price 0.1 --bands 08:00-16:00=0.5"


def test_what_each_is_worth(study):
    """Each kWh that is cycled costs 0.1 / 0.8, and earns 0.5 * (0.5 - 0.05): that gains 0.1."""
    storage = "--efficiency 0.8,0.5 --wear 0.05 --v2g-share 1 --v2g-depth 5 --battery-kwh 10"
    output = study(f"{DEAR_DAYTIME} {storage} --schedules")
    cases = output.summary["storage"]
    # The vehicle holds up to its 24 kWh at the charger, so 19.2 + 5 in its battery.
    savings = [0, 0.1 * 24.2, 0.1 * 10, 0.1 * 34.2]
    np.testing.assert_allclose([case["saving"] for case in cases.values()], savings, atol=1e-5)
    assert cases["With both"]["discharged_kwh"] == pytest.approx(17.1)
    assert output.load.load_kw.clip(upper=0).sum() == pytest.approx(-17.1)
    assert "1 sessions receive 24.0 kWh" in output.printed
    page = (output.folder / "report.html").read_text("utf-8")
    assert "With the battery, the site pays 1.00 less" in page
    assert pd.read_csv(output.folder / "schedules.csv").line.tolist() == [2, 0]
    assert output.summary["no_foresight"]["bill"] == pytest.approx(output.summary["bill"])


def test_a_battery_can_be_what_makes_a_limit_work(study):
    sessions = HEADER + "2024-03-12 10:00,2024-03-12 12:00,12\n"
    output = study("--dated --capacity 4 --battery-kwh 20", sessions=sessions)
    assert output.summary["storage"]["Smart charging"] is None
    assert "With smart charging alone, the limits cannot be met." in output.printed


def test_burning_is_reported_first(study):
    caveats = study("--price -0.2 --battery-kwh 10").summary["caveats"]
    assert "charges and discharges at once" in " ".join(caveats)


@pytest.mark.parametrize("command", ["design", "capacity"])
def test_other_commands_take_storage(study, command):
    summary = study("--dated --v2g-share 1 --battery-kwh 4 --base-load 2", command=command).summary
    cases = summary["storage"]
    assert list(cases) == ["Smart charging", "With V2G", "With the battery", "With both"]
    assert cases["With both"]["bill"] == summary["bill"]
    for case in cases.values():
        assert case["energy_kwh"] - case["lost_kwh"] == pytest.approx(24)


def test_a_battery_on_a_grid(study):
    grid = "node,parent,limit\nT,,50\nA,T,3\n"
    flags = f"{DEAR_DAYTIME} --battery-kwh 40"
    assert "--battery-node" in study(flags, grid=grid, code=BAD_INPUT)

    def discharged_kwh(bus):
        summary = study(f"{flags} --battery-node {bus}", grid=grid).summary
        return summary["storage"]["With the battery"]["discharged_kwh"]

    assert discharged_kwh("T") == pytest.approx(0.95 * 40)
    # Behind the thin cable, the battery shares 3 kW in the 16 cheap hours with the car's 24 kWh.
    assert discharged_kwh("A") == pytest.approx(0.95**2 * (16 * 3 - 24))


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
    assert message in study(flags, code=BAD_INPUT)
