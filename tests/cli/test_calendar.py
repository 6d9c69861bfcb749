"""Tariffs, limits and questions on true dates."""

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

HEADER = "arrival,departure,kwh\n"
NIGHTS = HEADER + "".join(
    f"2024-03-{day:02} 18:00,2024-03-{day + 1:02} 06:00,12\n" for day in range(4, 18)
)


def placed(start="2024-01-01", end="2024-12-31", minutes=60, **options):
    frame = pd.DataFrame(
        {"arrival": [f"{start} 01:00"], "departure": [f"{start} 09:00"], "kWh": [5]}
    )
    sessions = fa.read_sessions(frame, timezone="Europe/Oslo")
    return sessions.place(minutes, fold=False, start=start, end=end, **options)


def test_bands_by_month_weekday_and_holiday():
    year = placed()
    times, free = year.index, ["01-01", "03-28", "03-29", "12-25", "12-26"]
    winter = np.isin(times.month, (11, 12, 1, 2, 3)) & (times.day_of_week < 5)
    peak = winter & (times.hour >= 16) & (times.hour < 21)
    band = "nov-mar mon-fri 16:00-21:00=0.42"
    np.testing.assert_array_equal(year.bands(band, 0.2), np.where(peak, 0.42, 0.2))
    working = peak & ~times.strftime("%m-%d").isin(free)
    np.testing.assert_array_equal(
        year.bands(band, 0.2, holidays="NO"), np.where(working, 0.42, 0.2)
    )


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
    values = placed("2024-05-16", "2024-05-18").bands(bands, 0, holidays="NO")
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
        placed().bands(bands, **options)


