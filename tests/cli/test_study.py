"""`Study` in Python, and comparisons."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastagg as fa
from fastagg.studies.commands import main

SESSIONS = pd.DataFrame(
    {
        "arrival": ["2024-03-13 18:00", "2024-03-13 20:00", "2024-03-14 17:00"],
        "departure": ["2024-03-14 06:00", "2024-03-14 06:00", "2024-03-15 05:00"],
        "energy_kwh": [12.0, 12.0, 24.0],
    }
)
SITE = {"dated": True, "slot_minutes": 60, "price": 0.3}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SESSIONS.to_csv("sessions.csv", index=False)
    common = 'sessions = "sessions.csv"\ndated = true\nslot_minutes = 60\nprice = 0.3\n'
    (tmp_path / "flat.toml").write_text(common)
    (tmp_path / "night.toml").write_text(common + 'bands = "22:00-06:00=0.1"\nweight = 0\n')


def run(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


@pytest.mark.parametrize(
    "question, keys",
    [
        ("solve", {"capacity": 3, "shortfall_price": 1, "schedules": True}),
        ("capacity", {"points": 4}),
        ("design", {"slopes": 0.01}),
        ("reduce", {"populations": 2}),
    ],
)
def test_python_gives_what_the_command_writes(question, keys, tmp_path, no_pixels):
    flags = [f"--{k.replace('_', '-')} {'' if v is True else v}" for k, v in keys.items()]
    said = run(f"{question} flat.toml --out command {' '.join(flags)}")
    result = getattr(fa.Study("flat.toml"), question)(**keys)
    assert result.write("python") == tmp_path.relative_to(tmp_path) / "python/report.html"
    assert result.summary == json.loads((tmp_path / "command/summary.json").read_text())
    assert result.summary["files"] == sorted(path.name for path in tmp_path.glob("python/*"))
    assert said.startswith(str(result))
    for name in result.summary["files"]:
        if name.endswith(".csv"):
            assert (tmp_path / "python" / name).read_text() == (
                tmp_path / "command" / name
            ).read_text()
    pd.testing.assert_frame_equal(result.load, pd.read_csv("command/load.csv"), check_dtype=False)


def test_every_file_can_be_in_memory():
    hours = pd.date_range("2024-03-13", periods=72, freq="h")
    price = pd.Series(100.0 + 50 * (hours.hour < 3), hours, name="EUR/MWh")
    base = pd.DataFrame({"time": hours, "load (kW)": 1.0 + hours.hour % 2})
    grid = pd.DataFrame({"node": ["a", "b"], "parent": [None, "a"], "limit": [9, 5]})
    price.to_csv("prices.csv", index_label="time")
    base.to_csv("base.csv", index=False)
    grid.to_csv("grid.csv", index=False)
    on_disk = fa.Study("flat.toml", prices="prices.csv", base_load="base.csv", grid="grid.csv")
    expected = on_disk.solve().load
    assert np.ptp(expected.price) == pytest.approx(0.05) and expected.load_kw.max() < 5.0001
    for sessions, own in (SESSIONS, grid), (fa.read_sessions(SESSIONS), fa.read_grid(grid)):
        study = fa.Study(sessions, **SITE, prices=price, base_load=base, grid=own)
        pd.testing.assert_frame_equal(study.solve().load, expected)


def test_representatives_go_back_in():
    study = fa.Study(SESSIONS, slopes=0.01)
    small = fa.Study(study.reduce(populations=3).tables["representatives"], slopes=0.01)
    np.testing.assert_allclose(small.solve().load.load_kw, study.solve().load.load_kw, atol=1e-5)


def test_a_study_never_changes():
    study = fa.Study("night.toml", capacity=np.float64(5))
    assert study.replace(bands=None, capacity=None).solve().summary["bill"] == pytest.approx(14.4)
    assert study.solve(weight=0.001).summary["peak_kw"] == pytest.approx(24 / 7)
    assert study.settings["weight"] == 0 and study.settings["capacity"] == [5]
    assert fa.solve(study.game()).bills(None).bill.sum() == pytest.approx(4.8)
    assert pickle.loads(pickle.dumps(study)).settings == study.settings


def test_errors_name_keywords_in_python_and_flags_on_the_command_line(tmp_path):
    with pytest.raises(fa.InputError, match="did you mean peak_charge"):
        fa.Study(SESSIONS, peakcharge=8)
    with pytest.raises(fa.InputError, match="give a path or a DataFrame"):
        fa.Study([1, 2])
    (tmp_path / "prices.csv").write_text("time,a\n2024-03-13 00:00,1\n2024-03-13 01:00,2\n")
    with pytest.raises(fa.InputError, match="price_column="):
        fa.Study("flat.toml", prices="prices.csv", price_column="b").solve()
    assert "--price-column" in run("solve flat.toml --prices prices.csv --price-column b", 2)
    with pytest.raises(fa.InfeasibleError) as raised:
        fa.Study("flat.toml", capacity=1).solve()
    assert raised.value.certificate.any()


def test_plots_and_the_view_in_a_notebook():
    result = fa.Study("night.toml", currency="<b>₹").solve()
    assert all(result.plot(name).axes for name in result.plots) and len(result.plots) == 5
    view = result._repr_html_()
    assert "data:image/png" in view and "<b>" not in view and "<style" not in view
    with pytest.raises(fa.InputError, match="choose one of"):
        result.plot("grid")


def test_two_study_files_side_by_side(tmp_path):
    said = run("compare flat.toml night.toml --currency EUR")
    assert "The lowest whole bill is 4.80 EUR, with night; the highest is 14.40 EUR" in said
    table = pd.read_csv("comparison/comparison.csv", index_col="variant")
    assert table.whole_bill.to_dict() == pytest.approx({"flat": 14.4, "night": 4.8})
    document = json.loads((tmp_path / "comparison/comparison.json").read_text())
    assert document["format_version"] == 1 and set(document["differences"]) == {"weight", "bands"}
    assert "22:00-06:00=0.1" in (tmp_path / "comparison/report.html").read_text()


@pytest.mark.parametrize("flags", ["--capacity 1,3,6", "--capacity 1 --capacity 3 --capacity 6"])
def test_the_values_of_one_flag(flags):
    said = run(f"compare night.toml {flags} --out sizes")
    table = pd.read_csv("sizes/comparison.csv", index_col="variant")
    assert list(table.index) == ["capacity = 1", "capacity = 3", "capacity = 6"]
    assert "In capacity = 1: No schedules" in said and table.iloc[0].isna().all()
    # At 3 kW the second night has 21 kWh of cheap hours, and needs 24.
    assert table.bill[1:].tolist() == pytest.approx([4.8 + 3 * 0.2, 4.8])


def test_variants_that_are_unlike():
    study = fa.Study("flat.toml", currency="EUR")
    comparison = study.compare(study.replace(dated=False, vehicles=30, currency="NOK"))
    assert list(comparison.table.index) == ["flat (1)", "flat (2)"] and comparison.plots == ["load"]
    assert "different currencies" in (text := str(comparison)) and "bills per kWh" in text
    assert "lowest whole bill" not in text and "data:image/png" in comparison._repr_html_()


def test_what_cannot_be_compared():
    assert "2 to 24 variants" in run("compare flat.toml", 2)
    assert "one at a time" in run("compare flat.toml --price 1,2,3 --ramp 5,6,7", 2)
    assert "No variant" in run("compare flat.toml --capacity 0.1,0.2,0.3", 3)
    with pytest.raises(fa.InputError, match="list of values"):
        fa.Study("flat.toml").compare(capacity=5)


def test_the_help_groups_flags_by_topic_and_loads_no_numerical_library(python):
    done = python("""
        import sys
        from fastagg.studies.commands import main
        main(["--help"], standalone_mode=False)
        main(["solve", "--help"], standalone_mode=False)
        assert not {"numpy", "numba", "pandas"} & set(sys.modules)
    """)
    peak = done.stdout.partition("The peak charge:")[2].partition("\n\n")[0]
    assert "--peak-hours" in peak and "--capacity" not in peak
