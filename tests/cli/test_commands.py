"""The commands from end to end, mostly on the study that `fastagg example` writes."""

import itertools
import os

import numpy as np
import pandas as pd
import pytest

from tests.cli.running import BAD_INPUT, INFEASIBLE, read_summary, run


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("example", "demo")
    return tmp_path / "demo"


def total_load(folder):
    load = pd.read_csv(folder / "load.csv", index_col="time")
    return load.load_kw + load.base_load_kw


def contents_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_norwegian_file(data, tmp_path):
    flags = ["--slot-minutes", 15, "--max-kw", 7.4, "--capacity", 4000, "--out", tmp_path]
    printed = run("solve", data / "norway-apartments.csv", *flags)
    load = pd.read_csv(tmp_path / "load.csv")
    assert list(load) == ["time", "load_kw", "uncontrolled_kw", "price", "shadow_price"]
    assert load.load_kw.sum() / 4 == pytest.approx(87_107.3, abs=0.01)
    assert load.load_kw.max() == 4000
    assert load.uncontrolled_kw.max() == pytest.approx(8350, abs=5)
    assert "34 dropped: no departure" in printed
    assert read_summary(tmp_path)["format_version"] == 1


def test_the_example_study_is_on_true_dates(demo):
    assert "No foresight" in run("solve", demo / "study.toml", "--schedules")
    folder = demo / "results"
    summary = read_summary(folder)
    assert sorted(os.listdir(folder)) == summary["files"]

    load = pd.read_csv(folder / "load.csv")
    powers = pd.read_csv(folder / "schedules.csv")
    summed_powers = powers.groupby("time").power_kw.sum().reindex(load.time, fill_value=0)
    np.testing.assert_allclose(summed_powers, load.load_kw, atol=1e-5)
    assert pd.read_csv(folder / "vehicles.csv").bill.sum() == pytest.approx(summary["bill"])

    total = total_load(folder)
    monthly_peaks = total.groupby(total.index.str[:7]).max()
    months = pd.read_csv(folder / "months.csv")
    np.testing.assert_allclose(months.peak_charge, 2 * monthly_peaks, rtol=1e-6)
    assert summary["peak_charge"] == pytest.approx(2 * monthly_peaks.sum())


def test_the_folded_example(demo):
    run("solve", demo / "what-if.toml", "--schedules")
    folder = demo / "what-if"
    summary = read_summary(folder)
    assert sorted(os.listdir(folder)) == summary["files"]
    load = pd.read_csv(folder / "load.csv")
    assert summary["peak_kw"] == pytest.approx(2000)
    uncontrolled_peak = (load.uncontrolled_kw + load.base_load_kw).max()
    assert summary["uncontrolled_peak_kw"] == pytest.approx(uncontrolled_peak)
    assert uncontrolled_peak > 2000

    schedules = pd.read_csv(folder / "schedules.csv")
    counts = schedules["count"]
    np.testing.assert_allclose(counts @ schedules[load.time], load.load_kw, atol=1e-3)
    assert counts @ schedules.bill == pytest.approx(summary["bill"])
    assert counts @ schedules.uncontrolled_bill == pytest.approx(summary["uncontrolled_bill"])

    spot_per_kwh = pd.read_csv(demo / "prices.csv")["Price (EUR/MWh)"] / 1000
    price = load.set_index("time").price
    assert price["00:00"] == pytest.approx(spot_per_kwh[::24].mean() + 0.06)
    assert price["12:00"] == pytest.approx(spot_per_kwh[12::24].mean() + 0.12)


def test_a_flag_overrides_the_file_and_outdated_files_go(demo):
    folder = demo / "what-if"
    run("solve", demo / "what-if.toml", "--capacity", 2100, "--schedules")
    assert read_summary(folder)["peak_kw"] == pytest.approx(2100)
    assert (folder / "schedules.csv").exists()

    run("solve", demo / "what-if.toml", "--ramp", 60, "--periodic", 10, "--concept", "wardrop")
    total = total_load(folder)
    assert abs(total.iloc[0] - total.iloc[-1]) < 10.001
    assert total.diff().abs().max() == pytest.approx(60, abs=0.001)
    assert not (folder / "schedules.csv").exists()


def test_a_dated_span_with_blocks(demo):
    span = ["--dated", "--start", "2024-01-09", "--end", "2024-01-10"]
    run("solve", demo / "what-if.toml", *span, "--slopes", "0,1e-4", "--breakpoints", 1500)
    load = pd.read_csv(demo / "what-if/load.csv", index_col="time")
    assert len(load) == 2 * 96
    assert load.index[0] == "2024-01-09 00:00+01:00"
    feeder = pd.read_csv(demo / "feeder.csv", index_col="Time")["Load (kW)"]
    assert load.base_load_kw["2024-01-09 01:00+01:00"] == feeder["2024-01-09 01:00"]


def test_representatives_keep_the_energy(demo):
    run("reduce", demo / "what-if.toml", "--populations", 30)
    table = pd.read_csv(demo / "what-if/representatives.csv")
    assert len(table) <= 30
    energy_kwh = read_summary(demo / "what-if")["energy_kwh"]
    assert table["count"] @ table.energy_kwh == pytest.approx(energy_kwh)


