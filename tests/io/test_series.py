import pandas as pd
import pytest

import fastagg as fa

SPRING = pd.date_range("2024-03-30", "2024-04-01 23:00", freq="h", tz="Europe/Berlin")
AUTUMN = pd.date_range("2024-10-26", "2024-10-28 23:00", freq="h", tz="Europe/Berlin")
HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def read(tmp_path):
    def read(text, *column, **options):
        (tmp_path / "series.csv").write_text(text, "utf-8")
        return fa.read_series(tmp_path / "series.csv", *column, **options)

    return read


def test_public_files(data):
    with pytest.warns(UserWarning, match="first of .* columns"):
        prices, load = (
            fa.read_series(data / f"germany-{name}-2024.csv") for name in ("prices", "load")
        )
    assert (len(prices), round(prices.mean(), 3), (prices < 0).sum()) == (8784, 78.512, 457)
    assert (len(load), load.sum()) == (35136, 465_500_907.5)
    assert fa.read_series(data / "germany-prices-2024.csv", "Belgien").name.startswith("Belgien")


def period(time):
    return int((time - time.normalize()) / HOUR) + 1


@pytest.mark.parametrize("times", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    "header, row",
    [
        ("Time;Price", lambda t: f"{t:%d.%m.%Y %H:%M}"),
        ("", lambda t: t.isoformat()),
        ("MTU (CET/CEST);Price", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
        ("Date;Hours;Price", lambda t: f"{t:%d/%m/%Y;%H:%M} - {t + HOUR:%H:%M}"),
        ("Date;Period;Price", lambda t: f"{t:%Y-%m-%d};{period(t)}"),
        ("Interval end (UTC);Price", lambda t: f"{(t + HOUR).tz_convert('UTC'):%Y-%m-%d %H:%M}"),
    ],
)
def test_forms_across_a_clock_change(read, times, header, row):
    text = "\n".join([header, *(f"{row(t)};{i - 3},5" for i, t in enumerate(times))])
    series = read(text, timezone="Europe/Berlin")
    assert list(series.index) == list(times)
    assert series.tolist() == [float(f"{i - 3}.5") for i in range(len(times))]
    naive = read(text)
    assert len(naive) == len(times)
    if naive.index.tz is None:
        assert list(naive.index) == list(times.tz_localize(None))


def test_an_empty_row_for_the_missing_hour(read):
    series = read(
        "Time,Price\n2024-03-31 01:00,1\n2024-03-31 02:00,\n2024-03-31 03:00,3",
        timezone="Europe/Berlin",
    )
    assert series.tolist() == [1, 3] and series.index[1] - series.index[0] == HOUR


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
