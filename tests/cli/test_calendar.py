"""Tariffs, limits and questions on true dates."""

import numpy as np
import pandas as pd
import pytest

import fastagg as fa
from tests.cli.running import BAD_INPUT, INFEASIBLE
from tests.cli.samples import NIGHTS


def hourly_span(start="2024-01-01", end="2024-12-31"):
    """One session placed on a dated span in Oslo, on whose slots bands and prices are laid."""
    table = pd.DataFrame(
        {"arrival": [f"{start} 01:00"], "departure": [f"{start} 09:00"], "kWh": [5]}
    )
    sessions = fa.read_sessions(table, timezone="Europe/Oslo")
    return sessions.place(60, fold=False, start=start, end=end)


def test_bands_by_month_weekday_and_holiday():
    year = hourly_span()
    times = year.index
    is_winter_weekday = np.isin(times.month, (11, 12, 1, 2, 3)) & (times.day_of_week < 5)
    in_band = is_winter_weekday & (times.hour >= 16) & (times.hour < 21)
    band = "nov-mar mon-fri 16:00-21:00=0.42"
    np.testing.assert_array_equal(year.bands(band, 0.2), np.where(in_band, 0.42, 0.2))

    is_holiday = times.strftime("%m-%d").isin(["01-01", "03-28", "03-29", "12-25", "12-26"])
    expected = np.where(in_band & ~is_holiday, 0.42, 0.2)
    np.testing.assert_array_equal(year.bands(band, 0.2, holidays="NO"), expected)


@pytest.mark.parametrize(
    "bands, expected",  # at 03:00 on a Thursday, a Friday that is a holiday, and a Saturday
    [
        ("00-24=1; sat,sun=2", [1, 2, 2]),
        ("Sat - Sun=2, 0-24=1, hol=3", [1, 3, 2]),
        ("mon-fri 22:00-06:00=1", [1, 0, 0]),
        ("weekdays=1; may thursday 02:00-03:30=3", [2, 0, 0]),
        ("may=1; holidays=3; jun-apr=5", [1, 3, 1]),
    ],
)
def test_the_narrower_band_wins(bands, expected):
    values = hourly_span("2024-05-16", "2024-05-18").bands(bands, 0, holidays="NO")
    assert values.iloc[3::24].tolist() == expected


@pytest.mark.parametrize(
    "bands, options, message",
    [
        ("mon-wed=1; wed-sun=2", {}, "overlaps .* on wed in jan"),
        ("nov-mar=1; sat,sun=2", {"otherwise": 0}, "overlaps"),
        ("mon-fri=1", {}, "no band covers 2024-01-06 00:00"),
        ("hol=1", {"otherwise": 0}, "needs a country"),
        ("hol=1", {"otherwise": 0, "holidays": "XX"}, "is unknown"),
        ("winter=1", {}, "not valid"),
    ],
)
def test_bad_calendar_bands(bands, options, message):
    with pytest.raises(fa.InputError, match=message):
        hourly_span().bands(bands, **options)


