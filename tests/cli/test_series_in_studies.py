"""How a study lays prices, loads and bands on its slots."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.running import BAD_INPUT
from tests.cli.samples import HEADER

HOURS = pd.date_range("2024-03-12", periods=24, freq="h")
# Three days in Berlin, the second of which has 25 hours.
AUTUMN_HOURS = pd.date_range("2024-10-26", "2024-10-28 23:00", freq="h", tz="Europe/Berlin")


def series_file(header, times, values, time_format="%Y-%m-%d %H:%M"):
    rows = [f"{time:{time_format}},{value}" for time, value in zip(times, values, strict=True)]
    return "\n".join([header, *rows])


def price_intervals(*intervals):
    """A file of prices. Each interval is its first and last hour of 12 March, and its price."""

    def stamp(hour):
        return f"{HOURS[0] + pd.Timedelta(hours=hour):%Y-%m-%d %H:%M}"

    rows = [f"{stamp(start)},{stamp(end)},{price}" for start, end, price in intervals]
    return "\n".join(["from,to,EUR/kWh", *rows])


def morning_stay(day):
    return f"{HEADER}{day} 01:00,{day} 09:00,9"


def test_a_mean_day_and_a_dated_span(study):
    two_days = pd.date_range(HOURS[0], periods=48, freq="h")
    prices = series_file("time,EUR/kWh", two_days, range(48))
    folded = study("--slot-minutes 30", prices=prices)
    np.testing.assert_allclose(folded.load.price, np.repeat(np.arange(24) + 12, 2))
    assert "mean of 2 days" in folded.printed
    assert "lies 12 per kWh from it" in folded.printed
    dated = study("--dated --slot-minutes 90 --series-start 2024-03-13", prices=prices)
    np.testing.assert_allclose(dated.load.price[:2], [24 + 1 / 3, 25 + 2 / 3])


@pytest.mark.parametrize("flags", ["", "--dated"])
def test_uneven_intervals(study, flags):
    prices = price_intervals((0, 6, 0.1), (6, 6.5, 0.4), (6.5, 22, 0.2), (22, 24, 0.3))
    expected = [0.1] * 6 + [0.3] + [0.2] * 15 + [0.3] * 2
    np.testing.assert_allclose(study(flags, prices=prices).load.price, expected)


@pytest.mark.parametrize("flags", ["", "--dated"])
@pytest.mark.parametrize(
    "prices",
    [
        price_intervals((0, 6, 0.1), (7, 24, 0.2)),
        series_file("time,EUR/kWh", HOURS.delete(6), [0.1] * 23),
    ],
)
def test_a_gap_is_not_filled(study, flags, prices):
    assert "06:00" in study(flags, prices=prices, code=BAD_INPUT)


def test_a_meter_that_changes_resolution(study):
    times = HOURS[:12].append(pd.date_range(HOURS[12], periods=48, freq="15min"))
    meter = series_file("time,Energy (kWh)", times, [8] * 12 + [2] * 48)
    np.testing.assert_allclose(study("--dated", base_load=meter).load.base_load_kw, 8)


def test_two_values_for_one_time(study):
    two_areas = series_file("time,area,EUR/MWh", HOURS.repeat(2), ["SE3,50", "SE4,90"] * 24)
    assert "--price-where" in study(prices=two_areas, code=BAD_INPUT)
    np.testing.assert_allclose(study("--price-where area=SE4", prices=two_areas).load.price, 0.09)
    repeated = series_file("time,EUR/MWh", HOURS.repeat(2), [50] * 48)
    np.testing.assert_allclose(study(prices=repeated).load.price, 0.05)


@pytest.mark.parametrize("flags", ["", "--dated"])
def test_a_series_in_another_zone(study, flags):
    times = pd.date_range("2024-03-11", periods=72, freq="h")
    in_utc = series_file("time,EUR/kWh", times, times.hour, "%Y-%m-%dT%H:%MZ")
    in_helsinki = study(f"{flags} --timezone Europe/Helsinki", prices=in_utc)
    np.testing.assert_allclose(in_helsinki.load.price, (np.arange(24) - 2) % 24)
    assert "--timezone" in study(flags, prices=in_utc, code=BAD_INPUT)

    without_zone = series_file("time,EUR/kWh", times, times.hour)
    zones = "--timezone Europe/London --price-timezone Europe/Berlin"
    in_london = study(f"{flags} {zones}", prices=without_zone)
    np.testing.assert_allclose(in_london.load.price, (np.arange(24) + 1) % 24)


def test_a_day_of_25_hours(study):
    output = study(
        "--dated --timezone Europe/Berlin",
        sessions=morning_stay("2024-10-27"),
        prices=series_file("time,EUR/kWh", AUTUMN_HOURS, range(73)),
    )
    np.testing.assert_allclose(output.load.price, np.arange(24, 49))


def test_a_series_whose_clocks_change_at_another_hour(study):
    refusal = study(
        "--dated --timezone Europe/London",
        sessions=morning_stay("2024-10-27"),
        prices=series_file("time,EUR/kWh", AUTUMN_HOURS, range(73)),
        code=BAD_INPUT,
    )
    assert "--price-timezone" in refusal


def test_bands_across_midnight_and_off_the_hour(study):
    price = study("--bands 21:30-05:30=0.1 --bands 16-18=0,5 --price 0.3").load.price
    expected_by_hour = {0: 0.1, 4: 0.1, 5: 0.2, 6: 0.3, 16: 0.5, 18: 0.3, 21: 0.2, 22: 0.1}
    np.testing.assert_allclose(price[list(expected_by_hour)], list(expected_by_hour.values()))


def test_a_band_on_a_day_of_23_hours(study):
    flags = "--dated --timezone Europe/Berlin --bands 00:00-03:00=1 --price 2"
    output = study(flags, sessions=morning_stay("2024-03-31"))
    assert output.load.price.tolist() == [1, 1] + [2] * 21


@pytest.mark.parametrize(
    "bands, message",
    [
        ("22-06=1", "no band covers 06:00"),
        ("0-24=1;5-6=2", "overlaps"),
        ("25-6=1", "not valid"),
    ],
)
def test_bad_bands(study, bands, message):
    assert message in study(f"--bands {bands}", code=BAD_INPUT)


@pytest.mark.parametrize("day, slot_minutes", [("2024-10-27", 100), ("2024-03-31", 115)])
def test_a_slot_that_spans_a_clock_change(study, day, slot_minutes):
    """The price is the hour of the clock, so a slot's price is the mean hour of its minutes."""
    start = pd.Timestamp(day, tz="Europe/Oslo")
    minutes = pd.date_range(start, start + pd.DateOffset(days=1), freq="min", inclusive="left")
    expected = np.reshape(minutes.hour, (-1, slot_minutes)).mean(axis=1)
    flags = f"--dated --timezone Europe/Oslo --slot-minutes {slot_minutes}"

    bands = ";".join(f"{hour}-{hour + 1}={hour}" for hour in range(24))
    by_bands = study(f"{flags} --bands {bands}", sessions=morning_stay(day))
    np.testing.assert_allclose(by_bands.load.price, expected)
    daily_profile = series_file("time,EUR/kWh", HOURS, range(24), "%H:%M")
    by_profile = study(flags, sessions=morning_stay(day), prices=daily_profile)
    np.testing.assert_allclose(by_profile.load.price, expected)


@pytest.mark.parametrize("place, price", [("DE-Augsburg", 1), ("de-augsburg", 1), ("de-by", 2)])
def test_holidays_of_a_town(study, place, price):
    flags = f"--dated --holidays {place} --bands hol=1 --price 2"
    output = study(flags, sessions=morning_stay("2024-08-08"))  # a holiday in Augsburg alone
    assert output.load.price.tolist() == [price] * 24


def test_no_cell_is_a_formula_whatever_splits_the_line(study):
    grid = "node,parent,limit\na;=1+1;b,,2\n"
    output = study("--bands 0-12=0.1 --price 0.5 --weight 0.0001", grid=grid)
    text = (output.folder / "bottlenecks.csv").read_text("utf-8")
    assert ";=" not in text
    assert "a;'=1+1;b\"" in text
    (hours,) = pd.read_csv(output.folder / "bottlenecks.csv").hours
    assert f'"flow",{hours},' in text  # numbers stay numbers, with no quotes
