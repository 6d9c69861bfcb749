"""Rates of the US Utility Rate Database: bills against NREL's System Advisor Model, and by hand."""

import json
import pickle
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

SAM_PYTHON = Path(__file__).parents[2] / ".venv/pysam/bin/python"
QUARTER_HOURS = pd.date_range("2018-01-01", periods=35040, freq="15min")
HOURS = QUARTER_HOURS[::4]
# What the model bills for 2018 under each public rate, for 20 + k / 2 kW in quarter k of each day.
PUBLISHED_BILLS = {"sce-gs2": 47910.15, "entergy-pst": 27821.73, "south-central-lp1": 26719.65}
HALF_A_CENT = 0.005

TEN_CENTS_PER_KWH = {"energyratestructure": [[{"rate": 0.1}]]}
TWO_PER_KW = {"flatdemandstructure": [[{"rate": 2}]]}


@dataclass
class Case:
    record: dict
    load: pd.Series
    overrides: dict = field(default_factory=dict)  # of what the model's importer makes of it


def assert_bills_are_the_models(cases):
    """Has the System Advisor Model bill all cases in one process, and compares each month."""
    if not SAM_PYTHON.exists():
        pytest.skip("`make judges` installs the System Advisor Model")
    request = [vars(case) | {"load": case.load.tolist()} for case in cases]
    command = [SAM_PYTHON, Path(__file__).with_name("in_sam.py")]
    process = subprocess.run(command, input=json.dumps(request), capture_output=True, text=True)
    assert process.returncode == 0, process.stderr

    models_bills = json.loads(process.stdout)
    for number, (case, expected) in enumerate(zip(cases, models_bills, strict=True)):
        totals = fa.read_rate(case.record).bill(case.load).total.tolist()
        assert totals == pytest.approx(expected, abs=HALF_A_CENT), f"case {number}"


def public_record(folder, name):
    document = json.loads((folder / f"urdb-{name}.json").read_text())
    return document.get("items", [document])[0]


def random_load(random, times):
    level_by_month = random.uniform(10, 300, 12)
    return pd.Series(level_by_month[times.month - 1] * random.gamma(4, 0.25, len(times)), times)


def random_structure(random, n_periods, highest_price, highest_end, **more_keys):
    """Returns periods that share up to three tiers, with prices that may rise or fall."""
    ends = np.sort(random.uniform(0, highest_end, random.integers(3)))
    end_keys = [{"max": end} for end in ends] + [{}]
    prices_by_period = highest_price * random.random((n_periods, len(end_keys)))
    return [
        [
            {"rate": price, "adj": 0.1 * highest_price} | more_keys | end_key
            for price, end_key in zip(prices, end_keys, strict=True)
        ]
        for prices in prices_by_period
    ]


def random_schedule(random, n_periods):
    """Returns a period for each month and hour, in three seasons and four parts of the day."""
    return random.integers(0, n_periods, (3, 4)).repeat(4, axis=0).repeat(6, axis=1).tolist()


def generated(seed):
    """Returns a record with all three structures, and a load. The seed sets the units in turn."""
    random = np.random.default_rng(seed)
    units_and_ends = [("kWh", 1e5), ("kWh daily", 3e3), ("kWh/kW", 300), ("kWh/kW daily", 9)]
    energy_unit, highest_end = units_and_ends[seed % 4]
    record = {
        "energyratestructure": random_structure(random, 4, 0.2, highest_end, unit=energy_unit),
        "demandratestructure": random_structure(random, 3, 10, 600),
        "flatdemandstructure": random_structure(random, 2, 15, 600),
        "energyweekdayschedule": random_schedule(random, 4),
        "energyweekendschedule": random_schedule(random, 4),
        "demandweekdayschedule": random_schedule(random, 3),
        "demandweekendschedule": random_schedule(random, 3),
        "flatdemandmonths": random.integers(0, 2, 12).tolist(),
        "fixedchargefirstmeter": 90,
        "fixedchargeunits": "$/year" if seed % 2 else "$/month",
        "mincharge": 9000,
        "minchargeunits": "$/month",
    }
    return record, random_load(random, HOURS)


def random_case(seed):
    return Case(*generated(seed))


def export_at_noon(load):
    return load.where(load.index.hour != 12, -load)


def case_with_a_ratchet(seed):
    case = random_case(seed)
    case.record |= {"lookbackpercent": 0.8, "lookbackrange": 3}
    # With a ratchet, the model bills the demand of each period on the whole month's peak.
    for key in ("demandratestructure", "demandweekdayschedule", "demandweekendschedule"):
        del case.record[key]
    # Its importer leaves a month's own peak out of the ratchet.
    case.overrides = {
        "ur_billing_demand_lookback_percentages": [[80, 1]] * 12,
        "ur_yearzero_usage_peaks": [0] * 12,
    }
    return case


