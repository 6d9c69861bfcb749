"""A known table, written in a random dialect, is read back the same or refused by name."""

import csv
import gzip
import io
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastagg as fa

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=100)
SEEDS = st.integers(0, 10**6)
MINUTES_PER_DAY = 1440


@dataclass
class Dialect:
    separator: str
    decimal: str
    encoding: str
    quoting: int
    newline: str
    date_format: str
    time_format: str
    n_decimals: int
    title_rows: list[list[str]]
    is_gzipped: bool


DIALECTS = st.builds(
    Dialect,
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    date_format=st.sampled_from(
        ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%b %d, %Y", "%d/%m/%y"]
    ),
    time_format=st.sampled_from([" %H:%M", " %H:%M:%S", " %I:%M %p"]),
    n_decimals=st.sampled_from([2, 3]),
    title_rows=st.sampled_from([[], [["Export für März"], []]]),
    is_gzipped=st.booleans(),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round") / "table.csv"


def to_bytes(table, dialect):
    def to_text(cell):
        if isinstance(cell, pd.Timestamp):
            return cell.strftime(dialect.date_format + dialect.time_format)
        if isinstance(cell, float):
            return f"{cell:.{dialect.n_decimals}f}".replace(".", dialect.decimal)
        return cell

    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect.separator, lineterminator=dialect.newline, quoting=dialect.quoting
    )
    writer.writerows(dialect.title_rows)
    writer.writerow(table.columns)
    writer.writerows(map(to_text, row) for row in table.to_numpy(object))
    content = text.getvalue().encode(dialect.encoding)
    return gzip.compress(content) if dialect.is_gzipped else content


def some_day(seed):
    return pd.Timestamp("2023-01-01") + pd.Timedelta(days=seed % 300)


def random_sessions(seed, n_rows):
    """Sessions over a few days or a few months, with their columns in any order."""
    random = np.random.default_rng(seed)
    n_days = random.choice([3, 90])
    minutes = np.sort(random.integers(0, MINUTES_PER_DAY * n_days, n_rows))
    arrival = some_day(seed) + pd.to_timedelta(minutes, "min")
    columns = {
        "Start": arrival,
        "End": arrival + pd.to_timedelta(random.integers(120, 900, n_rows), "min"),
        "Energy (kWh)": random.uniform(1, 40, n_rows).round(2),
        "Site": random.choice(["Süd", 'the "yard"', "a, b; c", ""], n_rows),
    }
    return pd.DataFrame(columns)[random.permutation(list(columns))]


def read_and_answer_refusals(read, path, dialect):
    """Reads a file. Any refusal must name an option, and giving that option must settle it."""
    answers = {"dayfirst": dialect.date_format.startswith("%d"), "decimal": dialect.decimal}
    options = {}
    while True:
        try:
            return read(path, **options)
        except fa.InputError as error:
            match = re.search("(dayfirst|decimal)=", str(error))
            assert match, error
            option = match[1]
            assert option not in options, error
            options[option] = answers[option]


@SEEDED
@given(SEEDS, st.integers(1, 40), DIALECTS)
def test_sessions(path, seed, n_rows, dialect):
    written = random_sessions(seed, n_rows)
    path.write_bytes(to_bytes(written, dialect))
    table = read_and_answer_refusals(fa.read_sessions, path, dialect).table
    assert list(table.arrival) == list(written["Start"])
    assert list(table.departure) == list(written["End"])
    assert table.energy_kwh.tolist() == written["Energy (kWh)"].tolist()


@SEEDED
@given(SEEDS, st.integers(2, 99), st.sampled_from(["15min", "h", "D"]), DIALECTS)
def test_series(path, seed, n_rows, step, dialect):
    times = pd.date_range(some_day(seed), periods=n_rows, freq=step)
    prices = np.random.default_rng(seed).normal(50, 60, n_rows).round(2)
    path.write_bytes(to_bytes(pd.DataFrame({"Time": times, "€/MWh": prices}), dialect))
    series = read_and_answer_refusals(fa.read_series, path, dialect)
    assert list(series.index) == list(times)
    assert series.tolist() == prices.tolist()


def damaged(content, seed):
    """Replaces short runs of bytes by single ones that mean something to a parser."""
    random = np.random.default_rng(seed)
    content = bytearray(content)
    for start in random.integers(0, len(content), random.integers(1, 30)):
        stop = start + random.integers(0, 9)
        content[start:stop] = [random.choice(list(b'09,;:."-\n e\0\xff'))]
    return bytes(content)


@pytest.mark.filterwarnings("ignore::fastagg.studies.series.read.SeriesWarning")
@SEEDED
@given(SEEDS, DIALECTS, st.sampled_from([fa.read_sessions, fa.read_series]))
def test_damage_ends_in_no_other_exception_and_invents_no_rows(path, seed, dialect, read):
    n_rows = 8
    path.write_bytes(damaged(to_bytes(random_sessions(seed, n_rows), dialect), seed))
    try:
        rows = read(path)
    except fa.InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert 0 < len(rows) <= n_rows
