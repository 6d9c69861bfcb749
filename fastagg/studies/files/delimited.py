"""CSV and its kin, as a frame of text whose index is the line numbers."""

import csv
import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from fastagg import InputError

from .text import check_table_size, decode, quoted

_SEPARATORS = "\t;|,"  # by preference: a comma may also be a decimal mark
_TEXT = pd.ArrowDtype(pa.large_string())


def _widths(head: str, separator: str) -> list[int]:
    lines = [line[: csv.field_size_limit()] for line in head.splitlines()[:300] if line.strip()]
    try:
        return [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]
    except csv.Error:
        return []


def find_separator(head: str, given: str | None) -> str:
    if given:
        separator = {"\\t": "\t", "tab": "\t"}.get(given, given)
        if len(separator) != 1 or separator in '"\r\n\0':
            raise InputError(f"separator={quoted(given)} must be one character, such as ';'")
        return separator
    if declared := re.match(r'"?sep=([^"\r\n])"?[^\S\r\n]*[\r\n]', head):
        return declared[1]

    def regularity(separator: str) -> float:
        widths = _widths(head, separator)
        several = Counter(width for width in widths if width > 1)
        # Rows that merely lack their last cells still count for something.
        return (max(several.values()) + several.total()) / len(widths) if several else 0.0

    return max(_SEPARATORS, key=regularity)


def read_delimited(
    data: bytes, head: str, separator: str, encoding: str | None
) -> tuple[pd.DataFrame, pd.Series, str]:
    """The frame, each line's number of cells, and the encoding.

    Arrow splits rows of the usual width, and Python the rest.
    """
    widths = _widths(head, separator) or [1]
    lines = max(data.count(b"\n"), data.count(b"\r")) + 1
    check_table_size(lines * max(widths), max(widths))
    text, encoding = decode(data, encoding)
    if not separator.isascii():
        text, separator = text.replace(separator, "\x1f"), "\x1f"
    if ' "' in text and separator != " ":
        text = re.sub(f'{re.escape(separator)} +"', lambda _: f'{separator}"', text)
    data, odd_rows = text.encode(errors="replace") + b"\n", {}
    del text

    def set_aside(row: Any) -> str:
        odd_rows[row.number] = row.text
        return "skip"

    names = list(map(str, range(Counter(widths).most_common(1)[0][0])))
    try:
        table = pa.csv.read_csv(
            pa.BufferReader(data),
            pa.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            pa.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
        odd = [
            next(csv.reader(io.StringIO(row, ""), delimiter=separator)) for row in odd_rows.values()
        ]
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(
            f'it has a quote (") that is never closed ({error!s:.80}): mend it'
        ) from None
    frame = table.to_pandas(types_mapper=pd.ArrowDtype).rename(columns=int)
    numbers = np.arange(1, len(frame) + len(odd) + 1)
    frame.index = np.delete(numbers, np.array(list(odd_rows), int) - 1)
    counts = np.full(len(numbers), len(names))
    counts[np.array(list(odd_rows), int) - 1] = list(map(len, odd))
    if odd:
        width = max(len(names), *map(len, odd))
        check_table_size(lines * width, width)
        padded = [row + [""] * (width - len(row)) for row in odd]
        frame = pd.concat([frame, pd.DataFrame(padded, list(odd_rows)).astype(_TEXT)])
        frame = frame.sort_index().fillna("")
    if b'"' in data and len(frame) < lines:
        frame.index += _line_breaks_above(frame, separator)
    return frame.apply(lambda column: column.str.strip()), pd.Series(counts, frame.index), encoding


def _line_breaks_above(frame: pd.DataFrame, separator: str) -> np.ndarray:
    """Those inside quoted cells. A cell that holds rows of the table has lost its closing quote."""
    breaks, swallowing = np.zeros(len(frame), int), np.zeros(len(frame), bool)
    for _, column in frame.items():
        broken = np.flatnonzero(column.str.contains("[\r\n]"))
        for row, cell in zip(broken, column.iloc[broken], strict=True):
            breaks[row] += len(re.findall("\r\n?|\n", cell))
            swallowing[row] |= cell.count(separator) > 1 and bool(
                re.search(r"[\r\n].*\d:\d\d", cell)
            )
    above = np.cumsum(breaks) - breaks
    if swallowing.any():
        line = (frame.index + above)[swallowing][0]
        raise InputError(f'line {line} has a quote (") that is never closed: close or remove it')
    return above
