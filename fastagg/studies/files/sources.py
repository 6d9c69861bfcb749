"""Any file or frame as a `Sheet`: its format told from its bytes, and its header from its rows."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fastagg import InputError

from .archive import unpack
from .cells import as_text
from .delimited import find_separator, read_delimited
from .meter_formats import NEM12, read_green_button, read_nem12
from .numbers import parse_numbers
from .parquet import Part, read_parquet
from .sheet import Sheet
from .stamps import parse_stamps
from .text import check_table_size, decode, naming, quoted, read_bytes
from .units import words
from .workbook import read_workbook

_HEAD_BYTES = 400_000  # that tell the format and the separator
_TOP = 60  # rows in which the header is sought
_UNIT_CELL = re.compile(r"[\[(].*[\])]|[kKM]?Wh?|h|min|s|%|-|.{0,9}/[kM]Wh|[dmyhs:./ -]+|")


@contextlib.contextmanager
def open_sheet(
    source: Any, encoding: Any, separator: Any, title: Any, heading: str = ""
) -> Iterator[Sheet]:
    """Complaints name the file, and any formula whose lack of a value may be their cause.

    In a table that may be mostly text, `heading` is a pattern for a cell of the header.
    """
    with naming(source):
        sheet = _load(source, encoding, separator, title, heading)
        try:
            yield sheet
        except InputError:
            if len(sheet.uncalculated) > len(sheet.cells) / 2:
                sheet.require_calculated([min(sheet.uncalculated)])
            raise


def _load(
    source: Any, encoding: str | None, separator: str | None, title: str | None, heading: str
) -> Sheet:
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_records(pd.DataFrame(source), "a DataFrame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"it is a {type(source).__name__}: give a path or a DataFrame")
    data = read_bytes(source)
    if data.startswith(b"PK\x03\x04") and (files := unpack(data, title)):
        if len(files) > 1:
            return _from_records(read_green_button(files), "Green Button")
        data, title = files[0], None
    if data.startswith(b"PAR1"):
        frame, partition = read_parquet(data), source.partition if isinstance(source, Part) else {}
        more = {name: value for name, value in partition.items() if name not in frame}
        return _from_records(frame.assign(**more), "Parquet")
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, title, heading)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file: save it as xlsx or CSV")
    head = decode(data[:_HEAD_BYTES], encoding, whole=False)[0]
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', head):
        return _from_records(_read_json(decode(data, encoding)[0]), "JSON")
    if re.match(r"\s*<", head) and re.search(r"<(\w+:)?feed\b", head):
        return _from_records(read_green_button([data]), "Green Button")
    if NEM12.match(head):
        return _from_records(read_nem12(decode(data, encoding)[0]), "NEM12")
    separator = find_separator(head, separator)
    frame, widths, encoding = read_delimited(data, head, separator, encoding)
    form = f"text in {encoding}, separated by {separator!r}"
    return _from_rows(frame, form, heading, widths, separator=separator)


def _records(value: Any) -> list[Any]:
    """The longest list of records anywhere in a document."""
    if isinstance(value, dict):
        return max(map(_records, value.values()), key=len, default=[])
    return value if isinstance(value, list) and set(map(type, value)) in ({dict}, {list}) else []


def _read_json(text: str) -> pd.DataFrame:
    try:
        first, end = json.JSONDecoder().raw_decode(text := text.strip())
        lines = (json.loads(line) for line in text.splitlines() if line.strip())
        records = _records(first if end == len(text) else list(lines))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}): mend it, or export it again") from None
    if not records:
        raise InputError("it holds no list of records: write one JSON object for each row")
    width = max(map(len, records)) if isinstance(records[0], list) else len(set().union(*records))
    check_table_size(len(records) * width, width)
    if isinstance(records[0], list):
        return pd.DataFrame(records).rename(columns=lambda j: f"column {j + 1}")
    return pd.json_normalize(records)


def _from_records(frame: pd.DataFrame, form: str) -> Sheet:
    labelled = any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex)
    if labelled and not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    check_table_size(frame.size, frame.shape[1])
    if frame.empty:
        raise InputError("it has no rows")
    cells = frame.set_axis(range(1, len(frame) + 1)).set_axis(range(frame.shape[1]), axis=1)
    return Sheet(
        list(map(str, frame.columns)), cells, [f"Format: {form}; lines are record numbers."]
    )


def _from_workbook(data: bytes, wanted: str | None, heading: str) -> Sheet:
    sheets, complaints = {}, [InputError("it is empty")]
    for title, frame, facts in read_workbook(data, wanted):
        try:
            sheets[title] = _from_rows(frame, f"xlsx, sheet {quoted(title)}", heading, **facts)
        except InputError as error:
            complaints += [error] * (not frame.empty)
    timed = [
        title
        for title, sheet in sheets.items()
        if sheet.of_kind("moment", "midnight", "date", "time") and len(sheet.cells) > 1
    ]
    if len(timed) > 1:
        titles = ", ".join(map(quoted, timed))
        raise InputError(f"several sheets hold tables with times: give sheet= one of {titles}")
    if not sheets:
        raise complaints[-1]
    return sheets[(timed or list(sheets))[0]]


def _from_rows(
    frame: pd.DataFrame, form: str, heading: str, widths: pd.Series | None = None, **facts: Any
) -> Sheet:
    """`widths` counts the cells on each line of a text file."""
    full = (frame != "").to_numpy(bool)
    if not full.any():
        raise InputError("it is empty")
    frame, full = frame[full.any(axis=1)], full[full.any(axis=1)]
    top, lines = np.vectorize(as_text, [object])(frame[:_TOP].to_numpy(object)), frame.index
    stamps = parse_stamps(pd.Series(top.ravel()), part=0)
    numbers = parse_numbers(pd.Series(top.ravel()))
    values = (
        (stamps.dated | stamps.timed | ~np.isnan(numbers.values["."])).reshape(top.shape).sum(1)
    )
    filled = (top != "").sum(axis=1)
    if heading:
        headed = [any(re.search(heading, words(cell)) for cell in row) for row in top]
        if not any(own := np.logical_and(headed, filled > 1)[:-1]):
            raise InputError("it has no header with node, parent and limit, above rows of data")
        return _below_header(frame, top, int(np.argmax(own)), 0, form, widths, facts)
    if values.max() < 2:
        Sheet([], frame, [], **facts).require_calculated(lines[:_TOP])
        raise InputError(
            "no row holds a time and a number in separate columns. It must be a table with rows of "
            "data; if its columns were not recognised, give separator="
        )
    # The data begin by the first row that is about as full as the fullest; the header is above.
    first = int(np.argmax(values >= max(0.7 * np.median(values[values >= 2][-20:]), 2)))
    texts = np.where(values[:first] <= 0.25 * filled[:first], filled[:first], 0)
    if texts.max(initial=0) < max(0.6 * filled[first], 2):
        while first and values[first - 1] >= 2:
            first -= 1
        notes = [f"Format: {form}.", f"No header; the data start on line {lines[first]}."]
        return Sheet([f"column {j + 1}" for j in frame], frame[first:], notes, False, **facts)
    units = [all(map(_UNIT_CELL.fullmatch, row)) for row in top[:first]] + [False]
    header = first - 1 - int(np.argmax(np.where(units[:-1], 0, texts)[::-1]))
    return _below_header(frame, top, header, units[header + 1], form, widths, facts)


def _overlong(unnamed: pd.DataFrame, widths: pd.Series | None, header: int) -> Any:
    """The rows in which a stray separator may have pushed cells past the last name.

    Words under a header cell that is there, but empty, are remarks. So is anything in a workbook.
    """
    overlong = (unnamed != "").to_numpy(bool).any(axis=1) & (widths is not None)
    if widths is not None and overlong.any():
        pushed = unnamed.iloc[:, 0].astype(str).str.match(r"[-+]?\d").to_numpy(bool)
        overlong &= pushed | (widths[unnamed.index] > widths[header]).to_numpy()
    return overlong


def _below_header(
    frame: pd.DataFrame, top: Any, header: int, units: int, form: str, widths: Any, facts: Any
) -> Sheet:
    """`units` is 1 if a row of units follows the header."""
    names, first, lines = top[header], header + 1 + units, frame.index
    if units:
        names = names + [f" ({unit.strip('()[]')})" * bool(unit) for unit in top[header + 1]]
    width = 1 + max(j for j, name in enumerate(names) if name)
    overlong = _overlong(frame.iloc[first:, width:], widths, lines[header])
    if overlong.sum() > 0.5 * len(overlong):
        raise InputError(
            f"line {lines[first:][overlong][0]} and most others have more cells than the header on "
            f"line {lines[header]}: name every column, and quote numbers whose decimal mark is the "
            "separator"
        )
    listed = [" ".join(name.split()) or f"column {j + 1}" for j, name in enumerate(names[:width])]
    notes = [f"Format: {form}.", f"Header on line {lines[header]}."]
    return Sheet(listed, frame.iloc[first:, :width], notes, True, overlong, **facts)
