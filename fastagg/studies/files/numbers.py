"""Reads numbers with any decimal mark, grouping of thousands and unit.

The patterns here match the shapes of cells, in which every digit is written as 0.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..checks import Array
from .cells import Shape, split_column

DECIMAL_MARKS = (".", ",")

_NUMBER = re.compile(
    r"'?"  # a spreadsheet's sign that the cell is text
    r"(?P<bracket>\()?"  # accountants write a negative number in brackets
    r"(?P<leading_sign>[-+])? ?(?P<currency>[€$£])? ?(?P<sign>[-+])?"  # -€5 or €-5
    r"(?P<digits>[0.,' ]*0[.,]?)"  # with any marks between them
    r"(?:[eE](?P<exponent>[-+]?0+))?"
    r"(?P<trailing_sign>-)? ?"
    r"(?P<unit>(?:[^\W\d_]|[€$£¢%/]){1,14})?"  # letters or symbols, as in kWh or €/MWh
    r"(?(bracket)\))"
)


def _digits_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    return re.compile(
        r"(?:0*"  # the whole part has no groups,
        rf"|0{{1,3}}(?P<group>[{thousands_mark}' ])000(?:(?P=group)000)*)"  # or groups of three
        rf"(?:\{decimal_mark}0*)?"
    )


_DIGITS_BY_DECIMAL_MARK = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Numbers(NamedTuple):
    """A column of numbers, read once with each decimal mark.

    The two readings differ only in ambiguous cells such as 1.234. A cell that can be read in just
    one way, such as 1.5, has that value in both.
    """

    values: dict[str, Array]  # by decimal mark; NaN where a cell is missing or unreadable
    marks: set[str]  # the decimal marks that the unambiguous cells show
    units: dict[str, Array]  # for each unit that is written in cells, whether each row has it
    unreadable: Array  # whether each cell holds something other than a number

    @property
    def is_ambiguous(self) -> Array:
        """Whether each cell's value depends on the decimal mark."""
        return np.abs(self.values["."] - self.values[","]) > 0

    @property
    def is_number(self) -> Array:
        """Whether each cell holds a number."""
        return ~np.isnan(self.values["."])


class _ShapeValues(NamedTuple):
    """The values of the cells of one shape."""

    with_point: Array
    with_comma: Array
    proven_mark: str | None  # the decimal mark, if these cells show which it is


def parse_numbers(column: pd.Series) -> Numbers:
    """Reads a column of typed cells or text as numbers."""
    typed, shapes = split_column(column)
    if typed.dtype.kind == "f":
        typed_values = typed.to_numpy()
    else:  # datetimes and durations are no numbers, and inf marks them as unreadable below
        typed_values = np.where(typed.isna(), np.nan, np.inf)
    with_point = typed_values.copy()
    with_comma = typed_values.copy()
    unreadable = np.zeros(len(column), bool)
    proven_marks: set[str] = set()
    rows_by_unit: dict[str, Array] = {}

    for shape in shapes:
        match = _NUMBER.fullmatch(shape.text)
        shape_values = _read_shape(shape, match) if match else None
        if match is None or shape_values is None:
            unreadable[shape.rows] = True
            continue
        with_point[shape.rows] = shape_values.with_point
        with_comma[shape.rows] = shape_values.with_comma
        if shape_values.proven_mark:
            proven_marks.add(shape_values.proven_mark)
        unit = (match["currency"] or "") + (match["unit"] or "")
        if unit:
            has_unit = rows_by_unit.setdefault(unit, np.zeros(len(column), bool))
            has_unit[shape.rows] = True

    unreadable |= np.isinf(with_point) | np.isinf(with_comma)
    with_point[unreadable] = np.nan
    with_comma[unreadable] = np.nan
    return Numbers({".": with_point, ",": with_comma}, proven_marks, rows_by_unit, unreadable)


def _read_shape(shape: Shape, match: re.Match[str]) -> _ShapeValues | None:
    """Reads the cells of one shape. Returns None if their digits fit neither decimal mark."""
    digits = match["digits"]
    has_exponent = bool(match["exponent"])
    possible_marks = [
        mark for mark in DECIMAL_MARKS if _DIGITS_BY_DECIMAL_MARK[mark].fullmatch(digits)
    ]
    if not possible_marks:
        return None
    if len(possible_marks) == 1:
        values = _values(shape, match, possible_marks[0])
        # Scientific notation often ignores the locale, so it proves nothing about other cells.
        return _ShapeValues(values, values, None if has_exponent else possible_marks[0])

    with_point = _values(shape, match, ".")
    with_comma = _values(shape, match, ",")
    written_marks = [mark for mark in DECIMAL_MARKS if mark in digits]
    if not written_marks:
        return _ShapeValues(with_point, with_comma, None)

    # The shape is like 1.234. But nobody groups the thousands of 0.234, or of 1.234e5.
    written_mark = written_marks[0]
    as_decimal = with_point if written_mark == "." else with_comma
    if has_exponent:
        return _ShapeValues(as_decimal, as_decimal, None)
    starts_with_zero = shape.digits[0] == 0
    return _ShapeValues(
        with_point=np.where(starts_with_zero, as_decimal, with_point),
        with_comma=np.where(starts_with_zero, as_decimal, with_comma),
        proven_mark=written_mark if starts_with_zero.any() else None,
    )


def _values(shape: Shape, match: re.Match[str], decimal_mark: str) -> Array:
    """Returns the value of each cell of a shape, if this is the decimal mark."""
    n_decimals = match["digits"].partition(decimal_mark)[2].count("0")
    power_of_ten = np.array([-n_decimals], float)
    if match["exponent"]:
        exponent = shape.number(*match.span("exponent"))
        if "-" in match["exponent"]:
            exponent = -exponent
        power_of_ten = power_of_ten + exponent

    mantissa = shape.number(*match.span("digits"))
    signs = (match["leading_sign"], match["sign"], match["trailing_sign"])
    if match["bracket"] or "-" in signs:
        mantissa = -mantissa

    # A double holds 100 exactly but not 0.01, so dividing gives what `float` would.
    with np.errstate(all="ignore"):
        return np.where(
            power_of_ten < 0, mantissa / 10.0**-power_of_ten, mantissa * 10.0**power_of_ten
        )
