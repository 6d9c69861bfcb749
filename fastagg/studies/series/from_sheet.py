"""Picks the rows and the columns of a series in a sheet, and reads one column as `Steps`."""

import datetime as dt
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from ..files.cells import as_text, as_texts
from ..files.dates import DateOptions
from ..files.numbers import Numbers
from ..files.sheet import Kind, Sheet, TimeColumns
from ..files.text import plain, quoted
from ..files.zones import clocks_may_change, zone_named, zone_of_dtype
from .day_rows import one_row_per_interval
from .options import SeriesOptions
from .periods import PERIOD_WORDS, period_numbers
from .steps import Steps
from .times import find_time_columns, hinted_zone, read_intervals

_IDENTIFIER_WORDS = re.compile(r"^(id|no|nr|index|row|year|month|day|week|column \d+)$|\bid$")
_TEXTS_IN_A_MESSAGE = 10


class TimedSheet(NamedTuple):
    """A sheet with one interval in each row, and the columns that say which."""

    sheet: Sheet
    time_columns: TimeColumns


def timed_rows(sheet: Sheet, options: SeriesOptions) -> TimedSheet:
    """Brings a sheet to one interval in each row, and finds the columns of their times.

    The rows that `options.where` rules out are removed from the sheet itself.
    """
    sheet.refuse_overlong_lines()
    if options.time is None and options.column is None:
        sheet = one_row_per_interval(sheet)
    if options.where is not None:
        _remove_other_rows(sheet, str(options.where))
    if options.time is None:
        return TimedSheet(sheet, find_time_columns(sheet))
    return TimedSheet(sheet, sheet.find_time_columns("time", options.time))


def _remove_other_rows(sheet: Sheet, where: str) -> None:
    """Keeps only the rows that meet each condition in a text like "area=SE4&type=spot"."""
    for condition in where.split("&"):
        name, equals_sign, wanted = condition.partition("=")
        if not equals_sign:
            raise InputError(f"where is {quoted(where)}: write it like 'area=SE4'")
        texts = as_texts(sheet.cells[sheet.find_column("where", name)])
        matches = texts.map(plain) == plain(wanted.strip())
        if not matches.any():
            examples = ", ".join(map(quoted, texts.unique()[:_TEXTS_IN_A_MESSAGE]))
            raise InputError(f"where={quoted(where)} matches no row: that column holds {examples}")
        sheet.cells = sheet.cells[matches]


def value_columns(rows: TimedSheet, options: SeriesOptions) -> list[int]:
    """Returns the column that the user names, or else all columns that may hold the values."""
    sheet = rows.sheet
    if options.column is not None:
        return [sheet.find_column("column", options.column)]
    columns = [column for column in sheet.of_kind(Kind.NUMBER) if column not in rows.time_columns]
    if not columns:
        raise sheet.missing_column_error("no column holds numbers")
    return [column for column in columns if not _is_counter(sheet, column)] or columns


def _is_counter(sheet: Sheet, column: int) -> bool:
    """Whether a column only numbers the rows, the periods or the days."""
    words = sheet.words[column]
    last_word = words.split(" ")[-1]
    if not (_IDENTIFIER_WORDS.search(words) or PERIOD_WORDS.fullmatch(last_word)):
        return False
    if words.startswith("column"):  # it has no name, so its cells must tell
        return period_numbers(sheet, column) is not None
    return True


