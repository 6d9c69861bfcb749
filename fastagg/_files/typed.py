"""Sources whose cells have types, as grids of text that can be read in only one way."""

import datetime
import io
import json
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array
from .._model.optional import optional
from .delimited import TEXT, check_grid_size, to_grid
from .text import check_file_size, quoted


def as_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        text = str(value).removesuffix(".0")
        return text + "e0" if "." in text and "e" not in text else text  # so 1.234 has no thousands
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None or value is pd.NaT or value is pd.NA else str(value)


def frame_grid(frame: pd.DataFrame) -> tuple[list[str], Array, str | None]:
    """A frame's names and cells, and the zone of its times if they have one."""
    if not isinstance(frame.index, pd.RangeIndex) and (
        frame.index.name or isinstance(frame.index, pd.DatetimeIndex)
    ):
        frame = frame.reset_index(allow_duplicates=True)
    check_grid_size(frame.size, frame.shape[1])
    grid, zone = np.zeros(frame.shape, TEXT), None
    for j in range(frame.shape[1]):
        column = frame.iloc[:, j]
        if pd.api.types.is_datetime64_any_dtype(column) and column.dt.tz is None:
            grid[:, j] = np.datetime_as_string(column.to_numpy("datetime64[us]"))
        elif isinstance(column.dtype, pd.DatetimeTZDtype) and "/" in str(column.dt.tz):
            zone, texts = (
                str(column.dt.tz),
                np.datetime_as_string(column.dt.tz_convert(None).to_numpy(), timezone="UTC"),
            )
            grid[:, j] = texts
        else:
            grid[:, j] = [
                as_text(value)
                for value in column.to_numpy(None if column.dtype.kind == "f" else object)
            ]
    return [str(name) for name in frame.columns], np.strings.strip(grid), zone


def parquet_frame(data: bytes) -> pd.DataFrame:
    parquet, arrow = (
        optional("pyarrow.parquet", "reading Parquet", "io"),
        optional("pyarrow", "reading Parquet", "io"),
    )
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_grid_size(
            file.metadata.num_rows * file.metadata.num_columns, file.metadata.num_columns
        )
        return file.read().to_pandas()
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"it is a damaged Parquet file ({error}): export it again") from None


def _records(value: Any) -> list[Any]:
    """The longest list of records anywhere in a document."""
    if isinstance(value, list) and value and all(isinstance(item, dict | list) for item in value):
        return value
    return (
        max(map(_records, value.values()), key=len, default=[]) if isinstance(value, dict) else []
    )


def json_frame(text: str) -> pd.DataFrame:
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
        records = _records(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}): mend it, or export it again") from None
    if not records or len({type(record) for record in records}) > 1:
        raise InputError("it holds no list of records: write one JSON object for each row")
    if isinstance(records[0], list):
        return pd.DataFrame(records).rename(columns=lambda j: f"column {j + 1}")
    return pd.json_normalize(records)


def workbook_grids(data: bytes, sheet: str | None) -> Iterator[tuple[str, Array, Array]]:
    """Each sheet that is not empty, or the one that is named: its title, row numbers and cells."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    "it is an archive, but not an xlsx workbook: unpack it, or save it as xlsx or "
                    "CSV"
                )
            check_file_size(
                sum(entry.file_size for entry in archive.infolist()), "the unpacked workbook"
            )
        book = optional("openpyxl", "reading xlsx", "io").load_workbook(
            io.BytesIO(data), read_only=True, data_only=True
        )
        if sheet is not None and sheet not in book.sheetnames:
            raise InputError(
                f"it has no sheet {quoted(sheet)}: give sheet= one of "
                f"{', '.join(map(quoted, book.sheetnames))}"
            )
        for page in book.worksheets:
            if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
                page.reset_dimensions()
                rows = [
                    [as_text(value) for value in row] for row in page.iter_rows(values_only=True)
                ]
                if any(cell.strip() for row in rows for cell in row):
                    yield page.title, *to_grid(enumerate(rows, 1))
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError, TypeError) as error:
        raise InputError(f"it is a damaged workbook ({error}): save it again") from None
