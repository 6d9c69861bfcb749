"""Splits CSV and other delimited text into cells.

Arrow splits the rows that have the usual number of cells, which is fast. It sets aside the odd
rows, such as titles and totals, and Python's `csv` module splits those.
"""

import csv
import io
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from fastagg import InputError

from ..checks import Array
from .header import RawTable
from .limits import check_table_size
from .text import decode, quoted

_SEPARATORS = "\t;|,"  # by preference: a comma may also be a decimal mark
_NAMES_OF_TAB = ("\\t", "tab")
_ASCII_STAND_IN = "\x1f"  # for a separator that is not ASCII, since Arrow takes a single byte
_LINES_THAT_SHOW_THE_LAYOUT = 300
_TEXT_DTYPE = pd.ArrowDtype(pa.large_string())

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\r\n])"?[^\S\r\n]*[\r\n]')  # Excel's line "sep=;"
_LINE_BREAK = re.compile("\r\n?|\n")
_TIME_ON_A_LATER_LINE = re.compile(r"[\r\n].*\d:\d\d")


class _Utf8Text(NamedTuple):
    """A file's text in the form that Arrow can split."""

    content: bytes
    separator: str  # which is ASCII
    original_encoding: str


class _SplitRows(NamedTuple):
    usual: pd.DataFrame  # the rows of the usual width, in their order
    odd: dict[int, list[str]]  # the cells of each other row, by its number from 1


def find_separator(head: str, chosen: str | None) -> str:
    """Returns the user's separator, or the one that the file declares, or the one that fits best.

    `head` is the beginning of the file.
    """
    if chosen:
        separator = "\t" if chosen in _NAMES_OF_TAB else chosen
        if len(separator) != 1 or separator in '"\r\n\0':
            raise InputError(f"separator={quoted(chosen)} must be one character, such as ';'")
        return separator
    declaration = _DECLARED_SEPARATOR.match(head)
    if declaration:
        return declaration[1]
    return max(_SEPARATORS, key=lambda separator: _regularity(head, separator))


def _regularity(head: str, separator: str) -> float:
    """Scores a separator from 0 to 2, by how many lines it splits, and how many of them alike."""
    widths = _row_widths(head, separator)
    n_rows_by_width = Counter(width for width in widths if width > 1)
    if not n_rows_by_width:
        return 0.0
    # The total is added so that rows that merely lack their last cells still count for something.
    return (max(n_rows_by_width.values()) + n_rows_by_width.total()) / len(widths)


def _row_widths(head: str, separator: str) -> list[int]:
    """Counts the cells in each of the first rows. Returns nothing if they cannot be split."""
    first_lines = head.splitlines()[:_LINES_THAT_SHOW_THE_LAYOUT]
    lines = [line[: csv.field_size_limit()] for line in first_lines if line.strip()]
    try:
        return [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]
    except csv.Error:
        return []


def read_delimited(content: bytes, head: str, separator: str, encoding: str | None) -> RawTable:
    """Splits a file into cells of text. `head` is its beginning, already decoded."""
    widths = _row_widths(head, separator) or [1]
    usual_width = Counter(widths).most_common(1)[0][0]
    n_lines = max(content.count(b"\n"), content.count(b"\r")) + 1
    check_table_size(n_lines * max(widths), max(widths))

    text = _to_utf8(content, separator, encoding)
    rows = _split_rows(text, usual_width)
    if rows.odd:
        width = max(usual_width, *map(len, rows.odd.values()))
        check_table_size(n_lines * width, width)
    cells = _in_one_frame(rows)
    n_cells_by_row = np.full(len(cells), usual_width)
    for row_number, odd_cells in rows.odd.items():
        n_cells_by_row[row_number - 1] = len(odd_cells)

    may_have_multiline_cells = b'"' in text.content and len(cells) < n_lines
    if may_have_multiline_cells:
        cells.index = _first_line_of_rows(cells, text.separator)
    return RawTable(
        cells=cells.apply(lambda column: column.str.strip()),
        format_name=f"text in {text.original_encoding}, separated by {separator!r}",
        n_cells_by_line=pd.Series(n_cells_by_row, cells.index),
        separator=separator,
    )


