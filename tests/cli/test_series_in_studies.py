import numpy as np
import pandas as pd
import pytest

HOURS = pd.date_range("2024-03-12", periods=24, freq="h")


def table(header, times, values, form="%Y-%m-%d %H:%M"):
    return "\n".join([header, *(f"{t:{form}},{v}" for t, v in zip(times, values, strict=True))])


def intervals(header, *rows):
    start = pd.Timestamp("2024-03-12")
    at = lambda hours: f"{start + pd.Timedelta(hours=hours):%Y-%m-%d %H:%M}"  # noqa: E731
    return "\n".join([header, *(f"{at(a)},{at(b)},{value}" for a, b, value in rows)])


def test_a_mean_day_and_a_dated_span(study):
    prices = table("time,EUR/kWh", pd.date_range(HOURS[0], periods=48, freq="h"), range(48))
    folded = study("--slot-minutes 30", prices=prices)
    np.testing.assert_allclose(folded.load.price, np.repeat(np.arange(24) + 12, 2))
    assert "mean of 2 days" in folded.said and "lies 12 per kWh from it" in folded.said
    dated = study("--dated --slot-minutes 90 --series-start 2024-03-13", prices=prices)
    np.testing.assert_allclose(dated.load.price[:2], [24 + 1 / 3, 25 + 2 / 3])


@pytest.mark.parametrize("flags", ["", "--dated"])
def test_uneven_intervals(study, flags):
    rows = (0, 6, 0.1), (6, 6.5, 0.4), (6.5, 22, 0.2), (22, 24, 0.3)
    result = study(flags, prices=intervals("from,to,EUR/kWh", *rows))
    np.testing.assert_allclose(result.load.price, [0.1] * 6 + [0.3] + [0.2] * 15 + [0.3] * 2)


@pytest.mark.parametrize("flags", ["", "--dated"])
@pytest.mark.parametrize(
    "prices",
    [
        intervals("from,to,EUR/kWh", (0, 6, 0.1), (7, 24, 0.2)),
        table("time,EUR/kWh", HOURS.delete(6), [0.1] * 23),
    ],
)
def test_a_gap_is_not_filled(study, flags, prices):
    assert "06:00" in study(flags, prices=prices, code=2)


def test_a_meter_that_changes_resolution(study):
    times = HOURS[:12].append(pd.date_range(HOURS[12], periods=48, freq="15min"))
    meter = table("time,Energy (kWh)", times, [8] * 12 + [2] * 48)
    np.testing.assert_allclose(study("--dated", base_load=meter).load.base_load_kw, 8)


def test_two_values_for_one_time(study):
    prices = table("time,area,EUR/MWh", HOURS.repeat(2), ["SE3,50", "SE4,90"] * 24)
    assert "--price-where" in study(prices=prices, code=2)
    np.testing.assert_allclose(study("--price-where area=SE4", prices=prices).load.price, 0.09)
    repeated = table("time,EUR/MWh", HOURS.repeat(2), [50] * 48)
    np.testing.assert_allclose(study(prices=repeated).load.price, 0.05)


@pytest.mark.parametrize("flags", ["", "--dated"])
def test_a_series_in_another_zone(study, flags):
    times = pd.date_range("2024-03-11", periods=72, freq="h")
    in_utc = table("time,EUR/kWh", times, times.hour, "%Y-%m-%dT%H:%MZ")
    local = study(f"{flags} --timezone Europe/Helsinki", prices=in_utc)
    np.testing.assert_allclose(local.load.price, (np.arange(24) - 2) % 24)
    assert "--timezone" in study(flags, prices=in_utc, code=2)
    bare = table("time,EUR/kWh", times, times.hour)
    named = study(f"{flags} --timezone Europe/London --price-timezone Europe/Berlin", prices=bare)
    np.testing.assert_allclose(named.load.price, (np.arange(24) + 1) % 24)