def read_steps(
    rows: TimedSheet,
    column: int,
    options: SeriesOptions,
    site_zone: dt.tzinfo | None = None,
    *,
    use_zone_hints: bool = False,
) -> Steps:
    """Reads one column as a step function, in the file's own unit.

    Times with no offset from UTC are in the zone of `options`, or else that of their type, or else
    `site_zone`. With `use_zone_hints`, a zone in their column's name or in a column of zones also
    goes before `site_zone`.
    """
    sheet, time_columns = rows
    numbers, possible_marks = sheet.numbers(column, options.decimal)
    if len(possible_marks) > 1:
        raise sheet.decimal_mark_error(column, numbers)
    values = numbers.values[possible_marks[0]]
    has_value = ~np.isnan(values)

    zone = _stated_zone(rows, options, use_zone_hints) or site_zone
    date_options = DateOptions(options.dayfirst, options.swap_dates)
    intervals = read_intervals(sheet, time_columns, has_value, zone, date_options)
    has_time = ~np.isnan(intervals.start)
    is_kept = has_time & has_value

    # A formula with no saved value reads as an empty cell, or as 0.
    sheet.refuse_uncalculated(sheet.lines[(has_time != has_value) | (is_kept & (values == 0))])
    is_unreadable = has_time & numbers.unreadable
    if is_unreadable.any():
        cell = sheet.describe_first_cell(is_unreadable, column)
        raise InputError(f"{cell} is not a number: mend it")
    if not is_kept.any():
        raise InputError(
            f"no row has both a time in {sheet.describe_columns(time_columns)} and a value in "
            f"{sheet.describe_columns([column])}"
        )
    cell_unit = _unit_in_cells(sheet, column, numbers, is_kept)

    notes = [*sheet.notes, f"Time: {sheet.describe_columns(time_columns)}.", *intervals.notes]
    if not is_kept.all():
        notes.append(
            f"{(~is_kept).sum():,} rows lack a time or a value and are left out, first line "
            f"{sheet.lines[~is_kept][0]}."
        )
    row_of_step = np.flatnonzero(is_kept)[np.argsort(intervals.start[is_kept], kind="stable")]
    steps = Steps(
        start=intervals.start[row_of_step],
        length=intervals.length[row_of_step],
        clock=intervals.clock[row_of_step],
        values=values[row_of_step],
        name=f"{sheet.names[column]} [{cell_unit}]" if cell_unit else sheet.names[column],
        aware=intervals.aware,
        zone=zone,
        is_daily_profile=intervals.is_daily_profile,
        states_ends=intervals.states_ends,
        notes=tuple(notes),
    )
    overlapping = steps.first_overlap()
    if overlapping is None:
        return steps
    conflict = _describe_conflict(rows, row_of_step[overlapping], steps.clock[overlapping])
    return replace(steps, conflict=conflict)


def _stated_zone(rows: TimedSheet, options: SeriesOptions, use_hints: bool) -> dt.tzinfo | None:
    if options.timezone:
        return zone_named(options.timezone)
    if use_hints:
        return hinted_zone(rows.sheet, rows.time_columns)
    return zone_of_dtype(rows.sheet.cells[rows.time_columns[0]])


def _unit_in_cells(sheet: Sheet, column: int, numbers: Numbers, is_kept: Array) -> str | None:
    """Returns the unit that the kept cells carry, if any. Raises `InputError` if they differ."""
    for unit, has_unit in numbers.units.items():
        if not has_unit[is_kept].any():
            continue
        first_has_unit = has_unit[is_kept][0]
        differs = is_kept & (has_unit != first_has_unit)
        if differs.any():
            cell = sheet.describe_first_cell(differs, column)
            raise InputError(f"{cell} has another unit than the first value: mend it")
        return unit
    return None


def _describe_conflict(rows: TimedSheet, two_rows: Array, their_clock: Array) -> str:
    """Says which two rows give a value for the same time, and what the likeliest remedy is."""
    sheet = rows.sheet
    first_cells, second_cells = (
        [as_text(cell) for cell in row] for row in sheet.cells.iloc[two_rows].to_numpy(object)
    )
    # With no text, a number such as a meter's may tell series apart. The last is the value itself.
    label_columns = sheet.of_kind(Kind.TEXT) or sheet.of_kind(Kind.NUMBER)[:-1]
    differing = [column for column in label_columns if first_cells[column] != second_cells[column]]
    if differing:
        condition = f"{sheet.names[differing[0]]}={first_cells[differing[0]]}"
        remedy = f"choose one series, as with where={condition!r}"
    else:
        remedy = (
            "mend one, or if the file holds several series, choose one with where='COLUMN=TEXT'"
        )
        if clocks_may_change(their_clock).any():
            remedy += ". If its clocks change then, give the series' own timezone="

    first_line, second_line = sheet.lines[two_rows]
    time = quoted(second_cells[rows.time_columns[-1]])
    return f"line {first_line} and line {second_line} both give a value for {time}: {remedy}"
