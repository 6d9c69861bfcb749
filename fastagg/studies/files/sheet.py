"""A table with its header found and its columns classed."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array, one_of
from .cells import MISSING, as_text
from .numbers import Numbers, parse_numbers
from .stamps import parse_stamps
from .text import plain, quoted
from .units import words

_SAMPLE = 400  # cells that tell a column's kind
_TIME_NAME = re.compile(
    r"time|date|datum|zeit|tijd|\btid|heure|\bora\b|start|\bend|stop|arriv|depart|connect|plug|"
    r"created|\bts\b|debut|\bfin|begin"
)
#: A meter's reading, such as 'Meter start (kWh)': a number of this size is no date.
READING = re.compile(
    r"^(?!.*(time|date|datum|zeit|tijd)).*(\b[km]?wh\b|meter|zahler|stand\b|reading|value|\bindex)"
)


@dataclass
class Sheet:
    names: list[str]
    cells: pd.DataFrame  # columns from 0; the index is the lines, or the records' numbers from 1
    notes: list[str]
    headed: bool = True
    overlong: Any = False  # which rows have more cells than names
    separator: str | None = None
    epoch: int = 0  # days to add to a date that is written as a number
    uncalculated: dict[int, str] = field(default_factory=dict)  # by line, a formula with no value

    @property
    def lines(self) -> Array:
        return self.cells.index.to_numpy()

    @cached_property
    def words(self) -> list[str]:
        return list(map(words, self.names))

    def sample(self, j: int) -> pd.Series:
        column = self.cells[j].dropna()
        column = column[column != ""] if pd.api.types.is_string_dtype(column.dtype) else column
        column = column.iloc[:: max(len(column) // _SAMPLE, 1)]
        return column.loc[[as_text(cell).lower() not in MISSING for cell in column.tolist()]]

    @cached_property
    def kinds(self) -> list[str]:
        """Of each column: 'moment', 'midnight', 'date', 'time', 'number' or 'text'."""
        return list(map(self._kind, range(len(self.names))))

    def _kind(self, j: int) -> str:
        cells, name = self.sample(j), self.words[j]
        numeric = self.headed and bool(_TIME_NAME.search(name)) and not READING.search(name)
        if cells.empty:
            return "text"
        stamps = parse_stamps(cells, numeric=numeric, part=0)
        if stamps.dated.mean() >= 0.5:
            return (
                "moment"
                if (stamps.seconds > 0).any()
                else "midnight"
                if stamps.timed.any()
                else "date"
            )
        if stamps.timed.mean() >= 0.5:
            return "time"
        return "number" if parse_numbers(cells).unreadable.mean() <= 0.5 else "text"

    def of_kind(self, *kinds: str) -> list[int]:
        return [j for j, kind in enumerate(self.kinds) if kind in kinds]

    def numbers(self, j: int, decimal: str | None) -> tuple[Numbers, list[str]]:
        """With the decimal marks that its cells allow, then other columns, then the separator."""
        numbers = parse_numbers(self.cells[j])
        if decimal is not None:
            one_of("decimal", decimal, (".", ","))
        if decimal or not numbers.doubtful.any():
            return numbers, [decimal or ("," if numbers.marks == {","} else ".")]
        others = (parse_numbers(self.sample(k)).marks for k in self.of_kind("number") if k != j)
        marks = numbers.marks or set().union(*others)
        if not numbers.marks and len(marks) != 1 and self.separator == ",":
            marks = {"."} if any("." in cell for cell in self.sample(j)) else marks
        return numbers, list(marks) if len(marks) == 1 else [".", ","]

    def doubtful_number(self, j: int, numbers: Numbers) -> InputError:
        return InputError(
            f"{self.at(numbers.doubtful, j)} could have a decimal mark or a thousands mark, and "
            "nothing in the file settles it: give decimal='.' or decimal=','"
        )

    def find(self, option: str, wanted: str | int) -> int:
        """A column by its name, a part of its name, or its position from 0."""
        *names, text = (" ".join(plain(str(name)).split()) for name in (*self.names, wanted))
        for matches in (str.__eq__, str.startswith, str.__contains__) * isinstance(wanted, str):
            found = [j for j, name in enumerate(names) if matches(name, text)]
            if len(found) == 1 and (matches is str.__eq__ or not text.isdecimal()):
                return found[0]
        if text.isdecimal() and int(text) < len(names):
            return int(text)
        raise self.lacking(f"{option}={quoted(wanted)} names no single column")

    def find_moment(self, option: str, wanted: Any) -> tuple[int, ...]:
        """One column, or two as a pair or as 'DATE+TIME'."""
        if isinstance(wanted, str) and wanted not in self.names:
            wanted = wanted.split("+")
        return tuple(self.find(option, name) for name in np.array(wanted, object, ndmin=1)[:2])

    def lacking(self, complaint: str) -> InputError:
        return InputError(
            f"{complaint}. The columns are {self.listed(range(len(self.names))[:40])}"
        )

    def listed(self, columns: Iterable[int]) -> str:
        return ", ".join(quoted(self.names[j]) for j in columns)

    def at(self, rows: Array, j: int) -> str:
        """The first of these rows' cells in a column."""
        row = int(np.argmax(rows))
        return f"{quoted(as_text(self.cells.iat[row, j]))} on line {self.lines[row]}"

    def require_calculated(self, lines: Iterable[int]) -> None:
        for line in set(lines) & set(self.uncalculated):
            raise InputError(
                f"cell {self.uncalculated[line]} holds a formula with no saved value: open the "
                "workbook in a spreadsheet program and save it, which calculates the formulas"
            )
