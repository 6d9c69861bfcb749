"""`read_series` on the forms in which markets and meters write their times."""

import pandas as pd
import pytest

import fastagg as fa

SPRING = pd.date_range("2024-03-30", "2024-04-01 23:00", freq="h", tz="Europe/Berlin")
AUTUMN = pd.date_range("2024-10-26", "2024-10-28 23:00", freq="h", tz="Europe/Berlin")
HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "series.csv").write_text(text, "utf-8")
        return fa.read_series(tmp_path / "series.csv", **options)

    return read


def test_public_prices(data):
    path = data / "germany-prices-2024.csv"
    with pytest.warns(UserWarning, match="first of 16 columns"):
        prices = fa.read_series(path)
    assert len(prices) == 8784
    assert round(prices.mean(), 3) == 78.512
    assert (prices < 0).sum() == 457
    assert fa.read_series(path, "Belgien").name.startswith("Belgien")


def test_a_public_load(data):
    with pytest.warns(UserWarning, match="first of .* columns"):
        load = fa.read_series(data / "germany-load-2024.csv")
    assert len(load) == 35136
    assert load.sum() == 465_500_907.5


def period_number(time):
    return int((time - time.normalize()) / HOUR) + 1


def series_text(header, write_time, times):
    """Returns a file whose values are -3.5, -2.5 and so on, with decimal commas."""
    rows = [f"{write_time(time)};{row - 3},5" for row, time in enumerate(times)]
    return "\n".join([header, *rows])


# Each form is a header, and a function that writes the time of a row.
ON_THE_LOCAL_CLOCK = [
    ("Time;Price", lambda time: f"{time:%d.%m.%Y %H:%M}"),
    ("MTU (CET/CEST);Price", lambda time: f"{time:%d.%m.%Y %H:%M} - {time + HOUR:%d.%m.%Y %H:%M}"),
    ("Date;Hours;Price", lambda time: f"{time:%d/%m/%Y;%H:%M} - {time + HOUR:%H:%M}"),
    ("Date;Period;Price", lambda time: f"{time:%Y-%m-%d};{period_number(time)}"),
]
IN_TRUE_TIME = [
    ("", lambda time: time.isoformat()),
    ("Interval end (UTC);Price", lambda time: f"{(time + HOUR).tz_convert('UTC'):%Y-%m-%d %H:%M}"),
]


@pytest.mark.parametrize("times", [SPRING, AUTUMN])
@pytest.mark.parametrize("header, write_time", ON_THE_LOCAL_CLOCK + IN_TRUE_TIME)
def test_forms_across_a_clock_change(read, times, header, write_time):
    series = read(series_text(header, write_time, times), timezone="Europe/Berlin")
    assert list(series.index) == list(times)
    assert series.tolist() == [float(f"{row - 3}.5") for row in range(len(times))]


@pytest.mark.parametrize("times", [SPRING, AUTUMN])
@pytest.mark.parametrize("header, write_time", ON_THE_LOCAL_CLOCK)
def test_with_no_zone_clock_times_stay_as_written(read, times, header, write_time):
    series = read(series_text(header, write_time, times))
    assert list(series.index) == list(times.tz_localize(None))


@pytest.mark.parametrize("times", [SPRING, AUTUMN])
@pytest.mark.parametrize("header, write_time", IN_TRUE_TIME)
def test_true_times_need_no_zone(read, times, header, write_time):
    series = read(series_text(header, write_time, times))
    assert list(series.index) == list(times)


def test_an_empty_row_for_the_missing_hour(read):
    series = read(
        "Time,Price\n2024-03-31 01:00,1\n2024-03-31 02:00,\n2024-03-31 03:00,3",
        timezone="Europe/Berlin",
    )
    assert series.tolist() == [1, 3]
    assert series.index[1] - series.index[0] == HOUR


@pytest.mark.parametrize(
    "text, message",
    [
        ("Time;Load\n2024-01-01 00:00;1.234\n2024-01-01 01:00;2.345", "decimal="),
        ("Time,Load\n01/02/2024 00:00,1\n01/02/2024 01:00,2", "dayfirst="),
        (
            "Time,Load\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n2024-01-01 02:00,1O0",
            "'1O0' on line 4",
        ),
        (
            "Time,Load\n2024-02-29 22:00,1\n2024-02-29 23:00,2\n2024-02-30 00:00,3",
            "not a valid time",
        ),
        ("A,B\n1,2\n3,4", "no column holds times"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(fa.InputError, match=message):
        read(text)
