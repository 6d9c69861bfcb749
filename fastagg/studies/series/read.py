"""A price or load series, from a file as its owner has it."""

from __future__ import annotations

import datetime as dt
import os
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.cells import as_text
from ..files.columns import Moment
from ..files.sheet import Sheet
from ..files.sources import open_sheet
from ..files.text import plain, quoted
from ..files.zones import may_change, to_index, zone_named
from .day_rows import by_interval
from .steps import Steps
from .times import find_time, find_values, read_times, stated_zone


class Options(NamedTuple):
    """What the user says about a series: see `read_series`."""

    column: str | int | None
    time: Any
    where: str | None
    timezone: str | None
    dayfirst: bool | None
    swap_dates: bool | None
    decimal: str | None


class SeriesWarning(UserWarning):
    """The series that was returned may not be the one that was meant."""


class Undecided(InputError):
    """Several series fit. The option with this value chooses the first."""

    def __init__(self, doubt: str, option: str, value: str) -> None:
        super().__init__(f"{doubt}: choose one, as with {option}={value!r}")
        self.first = {option: value}


def read_series(
    path: str | os.PathLike[str] | pd.DataFrame,
    column: str | int | None = None,
    *,
    timezone: str | None = None,
    time: Any = None,
    where: str | None = None,
    dayfirst: bool | None = None,
    swap_dates: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """One column of numbers, in the file's own unit, by the start of each interval.

    The series is named after its column. `attrs["notes"]` says what was chosen. Rows without a
    value are left out. Without a zone, the hour that autumn repeats is in the index twice.

    Parameters
    ----------
    path : path or DataFrame
    column : str or int, optional
        A name, a part of one, or a position from 0. By default the first of numbers, with a warning
        if there are several.
    time : column or pair of columns, optional
        The column of times, or a (date, time) or (date, period number) pair.
    where : str, optional
        Keeps the rows with this text in a column, as in "area=SE4".
    timezone, dayfirst, swap_dates, decimal, separator, encoding, sheet
        As for `read_sessions`.

    Returns
    -------
    pandas.Series

    Examples
    --------
    >>> frame = pd.DataFrame({"Date": "2025-01-13", "From": ["0:00", "1:00"], "EUR/MWh": [81, 79]})
    >>> fa.read_series(frame).tolist()
    [81.0, 79.0]
    """
    options = Options(column, time, where, timezone, dayfirst, swap_dates, decimal)
    with open_sheet(path, encoding, separator, sheet) as source:
        rows, moment = timed_rows(source, options)
        first, *others = named_columns(rows, moment, options)
        steps = read_steps(rows, moment, first, options)
    among = f", the first of {1 + len(others)} columns of numbers (column= for another)"
    chosen = f"Values: {rows.listed([first])}{among * bool(others)}."
    for doubt in filter(None, (chosen * bool(others), steps.conflict)):
        warnings.warn(doubt, SeriesWarning, stacklevel=2)
    offsets = np.unique(np.round(steps.clock - steps.start))
    fixed = dt.timezone(dt.timedelta(seconds=offsets[0])) if len(offsets) == 1 else dt.UTC
    index = to_index(steps.start, steps.zone or (fixed if steps.aware else None))
    series = pd.Series(steps.values, index.rename("time"), name=steps.name)
    series.attrs["notes"] = (*steps.notes, chosen)
    return series


def timed_rows(sheet: Sheet, options: Options) -> tuple[Sheet, Moment]:
    """The wanted rows, with one interval in each, and the columns of their times."""
    if np.any(sheet.overlong):
        raise InputError(f"line {sheet.lines[sheet.overlong][0]} has more cells than the header")
    if options.time is None and options.column is None:
        sheet = by_interval(sheet)
    if options.where is not None:
        _keep_rows(sheet, str(options.where))
    time = options.time
    return sheet, find_time(sheet) if time is None else sheet.find_moment("time", time)


def named_columns(sheet: Sheet, moment: Moment, options: Options) -> list[int]:
    """The column that the user names, or else all that may hold values."""
    column = options.column
    return find_values(sheet, moment) if column is None else [sheet.find("column", column)]


def read_steps(
    sheet: Sheet,
    moment: Moment,
    j: int,
    options: Options,
    site: dt.tzinfo | None = None,
    *,
    hints: bool = False,
) -> Steps:
    """Times with no offset are in `timezone`, or the zone that the file `hints` at, or `site`."""
    name, timezone, order = (
        sheet.listed([j]),
        options.timezone,
        (options.dayfirst, options.swap_dates),
    )
    numbers, marks = sheet.numbers(j, options.decimal)
    if len(marks) > 1:
        raise sheet.doubtful_number(j, numbers)
    values = numbers.values[marks[0]]
    zone = zone_named(timezone) if timezone else stated_zone(sheet, moment, hints)
    times, notes = read_times(sheet, moment, ~np.isnan(values), zone or site, *order)
    timed = ~np.isnan(times.start)
    kept = timed & ~np.isnan(values)
    sheet.require_calculated(sheet.lines[(timed != ~np.isnan(values)) | (kept & (values == 0))])
    if (timed & numbers.unreadable).any():
        raise InputError(f"{sheet.at(timed & numbers.unreadable, j)} is not a number: mend it")
    if not kept.any():
        raise InputError(f"no row has both a time in {sheet.listed(moment)} and a value in {name}")
    units = {unit: rows for unit, rows in numbers.units.items() if rows[kept].any()}
    for odd in (kept & (rows != rows[kept][0]) for rows in units.values()):
        if odd.any():
            raise InputError(f"{sheet.at(odd, j)} has another unit than the first value: mend it")
    if not kept.all():
        lost = f"{(~kept).sum():,} rows lack a time or a value and are left out"
        notes.append(f"{lost}, first line {sheet.lines[~kept][0]}.")
    rows = np.flatnonzero(kept)[np.argsort(times.start[kept], kind="stable")]
    steps = times._replace(
        **{field: getattr(times, field)[rows] for field in ("start", "length", "clock")},
        values=values[rows],
        name=sheet.names[j] + "".join(f" [{unit}]" for unit in units),
        notes=(*sheet.notes, f"Time: {sheet.listed(moment)}.", *notes),
    )
    return steps._replace(conflict=_conflict(sheet, steps, rows, moment))


def _keep_rows(sheet: Sheet, where: str) -> None:
    for condition in where.split("&"):
        name, equals, wanted = condition.partition("=")
        if not equals:
            raise InputError(f"where is {quoted(where)}: write it like 'area=SE4'")
        cells = sheet.cells[sheet.find("where", name)].astype(object).map(as_text)
        if not (kept := cells.map(plain) == plain(wanted.strip())).any():
            held = ", ".join(map(quoted, cells.unique()[:10]))
            raise InputError(f"where={quoted(where)} matches no row: that column holds {held}")
        sheet.cells = sheet.cells[kept]


def _conflict(sheet: Sheet, steps: Steps, rows: Array, moment: Moment) -> str:
    first = steps.first_conflict()
    if not len(rows := rows[first]):
        return ""
    one, other = (list(map(as_text, row)) for row in sheet.cells.iloc[rows].to_numpy(object))
    apart = [j for j in sheet.of_kind("text") or sheet.of_kind("number")[:-1] if one[j] != other[j]]
    remedy = "mend one, or if the file holds several series, choose one with where='COLUMN=TEXT'"
    if may_change(steps.clock[first]).any():
        remedy += ". If its clocks change then, give the series' own timezone="
    if apart:
        remedy = f"choose one series, as with where={f'{sheet.names[apart[0]]}={one[apart[0]]}'!r}"
    lines = " and line ".join(map(str, sheet.lines[rows]))
    return f"line {lines} both give a value for {quoted(other[moment[-1]])}: {remedy}"
