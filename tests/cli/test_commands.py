import json
import os

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from fastagg.studies.commands import main


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("example", "demo")
    return tmp_path / "demo"


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_norwegian_file(data, tmp_path):
    output = run(
        "solve",
        data / "norway-apartments.csv",
        "--slot-minutes",
        15,
        "--max-kw",
        7.4,
        "--capacity",
        4000,
        "--out",
        tmp_path,
    )
    load = pd.read_csv(tmp_path / "load.csv")
    assert list(load) == ["time", "load_kw", "uncontrolled_kw", "price", "shadow_price"]
    assert (
        load.load_kw.sum() / 4 == pytest.approx(87_107.3, abs=0.01) and load.load_kw.max() <= 4000
    )
    assert load.uncontrolled_kw.max() == pytest.approx(8350, abs=5)
    assert "34 dropped: no departure" in output and summary(tmp_path)["format_version"] == 1


def test_the_example_study_is_on_true_dates(demo):
    assert "No foresight" in run("solve", demo / "study.toml", "--schedules")
    out, figures = demo / "results", summary(demo / "results")
    load, cells, vehicles, months = (
        pd.read_csv(out / f"{name}.csv") for name in ("load", "schedules", "vehicles", "months")
    )
    by_time = cells.groupby("time").power_kw.sum().reindex(load.time, fill_value=0)
    np.testing.assert_allclose(by_time, load.load_kw, atol=1e-5)
    assert vehicles.bill.sum() == pytest.approx(figures["bill"])
    peaks = load.eval("load_kw + base_load_kw").groupby(load.time.str[:7]).max()
    np.testing.assert_allclose(months.peak_charge, 2 * peaks, rtol=1e-6)
    assert figures["peak_charge"] == pytest.approx(2 * peaks.sum())
    assert sorted(os.listdir(out)) == figures["files"]


def test_the_folded_example(demo):
    run("solve", demo / "what-if.toml", "--schedules")
    out = demo / "what-if"
    load = pd.read_csv(out / "load.csv")
    schedules = pd.read_csv(out / "schedules.csv")
    figures = summary(out)
    assert figures["peak_kw"] == pytest.approx(2000) and figures["uncontrolled_peak_kw"] > 2000
    np.testing.assert_allclose(schedules["count"] @ schedules[load.time], load.load_kw, atol=1e-3)
    assert schedules["count"] @ schedules.bill == pytest.approx(figures["bill"])
    assert schedules["count"] @ schedules.uncontrolled_bill == pytest.approx(
        figures["uncontrolled_bill"]
    )
    prices = pd.read_csv(demo / "prices.csv").iloc[:, 1]
    assert load.price[[0, 48]].tolist() == pytest.approx(
        [prices[::24].mean() / 1000 + 0.06, prices[12::24].mean() / 1000 + 0.12]
    )
    assert sorted(os.listdir(out)) == figures["files"]
    # A flag overrides the file, and the outdated schedules go.
    run("solve", demo / "what-if.toml", "--capacity", 2100)
    assert summary(out)["peak_kw"] == pytest.approx(2100)
    run("solve", demo / "what-if.toml", "--ramp", 60, "--periodic", 10, "--concept", "wardrop")
    total = pd.read_csv(out / "load.csv").eval("load_kw + base_load_kw")
    assert (
        abs(total[0] - total[95]) < 10.001
        and total.diff().abs().max() < 60.001
        and not (out / "schedules.csv").exists()
    )


def test_a_dated_span_with_blocks(demo):
    run(
        "solve",
        demo / "what-if.toml",
        "--dated",
        "--start",
        "2024-01-09",
        "--end",
        "2024-01-10",
        "--slopes",
        "0,1e-4",
        "--breakpoints",
        1500,
    )
    load = pd.read_csv(demo / "what-if/load.csv")
    assert len(load) == 192 and load.time[0] == "2024-01-09 00:00+01:00"
    assert load.base_load_kw[4] == pd.read_csv(demo / "feeder.csv").iloc[25, 1]


def test_reduce_design_and_inspect(demo):
    run("reduce", demo / "what-if.toml", "--populations", 30)
    table = pd.read_csv(demo / "what-if/representatives.csv")
    assert len(table) <= 30 and table["count"] @ table.energy_kwh == pytest.approx(
        summary(demo / "what-if")["energy_kwh"]
    )
    run("design", demo / "what-if.toml", "--keep-bill", "--capacity", "inf")
    figures = summary(demo / "what-if")
    assert (
        figures["peak_kw"] < figures["design"]["peak_before_kw"]
        and figures["bill"] <= figures["design"]["bill_before"]
    )
    assert "Arrival: 'Plugged in'" in run("inspect", demo / "sessions.csv")
    assert "1,344 values" in run("inspect", demo / "prices.csv")


