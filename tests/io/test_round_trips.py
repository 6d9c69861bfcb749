"""A known table, in a random dialect, is read back the same or refused by name."""

import csv
import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastagg as fa

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=100)
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%b %d, %Y", "%d/%m/%y"]
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "date": st.sampled_from(DATES),
        "time": st.sampled_from([" %H:%M", " %H:%M:%S", " %I:%M %p"]),
        "digits": st.sampled_from([2, 3]),
        "title": st.sampled_from([[], [["Export für März"], []]]),
        "packed": st.booleans(),
    }
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round") / "table.csv"


def written(frame, dialect):
    def cell(value):
        if isinstance(value, pd.Timestamp):
            return value.strftime(dialect["date"] + dialect["time"])
        if isinstance(value, float):
            return f"{value:.{dialect['digits']}f}".replace(".", dialect["decimal"])
        return value

    form = {"delimiter": dialect["separator"], "lineterminator": dialect["newline"]}
    rows = [*dialect["title"], list(frame), *(map(cell, row) for row in frame.to_numpy(object))]
    csv.writer(text := io.StringIO(), quoting=dialect["quoting"], **form).writerows(rows)
    data = text.getvalue().encode(dialect["encoding"])
    return gzip.compress(data) if dialect["packed"] else data


def sessions(seed, n):
    random = np.random.default_rng(seed)
    minutes = np.sort(random.integers(0, 1440 * random.choice([3, 90]), n))
    arrival = pd.Timestamp("2023-01-01") + pd.to_timedelta(minutes + 1440 * (seed % 300), "min")
    columns = {
        "Start": arrival,
        "End": arrival + pd.to_timedelta(random.integers(120, 900, n), "min"),
        "Energy (kWh)": random.uniform(1, 40, n).round(2),
        "Site": random.choice(["Süd", 'the "yard"', "a, b; c", ""], n),
    }
    return pd.DataFrame(columns)[random.permutation(list(columns))]


def read_or_settle(read, path, dialect):
    """A refusal names an option, and that option settles it."""
    options = {}
    answers = {"dayfirst": dialect["date"].startswith("%d"), "decimal": dialect["decimal"]}
    while True:
        try:
            return read(path, **options)
        except fa.InputError as error:
            named = re.search("(dayfirst|decimal)=", str(error))
            assert named and named[1] not in options, error
            options[named[1]] = answers[named[1]]


@SEEDED
@given(st.integers(0, 10**6), st.integers(1, 40), DIALECTS)
def test_sessions(path, seed, n, dialect):
    frame = sessions(seed, n)
    path.write_bytes(written(frame, dialect))
    table = read_or_settle(fa.read_sessions, path, dialect).table
    assert list(table.arrival) == list(frame.Start) and list(table.departure) == list(frame.End)
    assert table.energy_kwh.tolist() == frame["Energy (kWh)"].tolist()


@SEEDED
@given(st.integers(0, 10**6), st.integers(2, 99), st.sampled_from(["15min", "h", "D"]), DIALECTS)
def test_series(path, seed, n, step, dialect):
    first = pd.Timestamp("2023-01-01") + pd.Timedelta(days=seed % 300)
    times = pd.date_range(first, periods=n, freq=step)
    values = np.random.default_rng(seed).normal(50, 60, n).round(2)
    path.write_bytes(written(pd.DataFrame({"Time": times, "€/MWh": values}), dialect))
    series = read_or_settle(fa.read_series, path, dialect)
    assert list(series.index) == list(times) and series.tolist() == values.tolist()


@pytest.mark.filterwarnings("ignore::fastagg.studies.series.read.SeriesWarning")
@SEEDED
@given(st.integers(0, 10**6), DIALECTS, st.sampled_from([fa.read_sessions, fa.read_series]))
def test_damage_ends_in_no_other_exception(path, seed, dialect, read):
    random = np.random.default_rng(seed)
    data = bytearray(written(sessions(seed, 8), dialect))
    for at in random.integers(0, len(data), random.integers(1, 30)):
        data[at : at + random.integers(0, 9)] = random.choice(
            list(b'09,;:."-\n e\0\xff'), 1
        ).tolist()
    path.write_bytes(data)
    try:
        assert 0 < len(read(path)) <= 40
    except fa.InputError as error:
        assert str(error).startswith(str(path))