def _to_utf8(content: bytes, separator: str, encoding: str | None) -> _Utf8Text:
    text, original_encoding = decode(content, encoding)
    if not separator.isascii():
        text = text.replace(separator, _ASCII_STAND_IN)
        separator = _ASCII_STAND_IN
    if ' "' in text and separator != " ":
        # Arrow takes a quote as such only straight after a separator, so spaces before it must go.
        text = re.sub(f'{re.escape(separator)} +"', lambda _: f'{separator}"', text)
    return _Utf8Text(text.encode(errors="replace") + b"\n", separator, original_encoding)


def _split_rows(text: _Utf8Text, usual_width: int) -> _SplitRows:
    """Splits every row into cells, and keeps the rows of other widths apart."""
    odd_texts: dict[int, str] = {}

    def set_aside(row: pa.csv.InvalidRow) -> str:
        odd_texts[row.number] = row.text
        return "skip"

    column_names = [str(column) for column in range(usual_width)]
    try:
        table = pa.csv.read_csv(
            pa.BufferReader(text.content),
            # Arrow knows the numbers of the rows only if one thread reads the file.
            pa.csv.ReadOptions(
                use_threads=False, block_size=len(text.content) + 1, column_names=column_names
            ),
            pa.csv.ParseOptions(
                delimiter=text.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(column_names, pa.large_string())),
        )
        odd_rows = {
            row_number: next(csv.reader(io.StringIO(row, newline=""), delimiter=text.separator))
            for row_number, row in odd_texts.items()
        }
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(
            f'it has a quote (") that is never closed ({error!s:.80}): mend it'
        ) from None
    return _SplitRows(table.to_pandas(types_mapper=pd.ArrowDtype).rename(columns=int), odd_rows)


def _in_one_frame(rows: _SplitRows) -> pd.DataFrame:
    """Puts the odd rows back in their places, in a frame that is indexed by row from 1."""
    row_numbers = np.arange(1, len(rows.usual) + len(rows.odd) + 1)
    odd_numbers = list(rows.odd)
    usual = rows.usual.set_axis(np.delete(row_numbers, np.array(odd_numbers, int) - 1))
    if not rows.odd:
        return usual
    width = max(usual.shape[1], *map(len, rows.odd.values()))
    padded = [cells + [""] * (width - len(cells)) for cells in rows.odd.values()]
    odd = pd.DataFrame(padded, odd_numbers).astype(_TEXT_DTYPE)
    return pd.concat([usual, odd]).sort_index().fillna("")


def _first_line_of_rows(cells: pd.DataFrame, separator: str) -> Array:
    """Returns the line on which each row begins, given that quoted cells may hold line breaks.

    A cell that holds what look like further rows of the table has lost its closing quote, and
    raises `InputError`.
    """
    n_breaks = np.zeros(len(cells), int)
    swallows_rows = np.zeros(len(cells), bool)
    for _, column in cells.items():
        multiline_rows = np.flatnonzero(column.str.contains("[\r\n]"))
        for row, cell in zip(multiline_rows, column.iloc[multiline_rows], strict=True):
            n_breaks[row] += len(_LINE_BREAK.findall(cell))
            if cell.count(separator) > 1 and _TIME_ON_A_LATER_LINE.search(cell):
                swallows_rows[row] = True

    n_breaks_above = np.cumsum(n_breaks) - n_breaks
    lines = cells.index.to_numpy() + n_breaks_above
    if swallows_rows.any():
        raise InputError(
            f'line {lines[swallows_rows][0]} has a quote (") that is never closed: close or '
            "remove it"
        )
    return lines