def test_a_day_of_25_hours(study):
    times = pd.date_range("2024-10-26", "2024-10-28 23:00", freq="h", tz="Europe/Berlin")
    result = study(
        "--dated --timezone Europe/Berlin",
        sessions="arrival,departure,kwh\n2024-10-27 01:00,2024-10-27 09:00,9",
        prices=table("time,EUR/kWh", times, range(73)),
    )
    np.testing.assert_allclose(result.load.price, np.arange(24, 49))


def test_bands_across_midnight_and_off_the_hour(study):
    prices = study("--bands 21:30-05:30=0.1 --bands 16-18=0,5 --price 0.3").load.price
    np.testing.assert_allclose(
        prices[[0, 4, 5, 6, 16, 18, 21, 22]], [0.1, 0.1, 0.2, 0.3, 0.5, 0.3, 0.2, 0.1]
    )
    spring = study(
        "--dated --timezone Europe/Berlin --bands 00:00-03:00=1 --price 2",
        sessions="arrival,departure,kwh\n2024-03-31 01:00,2024-03-31 09:00,9",
    )
    assert spring.load.price.tolist() == [1, 1] + [2] * 21


@pytest.mark.parametrize(
    "bands, message",
    [
        ("22-06=1", "no band covers 06:00"),
        ("0-24=1;5-6=2", "overlaps"),
        ("25-6=1", "not valid"),
    ],
)
def test_bad_bands(study, bands, message):
    assert message in study(f"--bands {bands}", code=2)


def test_a_series_whose_clocks_change_at_another_hour(study):
    times = pd.date_range("2024-10-26", "2024-10-28 23:00", freq="h", tz="Europe/Berlin")
    files = {"prices": table("time,EUR/kWh", times, range(73))}
    files["sessions"] = "arrival,departure,kwh\n2024-10-27 01:00,2024-10-27 09:00,9"
    assert "--price-timezone" in study("--dated --timezone Europe/London", code=2, **files)


@pytest.mark.parametrize("day, minutes", [("2024-10-27", 100), ("2024-03-31", 115)])
def test_a_slot_that_spans_a_clock_change(study, day, minutes):
    start = pd.Timestamp(day, tz="Europe/Oslo")
    clock = pd.date_range(start, start + pd.DateOffset(days=1), freq="min", inclusive="left")
    expected = np.reshape(clock.hour, (-1, minutes)).mean(axis=1)
    flags = f"--dated --timezone Europe/Oslo --slot-minutes {minutes}"
    stay = f"arrival,departure,kwh\n{day} 01:00,{day} 09:00,9"
    bands = ";".join(f"{hour}-{hour + 1}={hour}" for hour in range(24))
    np.testing.assert_allclose(
        study(f"{flags} --bands {bands}", sessions=stay).load.price, expected
    )
    profile = table("time,EUR/kWh", HOURS, range(24), "%H:%M")
    np.testing.assert_allclose(study(flags, sessions=stay, prices=profile).load.price, expected)


@pytest.mark.parametrize("place, price", [("DE-Augsburg", 1), ("de-augsburg", 1), ("de-by", 2)])
def test_holidays_of_a_town(study, place, price):
    stay = "arrival,departure,kwh\n2024-08-08 01:00,2024-08-08 09:00,9"
    result = study(f"--dated --holidays {place} --bands hol=1 --price 2", sessions=stay)
    assert (result.load.price == price).all()


def test_no_cell_is_a_formula_whatever_splits_the_line(study):
    grid = "node,parent,limit\na;=1+1;b,,2\n"
    result = study("--bands 0-12=0.1 --price 0.5 --weight 0.0001", grid=grid)
    text = (result.out / "bottlenecks.csv").read_text("utf-8")
    assert ";=" not in text and "a;'=1+1;b\"" in text
    assert pd.read_csv(result.out / "bottlenecks.csv").hours.dtype.kind in "if"
