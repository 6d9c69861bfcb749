"""Studies with solar power, export prices, demand rules and rates."""

import numpy as np
import pandas as pd
import pytest

import fastagg as fa
from tests.cli.running import read_summary, run
from tests.rates.test_rates import generated
from tests.site_programme import least_bill

# Three days of May and three of June. On each, the panels give 30 kWh from 11:00 to 14:00, the
# building takes 24 kWh, and a car takes 12 kWh between 08:00 and 16:00.
HOURS = pd.date_range("2024-05-29", periods=24 * 6, freq="h")
IS_SUNNY = (HOURS.hour >= 11) & (HOURS.hour < 14)
SUN = pd.Series(np.where(IS_SUNNY, 10.0, 0.0), HOURS, name="PV (kW)")
WORKDAYS = pd.DataFrame({"arrival": HOURS[8::24], "departure": HOURS[16::24], "kWh": 12})
SITE = {"dated": True, "slot_minutes": 60, "simulate": False, "solar": SUN, "base_load": 1}


def solved(**settings):
    return fa.Study(WORKDAYS, **SITE, price=0.3, weight=1e-4).solve(**settings)


def test_a_car_waits_for_the_sun_and_the_bill_is_the_sites():
    result = solved(export_price=0.05, simulate=True)
    assert result.load.load_kw[~IS_SUNNY].max() == 0
    site = result.summary["site"]
    assert site["total"] == pytest.approx(6 * (21 * 0.3 - 15 * 0.05))
    assert site["solar_used_kwh"] == pytest.approx(6 * 15)
    plug_and_charge = result.summary["uncontrolled"]["site"]
    assert plug_and_charge["total"] == pytest.approx(6 * (33 * 0.3 - 27 * 0.05))
    assert plug_and_charge["solar_used_kwh"] == pytest.approx(6 * 3)
    assert result.summary["no_foresight"]["site"] == pytest.approx(site)
    assert "50.0 % are used on site; with no vehicles, 10.0 %" in str(result)
    assert result.tables["bills"].groupby("case").total.sum()["equilibrium"] == pytest.approx(33.3)


def test_export_is_limited_and_priced_by_a_series_with_bands():
    spot = pd.Series(40.0, HOURS, name="EUR/MWh")
    result = solved(export_price=[spot, "12:00-13:00=0.02"], export_limit=2, solar_scale=2)
    assert result.load.meter_kw.min() == pytest.approx(-2)
    site = result.summary["site"]
    assert site["export"] == pytest.approx(-6 * 2 * (0.04 + 0.06 + 0.04))
    assert site["curtailed_kwh"] == pytest.approx(6 * (60 - 3 - 12 - 6))