def test_prices_of_another_year_keep_their_weekday_and_season():
    times = pd.date_range("2024-01-01", "2024-12-31 23:00", freq="h", tz="Europe/Oslo")
    # Each price spells out the time that it belongs to.
    codes = times.day_of_week * 1e6 + times.day_of_year * 100 + times.hour
    span = hourly_span("2018-12-21", "2020-01-31")
    with pytest.warns(UserWarning, match="aligned by weekday"):
        prices = span.prices(pd.DataFrame({"time": times, "EUR/kWh": codes}), unit="EUR/kWh")
    borrowed = prices.round()
    np.testing.assert_array_equal(borrowed // 1e6, span.index.day_of_week)
    np.testing.assert_array_equal(borrowed % 100, span.index.hour)
    days_later = borrowed % 1e6 // 100 - span.index.day_of_year
    days_apart = np.abs((days_later + 183) % 365 - 183)  # the shorter way round the year
    assert days_apart.max() <= 8


def test_only_a_whole_other_season_stands_in(study):
    def month_of_prices(start):
        times = pd.date_range(start, periods=24 * 30, freq="h")
        return pd.DataFrame({"time": times, "EUR/kWh": 0.1}).to_csv(index=False)

    same_season = study("--dated", sessions=NIGHTS, prices=month_of_prices("2022-02-25"))
    assert "aligned by weekday" in same_season.printed
    for start in "2022-07-01", "2024-02-01", "2024-03-10":
        refusal = study("--dated", sessions=NIGHTS, prices=month_of_prices(start), code=BAD_INPUT)
        assert "no value" in refusal


def test_capacity_by_bands_and_from_a_file(study):
    times = pd.date_range("2024-03-04", "2024-03-19", freq="h")
    series = pd.DataFrame({"time": times, "kW": np.where(times.hour == 19, 0.5, 9)})
    flags = (
        "--dated --price 0.2 --bands 18-21=0 --capacity 3 --capacity-bands sat,sun=1.5;17-18:30=2"
    )
    output = study(flags, sessions=NIGHTS, capacity_file=series.to_csv(index=False))
    load = output.load.set_index("time").load_kw
    assert load["2024-03-04 18:00":"2024-03-04 20:00"].tolist() == pytest.approx([2, 0.5, 3])
    assert load["2024-03-09 20:00"] == pytest.approx(1.5)


def test_a_peak_charge_is_billed(study):
    # Matplotlib would read the dollar signs as a formula, and a browser the tag as markup.
    flags = "--dated --price 0.2 --peak-charge 8 --peak-period week --currency <b>$$"
    output = study(flags, sessions=NIGHTS, pixels=True)
    assert output.summary["uncontrolled"]["peak_charge"] == pytest.approx(2 * 8 * 7.4)
    weeks = pd.to_datetime(output.load.time).dt.isocalendar().week
    weekly_peaks = output.load.load_kw.groupby(weeks).max()
    assert output.summary["peak_charge"] == pytest.approx(8 * weekly_peaks.sum())
    assert "<b>$$" in output.printed
    assert "<b>$$" not in (output.folder / "report.html").read_text("utf-8")

    evenings_only = study(f"{flags} --peak-hours 17:00-23:00", sessions=NIGHTS)
    assert evenings_only.summary["peak_charge"] == pytest.approx(0, abs=1e-6)


def test_who_goes_short(study):
    too_small = "--dated --price 0.2 --capacity 0.75"
    refusal = study(too_small, sessions=NIGHTS, code=INFEASIBLE)
    assert "works is 1 kW, set by the worst stretch, from 2024-03-" in refusal
    assert "--shortfall-price" in refusal

    output = study(f"{too_small} --shortfall-price 1", sessions=NIGHTS)
    sessions = pd.read_csv(output.folder / "unserved.csv")
    assert sessions.line.tolist() == list(range(2, 16))
    np.testing.assert_allclose(sessions[["unserved_kwh", "no_foresight_unserved_kwh"]], 3)
    days = pd.read_csv(output.folder / "days.csv")
    np.testing.assert_allclose(days.unserved_kwh, [0] + [3] * 14)


def test_going_short_does_not_mend_a_base_load_above_the_capacity(study):
    flags = "--dated --capacity 1 --base-load 2 --shortfall-price 1"
    assert "base load" in study(flags, sessions=NIGHTS, code=INFEASIBLE)


def test_how_big_a_connection(study):
    output = study("--dated --price 0.2", sessions=NIGHTS, command="capacity")
    assert output.summary["capacity"]["least_kw"] == pytest.approx(1)
    curve = pd.read_csv(output.folder / "capacity.csv")
    assert curve.capacity_kw.iloc[[0, -1]].tolist() == pytest.approx([0.75, 7.4])
    missing_kw = (1 - curve.capacity_kw).clip(lower=0)
    np.testing.assert_allclose(curve.unserved_kwh, 14 * 12 * missing_kw, atol=1e-5)


def test_other_weights(study):
    flags = "--dated --price 0.3 --bands 00:00-06:00=0.25 --no-simulate"
    rows = study(flags, sessions=NIGHTS).summary["weights"]
    assert [row["weight"] for row in rows] == [0.0002, 0.002, 0.02]
    lightest, _studys, heaviest = rows
    assert lightest["bill"] == pytest.approx(14 * 12 * 0.25)  # all of it moves into the night
    direct = study(f"{flags} --weight 0.02", sessions=NIGHTS).summary
    assert heaviest["bill"] == pytest.approx(direct["bill"])
    assert heaviest["bill"] > lightest["bill"]


def test_a_design_by_calendar_periods(study):
    flags = "--dated --price 0.2 --objective variance --periods mon-fri+18:00-20:00"
    output = study(flags, sessions=NIGHTS, command="design")
    surcharge = output.summary["design"]["surcharge"]
    in_band = surcharge["mon-fri+18:00-20:00"]
    assert in_band > surcharge["other times"]
    times = pd.DatetimeIndex(output.load.time)
    is_in_band = (times.day_of_week < 5) & np.isin(times.hour, (18, 19))
    expected = 0.2 + np.where(is_in_band, in_band, surcharge["other times"])
    np.testing.assert_allclose(output.load.price, expected)


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--bands mon-fri=1 --price 0", "needs a calendar: give --dated"),
        ("--peak-charge -1", "--peak-charge -1 must be finite, and zero or more"),
        ("--peak-charge 1 --peak-period fortnight", "'fortnight': choose one of"),
        ("--peak-hours 7-20", "--peak-hours has no use without --peak-charge"),
        ("--ac", "--ac has no use without --grid"),
        ("--shortfall-price inf", "must be finite"),
    ],
)
def test_bad_settings(study, flags, message):
    assert message in study(flags, code=BAD_INPUT)


def test_the_norwegian_year(study, data):
    sessions = (data / "norway-apartments.csv").read_text("utf-8")
    flags = "--dated --slot-minutes 15 --capacity 55 --no-simulate"
    output = study(flags, sessions=sessions, pixels=True)
    assert len(output.load) == 39_072
    assert output.load.load_kw.max() == pytest.approx(42.3, abs=0.01)
    assert output.load.load_kw.sum() / 4 == pytest.approx(87_107.3, abs=0.01)
    assert (output.folder / "report.html").stat().st_size < 10e6
