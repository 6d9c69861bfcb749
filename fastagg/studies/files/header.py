"""Finds the header among the first rows of a text file or a worksheet.

People put titles, dates of export and blank lines above a table, and units below its header. So
the data are found first, as the rows that are full of times and numbers. The header is the fullest
row of words above them.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from .cells import as_text
from .numbers import parse_numbers
from .sheet import Sheet
from .stamps import parse_stamps
from .units import to_words

_TOP_ROWS = 60  # in which the header is sought; `top` holds their cells as a 2-D array of text

# In this file, a *value* is a cell that holds a time or a number.
_FEWEST_VALUES = 2  # of a row of data: a time and a number
_TYPICAL_ROWS = 20  # the last of the top rows, which lie below any preamble
_LEAST_SHARE_OF_TYPICAL = 0.7  # of their number of values: the first row of data may have gaps
_MOST_VALUE_SHARE_IN_HEADER = 0.25  # a few names may be numbers, such as years
_LEAST_HEADER_WIDTH = 0.6  # of the cells in the first row of data: a title has fewer
_FEWEST_NAMES = 2

_UNIT_CELL = re.compile(
    r"[\[(].*[\])]"  # anything in brackets
    r"|[kKM]?Wh?|h|min|s|%|-"
    r"|.{0,9}/[kM]Wh"  # EUR/MWh
    r"|[dmyhs:./ -]+"  # the format of a time, such as dd.mm.yyyy
    r"|"  # or nothing
)
_STARTS_LIKE_A_NUMBER = r"[-+]?\d"


@dataclass(frozen=True)
class RawTable:
    """All rows of a text file or a worksheet, before its header is known."""

    cells: pd.DataFrame  # indexed by line from 1, with "" in an empty cell
    format_name: str  # for the notes
    n_cells_by_line: pd.Series | None = None  # only of a text file
    separator: str | None = None  # only of a text file
    epoch_days: int = 0  # 1462 if a workbook counts its days from 1904
    uncalculated: dict[int, str] = field(default_factory=dict)  # by line, a formula's address


def find_header(table: RawTable, header_pattern: str = "") -> Sheet:
    """Returns the rows of data, named by the header above them if there is one.

    The table of a grid is mostly text, and has no rows of values to go by. For it, `header_pattern`
    is a regular expression that matches the words of one cell of the header.
    """
    is_filled_row = (table.cells != "").to_numpy(bool).any(axis=1)
    if not is_filled_row.any():
        raise InputError("it is empty")
    rows = table.cells[is_filled_row]
    top = np.vectorize(as_text, [object])(rows[:_TOP_ROWS].to_numpy(object))
    n_filled = (top != "").sum(axis=1)

    if header_pattern:
        header_row = _row_that_matches(top, n_filled, header_pattern)
        return _sheet_below_header(table, rows, top, header_row, has_units_row=False)

    n_values = _count_values(top)
    if n_values.max() < _FEWEST_VALUES:
        # Formulas with no saved value look like empty cells, and would be the true cause.
        unnamed_sheet = _sheet(table, names=[], cells=rows, notes=[])
        unnamed_sheet.refuse_uncalculated(rows.index[:_TOP_ROWS])
        raise InputError(
            "no row holds a time and a number in separate columns. It must be a table with rows of "
            "data; if its columns were not recognised, give separator="
        )

    first_data_row = _first_full_row(n_values)
    is_mostly_words = n_values <= _MOST_VALUE_SHARE_IN_HEADER * n_filled
    n_names = np.where(is_mostly_words, n_filled, 0)[:first_data_row]
    fewest_names = max(_LEAST_HEADER_WIDTH * n_filled[first_data_row], _FEWEST_NAMES)
    if n_names.max(initial=0) < fewest_names:
        return _sheet_without_header(table, rows, n_values, first_data_row)

    is_units_row = [all(map(_UNIT_CELL.fullmatch, row)) for row in top[:first_data_row]]
    # Of equally full rows, the nearest to the data is the header, and the others are titles.
    header_row = _last_argmax(np.where(is_units_row, 0, n_names))
    has_units_row = header_row + 1 < first_data_row and is_units_row[header_row + 1]
    return _sheet_below_header(table, rows, top, header_row, has_units_row)


def _row_that_matches(top: Array, n_filled: Array, pattern: str) -> int:
    """Returns the first row of several cells in which one matches, if another row follows it."""
    for row, cells in enumerate(top[:-1]):
        if n_filled[row] > 1 and any(re.search(pattern, to_words(cell)) for cell in cells):
            return row
    raise InputError("it has no header with node, parent and limit, above rows of data")


def _count_values(top: Array) -> Array:
    """Counts the times and numbers in each row of a table of text."""
    cells = pd.Series(top.ravel())
    stamps = parse_stamps(cells, interval_side="start")
    is_value = stamps.has_date | stamps.has_time | parse_numbers(cells).is_number
    return is_value.reshape(top.shape).sum(axis=1)


def _first_full_row(n_values: Array) -> int:
    """Returns the first row that has about as many values as a typical row of data."""
    typical = np.median(n_values[n_values >= _FEWEST_VALUES][-_TYPICAL_ROWS:])
    return int(np.argmax(n_values >= max(_LEAST_SHARE_OF_TYPICAL * typical, _FEWEST_VALUES)))


def _last_argmax(scores: Array) -> int:
    return len(scores) - 1 - int(np.argmax(scores[::-1]))


def _sheet(table: RawTable, names: list[str], cells: pd.DataFrame, notes: list[str]) -> Sheet:
    """Returns a sheet of these cells that knows what the table knows about its file."""
    return Sheet(
        names,
        cells,
        [f"Format: {table.format_name}.", *notes],
        separator=table.separator,
        epoch_days=table.epoch_days,
        uncalculated=table.uncalculated,
    )


def _sheet_without_header(
    table: RawTable, rows: pd.DataFrame, n_values: Array, first_full_row: int
) -> Sheet:
    """Takes the rows from the first full one on, and any sparser rows of data just above it."""
    first_row = first_full_row
    while first_row > 0 and n_values[first_row - 1] >= _FEWEST_VALUES:
        first_row -= 1
    names = [f"column {column + 1}" for column in rows.columns]
    note = f"No header; the data start on line {rows.index[first_row]}."
    sheet = _sheet(table, names, rows[first_row:], [note])
    sheet.has_header = False
    return sheet


def _sheet_below_header(
    table: RawTable, rows: pd.DataFrame, top: Array, header_row: int, has_units_row: bool
) -> Sheet:
    """Takes the rows below the header, as far to the right as the header has names."""
    header_cells = list(top[header_row])
    first_row = header_row + 1
    if has_units_row:
        header_cells = list(map(_with_unit, header_cells, top[first_row]))
        first_row += 1
    n_columns = 1 + max(column for column, cell in enumerate(header_cells) if cell)
    names = [
        " ".join(cell.split()) or f"column {column + 1}"
        for column, cell in enumerate(header_cells[:n_columns])
    ]

    header_line = rows.index[header_row]
    unnamed_cells = rows.iloc[first_row:, n_columns:]
    overlong_lines = _overlong_lines(unnamed_cells, table.n_cells_by_line, header_line)
    if len(overlong_lines) > 0.5 * len(unnamed_cells):
        raise InputError(
            f"line {overlong_lines[0]} and most others have more cells than the header on "
            f"line {header_line}: name every column, and quote numbers whose decimal mark is the "
            "separator"
        )
    named_cells = rows.iloc[first_row:, :n_columns]
    sheet = _sheet(table, names, named_cells, [f"Header on line {header_line}."])
    sheet.overlong_lines = overlong_lines
    return sheet


def _with_unit(name: str, unit: str) -> str:
    if not unit:
        return name
    return f"{name} ({unit.strip('()[]')})"


def _overlong_lines(
    unnamed_cells: pd.DataFrame, n_cells_by_line: pd.Series | None, header_line: int
) -> Array:
    """Returns the lines in which a stray separator may have pushed cells past the last name.

    Words under a header cell that is there, but empty, are only remarks. So is anything in a
    workbook, which has no separators and no `n_cells_by_line`.
    """
    has_unnamed_cells = (unnamed_cells != "").to_numpy(bool).any(axis=1)
    if n_cells_by_line is None or not has_unnamed_cells.any():
        return np.zeros(0, int)
    first_unnamed = unnamed_cells.iloc[:, 0].astype(str)
    continues_a_number = first_unnamed.str.match(_STARTS_LIKE_A_NUMBER).to_numpy(bool)
    is_wider = (n_cells_by_line[unnamed_cells.index] > n_cells_by_line[header_line]).to_numpy()
    return unnamed_cells.index.to_numpy()[has_unnamed_cells & (continues_a_number | is_wider)]