def case_with_net_metering(seed):
    case = random_case(seed)
    return Case(case.record | {"dgrules": "Net Metering"}, export_at_noon(case.load))


def case_with_net_billing(seed):
    """It has no tiers, which the model fills in the order of time under this rule alone."""
    case = random_case(seed)
    case.record["dgrules"] = "Net Billing Instantaneous"
    case.record["energyratestructure"] = [
        [{"rate": price, "sell": price / 3}] for price in (0.1, 0.2, 0.3, 0.4)
    ]
    return Case(case.record, export_at_noon(case.load))


def case_with_tiers_in_a_block(seed):
    """Its first tier, in kWh per kW, is only a heading for the three in kWh that follow."""
    case = random_case(seed)
    tiers = [
        {"unit": "kWh/kW", "max": 100, "rate": 0.2},
        {"unit": "kWh", "max": 3e3, "rate": 0.18},
        {"unit": "kWh", "max": 2e4, "rate": 0.16},
        {"unit": "kWh", "max": 1e38, "rate": 0.14},
        {"unit": "kWh/kW", "max": 200, "rate": 0.12},
        {"unit": "kWh/kW", "rate": 0.01},
    ]
    case.record["energyratestructure"] = [tiers] * 4
    return case


@pytest.mark.parametrize("name", PUBLISHED_BILLS)
def test_the_published_bills(data, name):
    quarter_of_day = np.arange(len(QUARTER_HOURS)) % 96
    load = pd.Series(20 + quarter_of_day / 2, QUARTER_HOURS)
    bill = fa.read_rate(data / f"urdb-{name}.json").bill(load)
    assert list(bill) == ["energy", "demand", "fixed", "total"]
    skipped_by_the_importer = 12 * public_record(data, name).get("fixedmonthlycharge", 0)
    expected = PUBLISHED_BILLS[name] + skipped_by_the_importer
    assert bill.total.sum() == pytest.approx(expected, abs=HALF_A_CENT)


def test_the_public_rates_to_the_cent(data):
    load = random_load(np.random.default_rng(0), QUARTER_HOURS)
    cases = []
    for name in PUBLISHED_BILLS:
        record = public_record(data, name)
        overrides = {"ur_monthly_fixed_charge": record.get("fixedmonthlycharge", 0)}
        cases.append(Case(record, load, overrides))
    assert_bills_are_the_models(cases)


