"""`Sheet`: a table whose header has been found, and whose columns have been classed."""

import enum
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array, one_of
from .cells import MISSING, as_text
from .numbers import DECIMAL_MARKS, Numbers, parse_numbers
from .stamps import parse_stamps
from .text import plain, quoted
from .units import to_words

#: What a table can be read from.
TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
#: How a user names a column: by its name, by a part of its name, or by its position from 0.
ColumnChoice = str | int
#: How a user names the columns of a time: one column, a (date, time) pair, or "DATE+TIME".
TimeChoice = ColumnChoice | Sequence[ColumnChoice]
#: The positions of the columns that hold a time: one column, or that of a date and that of a time.
TimeColumns = tuple[int, ...]

_SAMPLE_SIZE = 400  # cells, which are enough to tell a column's kind
_COLUMNS_IN_A_MESSAGE = 40

# Words under which a plain number, such as 45363.75, may be a time.
_TIME_WORDS = re.compile(
    r"time|date|datum|zeit|tijd|\btid|heure|\bora\b|"
    r"start|\bend|stop|arriv|depart|connect|plug|created|\bts\b|debut|\bfin|begin"
)
#: The name of a meter's reading, such as "Meter start (kWh)". Its numbers are not times.
METER_READING_WORDS = re.compile(
    r"^(?!.*(time|date|datum|zeit|tijd))"  # but "Reading date" is a time
    r".*(\b[km]?wh\b|meter|zahler|stand\b|reading|value|\bindex)"
)


class Kind(enum.Enum):
    """What most cells of a column hold."""

    DATETIME = enum.auto()  # a date with a time of day
    MIDNIGHT = enum.auto()  # a date whose time is always 00:00, which may be just a date
    DATE = enum.auto()  # a date with no time of day
    TIME = enum.auto()  # a time of day with no date
    NUMBER = enum.auto()
    TEXT = enum.auto()


#: The kinds of column that have a date; and those that have a date, a time of day or both.
DATE_KINDS = (Kind.DATETIME, Kind.MIDNIGHT, Kind.DATE)
STAMP_KINDS = (*DATE_KINDS, Kind.TIME)


class NumberColumn(NamedTuple):
    numbers: Numbers
    possible_marks: list[str]  # the one decimal mark that applies, or both if nothing settles it


