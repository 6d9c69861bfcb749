"""Studies with solar power, export prices, demand rules and rates."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastagg as fa
from fastagg.studies.commands import main
from tests.rates.test_rates import generated
from tests.site_programme import least_bill

HOURS = pd.date_range("2024-05-29", periods=24 * 6, freq="h")
SUN = pd.Series(10.0 * ((HOURS.hour >= 11) & (HOURS.hour < 14)), HOURS, name="PV (kW)")
WORK = pd.DataFrame({"arrival": HOURS[8::24], "departure": HOURS[16::24], "kWh": 12})
SITE = {"dated": True, "slot_minutes": 60, "simulate": False, "solar": SUN, "base_load": 1}


def solved(**settings):
    return fa.Study(WORK, **SITE | {"price": 0.3, "weight": 1e-4} | settings).solve()


def test_a_car_waits_for_the_sun_and_the_bill_is_the_sites():
    result = solved(export_price=0.05, simulate=True)
    assert result.load.load_kw[SUN.to_numpy() == 0].max() == 0
    site, plain = result.summary["site"], result.summary["uncontrolled"]["site"]
    assert site["total"] == pytest.approx(6 * (21 * 0.3 - 15 * 0.05))
    assert plain["total"] == pytest.approx(6 * (33 * 0.3 - 27 * 0.05))
    assert result.summary["no_foresight"]["site"] == pytest.approx(site)
    assert (site["solar_used_kwh"], plain["solar_used_kwh"]) == pytest.approx((90, 18))
    assert "50.0 % are used on site; with no vehicles, 10.0 %" in str(result)
    assert result.tables["bills"].groupby("case").total.sum()["equilibrium"] == pytest.approx(33.3)


def test_export_is_limited_and_priced_by_a_series_with_bands():
    spot = pd.Series(40.0, HOURS, name="EUR/MWh")
    result = solved(export_price=[spot, "12:00-13:00=0.02"], export_limit=2, solar_scale=2)
    assert result.load.meter_kw.min() == pytest.approx(-2)
    site = result.summary["site"]
    assert site["export"] == pytest.approx(-6 * 2 * (0.04 + 0.06 + 0.04))
    assert site["curtailed_kwh"] == pytest.approx(6 * (60 - 3 - 12 - 6))


def test_every_flag_reaches_the_least_bill(tmp_path):
    WORK.to_csv(sessions := tmp_path / "s.csv", index=False)
    SUN.rename_axis("time").to_csv(sun := tmp_path / "sun.csv")
    flags = f"""--dated --solar {sun} --solar-peak 3 --export-price 0.05 --export-limit 1
        --price 0.3 --base-load 1 --weight 0 --peak-charge 8 --peak-charge 08:00-10:00=3
        --peak-days 2 --peak-floor 1.1 --ratchet 0.9 --peak-tiers 1.2=11 --energy-tiers 50=0.1
        --out {tmp_path / "out"} --no-simulate --peak-minutes 60"""
    done = CliRunner().invoke(main, ["solve", str(sessions), *flags.split()])
    assert done.exit_code == 0, done.output
    slots = np.arange(24 * 6 * 4)
    months, sun = 1 * (slots >= 3 * 96), 0.3 * SUN.to_numpy().repeat(4)
    rules = {"windows": slots // 4, "days": slots // 96, "n_days": 2}
    charges = [
        fa.PeakCharge([8, 11], months, floor=1.1, ratchet=0.9, tiers=[1.2], **rules),
        fa.PeakCharge(3, np.where(slots % 96 // 8 == 4, months, -1), floor=0, **rules),
        fa.EnergyTiers([0, 0.1], months, [50], net=False),
        fa.Export(0.05, limit=1, curtailable=sun),
    ]
    fleet = fa.Fleet(8 + 24 * np.arange(6), 16 + 24 * np.arange(6), 12, 7.4, 0, len(slots))
    least = least_bill(fa.Game(fleet, fa.Tariff(0.3, 0), charges, 1 - sun))
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["site"]["total"] == pytest.approx(least, rel=1e-7)
    assert "bill by its parts" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("seed", range(4))
def test_the_bill_under_a_rate_is_the_rates_own(seed):
    record = generated(seed)[0] | {"mincharge": 0, "demandreactivepowercharge": 1}
    result = solved(rate=record, price=None, vehicles=300, base_load=40, solar_scale=9)
    bill = fa.read_rate(record).bill(pd.Series(result.load.meter_kw.to_numpy(), HOURS))
    assert result.summary["site"]["total"] == pytest.approx(bill.total.sum())
    assert bill.total.sum() < result.summary["uncontrolled"]["site"]["total"]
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


def test_capacity_design_and_compare_take_it_all():
    study = fa.Study(WORK, **SITE, price=0.3, export_price=0.25, peak_charge=1, ratchet=0.5)
    sizes = study.capacity(points=4)
    assert sizes.summary["capacity"]["least_kw"] == pytest.approx(1)
    assert sizes.tables["capacity"].site_total.notna().all()
    design = study.design(objective="variance", periods="11:00,14:00", weight=0.05)
    assert design.summary["design"]["value"] < design.summary["design"]["value_before"]
    assert "The site's bill" in str(design)
    table = study.compare(solar_scale=[0, 1]).table
    assert table.whole_bill.tolist() == table.site_total.tolist()
    assert table.whole_bill.is_monotonic_decreasing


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
    ("settings", "said"),
    [
        ({"solar": SUN.shift(12, fill_value=0)}, "between 22:00 and 03:00"),
        ({"base_load": 1 - SUN.rename("Net (kW)")}, "already includes some production"),
        ({}, "no driver prefers the sun"),
    ],
)
def test_doubts_come_first(settings, said):
    assert said in " ".join(solved(**settings).summary["caveats"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"peak_days": 3}, "no use without peak_charge"),
        ({"peak_charge": 1, "peak_minutes": 15}, "no whole number of slots"),
        ({"peak_charge": 1, "ratchet": 80}, "write 80 % as 0.8"),
        ({"peak_charge": 1, "ratchet": 0.8, "dated": False}, "give dated=True"),
        ({"peak_charge": "16:00-21:00=-1"}, "zero or more"),
        ({"peak_charge": 1, "peak_tiers": "high"}, "write it like '100=12"),
        ({"rate": {"fixedmonthlycharge": 1}, "dated": False}, "give dated=True"),
        ({"export_limit": -1}, "negative"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(fa.InputError, match=message):
        solved(**settings)
