"""Any source as one table of text, with its header found and its columns classed."""

import contextlib
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array
from .delimited import find_separator, split_rows, to_grid
from .numbers import parse_numbers
from .shapes import MISSING
from .stamps import parse_stamps
from .text import MAX_FILE_BYTES, check_file_size, decode, plain, printable, quoted, read_bytes
from .typed import frame_grid, json_frame, parquet_frame, workbook_grids

_SAMPLE = 400  # cells that tell a column's kind
_TOP = 60  # rows in which the header is sought
_TIME_NAME = re.compile(
    r"time|date|datum|zeit|tijd|\btid|heure|\bora\b|start|\bend|stop|arriv|depart|connect|plug|created|\bts\b|debut|\bfin|begin"
)
_UNIT_CELL = re.compile(r"[\[(].*[\])]|[kKM]?Wh?|h|min|s|%|-|.{0,4}/[kM]Wh|[dmyhs:./ -]+|")


@dataclass
class Sheet:
    names: list[str]
    cells: Array  # (rows, columns)
    lines: Array  # in the file; for records, their numbers from 1
    notes: list[str]
    headed: bool = True
    separator: str | None = None
    zone: str | None = None
    overlong: Array = field(
        default_factory=lambda: np.zeros(0, int)
    )  # rows with more cells than names

    def words(self, j: int) -> str:
        """A column's name as plain words: 'kWhDelivered' is 'kwh delivered'."""
        name = re.sub(
            r"(?i:[km]wh|(?<![a-z])[km][ _]wh)|Wh|kW",
            lambda m: f" {re.sub('[ _]', '', m[0].lower())} ",
            self.names[j],
        )
        return " ".join(
            re.findall(r"[^\W_]+|[/€$£%]", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
        )

    def sample(self, j: int) -> Array:
        filled = np.flatnonzero(self.cells[:, j] != "")
        cells = self.cells[filled[:: max(len(filled) // _SAMPLE, 1)], j]
        return cells[[cell.lower() not in MISSING for cell in cells.tolist()]]

    def named_like_time(self, j: int) -> bool:
        return not self.headed or bool(_TIME_NAME.search(self.words(j)))

    @cached_property
    def kinds(self) -> list[str]:
        """Of each column: 'moment', 'date', 'time', 'number' or 'text'."""
        return [
            self.kind(j, self.headed and self.named_like_time(j)) for j in range(len(self.names))
        ]

    def kind(self, j: int, numeric: bool) -> str:
        cells = self.sample(j)
        stamps = parse_stamps(cells, numeric=numeric, intervals=True)
        if len(cells) and stamps.dated.mean() >= 0.5:
            return "moment" if np.nan_to_num(stamps.seconds).any() else "date"
        if len(cells) and stamps.timed.mean() >= 0.5:
            return "time"
        return "number" if len(cells) and parse_numbers(cells).unreadable.mean() <= 0.5 else "text"

    def decimal_mark(self, j: int, own: frozenset[str]) -> str | None:
        """From the column's other cells, then from other columns, then from the separator."""
        if own:
            return next(iter(own)) if len(own) == 1 else None
        others = (k for k, kind in enumerate(self.kinds) if kind == "number" and k != j)
        marks = {mark for k in others for mark in parse_numbers(self.sample(k)).marks}
        if len(marks) == 1:
            return marks.pop()
        with_point = np.strings.find(self.sample(j), ".").max(initial=-1) >= 0
        return "." if self.separator == "," and with_point else None

    def find(self, option: str, wanted: str | int) -> int:
        """A column by its name, a part of its name, or its position from 0."""
        names, text = (
            [" ".join(plain(name).split()) for name in self.names],
            " ".join(plain(str(wanted)).split()),
        )
        if isinstance(wanted, str):
            for matches in (str.__eq__, str.startswith, str.__contains__):
                found = [j for j, name in enumerate(names) if matches(name, text)]
                if len(found) == 1 and (matches is str.__eq__ or not text.isdigit()):
                    return found[0]
        if text.isdigit() and int(text) < len(names):
            return int(text)
        raise InputError(
            f"{option}={quoted(wanted)} names no single column. The columns are {self.listed()}"
        )

    def listed(self, columns: Any = None) -> str:
        return ", ".join(
            quoted(self.names[j])
            for j in (range(min(len(self.names), 40)) if columns is None else columns)
        )

    def at(self, row: int, j: int) -> str:
        return f"{quoted(self.cells[row, j])} on line {self.lines[row]}"


@contextlib.contextmanager
def naming(source: Any) -> Iterator[None]:
    """Puts a file's name in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        name = (
            printable(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else "the table"
        )
        raise InputError(f"{name}: {error}") from None


def load_sheet(
    source: Any, *, encoding: str | None, separator: str | None, sheet: str | None
) -> Sheet:
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_frame(pd.DataFrame(source), "a DataFrame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"it is a {type(source).__name__}: give a path or a DataFrame")
    data = read_bytes(source)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"it is a damaged gzip file ({error}): export it again") from None
        check_file_size(len(data), "the unpacked file's beginning")
    if data.startswith(b"PAR1"):
        return _from_frame(parquet_frame(data), "Parquet")
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file: save it as xlsx or CSV")
    text, encoding = decode(data, encoding)
    del data
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text):
        return _from_frame(json_frame(text), "JSON")
    separator = {"\\t": "\t", "tab": "\t"}.get(separator or "", separator) or find_separator(text)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"separator={quoted(separator)} must be one character, such as ';'")
    result = _from_grid(
        *to_grid(split_rows(text, separator)), f"text in {encoding}, separated by {separator!r}"
    )
    result.separator = separator
    return result


def _from_frame(frame: pd.DataFrame, form: str) -> Sheet:
    names, cells, zone = frame_grid(frame)
    if cells.size == 0:
        raise InputError("it has no rows")
    return Sheet(
        names,
        cells,
        np.arange(1, len(cells) + 1),
        [f"Format: {form}; lines are record numbers."],
        zone=zone,
    )


def _from_workbook(data: bytes, name: str | None) -> Sheet:
    sheets, complaint = {}, InputError("it is empty")
    for title, lines, grid in workbook_grids(data, name):
        try:
            sheets[title] = _from_grid(lines, grid, f"xlsx, sheet {quoted(title)}")
        except InputError as error:
            complaint = error
    if not sheets:
        raise complaint
    timed = {
        title: sheet
        for title, sheet in sheets.items()
        if {"moment", "date", "time"} & set(sheet.kinds) and len(sheet.cells) > 1
    }
    if len(timed) > 1:
        raise InputError(
            "several sheets hold tables with times: give sheet= one of "
            f"{', '.join(map(quoted, timed))}"
        )
    return next(iter((timed or sheets).values()))


def _from_grid(lines: Array, grid: Array, form: str) -> Sheet:
    top = grid[:_TOP]
    flat = top.ravel()
    stamps, numbers = parse_stamps(flat, intervals=True), parse_numbers(flat)
    values = (
        (stamps.dated | stamps.timed | ~np.isnan(numbers.with_point)).reshape(top.shape).sum(axis=1)
    )
    filled = (top != "").sum(axis=1)
    if values.max() < 2:
        raise InputError(
            "no row holds a time and a number in separate columns. It must be a table with rows of "
            "data; if its columns were not recognised, give separator="
        )
    # The data begin by the first row that is about as full as the fullest; the header is above.
    usual = np.median(values[values >= 2][-20:])
    first = int(np.argmax(values >= max(0.7 * usual, 2)))
    texts = np.where(values[:first] <= 0.25 * filled[:first], filled[:first], 0)
    notes = [f"Format: {form}."]
    if texts.max(initial=0) < max(0.6 * filled[first], 2):
        names = [f"column {j + 1}" for j in range(grid.shape[1])]
        while first and values[first - 1] >= 2:
            first -= 1
        notes.append(f"No header; the data start on line {lines[first]}.")
        return Sheet(names, grid[first:], lines[first:], notes, headed=False)
    units = [all(map(_UNIT_CELL.fullmatch, row)) for row in top[:first].tolist()]
    header = first - 1 - int(np.argmax(np.where(units, 0, texts)[::-1]))
    names, first = top[header].tolist(), header + 1
    if first < len(units) and units[first]:
        names, first = (
            [
                f"{name} {unit}".strip()
                for name, unit in zip(names, top[first].tolist(), strict=True)
            ],
            first + 1,
        )
    notes.append(f"Header on line {lines[header]}.")
    width = max((j + 1 for j, name in enumerate(names) if name), default=len(names))
    overlong = np.flatnonzero((grid[first:, width:] != "").any(axis=1))
    names = [" ".join(name.split()) or f"column {j + 1}" for j, name in enumerate(names[:width])]
    if len(overlong) > 0.5 * (len(grid) - first):
        raise InputError(
            f"line {lines[first + overlong[0]]} and most others have more cells than the header on "
            f"line {lines[header]}: name every column, and quote numbers whose decimal mark is the "
            "separator"
        )
    return Sheet(names, grid[first:, :width], lines[first:], notes, overlong=overlong)
