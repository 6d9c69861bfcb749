import datetime as dt
import io
import zipfile

import dateutil.tz
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fastagg as fa
from fastagg.studies.files import text

ARRIVALS = pd.date_range("2024-03-30 18:00", periods=4, freq="11h")
FRAME = pd.DataFrame(
    {"arrival": ARRIVALS, "departure": ARRIVALS + pd.Timedelta(hours=9), "kwh": [5.0, 6, 7, 8]}
)


def workbook(path, change):
    book = openpyxl.Workbook()
    change(book, None)
    for row in [list(FRAME), *FRAME.to_numpy(object).tolist()]:
        book.active.append(row)
    change(book, book.active)
    book.save(path / "sessions.xlsx")
    return path / "sessions.xlsx"


def from_1904(book, sheet):
    book.epoch = dt.datetime(1904, 1, 1)


def from_1904_as_numbers(book, sheet):
    from_1904(book, sheet)
    for cell in sheet["A"][1:] + sheet["B"][1:] if sheet else ():
        cell.value = (cell.value - book.epoch) / dt.timedelta(days=1)
        cell.number_format = "General"


def styled_to_the_edges(book, sheet):
    for row, column in [(1, j) for j in range(1, 16385)] + [(1_048_576, 9)] if sheet else ():
        sheet.cell(row, column).font = openpyxl.styles.Font(bold=True)


@pytest.mark.parametrize("change", [from_1904, from_1904_as_numbers, styled_to_the_edges])
def test_workbooks(tmp_path, change):
    table = fa.read_sessions(workbook(tmp_path, change)).table
    assert list(table.arrival) == list(ARRIVALS) and table.energy_kwh.sum() == 26


def test_a_formula_with_no_value(tmp_path):
    path = workbook(tmp_path, lambda book, sheet: sheet and sheet.cell(3, 3, "=2*3"))
    with pytest.raises(fa.InputError, match="C3 holds a formula"):
        fa.read_sessions(path)


def test_a_value_in_the_far_corner(tmp_path):
    path = workbook(tmp_path, lambda book, sheet: sheet and sheet.cell(1_000_000, 16_000, "x"))
    with pytest.raises(fa.InputError, match="limit of 500 columns"):
        fa.read_sessions(path)


@pytest.mark.parametrize("zone", ["Europe/Oslo", dateutil.tz.gettz("Europe/Oslo")])
def test_zones_of_any_library(zone):
    frame = FRAME.assign(**{n: FRAME[n].dt.tz_localize(zone) for n in ("arrival", "departure")})
    sessions = fa.read_sessions(frame)
    assert list(sessions.local_arrival) == list(ARRIVALS)
    assert (sessions.table.departure - sessions.table.arrival).iloc[0] == pd.Timedelta(hours=8)


def test_a_partitioned_folder(tmp_path):
    from fastagg.studies.files.parquet import list_parts

    FRAME.to_parquet(tmp_path / "data", partition_cols=["kwh"], basename_template="{i}.parq")
    (tmp_path / "data" / "_SUCCESS").touch()
    parts = list_parts(tmp_path / "data")
    assert [fa.read_sessions(part).table.energy_kwh.sum() for part in parts] == [5, 6, 7, 8]


def test_sizes_are_refused_before_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100_000)
    repeated = pa.DictionaryArray.from_arrays(np.zeros(1000, np.int32), ["x" * 1000])
    pq.write_table(pa.table({"note": repeated}), tmp_path / "small.parquet")
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 200_000)
    (tmp_path / "small.xlsx").write_bytes(packed.getvalue())
    (tmp_path / "wide.csv").write_text(",".join(["a"] * 10_000) + "\n")
    for name, message in ("small.parquet", "unpacked"), ("small.xlsx", "unpacked"):
        with pytest.raises(fa.InputError, match=message):
            fa.read_sessions(tmp_path / name)
    with pytest.raises(fa.InputError, match="limit of 500 columns"):
        fa.read_sessions(tmp_path / "wide.csv")