def test_every_flag_reaches_the_least_bill(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    WORKDAYS.to_csv("sessions.csv", index=False)
    SUN.rename_axis("time").to_csv("sun.csv")
    flags = """--dated --solar sun.csv --solar-peak 3 --export-price 0.05 --export-limit 1
        --price 0.3 --base-load 1 --weight 0 --peak-charge 8 --peak-charge 08:00-10:00=3
        --peak-days 2 --peak-floor 1.1 --ratchet 0.9 --peak-tiers 1.2=11 --energy-tiers 50=0.1
        --no-simulate --peak-minutes 60"""
    run("solve", "sessions.csv", *flags.split())

    # The same site, written out by hand in quarter hours, for an outside solver.
    slots = np.arange(6 * 96)
    months = np.where(slots < 3 * 96, 0, 1)
    solar = 0.3 * SUN.to_numpy().repeat(4)
    is_from_8_to_10 = slots % 96 // 8 == 4
    metering = {"windows": slots // 4, "days": slots // 96, "n_days": 2}
    charges = [
        fa.PeakCharge([8, 11], months, floor=1.1, ratchet=0.9, tiers=[1.2], **metering),
        fa.PeakCharge(3, np.where(is_from_8_to_10, months, -1), floor=0, **metering),
        fa.EnergyTiers([0, 0.1], months, [50], net=False),
        fa.Export(0.05, limit=1, curtailable=solar),
    ]
    midnights = 24 * np.arange(6)
    fleet = fa.Fleet(midnights + 8, midnights + 16, 12, 7.4, weight=0, n_slots=len(slots))
    least = least_bill(fa.Game(fleet, fa.Tariff(0.3, 0), charges, 1 - solar))
    assert read_summary(tmp_path / "out")["site"]["total"] == pytest.approx(least, rel=1e-7)
    assert "bill by its parts" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("seed", range(4))
def test_the_bill_under_a_rate_is_the_rates_own(seed):
    record = generated(seed)[0] | {"mincharge": 0, "demandreactivepowercharge": 1}
    result = solved(rate=record, price=None, vehicles=300, base_load=40, solar_scale=9)
    meter_load = pd.Series(result.load.meter_kw.to_numpy(), HOURS)
    bill = fa.read_rate(record).bill(meter_load).total.sum()
    assert result.summary["site"]["total"] == pytest.approx(bill)
    assert bill < result.summary["uncontrolled"]["site"]["total"]
    assert "demandreactivepowercharge" in " ".join(result.summary["caveats"])


def test_other_prices_add_to_a_rate():
    rate = {"energyratestructure": [[{"rate": 0.2, "sell": 0.05}]], "fixedmonthlycharge": 10}
    site = solved(rate=rate, price=0.1, peak_charge=2).summary["site"]
    assert site["total"] == pytest.approx(33.3 + 2 * 10 + 2 * 2)


@pytest.mark.parametrize(
    ("settings", "total"),
    [
        ({"export_price": 0.5}, 6 * (33 * 0.3 - 27 * 0.5)),
        ({"energy_tiers": "10=-0.1", "solar": None}, 6 * 36 * 0.2 + 2 * 1),
        ({"peak_fees": "2=10, 3=25, 9=90", "export_limit": 9, "solar": None}, 6 * 36 * 0.3 + 50),
    ],
)
def test_what_is_not_convex_is_billed_exactly_and_said(settings, total):
    summary = solved(**settings).summary
    assert summary["site"]["total"] == pytest.approx(total)
    assert "not convex" in " ".join(summary["caveats"])


@pytest.fixture
def site_study():
    return fa.Study(WORKDAYS, **SITE, price=0.3, export_price=0.25, peak_charge=1, ratchet=0.5)


def test_capacity_has_the_sites_bill(site_study):
    result = site_study.capacity(points=4)
    assert result.summary["capacity"]["least_kw"] == pytest.approx(1)
    # At that capacity the car takes only solar power, and each month's peak is the building's.
    bill = 6 * (21 * 0.3 - 15 * 0.25) + 2 * 1
    assert result.tables["capacity"].site_total.iloc[0] == pytest.approx(bill, abs=0.01)


def test_design_has_the_sites_bill(site_study):
    result = site_study.design(objective="variance", periods="11:00,14:00", weight=0.05)
    design = result.summary["design"]
    assert design["value"] < design["value_before"]
    given_tariff = site_study.solve(weight=0.05).summary["site"]
    assert design["site_before"] == pytest.approx(given_tariff, abs=1e-6)
    assert "The site's bill" in str(result)


def test_compare_has_the_sites_bill(site_study):
    table = site_study.compare(solar_scale=[0, 1]).table
    assert table.whole_bill.tolist() == table.site_total.tolist()
    without_panels, with_panels = table.whole_bill
    assert without_panels == pytest.approx(6 * 36 * 0.3 + table.peak_charge.iloc[0])
    assert with_panels == pytest.approx(site_study.solve().summary["site"]["total"])
    assert with_panels < without_panels


@pytest.mark.parametrize(
    "columns",
    [
        {"Consumption (kW)": 3.0, "Production (kW)": SUN, "Export (kW)": SUN / 2},
        {"DC power (W)": 1100 * SUN, "AC power (W)": 1000 * SUN, "Irradiance (W/m2)": 90 * SUN},
        {"Solar (kW)": -SUN},
        {"Total yield (kWh)": 5000 + SUN.cumsum().shift(fill_value=0)},
    ],
)
def test_solar_power_as_inverters_write_it(columns):
    table = pd.DataFrame(columns, HOURS)
    table.loc[HOURS[-1] + pd.Timedelta("1h")] = table.iloc[-1]  # a register's last reading
    table = table.rename_axis("time").reset_index()
    assert solved(solar=table).load.solar_kw.tolist() == pytest.approx(SUN.tolist())


@pytest.mark.parametrize(
    ("settings", "caveat"),
    [
        ({"solar": SUN.shift(12, fill_value=0)}, "between 22:00 and 03:00"),
        ({"base_load": 1 - SUN.rename("Net (kW)")}, "already includes some production"),
        ({}, "no driver prefers the sun"),
    ],
)
def test_doubts_come_first(settings, caveat):
    assert caveat in " ".join(solved(**settings).summary["caveats"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"peak_days": 3}, "no use without peak_charge"),
        ({"peak_charge": 1, "peak_minutes": 15}, "no whole number of slots"),
        ({"peak_charge": 1, "ratchet": 80}, "write 80 % as 0.8"),
        ({"peak_charge": 1, "ratchet": 0.8, "dated": False}, "ratchet= needs a calendar"),
        ({"peak_charge": "16:00-21:00=-1"}, "zero or more"),
        ({"peak_charge": 1, "peak_tiers": "high"}, "write it like '100=12"),
        ({"rate": {"fixedmonthlycharge": 1}, "dated": False}, "rate= bills by the calendar"),
        ({"export_limit": -1}, "export_limit= is negative"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(fa.InputError, match=message):
        solved(**settings)
