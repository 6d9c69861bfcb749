"""A column's cells: those that have a type as they are, and text grouped by its shape.

A cell's shape is its text with every digit as 0. A million times or numbers have a handful of
shapes. Each is matched against the grammar once, and the digits of its cells are read together.
"""

import datetime as dt
import decimal
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..checks import Array

_LONGEST = 90  # characters; nothing longer is a time or a number
_SIGNS = str.maketrans("\u2212\u2013\u2014\u2019", "---'")
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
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
    "\\n",
    "<na>",
}


class Shape(NamedTuple):
    text: str
    rows: Array
    digits: Array  # (digits, rows)

    def number(self, start: int, stop: int) -> Array:
        """The digits in a span of the text, as whole numbers in doubles."""
        value = np.zeros(len(self.rows))
        for digit in self.digits[self.text.count("0", 0, start) : self.text.count("0", 0, stop)]:
            value *= 10
            value += digit
        return value


def as_text(value: Any) -> str:
    return (
        ""
        if pd.isna(value) is True
        else str(value).strip().removesuffix(".0" * isinstance(value, float))
    )


def _type_of(value: Any) -> str:
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return "float64"
    if isinstance(value, dt.date) and getattr(value, "tzinfo", None) is None:
        return "datetime64[us]"
    return "timedelta64[us]" if isinstance(value, dt.time | dt.timedelta) else ""


def split(column: pd.Series) -> tuple[pd.Series, Iterator[Shape]]:
    """The numbers, times or lengths of time, NaN in other cells; and those cells' shapes."""
    if pd.api.types.is_string_dtype(column.dtype) and column.dtype != object:
        text = pc.utf8_trim_whitespace(pa.chunked_array(pa.array(column)).combine_chunks())
        return pd.Series(np.full(len(column), np.nan)), _shapes(text)
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pa.array(column).to_pandas()
    if column.dtype.kind in "iufMm":
        typed = column if column.dtype.kind in "Mm" else column.astype(float)
        return typed.reset_index(drop=True), iter(())
    # A column of mixed cells has the type of most of them, and the rest are read as text.
    values = column.to_numpy(object, na_value=None)
    types = pd.Series([_type_of(value) or None for value in values], dtype=object)
    kind = types.mode().get(0, "float64")
    own, nothing = (types == kind).to_numpy(), np.array(None)
    if kind == "timedelta64[us]":
        values = np.where(
            own,
            [pd.Timedelta(str(v)[:15]) if isinstance(v, dt.time) else v for v in values],
            values,
        )
    text = pa.array(
        [as_text(v).encode(errors="replace") for v in np.where(own, nothing, values)], pa.string()
    )
    return pd.Series(np.where(own, values, nothing).astype(kind)), _shapes(text)


def _shapes(text: Any) -> Iterator[Shape]:
    """All but the missing cells; one that is too long has the shape '!'."""
    text = text.cast(pa.large_string()).fill_null("")
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.utf8_normalize(text, "NFKC")  # full-width digits, and spaces of other widths
    _, offsets, data = text.buffers()
    if not data:
        return
    masked = [None, offsets, pa.py_buffer(data.to_pybytes().translate(_TO_SHAPE))]
    coded = pa.Array.from_buffers(text.type, len(text), masked, 0, text.offset).dictionary_encode()
    codes, starts = coded.indices.to_numpy(), np.frombuffer(offsets, np.int64)[text.offset :]
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(coded.dictionary.to_pylist(), groups, strict=False):
        if shape.lower().translate(_SIGNS) not in MISSING:
            shape = shape if len(shape) <= _LONGEST else "!"
            first, characters = starts[rows], np.frombuffer(data, np.uint8)
            places = [at for at, byte in enumerate(shape.encode()) if byte == ord("0")]
            digits = np.array([characters[at:][first] & 15 for at in places])
            yield Shape(shape.translate(_SIGNS), rows, digits)