@dataclass
class Sheet:
    """The rows of data of a table, with the names of their columns.

    Columns are referred to by their position from 0.

    Attributes
    ----------
    names : list of str
    cells : DataFrame
        Its columns are the positions. Its index holds the line of the file that each row is on,
        or the number of its record, both from 1.
    notes : list of str
        How the file was read. The first note names its format.
    has_header : bool
        If not, the names are "column 1", "column 2" and so on.
    overlong_lines : ndarray
        The lines that have more cells than there are names.
    separator : str, optional
        Of a text file.
    epoch_days : int
        What to add to a date that is written as a count of days, if a workbook counts from 1904.
    uncalculated : dict
        For each line of a workbook that has a formula with no saved value, that cell's address.
    """

    names: list[str]
    cells: pd.DataFrame
    notes: list[str]
    has_header: bool = True
    overlong_lines: Array = field(default_factory=lambda: np.zeros(0, int))
    separator: str | None = None
    epoch_days: int = 0
    uncalculated: dict[int, str] = field(default_factory=dict)

    @property
    def lines(self) -> Array:
        """The line of the file that each row is on."""
        return self.cells.index.to_numpy()

    @cached_property
    def words(self) -> list[str]:
        """Each column's name as plain lower-case words, for matching against patterns."""
        return [to_words(name) for name in self.names]

    @cached_property
    def kinds(self) -> list[Kind]:
        """Each column's kind, as judged from a sample of its cells when it is first needed."""
        return [self._judge_kind(column) for column in range(len(self.names))]

    def of_kind(self, *kinds: Kind) -> list[int]:
        """Returns the columns that have one of these kinds."""
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def sample(self, column: int) -> pd.Series:
        """Returns a few hundred cells that are not missing, spread evenly over a column."""
        cells = self.cells[column].dropna()
        if pd.api.types.is_string_dtype(cells.dtype):
            cells = cells[cells != ""]
        cells = cells.iloc[:: max(len(cells) // _SAMPLE_SIZE, 1)]
        return cells.loc[[as_text(cell).lower() not in MISSING for cell in cells.tolist()]]

    def _judge_kind(self, column: int) -> Kind:
        """Returns the kind of at least half of a column's sample."""
        cells = self.sample(column)
        if cells.empty:
            return Kind.TEXT
        stamps = parse_stamps(
            cells, allow_numbers=self._is_named_like_a_time(column), interval_side="start"
        )
        if stamps.has_date.mean() >= 0.5:
            if (stamps.seconds > 0).any():
                return Kind.DATETIME
            return Kind.MIDNIGHT if stamps.has_time.any() else Kind.DATE
        if stamps.has_time.mean() >= 0.5:
            return Kind.TIME
        if parse_numbers(cells).unreadable.mean() <= 0.5:
            return Kind.NUMBER
        return Kind.TEXT

    def _is_named_like_a_time(self, column: int) -> bool:
        words = self.words[column]
        if not self.has_header or METER_READING_WORDS.search(words):
            return False
        return bool(_TIME_WORDS.search(words))

    def only_rows(self, is_kept: Array) -> "Sheet":
        """Returns a sheet with some of the rows, whose columns keep the kinds that they have."""
        if is_kept.all():
            return self
        smaller = replace(self, cells=self.cells[is_kept])
        smaller.kinds = self.kinds
        return smaller

    def numbers(self, column: int, decimal: str | None) -> NumberColumn:
        """Reads a column as numbers, and finds its decimal mark unless `decimal` gives it."""
        numbers = parse_numbers(self.cells[column])
        if decimal is not None:
            one_of("decimal", decimal, DECIMAL_MARKS)
            return NumberColumn(numbers, [decimal])
        if not numbers.is_ambiguous.any():
            # Either mark gives the same values, so this one is only for the notes.
            return NumberColumn(numbers, ["," if numbers.marks == {","} else "."])
        marks = numbers.marks or self._marks_shown_elsewhere(column)
        return NumberColumn(numbers, list(marks) if len(marks) == 1 else list(DECIMAL_MARKS))

    def _marks_shown_elsewhere(self, column: int) -> set[str]:
        """Returns the decimal marks that the other columns show, or else the separator."""
        marks: set[str] = set()
        for other in self.of_kind(Kind.NUMBER):
            if other != column:
                marks |= parse_numbers(self.sample(other)).marks
        # Where commas separate cells, a point is hardly ever a thousands mark.
        only_the_separator_tells = len(marks) != 1 and self.separator == ","
        if only_the_separator_tells and any("." in cell for cell in self.sample(column)):
            return {"."}
        return marks

    def find_column(self, option: str, choice: ColumnChoice) -> int:
        """Returns the column that a user has chosen. `option` is the keyword, for the message.

        An equal name is tried first, then the beginning of a name, then any part of one, and last
        a position. Case, accents and spacing do not matter.
        """
        names = [_comparable(name) for name in self.names]
        wanted = _comparable(str(choice))
        is_position = wanted.isdecimal()
        ways_to_match = []
        if isinstance(choice, str):
            ways_to_match.append([name == wanted for name in names])
            if not is_position:
                ways_to_match.append([name.startswith(wanted) for name in names])
                ways_to_match.append([wanted in name for name in names])
        for matches in ways_to_match:
            if matches.count(True) == 1:
                return matches.index(True)
        if is_position and int(wanted) < len(names):
            return int(wanted)
        raise self.missing_column_error(f"{option}={quoted(choice)} names no single column")

    def find_time_columns(self, option: str, choice: TimeChoice) -> TimeColumns:
        """Returns the one or two columns that a user has chosen for a time."""
        if isinstance(choice, str) and choice not in self.names:
            choice = choice.split("+")
        choices = np.array(choice, object, ndmin=1)[:2]
        return tuple(self.find_column(option, column_choice) for column_choice in choices)

    def describe_columns(self, columns: Iterable[int]) -> str:
        """Lists the names of these columns for a message."""
        return ", ".join(quoted(self.names[column]) for column in columns)

    def describe_first_cell(self, is_meant: Array, column: int) -> str:
        """Names a column's cell in the first row of a mask, as in "'abc' on line 7"."""
        row = int(np.argmax(is_meant))
        return f"{quoted(as_text(self.cells.iat[row, column]))} on line {self.lines[row]}"

    def missing_column_error(self, complaint: str) -> InputError:
        """Returns an error that lists the columns after the complaint."""
        columns = range(min(len(self.names), _COLUMNS_IN_A_MESSAGE))
        return InputError(f"{complaint}. The columns are {self.describe_columns(columns)}")

    def decimal_mark_error(self, column: int, numbers: Numbers) -> InputError:
        """Returns the error for a column whose values depend on an unknown decimal mark."""
        cell = self.describe_first_cell(numbers.is_ambiguous, column)
        return InputError(
            f"{cell} could have a decimal mark or a thousands mark, and nothing in the file "
            "settles it: give decimal='.' or decimal=','"
        )

    def refuse_overlong_lines(self) -> None:
        """Raises `InputError` if any line has more cells than the header."""
        if len(self.overlong_lines):
            raise InputError(f"line {self.overlong_lines[0]} has more cells than the header")

    def refuse_uncalculated(self, lines: Iterable[int]) -> None:
        """Raises `InputError` if one of these lines has a formula with no saved value."""
        affected_lines = set(lines) & set(self.uncalculated)
        if affected_lines:
            address = self.uncalculated[affected_lines.pop()]
            raise InputError(
                f"cell {address} holds a formula with no saved value: open the workbook in a "
                "spreadsheet program and save it, which calculates the formulas"
            )


def _comparable(name: str) -> str:
    return " ".join(plain(name).split())
