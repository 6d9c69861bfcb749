"""Unfolds a table that has a row for each day, and a column for each interval of the day.

Many utilities export their meters that way. The other readers expect a row for each interval.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..files.cells import as_text, as_texts
from ..files.sheet import Kind, Sheet
from ..files.text import plain
from ..files.units import watt_unit
from ..files.zones import MINUTES_PER_DAY

_TIME_IN_A_NAME = re.compile(
    r"(?<![\d:.])(?P<hour>\d\d?)[:h.](?P<minute>\d\d)(?::00)? ?(?P<half>[ap]m)?"
)
_PERIOD_NAME = re.compile(
    r"(?:h|he|hh|hr|hour(?: ending)?|ora|hora|uur|stunde|heure|p|sp|period|int|interval|q|"
    r"[km]?wh?)?"  # a word or a unit before the number, as in "H1" or "kWh_1"
    r"[ _]*(?P<number>\d{1,3})"
    r"(?: ?\(.*\))?"  # a unit after it
)
_FEWEST_INTERVALS = 23  # the hours of the shortest day
# A header of times looks like data, and so may have been missed. It is sought in so many rows.
_TOP_ROWS = 5


class _IntervalColumns(NamedTuple):
    heading: str  # for the column that their labels will make up: "Time" or "Period"
    label_by_column: dict[int, str]  # each interval's start, such as "00:30", or its number


def one_row_per_interval(sheet: Sheet) -> Sheet:
    """Unfolds a table with a row for each day, and returns any other table as it is."""
    if len(sheet.names) <= _FEWEST_INTERVALS:
        return sheet
    possible_headers = [sheet.names]
    if not sheet.has_header:
        possible_headers.extend(sheet.cells[:_TOP_ROWS].to_numpy(object))
    for first_data_row, header in enumerate(possible_headers):
        names = [as_text(cell) for cell in header]
        intervals = _columns_of_times(names) or _columns_of_periods(names)
        if intervals:
            days = replace(sheet, names=names, cells=sheet.cells[first_data_row:], has_header=True)
            return _unfolded(days, intervals) or sheet
    return sheet


def _columns_of_times(names: list[str]) -> _IntervalColumns | None:
    """Finds the names that hold a time of day, if those times divide a day evenly."""
    minute_by_column = {}
    for column, name in enumerate(names):
        minute = _minute_in_name(name)
        if minute is not None:
            minute_by_column[column] = minute
    distinct_minutes = set(minute_by_column.values())
    if len(distinct_minutes) < _FEWEST_INTERVALS:
        return None
    length = MINUTES_PER_DAY // len(distinct_minutes)
    if distinct_minutes != set(range(0, MINUTES_PER_DAY, length)):
        return None

    first_minute = next(iter(minute_by_column.values()))
    names_are_ends = first_minute == length  # as in 00:30, 01:00, ..., 24:00
    label_by_column = {}
    for column, minute in minute_by_column.items():
        start = (minute - length) % MINUTES_PER_DAY if names_are_ends else minute
        label_by_column[column] = f"{start // 60:02}:{start % 60:02}"
    return _IntervalColumns("Time", label_by_column)


def _minute_in_name(name: str) -> int | None:
    """Returns the first time of day in a name, in minutes from midnight. 24:00 gives 0."""
    # A workbook gives 24:00 as a duration, which Python writes as "1 day, 0:00:00".
    match = _TIME_IN_A_NAME.search(plain(name).replace("1 day, 0", "24"))
    if match is None:
        return None
    hour = int(match["hour"])
    if match["half"] == "am":
        hour = hour % 12
    elif match["half"] == "pm":
        hour = hour % 12 + 12
    return (60 * hour + int(match["minute"])) % MINUTES_PER_DAY


def _columns_of_periods(names: list[str]) -> _IntervalColumns | None:
    """Finds the names that hold a period's number, if those numbers count up from 0 or 1."""
    number_by_column = {}
    for column, name in enumerate(names):
        match = _PERIOD_NAME.fullmatch(plain(name))
        if match:
            number_by_column[column] = int(match["number"])
    numbers = list(number_by_column.values())
    if len(numbers) < _FEWEST_INTERVALS or numbers[0] > 1 or (np.diff(numbers) != 1).any():
        return None
    labels = {column: str(number) for column, number in number_by_column.items()}
    return _IntervalColumns("Period", labels)


def _unfolded(days: Sheet, intervals: _IntervalColumns) -> Sheet | None:
    """Returns a row for each filled interval, or None unless each row of `days` has a bare date.

    The new sheet has the other columns, such as the date and the meter, then the interval's label,
    and then its value. Daily totals are left out.
    """
    other_columns = [
        column
        for column, name in enumerate(days.names)
        if name and column not in intervals.label_by_column
    ]
    other_kinds = {days.kinds[column] for column in other_columns}
    if other_kinds & {Kind.DATETIME, Kind.TIME} or not other_kinds & {Kind.DATE, Kind.MIDNIGHT}:
        return None
    number_columns = days.of_kind(Kind.NUMBER)
    value_columns = [column for column in intervals.label_by_column if column in number_columns]
    if len(value_columns) < _FEWEST_INTERVALS:
        return None

    daily_totals = [
        column
        for column in other_columns
        if column in number_columns and watt_unit(days.names[column])
    ]
    kept_columns = [column for column in other_columns if column not in daily_totals]
    unit = watt_unit(days.names[value_columns[0]])
    if unit is None and daily_totals:
        unit = watt_unit(days.names[daily_totals[0]])

    labels = [intervals.label_by_column[column] for column in value_columns]
    values = pd.Series(days.cells[value_columns].to_numpy(object).ravel())
    cells = _repeated_rows(days, kept_columns, times=len(value_columns))
    label_column = len(kept_columns)
    cells[label_column] = np.tile(labels, len(days.cells)).astype(object)
    cells[label_column + 1] = values.to_numpy()

    names = [days.names[column] for column in kept_columns]
    names += [intervals.heading, f"Value ({unit.name})" if unit else "Value"]
    format_note = days.notes[0]
    notes = [format_note, f"Each row is a day, with {len(value_columns)} columns of intervals."]
    is_filled = (values.map(as_text) != "").to_numpy()
    sheet = replace(days, names=names, cells=cells[is_filled], notes=notes)
    for position, column in enumerate(kept_columns):
        sheet.kinds[position] = Kind.TEXT if column in number_columns else days.kinds[column]
    return sheet


def _repeated_rows(days: Sheet, columns: list[int], times: int) -> pd.DataFrame:
    """Returns these columns, numbered anew, with each row repeated so many times.

    Numbers become text. One such as a meter's is then a label that `where` can choose by, and is
    not taken for the series.
    """
    rows = np.repeat(np.arange(len(days.cells)), times)
    cells = days.cells[columns].iloc[rows].set_axis(range(len(columns)), axis=1)
    for position, column in enumerate(columns):
        if days.kinds[column] is Kind.NUMBER:
            cells[position] = as_texts(cells[position])
    return cells