def test_prices_of_another_year_keep_their_weekday_and_season():
    times = pd.date_range("2024-01-01", "2024-12-31 23:00", freq="h", tz="Europe/Oslo")
    code = times.day_of_week * 1e6 + times.day_of_year * 100 + times.hour
    span = placed("2018-12-21", "2020-01-31")
    with pytest.warns(UserWarning, match="aligned by weekday"):
        got = span.prices(pd.DataFrame({"time": times, "EUR/kWh": code}), unit="EUR/kWh").round()
    np.testing.assert_array_equal(got // 1e6, span.index.day_of_week)
    np.testing.assert_array_equal(got % 100, span.index.hour)
    assert np.abs((got % 1e6 // 100 - span.index.day_of_year + 183) % 365 - 183).max() <= 8


def test_only_a_whole_other_season_stands_in(study):
    def prices(start):
        times = pd.date_range(start, periods=24 * 30, freq="h")
        return pd.DataFrame({"time": times, "EUR/kWh": 0.1}).to_csv(index=False)

    assert (
        "aligned by weekday" in study("--dated", sessions=NIGHTS, prices=prices("2022-02-25")).said
    )
    for start in "2022-07-01", "2024-02-01", "2024-03-10":
        assert "no value" in study("--dated", sessions=NIGHTS, prices=prices(start), code=2)


def test_capacity_by_bands_and_from_a_file(study):
    times = pd.date_range("2024-03-04", "2024-03-19", freq="h")
    series = pd.DataFrame({"time": times, "kW": np.where(times.hour == 19, 0.5, 9)})
    flags = (
        "--dated --price 0.2 --bands 18-21=0 --capacity 3 --capacity-bands sat,sun=1.5;17-18:30=2"
    )
    load = study(flags, sessions=NIGHTS, capacity_file=series.to_csv(index=False)).load
    load = load.set_index("time").load_kw
    assert load[[f"2024-03-04 {h}:00" for h in (18, 19, 20)]].tolist() == pytest.approx([2, 0.5, 3])
    assert load["2024-03-09 20:00"] == pytest.approx(1.5)


def test_a_peak_charge_is_billed(study):
    flags = "--dated --price 0.2 --peak-charge 8 --peak-period week --currency <b>$$"
    result = study(flags, sessions=NIGHTS, pixels=True)
    figures = result.summary
    assert figures["uncontrolled"]["peak_charge"] == pytest.approx(2 * 8 * 7.4)
    weeks = pd.to_datetime(result.load.time).dt.isocalendar().week
    assert figures["peak_charge"] == pytest.approx(
        8 * result.load.load_kw.groupby(weeks).max().sum()
    )
    assert "<b>$$" in result.said and "<b>$$" not in (result.out / "report.html").read_text()
    evenings = study(f"{flags} --peak-hours 17:00-23:00", sessions=NIGHTS)
    assert evenings.summary["peak_charge"] == pytest.approx(0, abs=1e-6)


def test_who_goes_short(study):
    refusal = study("--dated --price 0.2 --capacity 0.75", sessions=NIGHTS, code=3)
    assert "works is 1 kW, set by the worst stretch, from 2024-03-" in refusal
    assert "--shortfall-price" in refusal
    result = study("--dated --price 0.2 --capacity 0.75 --shortfall-price 1", sessions=NIGHTS)
    sessions, days = (pd.read_csv(result.out / f"{name}.csv") for name in ("unserved", "days"))
    assert sessions.line.tolist() == list(range(2, 16))
    np.testing.assert_allclose(sessions[["unserved_kwh", "no_foresight_unserved_kwh"]], 3)
    np.testing.assert_allclose(days.unserved_kwh, [0] + [3] * 14)
    flags = "--dated --capacity 1 --base-load 2 --shortfall-price 1"
    assert "base load" in study(flags, sessions=NIGHTS, code=3)


def test_how_big_a_connection(study):
    result = study("--dated --price 0.2", sessions=NIGHTS, command="capacity")
    curve = pd.read_csv(result.out / "capacity.csv")
    assert result.summary["capacity"]["least_kw"] == pytest.approx(1)
    assert curve.capacity_kw.iloc[[0, -1]].tolist() == pytest.approx([0.75, 7.4])
    np.testing.assert_allclose(
        curve.unserved_kwh, 14 * 12 * (1 - curve.capacity_kw).clip(0), atol=1e-5
    )


def test_other_weights(study):
    flags = "--dated --price 0.3 --bands 00:00-06:00=0.25 --no-simulate"
    rows = study(flags, sessions=NIGHTS).summary["weights"]
    assert [row["weight"] for row in rows] == [0.0002, 0.002, 0.02]
    direct = study(f"{flags} --weight 0.02", sessions=NIGHTS).summary
    assert rows[2]["bill"] == pytest.approx(direct["bill"]) and rows[2]["bill"] > rows[0]["bill"]


def test_a_design_by_calendar_periods(study):
    flags = "--dated --price 0.2 --objective variance --periods mon-fri+18:00-20:00"
    result = study(flags, sessions=NIGHTS, command="design")
    surcharge = result.summary["design"]["surcharge"]
    assert surcharge["mon-fri+18:00-20:00"] > surcharge["other times"]
    times = pd.DatetimeIndex(result.load.time)
    inside = (times.day_of_week < 5) & np.isin(times.hour, (18, 19))
    np.testing.assert_array_equal(result.load.price > result.load.price.min() + 1e-9, inside)


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--bands mon-fri=1 --price 0", "--dated"),
        ("--peak-charge -1", "zero or more"),
        ("--peak-charge 1 --peak-period fortnight", "choose one of"),
        ("--peak-hours 7-20", "without --peak-charge"),
        ("--ac", "without --grid"),
        ("--shortfall-price inf", "finite"),
    ],
)
def test_bad_settings(study, flags, message):
    assert message in study(flags, code=2)


def test_the_norwegian_year(study, data):
    sessions = (data / "norway-apartments.csv").read_text("utf-8")
    flags = "--dated --slot-minutes 15 --capacity 55 --no-simulate"
    result = study(flags, sessions=sessions, pixels=True)
    assert len(result.load) == 39_072 and result.load.load_kw.max() <= 55
    assert result.load.load_kw.sum() / 4 == pytest.approx(87_107.3, abs=0.01)
    assert (result.out / "report.html").stat().st_size < 10e6
