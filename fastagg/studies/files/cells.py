"""Splits a column into the cells that have a type, and cells of text grouped by their shape.

A cell's *shape* is its text with every digit replaced by 0, so "12.03.2024" has the shape
"00.00.0000". A million times or numbers have only a handful of shapes. Each shape is matched
against a regular expression once, and the digits of all its cells are then read together by NumPy.
That is why the patterns for numbers and times in this package write 0 where others write \\d.
"""

import datetime as dt
import decimal
import numbers
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..checks import Array

#: What exports write in a cell that has no value, in lower case.
MISSING = {
    "",
    "-",
    "--",
    "na",
    "n/a",
    "nan",
    "nat",
    "null",
    "none",
    "#n/a",
    "n/e",
    "?",
    "\\n",  # databases write \N for null
    "<na>",
}

_LONGEST_SHAPE = 90  # characters; nothing longer is a time or a number
_TOO_LONG_SHAPE = "!"  # stands for any longer shape, and matches no pattern
# The minus sign, the en dash and the em dash become a hyphen, and a curly apostrophe a plain one.
_TO_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2014\u2019", "---'")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)

_NUMBER_DTYPE = "float64"
_DATETIME_DTYPE = "datetime64[us]"
_DURATION_DTYPE = "timedelta64[us]"


class Shape(NamedTuple):
    """The cells of a column that differ only in their digits."""

    text: str  # with 0 for every digit
    rows: Array  # the positions of those cells in the column
    digits: Array  # (digits in the text, rows): the value of each digit in each cell

    def number(self, start: int, stop: int) -> Array:
        """Reads the digits in `text[start:stop]` of each cell as one whole number, in a double.

        Other characters are skipped, so "1,234.5" gives 12345.
        """
        first_digit = self.text.count("0", 0, start)
        stop_digit = self.text.count("0", 0, stop)
        whole_numbers = np.zeros(len(self.rows))
        for digit in self.digits[first_digit:stop_digit]:
            whole_numbers *= 10
            whole_numbers += digit
        return whole_numbers


class SplitColumn(NamedTuple):
    typed: pd.Series  # numbers, datetimes or durations; missing wherever the cell is text
    shapes: Iterator[Shape]  # of the cells of text that are not missing


def as_text(cell: object) -> str:
    """Returns a cell as a user would type it: "" if it is missing, and "7" for the float 7.0."""
    if pd.isna(cell) is True:  # for a cell that holds a list, `isna` returns an array
        return ""
    text = str(cell).strip()
    if isinstance(cell, float):
        return text.removesuffix(".0")
    return text


def as_texts(column: pd.Series) -> pd.Series:
    """Applies `as_text` to every cell of a column."""
    return column.astype(object).map(as_text)


def split_column(column: pd.Series) -> SplitColumn:
    """Separates the cells that already have a type from those that must be parsed."""
    if pd.api.types.is_string_dtype(column.dtype) and column.dtype != object:
        texts = pc.utf8_trim_whitespace(pa.chunked_array(pa.array(column)).combine_chunks())
        nothing_typed = pd.Series(np.full(len(column), np.nan))
        return SplitColumn(nothing_typed, _shapes(texts))
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pa.array(column).to_pandas()
    if column.dtype.kind in "Mm":  # datetimes or durations
        return SplitColumn(column.reset_index(drop=True), iter(()))
    if column.dtype.kind in "iuf":  # integers or floats
        return SplitColumn(column.astype(float).reset_index(drop=True), iter(()))
    return _split_mixed_column(column)


def _split_mixed_column(column: pd.Series) -> SplitColumn:
    """Keeps the cells of the most common type as they are, and reads all others as text."""
    cells = column.to_numpy(object, na_value=None)
    dtypes = pd.Series([_dtype_of(cell) for cell in cells], dtype=object)
    common_dtype = dtypes.mode().get(0, _NUMBER_DTYPE)
    is_typed = (dtypes == common_dtype).to_numpy()
    if common_dtype == _DURATION_DTYPE:
        durations = np.array([_clock_time_as_duration(cell) for cell in cells], object)
        cells = np.where(is_typed, durations, cells)

    missing = np.array(None)
    typed_cells = np.where(is_typed, cells, missing)
    other_cells = np.where(is_typed, missing, cells)
    texts = pa.array([as_text(cell).encode(errors="replace") for cell in other_cells], pa.string())
    return SplitColumn(pd.Series(typed_cells.astype(common_dtype)), _shapes(texts))


def _dtype_of(cell: object) -> str | None:
    """Returns None for what is read as text, such as a datetime with a zone of its own."""
    if isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, bool):
        return _NUMBER_DTYPE
    if isinstance(cell, dt.date) and getattr(cell, "tzinfo", None) is None:
        return _DATETIME_DTYPE
    if isinstance(cell, dt.time | dt.timedelta):
        return _DURATION_DTYPE
    return None


def _clock_time_as_duration(cell: object) -> object:
    """Turns a time of day into the time since midnight, and leaves any other cell as it is."""
    if isinstance(cell, dt.time):
        return pd.Timedelta(str(cell)[: len("hh:mm:ss.ffffff")])
    return cell


def _shapes(texts: pa.Array) -> Iterator[Shape]:
    """Groups an Arrow array of text by shape, and leaves out the missing cells.

    Arrow keeps the bytes of all cells in one buffer, with the offset of each cell in another. So
    one `translate` gives the shapes of all cells, and one index reads a digit of many cells.
    """
    texts = texts.cast(pa.large_string()).fill_null("")
    if not pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")  # full-width digits, and spaces of other widths
    _, offset_buffer, byte_buffer = texts.buffers()
    if not byte_buffer:
        return

    shape_buffer = pa.py_buffer(byte_buffer.to_pybytes().translate(_DIGITS_TO_ZERO))
    shape_of_cell = pa.Array.from_buffers(
        texts.type, len(texts), [None, offset_buffer, shape_buffer], 0, texts.offset
    ).dictionary_encode()
    rows_by_shape = _rows_by_code(shape_of_cell.indices.to_numpy())
    cell_offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset :]
    all_bytes = np.frombuffer(byte_buffer, np.uint8)

    for text, rows in zip(shape_of_cell.dictionary.to_pylist(), rows_by_shape, strict=False):
        if text.lower().translate(_TO_PLAIN_SIGNS) in MISSING:
            continue
        if len(text) > _LONGEST_SHAPE:
            text = _TOO_LONG_SHAPE
        offsets = cell_offsets[rows]
        digit_places = [place for place, byte in enumerate(text.encode()) if byte == ord("0")]
        digits = np.array([all_bytes[place:][offsets] - ord("0") for place in digit_places])
        yield Shape(text.translate(_TO_PLAIN_SIGNS), rows, digits)


def _rows_by_code(codes: Array) -> list[Array]:
    """Returns, for each code from 0 up, the positions at which it occurs."""
    group_ends = np.cumsum(np.bincount(codes))
    return np.split(np.argsort(codes, kind="stable"), group_ends[:-1])
