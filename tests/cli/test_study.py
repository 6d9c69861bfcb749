"""`Study` in Python, and comparisons."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastagg as fa
from tests.cli.running import BAD_INPUT, INFEASIBLE, read_summary, run

SESSIONS = pd.DataFrame(
    {
        "arrival": ["2024-03-13 18:00", "2024-03-13 20:00", "2024-03-14 17:00"],
        "departure": ["2024-03-14 06:00", "2024-03-14 06:00", "2024-03-15 05:00"],
        "energy_kwh": [12.0, 12.0, 24.0],
    }
)
FLAT_BILL = 48 * 0.3
NIGHT_BILL = 48 * 0.1


@pytest.fixture(autouse=True)
def study_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SESSIONS.to_csv("sessions.csv", index=False)
    flat = 'sessions = "sessions.csv"\ndated = true\nslot_minutes = 60\nprice = 0.3\n'
    Path("flat.toml").write_text(flat)
    Path("night.toml").write_text(flat + 'bands = "22:00-06:00=0.1"\nweight = 0\n')


def run_line(line, code=0):
    return run(*line.split(), code=code)


@pytest.mark.parametrize(
    "question, keys, flags",
    [
        (
            "solve",
            {"capacity": 3, "shortfall_price": 1, "schedules": True},
            "--capacity 3 --shortfall-price 1 --schedules",
        ),
        ("capacity", {"points": 4}, "--points 4"),
        ("design", {"slopes": 0.01}, "--slopes 0.01"),
        ("reduce", {"populations": 2}, "--populations 2"),
    ],
)
def test_python_gives_what_the_command_writes(question, keys, flags, no_pixels):
    printed = run_line(f"{question} flat.toml --out command {flags}")
    result = getattr(fa.Study("flat.toml"), question)(**keys)
    assert printed.startswith(str(result))
    assert result.summary == read_summary(Path("command"))
    pd.testing.assert_frame_equal(result.load, pd.read_csv("command/load.csv"), check_dtype=False)

    assert result.write("python") == Path("python/report.html")
    assert result.summary["files"] == sorted(path.name for path in Path("python").iterdir())
    for path in Path("python").glob("*.csv"):
        assert path.read_text() == Path("command", path.name).read_text()


def test_every_file_can_be_in_memory():
    hours = pd.date_range("2024-03-13", periods=72, freq="h")
    prices = pd.Series(np.where(hours.hour < 3, 150.0, 100.0), hours, name="EUR/MWh")
    base_load = pd.DataFrame({"time": hours, "load (kW)": 1.0 + hours.hour % 2})
    grid = pd.DataFrame({"node": ["a", "b"], "parent": [None, "a"], "limit": [9, 5]})
    prices.to_csv("prices.csv", index_label="time")
    base_load.to_csv("base.csv", index=False)
    grid.to_csv("grid.csv", index=False)
    on_disk = fa.Study("flat.toml", prices="prices.csv", base_load="base.csv", grid="grid.csv")
    expected = on_disk.solve().load
    assert np.ptp(expected.price) == pytest.approx(0.05)
    assert expected.load_kw.max() == pytest.approx(5)

    site = {"dated": True, "slot_minutes": 60, "price": 0.3}
    series = {"prices": prices, "base_load": base_load}
    as_tables = fa.Study(SESSIONS, **site, **series, grid=grid)
    as_objects = fa.Study(fa.read_sessions(SESSIONS), **site, **series, grid=fa.read_grid(grid))
    pd.testing.assert_frame_equal(as_tables.solve().load, expected)
    pd.testing.assert_frame_equal(as_objects.solve().load, expected)


def test_representatives_go_back_in():
    study = fa.Study(SESSIONS, slopes=0.01)
    reduced = fa.Study(study.reduce(populations=3).tables["representatives"], slopes=0.01)
    np.testing.assert_allclose(reduced.solve().load.load_kw, study.solve().load.load_kw, atol=1e-5)


def test_a_study_never_changes():
    study = fa.Study("night.toml", capacity=np.float64(5))
    flat = study.replace(bands=None, capacity=None)
    assert flat.solve().summary["bill"] == pytest.approx(FLAT_BILL)
    assert study.solve(weight=0.001).summary["peak_kw"] == pytest.approx(24 / 7)
    assert study.settings["weight"] == 0
    assert study.settings["capacity"] == [5]
    assert fa.solve(study.game()).bills(None).bill.sum() == pytest.approx(NIGHT_BILL)
    assert pickle.loads(pickle.dumps(study)).settings == study.settings


def test_errors_name_keywords_in_python_and_flags_on_the_command_line():
    with pytest.raises(fa.InputError, match="did you mean peak_charge"):
        fa.Study(SESSIONS, peakcharge=8)
    with pytest.raises(fa.InputError, match="give a path or a DataFrame"):
        fa.Study([1, 2])
    Path("prices.csv").write_text("time,a\n2024-03-13 00:00,1\n2024-03-13 01:00,2\n")
    with pytest.raises(fa.InputError, match="price_column="):
        fa.Study("flat.toml", prices="prices.csv", price_column="b").solve()
    refusal = run_line("solve flat.toml --prices prices.csv --price-column b", BAD_INPUT)
    assert "--price-column" in refusal


def test_an_infeasible_study_keeps_the_librarys_proof():
    study = fa.Study("flat.toml", capacity=1)
    with pytest.raises(fa.InfeasibleError) as from_the_study:
        study.solve()
    with pytest.raises(fa.InfeasibleError) as from_the_library:
        fa.solve(study.game())
    certificate = from_the_study.value.certificate
    assert certificate.shape == (72,)
    np.testing.assert_array_equal(certificate, from_the_library.value.certificate)


def test_plots_and_the_view_in_a_notebook():
    result = fa.Study("night.toml", currency="<b>₹").solve()
    labels = {name: result.plot(name).axes[0].get_ylabel() for name in result.plots}
    assert labels == {
        "load": "Total load (kW)",
        "worst day": "Total load (kW)",
        "duration": "Total load (kW)",
        "heat map": "Hour of the day",
        "months": "Bill (<b>₹)",
    }
    with pytest.raises(fa.InputError, match="choose one of"):
        result.plot("grid")
    view = result._repr_html_()
    assert view.count("data:image/png") == 1
    assert "<b>" not in view
    assert "<style" not in view


def test_two_study_files_side_by_side():
    printed = run_line("compare flat.toml night.toml --currency EUR")
    assert "The lowest whole bill is 4.80 EUR, with night; the highest is 14.40 EUR" in printed
    table = pd.read_csv("comparison/comparison.csv", index_col="variant")
    assert table.whole_bill.to_dict() == pytest.approx({"flat": FLAT_BILL, "night": NIGHT_BILL})
    document = json.loads(Path("comparison/comparison.json").read_text())
    assert document["format_version"] == 1
    assert list(document["differences"]) == ["weight", "bands"]
    assert "22:00-06:00=0.1" in Path("comparison/report.html").read_text("utf-8")


@pytest.mark.parametrize("flags", ["--capacity 1,3,6", "--capacity 1 --capacity 3 --capacity 6"])
def test_the_values_of_one_flag(flags):
    printed = run_line(f"compare night.toml {flags} --out sizes")
    table = pd.read_csv("sizes/comparison.csv", index_col="variant")
    assert list(table.index) == ["capacity = 1", "capacity = 3", "capacity = 6"]
    assert "In capacity = 1: No schedules" in printed
    assert table.loc["capacity = 1"].isna().all()
    # At 3 kW the second night has 21 kWh of cheap hours, and needs 24.
    assert table.bill["capacity = 3"] == pytest.approx(NIGHT_BILL + 3 * 0.2)
    assert table.bill["capacity = 6"] == pytest.approx(NIGHT_BILL)


def test_variants_that_are_unlike():
    study = fa.Study("flat.toml", currency="EUR")
    comparison = study.compare(study.replace(dated=False, vehicles=30, currency="NOK"))
    assert list(comparison.table.index) == ["flat (1)", "flat (2)"]
    assert comparison.plots == ["load"]
    assert comparison._repr_html_().count("data:image/png") == 1
    text = str(comparison)
    assert "different currencies" in text
    assert "ask for 48.00 to 480.00 kWh" in text
    assert "lowest whole bill" not in text


def test_what_cannot_be_compared():
    assert "2 to 24 variants" in run_line("compare flat.toml", BAD_INPUT)
    assert "one at a time" in run_line("compare flat.toml --price 1,2,3 --ramp 5,6,7", BAD_INPUT)
    assert "No variant" in run_line("compare flat.toml --capacity 0.1,0.2,0.3", INFEASIBLE)
    with pytest.raises(fa.InputError, match="list of values"):
        fa.Study("flat.toml").compare(capacity=5)


def test_the_help_groups_flags_by_topic_and_loads_no_large_library(python):
    process = python("""
        import sys
        from fastagg.studies.commands import main
        main(["--help"], standalone_mode=False)
        main(["solve", "--help"], standalone_mode=False)
        assert not {"numpy", "numba", "pandas", "jinja2"} & set(sys.modules)
    """)
    from_that_topic_on = process.stdout.partition("The peak charge:")[2]
    flags_of_the_topic = from_that_topic_on.partition("\n\n")[0]
    assert "--peak-hours" in flags_of_the_topic
    assert "--capacity" not in flags_of_the_topic


def test_a_study_that_is_only_printed_loads_nothing_for_pages_or_pictures(python):
    python("""
        import sys
        import fastagg as fa
        print(fa.Study("night.toml").solve())
        assert not {"matplotlib", "plotly", "jinja2"} & set(sys.modules)
    """)