def test_a_design_lowers_the_peak_and_keeps_the_bill(demo):
    run("design", demo / "what-if.toml", "--keep-bill", "--capacity", "inf")
    summary = read_summary(demo / "what-if")
    assert summary["peak_kw"] < 0.95 * summary["design"]["peak_before_kw"]
    assert summary["bill"] <= summary["design"]["bill_before"]


def test_inspect_tells_sessions_from_a_series(demo):
    assert "Arrival: 'Plugged in'" in run("inspect", demo / "sessions.csv")
    assert "1,344 values" in run("inspect", demo / "prices.csv")


@pytest.mark.parametrize(
    "flags, code, message",
    [
        (["--capacity", 100], INFEASIBLE, "least uniform capacity"),
        (["--capacity", "lots"], BAD_INPUT, "--capacity 'lots' is not a number"),
        (["--capacity", "4,000"], BAD_INPUT, "one number or two"),
        (["--slot-minutes", 7], BAD_INPUT, "--slot-minutes 7 does not divide"),
        (["--prices", "missing.csv"], BAD_INPUT, "missing.csv: cannot read it"),
        (["--price-column", "Spot"], BAD_INPUT, "--price-column 'Spot' names no single column"),
        (["--series-start", "2030-01-01"], BAD_INPUT, "no value for the slot"),
        (["--weight", -1], BAD_INPUT, "weight is -1"),
        (["--out", "demo/what-if.toml"], BAD_INPUT, "is a file"),
    ],
)
def test_bad_input_gives_one_line_and_no_output(demo, flags, code, message):
    printed = run("solve", demo / "what-if.toml", *flags, code=code)
    assert message in printed
    assert printed.count("\n") == 1
    assert not (demo / "what-if").exists()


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
    assert message in run("solve", demo / "bad.toml", code=BAD_INPUT)


def test_a_study_file_saved_on_windows(demo):
    text = 'sessions = "sessions.csv"\r\nstart = 2024-01-09\r\nout = "here"\r\n'
    (demo / "windows.toml").write_bytes(text.encode("utf-16"))
    run("solve", demo / "windows.toml")
    arrivals = pd.read_csv(demo / "sessions.csv")["Plugged in"]
    (left_out,) = read_summary(demo / "here")["rows"]["left_out"]
    assert left_out["rows"] == np.count_nonzero(arrivals < "2024-01-09")


def test_inputs_are_never_overwritten(demo):
    (demo / "sessions.csv").rename(demo / "load.csv")
    before = contents_of(demo)
    assert "is an input" in run("solve", demo / "load.csv", "--out", demo, code=BAD_INPUT)
    assert "prices.csv exists" in run("example", demo, code=BAD_INPUT)
    assert contents_of(demo) == before


def test_a_failed_write_leaves_the_earlier_output(demo, monkeypatch):
    run("solve", demo / "what-if.toml")
    before = contents_of(demo / "what-if")
    real_replace = os.replace
    move_numbers = itertools.count()

    def fail_midway(source, target):
        if next(move_numbers) == 7:  # the five old files are set aside, and two new ones are in
            raise OSError(28, "No space left on device")
        real_replace(source, target)

    monkeypatch.setattr(os, "replace", fail_midway)
    assert "No space left" in run("solve", demo / "what-if.toml", "--vehicles", 9, code=BAD_INPUT)
    assert contents_of(demo / "what-if") == before


def test_text_from_a_file_stays_text(demo):
    text = (demo / "sessions.csv").read_text().replace("Energy (kWh)", "=kWh <script>x \x1b[2J")
    (demo / "odd.csv").write_text(text + "=cmd(),2024-01-09 10:00,1\n")
    printed = run("solve", demo / "odd.csv") + run("inspect", demo / "odd.csv")
    assert "\x1b" not in printed
    folder = demo.parent / "out"
    page = (folder / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    before_the_picture = page.split("base64,")[0]
    assert "http" not in before_the_picture.replace("http-equiv", "")
    for table in folder.glob("*.csv"):
        assert "=" not in table.read_text()


def test_a_folder_of_parquet_files_here_and_on_a_cluster(demo, scheduler, no_pixels):
    sessions = pd.read_csv(demo / "sessions.csv", parse_dates=[0, 1])
    (demo / "parts").mkdir()
    for part in range(4):
        sessions[100 * part : 100 * (part + 1)].to_parquet(demo / f"parts/{part}.parquet")
    flags = ["--vehicles", 900, "--start", "2024-01-11", "--capacity", 600, "--schedules"]
    run("solve", demo / "sessions.csv", *flags, "--out", "plain")
    run("solve", demo / "parts", *flags, "--out", "parts")
    run("solve", demo / "parts", *flags, "--out", "remote", "--scheduler", "local")
    on_a_cluster = ["--scheduler", scheduler, "--populations", 9]
    run("reduce", demo / "sessions.csv", *flags, "--out", "spread", *on_a_cluster)

    def numbers(folder, file):
        """All but the first column, which has times, or lines that each file counts anew."""
        return pd.read_csv(f"{folder}/{file}").iloc[:, 1:]

    for folder in "parts", "remote", "spread":
        for file in "load.csv", "schedules.csv":
            expected = numbers("plain", file)
            np.testing.assert_allclose(numbers(folder, file), expected, rtol=1e-6, atol=1e-6)