def test_generated_rates_to_the_cent():
    assert_bills_are_the_models(
        [
            *map(case_with_a_ratchet, range(8)),
            *map(random_case, range(8, 24)),
            case_with_tiers_in_a_block(9),
            case_with_net_billing(16),
            case_with_net_metering(20),
        ]
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_games_terms_have_the_bills_marginal_prices(seed):
    case = random_case(seed)
    record = case.record | {"mincharge": 0, "lookbackpercent": 0.7, "demandwindow": 120}
    for period in record["flatdemandstructure"]:
        for tier in period:
            tier["adj"] = 50  # so that more demand never lowers the bill
    if seed > 3:  # the same rising tiers in every period, which a game holds exactly
        record["energyratestructure"] = [
            [{"rate": price, "max": 2e4}, {"rate": price + 0.1}] for price in (1, 2, 3, 4)
        ]
    rate = fa.read_rate(record)
    load = export_at_noon(case.load)
    tariff, charges = rate.terms(load, export_price=0.01)
    idle_vehicle = fa.Fleet(0, 1, energy=0, max_power=1, weight=0, n_slots=len(load), slot_hours=1)

    def games_bill(site_load):
        game = fa.Game(idle_vehicle, tariff, charges, site_load.to_numpy())
        return fa.uncontrolled(game).site_bills(None).total.item()

    def rates_bill(site_load):
        return rate.bill(site_load, export_price=0.01).total.sum()

    higher_load = load + 1e-4 * np.random.default_rng(seed).random(len(load))
    true_rise = rates_bill(higher_load) - rates_bill(load)
    assert games_bill(higher_load) - games_bill(load) == pytest.approx(true_rise, rel=1e-4)


def june_bill(record, kw=10.0, **options):
    """Bills the 720 hours of June 2024. At 10 kW, that is 7,200 kWh."""
    times = pd.date_range("2024-06-01", periods=2880, freq="15min", tz="US/Pacific")
    return fa.read_rate(record).bill(pd.Series(kw, times), **options).iloc[0].round(6)


@pytest.mark.parametrize(
    "fields, column, amount",
    [
        ({"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, "fixed", 60),
        ({"fixedchargefirstmeter": 5, "fixedmonthlycharge": 5}, "fixed", 5),
        ({"fueladjustmentsmonthly": [0.01 * month for month in range(12)]}, "energy", 1080),
        ({"minmonthlycharge": 1000}, "total", 1000),
        ({"annualmincharge": 12000}, "total", 1000),
        (TWO_PER_KW | {"flatdemandunit": "kW daily"}, "demand", 600),
        ({"flatdemandstructure": [[{"rate": -2}]]}, "demand", -20),
    ],
)
def test_fields_that_the_model_skips_or_averages(fields, column, amount):
    assert june_bill(TEN_CENTS_PER_KWH | fields)[column] == amount


def test_demand_is_averaged_over_its_window():
    spike = np.zeros(2880)
    spike[5] = 40  # for a quarter of an hour
    assert june_bill(TWO_PER_KW | {"demandwindow": 60}, spike)["demand"] == 20


def test_a_site_that_only_exports():
    assert june_bill(TWO_PER_KW, kw=-10.0)["total"] == 0
    assert june_bill(TEN_CENTS_PER_KWH, kw=-10.0, export_price=0.05)["energy"] == -360


def summer_load(june_kw, july_kw, august_kw):
    times = pd.date_range("2024-06-01", "2024-08-31 23:00", freq="h")
    return pd.Series(np.array([june_kw, july_kw, august_kw], float)[times.month - 6], times)


@pytest.mark.parametrize(
    "ratchet, august_demand",
    [
        # Half of July's demand counts in later months.
        ({"lookbackpercent": 0.5, "lookbackmonths": [month == 7 for month in range(1, 13)]}, 30),
        # August pays for 80 % of any earlier month's.
        ({"demandratchetpercentage": [80 if month == 8 else 0 for month in range(1, 13)]}, 80),
    ],
)
def test_ratchets_by_hand(ratchet, august_demand):
    rate = fa.read_rate({"flatdemandstructure": [[{"rate": 1}]]} | ratchet)
    assert rate.bill(summer_load(100, 60, 10)).demand.tolist() == [100, 60, august_demand]


def test_net_metering_by_hand():
    bill = fa.read_rate(TEN_CENTS_PER_KWH | {"usenetmetering": True}).bill(summer_load(-30, 10, 60))
    credit_left_for_august = 30 * 720 - 10 * 744
    assert bill.energy.tolist() == pytest.approx([0, 0, 0.1 * (60 * 744 - credit_left_for_august)])


def test_the_bulk_downloads_keys():
    record = {
        "energyRateStrux": [{"energyRateTiers": [{"rate": 0.1}]}],
        "energyWeekdaySched": [[0] * 24] * 12,
        "fixedChargeFirstMeter": 7,
        "rateName": "A",
    }
    assert june_bill(record)["total"] == 727
    unpickled = pickle.loads(pickle.dumps(fa.read_rate(record)))
    assert unpickled.name == "A"
    assert unpickled.notes == ()


def test_no_field_is_skipped_in_silence():
    unbilled = {
        "coincidentratestructure": [[{"rate": 3}]],
        "newcharge": 4,
        "energyattrs": [{"a": 1}],
    }
    harmless = {"label": "x", "unused": [0, 0]}
    notes = " ".join(fa.read_rate(TEN_CENTS_PER_KWH | unbilled | harmless).notes)
    assert [key for key in unbilled | harmless if key in notes] == list(unbilled)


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
        ('{"energyratestructure": [{}]}', "energyratestructure cannot be read"),
        ('{"energyratestructure": [[{"unit": "therm"}]]}', "therm"),
        ('{"energyratestructure": [[{}], [{}]]}', "no energyweekdayschedule"),
        ('{"flatdemandstructure": [[{}]], "flatdemandmonths": [0]}', "must be 12 numbers"),
        (f'{{"flatdemandstructure": [[{{}}]], "flatdemandmonths": {[1] * 12}}}', "a period that"),
    ],
)
def test_a_file_that_is_no_rate(tmp_path, text, message):
    path = tmp_path / "rate.json"
    path.write_text(text)
    with pytest.raises(fa.InputError, match=f"rate.json.*{message}"):
        fa.read_rate(path)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (np.ones(9), "needs dates"),
        (pd.Series(1.0, QUARTER_HOURS[[0, 1, 3]]), "intervals change"),
        (pd.Series(1.0, QUARTER_HOURS[::96]), "cross the hours"),
        (pd.Series([1, np.nan], QUARTER_HOURS[:2]), "fill the gaps"),
    ],
)
def test_a_load_that_cannot_be_billed(load, message):
    with pytest.raises(fa.InputError, match=message):
        fa.read_rate(TEN_CENTS_PER_KWH).bill(load)
