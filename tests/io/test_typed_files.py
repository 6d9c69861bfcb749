"""Sources whose cells have types: workbooks, Parquet files and DataFrames."""

import datetime as dt
import zipfile

import dateutil.tz
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastagg as fa
from fastagg.studies.files import limits
from fastagg.studies.files.parquet import list_parts

# The first stay runs through the night in which Europe's clocks go forward.
ARRIVALS = pd.date_range("2024-03-30 18:00", periods=4, freq="11h")
ENERGIES = [5.0, 6.0, 7.0, 8.0]
SESSIONS = pd.DataFrame(
    {"arrival": ARRIVALS, "departure": ARRIVALS + pd.Timedelta(hours=9), "kwh": ENERGIES}
)
LAST_ROW_OF_EXCEL = 1_048_576
LAST_COLUMN_OF_EXCEL = 16_384


@pytest.fixture
def workbook():
    """A workbook with the sessions below a header, for a test to change."""
    workbook = openpyxl.Workbook()
    workbook.active.append(list(SESSIONS.columns))
    for row in SESSIONS.to_numpy(object).tolist():
        workbook.active.append(row)
    return workbook


@pytest.fixture
def read(tmp_path):
    def read(workbook):
        workbook.save(tmp_path / "sessions.xlsx")
        return fa.read_sessions(tmp_path / "sessions.xlsx")

    return read


def count_days_from_1904(workbook):
    workbook.epoch = dt.datetime(1904, 1, 1)


def write_times_as_days_from_1904(workbook):
    count_days_from_1904(workbook)
    for cell in workbook.active["A"][1:] + workbook.active["B"][1:]:
        cell.value = (cell.value - workbook.epoch) / dt.timedelta(days=1)
        cell.number_format = "General"


def style_empty_cells_at_the_edges(workbook):
    bold = openpyxl.styles.Font(bold=True)
    for column in range(1, LAST_COLUMN_OF_EXCEL + 1):
        workbook.active.cell(1, column).font = bold
    workbook.active.cell(LAST_ROW_OF_EXCEL, 9).font = bold


@pytest.mark.parametrize(
    "change", [count_days_from_1904, write_times_as_days_from_1904, style_empty_cells_at_the_edges]
)
def test_workbooks(workbook, read, change):
    change(workbook)
    table = read(workbook).table
    assert list(table.arrival) == list(ARRIVALS)
    assert table.energy_kwh.tolist() == ENERGIES


def test_a_formula_with_no_value(workbook, read):
    workbook.active["C3"] = "=2*3"
    with pytest.raises(fa.InputError, match="C3 holds a formula"):
        read(workbook)


def test_a_value_in_the_far_corner(workbook, read):
    workbook.active.cell(1_000_000, 16_000, "x")
    with pytest.raises(fa.InputError, match="limit of 500 columns"):
        read(workbook)


@pytest.mark.parametrize("zone", ["Europe/Oslo", dateutil.tz.gettz("Europe/Oslo")])
def test_zones_of_any_library(zone):
    zoned = SESSIONS.assign(
        arrival=SESSIONS.arrival.dt.tz_localize(zone),
        departure=SESSIONS.departure.dt.tz_localize(zone),
    )
    sessions = fa.read_sessions(zoned)
    assert list(sessions.local_arrival) == list(ARRIVALS)
    lengths = sessions.table.departure - sessions.table.arrival
    assert lengths.iloc[0] == pd.Timedelta(hours=8)


def test_a_partitioned_folder(tmp_path):
    folder = tmp_path / "sessions"
    SESSIONS.to_parquet(folder, partition_cols=["kwh"], basename_template="{i}.parq")
    (folder / "_SUCCESS").touch()
    energies = [fa.read_sessions(part).table.energy_kwh.sum() for part in list_parts(folder)]
    assert energies == ENERGIES


def test_a_parquet_file_is_refused_before_its_repeated_text_is_spelled_out(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    repeated = pa.DictionaryArray.from_arrays(np.zeros(1000, np.int32), ["x" * 1000])
    pq.write_table(pa.table({"note": repeated}), tmp_path / "small.parquet")
    with pytest.raises(fa.InputError, match="the unpacked file is"):
        fa.read_sessions(tmp_path / "small.parquet")


def test_a_workbook_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    with zipfile.ZipFile(tmp_path / "small.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 200_000)
    with pytest.raises(fa.InputError, match="the unpacked workbook is"):
        fa.read_sessions(tmp_path / "small.xlsx")


def test_too_many_columns_are_refused(tmp_path):
    (tmp_path / "wide.csv").write_text(",".join(["a"] * 10_000) + "\n")
    with pytest.raises(fa.InputError, match="limit of 500 columns"):
        fa.read_sessions(tmp_path / "wide.csv")