@pytest.mark.parametrize(
    "flags, code, message",
    [
        (["--capacity", 100], 3, "least uniform capacity"),
        (["--capacity", "lots"], 2, "--capacity 'lots' is not a number"),
        (["--capacity", "4,000"], 2, "one number or two"),
        (["--slot-minutes", 7], 2, "--slot-minutes 7 does not divide"),
        (["--prices", "missing.csv"], 2, "missing.csv: cannot read it"),
        (["--price-column", "Spot"], 2, "--price-column 'Spot' names no single column"),
        (["--series-start", "2030-01-01"], 2, "no value for the slot"),
        (["--weight", -1], 2, "weight is -1"),
        (["--out", "demo/what-if.toml"], 2, "is a file"),
    ],
)
def test_bad_input_gives_one_line_and_no_output(demo, flags, code, message):
    output = run("solve", demo / "what-if.toml", *flags, code=code)
    assert message in output and output.count("\n") == 1 and not (demo / "what-if").exists()


@pytest.mark.parametrize(
    "line, message",
    [
        ("capcity = 1", "did you mean capacity"),
        ("capacity = 1,5", "not valid TOML"),
        ("format_version = 2", "upgrade fastagg"),
    ],
)
def test_bad_study_files(demo, line, message):
    (demo / "bad.toml").write_text(f'sessions = "sessions.csv"\n{line}')
    assert message in run("solve", demo / "bad.toml", code=2)


def test_a_study_file_saved_on_windows(demo):
    (demo / "windows.toml").write_bytes(
        'sessions = "sessions.csv"\r\nstart = 2024-01-09\r\nout = "here"\r\n'.encode("utf-16")
    )
    run("solve", demo / "windows.toml")
    assert summary(demo / "here")["rows"]["left_out"]


def test_inputs_are_never_overwritten(demo):
    (demo / "sessions.csv").rename(demo / "load.csv")
    before = (demo / "load.csv").read_bytes()
    assert "is an input" in run("solve", demo / "load.csv", "--out", demo, code=2)
    assert "exists" in run("example", demo, code=2) and (demo / "load.csv").read_bytes() == before


def test_a_failed_write_leaves_the_earlier_output(demo, monkeypatch):
    run("solve", demo / "what-if.toml")
    before = {path: path.read_bytes() for path in (demo / "what-if").iterdir()}
    replace, calls = os.replace, iter(range(99))

    def fail_midway(source, target):
        if next(calls) == 7:
            raise OSError(28, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", fail_midway)
    assert "No space left" in run("solve", demo / "what-if.toml", "--vehicles", 9, code=2)
    assert {path: path.read_bytes() for path in (demo / "what-if").iterdir()} == before


def test_text_from_a_file_stays_text(demo):
    text = (demo / "sessions.csv").read_text().replace("Energy (kWh)", "=kWh <script>x \x1b[2J")
    (demo / "odd.csv").write_text(text + "=cmd(),2024-01-09 10:00,1\n")
    output = run("solve", demo / "odd.csv") + run("inspect", demo / "odd.csv")
    report = (demo.parent / "out/report.html").read_text()
    assert "\x1b" not in output and "<script" not in report and "&lt;script&gt;" in report
    assert "http" not in report.replace("http-equiv", "").split("base64,")[0]
    assert not any("=" in path.read_text() for path in (demo.parent / "out").glob("*.csv"))


def test_a_folder_of_parquet_files_here_and_on_a_cluster(demo, scheduler, no_pixels):
    sessions = pd.read_csv(demo / "sessions.csv", parse_dates=[0, 1])
    (demo / "parts").mkdir()
    for i in range(4):
        sessions[100 * i : 100 * (i + 1)].to_parquet(demo / f"parts/{i}.parquet")
    flags = "--vehicles", 900, "--start", "2024-01-11", "--capacity", 600, "--schedules", "--out"
    run("solve", demo / "sessions.csv", *flags, "plain")
    run("solve", demo / "parts", *flags, "parts")
    run("solve", demo / "parts", *flags, "remote", "--scheduler", "local")
    few = "--populations", 9
    run("reduce", demo / "sessions.csv", *flags, "spread", "--scheduler", scheduler, *few)
    for name in ("parts", "remote", "spread"):
        for file in ("load.csv", "schedules.csv"):
            tables = (pd.read_csv(f"{folder}/{file}").iloc[:, 1:] for folder in (name, "plain"))
            np.testing.assert_allclose(*tables, rtol=1e-6, atol=1e-6)
