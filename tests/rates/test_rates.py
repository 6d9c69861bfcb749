"""Rates of the US Utility Rate Database: bills against NREL's System Advisor Model, and by hand."""

import json
import os
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

SAM = Path(__file__).parents[2] / ".venv/pysam/bin/python"
YEAR = pd.date_range("2018-01-01", periods=35040, freq="15min")
PUBLISHED = {"sce-gs2": 47910.15, "entergy-pst": 27821.73, "south-central-lp1": 26719.65}
ENERGY = {"energyratestructure": [[{"rate": 0.1}]]}


def public(name):
    if not (folder := os.environ.get("FASTAGG_DATA")):
        pytest.skip("FASTAGG_DATA is not set")
    document = json.loads((path := Path(folder) / f"urdb-{name}.json").read_text())
    return path, document.get("items", [document])[0]


def by_sam(cases):
    if not SAM.exists():
        pytest.skip("`make judges` installs the System Advisor Model")
    command = [SAM, Path(__file__).with_name("in_sam.py")]
    done = subprocess.run(command, input=json.dumps(cases), capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


def some_load(random, times=YEAR[::4]):
    months = random.uniform(10, 300, 12)[times.month - 1]
    return pd.Series(months * random.gamma(4, 0.25, len(times)), times)


def generated(seed):
    """With seasons, times of use, and tiers that rise or fall."""
    random = np.random.default_rng(seed)

    def structure(n, size, top, **unit):
        ends = [{"max": end} for end in np.sort(random.uniform(0, top, random.integers(3)))] + [{}]
        prices = size * random.random((n, len(ends)))
        return [
            [{"rate": p, "adj": 0.1 * size} | unit | e for p, e in zip(own, ends, strict=True)]
            for own in prices
        ]

    def schedule(n):
        return random.integers(0, n, (3, 4)).repeat(4, 0).repeat(6, 1).tolist()

    unit, top = [("kWh", 1e5), ("kWh daily", 3e3), ("kWh/kW", 300), ("kWh/kW daily", 9)][seed % 4]
    record = {"energyratestructure": structure(4, 0.2, top, unit=unit)}
    record |= {
        "demandratestructure": structure(3, 10, 600),
        "flatdemandstructure": structure(2, 15, 600),
    }
    record |= {
        f"{kind}week{day}schedule": schedule(n)
        for kind, n in (("energy", 4), ("demand", 3))
        for day in ("day", "end")
    }
    record |= {"flatdemandmonths": random.integers(0, 2, 12).tolist()}
    record |= {"fixedchargefirstmeter": 90, "fixedchargeunits": ["$/month", "$/year"][seed % 2]}
    return record | {"mincharge": 9000, "minchargeunits": "$/month"}, some_load(random)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_bills(name):
    path, record = public(name)
    bill = fa.read_rate(path).bill(pd.Series(20 + np.arange(35040) % 96 / 2, YEAR))
    assert list(bill) == ["energy", "demand", "fixed", "total"]
    skipped = 12 * record.get("fixedmonthlycharge", 0)  # by the model's importer
    assert bill.total.sum() == pytest.approx(PUBLISHED[name] + skipped, abs=0.005)


def test_the_public_rates_to_the_cent():
    load, records = some_load(np.random.default_rng(0), YEAR), [public(n)[1] for n in PUBLISHED]
    fixed = [{"ur_monthly_fixed_charge": own.get("fixedmonthlycharge", 0)} for own in records]
    theirs = by_sam([(own, load.tolist(), more) for own, more in zip(records, fixed, strict=True)])
    for record, expected in zip(records, theirs, strict=True):
        assert fa.read_rate(record).bill(load).total.tolist() == pytest.approx(expected, abs=0.005)


def test_generated_rates_to_the_cent():
    cases = [(*generated(seed), {}) for seed in range(24)]
    for record, _, inputs in cases[:8]:  # its importer leaves a month's own peak out of a ratchet
        record |= {"lookbackpercent": 0.8, "lookbackrange": 3}
        del record[
            "demandratestructure"
        ]  # with a ratchet, it bills these on the whole month's peak
        del record["demandweekdayschedule"], record["demandweekendschedule"]
        inputs["ur_billing_demand_lookback_percentages"] = [[80, 1]] * 12
        inputs["ur_yearzero_usage_peaks"] = [0] * 12
    for record, load, _ in cases[16::4]:
        record["dgrules"] = ["Net Metering", "Net Billing Instantaneous"][record is cases[16][0]]
        load[load.index.hour == 12] *= -1
    # Under net billing it fills tiers in the order of time, and else in proportion.
    cases[16][0]["energyratestructure"] = [
        [{"rate": p, "sell": p / 3}] for p in (0.1, 0.2, 0.3, 0.4)
    ]
    steps = [("kWh/kW", 100), ("kWh", 3e3), ("kWh", 2e4), ("kWh", 1e38), ("kWh/kW", 200)]
    tiers = [{"unit": u, "max": end, "rate": 0.2 - 0.02 * k} for k, (u, end) in enumerate(steps)]
    cases[9][0]["energyratestructure"] = [[*tiers, {"unit": "kWh/kW", "rate": 0.01}]] * 4
    theirs = by_sam([(record, load.tolist(), inputs) for record, load, inputs in cases])
    for k, ((record, load, _), expected) in enumerate(zip(cases, theirs, strict=True)):
        ours = fa.read_rate(record).bill(load).total.tolist()
        assert ours == pytest.approx(expected, abs=0.005), k


@pytest.mark.parametrize("seed", range(8))
def test_a_games_terms_have_the_bills_marginal_prices(seed):
    record, load = generated(seed)
    for tier in sum(record["flatdemandstructure"], []):
        tier["adj"] = 50  # so that more demand never lowers the bill
    if seed > 3:  # the same rising tiers in every period
        record["energyratestructure"] = [
            [{"rate": p, "max": 2e4}, {"rate": p + 0.1}] for p in (1, 2, 3, 4)
        ]
    rate = fa.read_rate(record | {"mincharge": 0, "lookbackpercent": 0.7, "demandwindow": 120})
    load[load.index.hour == 12] *= -1
    tariff, charges = rate.terms(load, export_price=0.01)
    nobody = fa.Fleet(0, 1, 0, 1, 0, len(load), 1)

    def bills(own):
        game = fa.Game(nobody, tariff, charges, own.to_numpy())
        true = rate.bill(own, export_price=0.01).total.sum()
        return np.array([fa.uncontrolled(game).site_bills(None).total.item(), true])

    ours, true = bills(load + 1e-4 * np.random.default_rng(seed).random(len(load))) - bills(load)
    assert ours == pytest.approx(true, rel=1e-4)


def june(record, load=10.0, **options):
    times = pd.date_range("2024-06-01", periods=2880, freq="15min", tz="US/Pacific")
    return fa.read_rate(record).bill(pd.Series(load, times), **options).iloc[0].round(6).to_dict()


def test_what_the_model_skips_or_averages():
    assert june(ENERGY | {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"})["fixed"] == 60
    assert june(ENERGY | {"fixedchargefirstmeter": 5, "fixedmonthlycharge": 5})["fixed"] == 5
    assert (
        june(ENERGY | {"fueladjustmentsmonthly": [0.01 * k for k in range(12)]})["energy"] == 1080
    )
    assert june(ENERGY | {"minmonthlycharge": 1000})["total"] == 1000
    assert june(ENERGY | {"annualmincharge": 12000})["total"] == 1000
    spike, flat = np.arange(2880) == 5, {"flatdemandstructure": [[{"rate": 2}]]}
    assert june(flat | {"demandwindow": 60}, 40 * spike)["demand"] == 20
    assert june(flat | {"flatdemandunit": "kW daily"})["demand"] == 600
    assert june({"flatdemandstructure": [[{"rate": -2}]]})["demand"] == -20
    assert june(flat, -10.0)["total"] == 0
    assert june(ENERGY, -10.0, export_price=0.05)["energy"] == -360


def test_ratchets_and_net_metering_by_hand():
    times = pd.date_range("2024-06-01", "2024-08-31 23:00", freq="h")
    load = pd.Series(np.array([100.0, 60, 10])[times.month - 6], times)
    flat = {"flatdemandstructure": [[{"rate": 1}]]}
    july = {"lookbackpercent": 0.5, "lookbackmonths": [k == 6 for k in range(12)]}
    assert fa.read_rate(flat | july).bill(load).demand.tolist() == [100, 60, 30]
    august = {"demandratchetpercentage": [80 * (k == 7) for k in range(12)]}
    assert fa.read_rate(flat | august).bill(load).demand.tolist() == [100, 60, 80]
    netted = fa.read_rate(ENERGY | {"usenetmetering": True}).bill(70 - load)
    assert netted.energy.tolist() == pytest.approx([0, 0, 0.1 * (70 * 744 - 30 * 720)])


def test_the_bulk_downloads_keys():
    record = {"energyRateStrux": [{"energyRateTiers": [{"rate": 0.1}]}], "rateName": "A"}
    record |= {"fixedChargeFirstMeter": 7, "energyWeekdaySched": [[0] * 24] * 12}
    assert june(record)["total"] == 727
    assert pickle.loads(pickle.dumps(fa.read_rate(record))).notes == ()


def test_no_field_is_skipped_in_silence():
    more = {"coincidentratestructure": [[{"rate": 3}]], "newcharge": 4, "energyattrs": [{"a": 1}]}
    notes = " ".join(fa.read_rate(ENERGY | more | {"label": "x", "unused": [0, 0]}).notes)
    assert all(key in notes for key in more)
    assert "label" not in notes and "unused" not in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,kW\n1,2", "not JSON"),
        ("[1, 2]", "no record"),
        ('{"items": []}', "no record"),
        ('{"error": {"code": "API_KEY_MISSING"}}', "API_KEY_MISSING"),
        ('{"name": "no details"}', "no energyratestructure"),
        ('[{"label": "a"}, {"label": "b"}]', "2 records: give label= as one of 'a'; 'b'"),
        ('{"energyratestructure": [[{"rate": "high"}]]}', "energyratestructure cannot be read"),
        ('{"energyratestructure": [[{"unit": "therm"}]]}', "therm"),
        ('{"energyratestructure": [[{}], [{}]]}', "no energyweekdayschedule"),
        ('{"flatdemandstructure": [[{}]], "flatdemandmonths": [0]}', "must be 12 numbers"),
        (f'{{"flatdemandstructure": [[{{}}]], "flatdemandmonths": {[1] * 12}}}', "a period that"),
    ],
)
def test_a_file_that_is_no_rate(tmp_path, text, message):
    (path := tmp_path / "rate.json").write_text(text)
    with pytest.raises(fa.InputError, match=f"rate.json.*{message}"):
        fa.read_rate(path)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (np.ones(9), "needs dates"),
        (pd.Series(1.0, YEAR[[0, 1, 3]]), "intervals change"),
        (pd.Series(1.0, YEAR[::96]), "cross the hours"),
        (pd.Series([1, np.nan], YEAR[:2]), "fill the gaps"),
    ],
)
def test_a_load_that_cannot_be_billed(load, message):
    with pytest.raises(fa.InputError, match=message):
        fa.read_rate(ENERGY).bill(load)
