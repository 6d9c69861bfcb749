"""A price or load series, from a file as its owner has it."""

import os
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array
from .columns import Moment, read_moment, side_of
from .dates import DAY, choose_order, clock_times, instants, to_index, zone_named
from .numbers import parse_numbers
from .quantities import doubtful_number, possible_marks
from .sheet import Sheet, load_sheet, naming
from .stamps import NAMED_MONTH, Stamps, parse_stamps

_PERIOD = re.compile(
    r"period|hour|stunde|heure|\buur\b|\bora\b|hora|interval|slot|\b(ptu|isp|mtu|hh|he|sp|h)\b|quarter|time"
)
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)
_IDENTIFIER = re.compile(r"^(id|no|nr|index|row|year|month|day|week|column \d+)$|\bid$")


class FirstColumnWarning(UserWarning):
    """No column was named, and there are several."""


def read_series(
    path: str | os.PathLike[str] | pd.DataFrame,
    column: str | int | None = None,
    *,
    timezone: str | None = None,
    time: Any = None,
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

    Args:
        column: a name, a part of one, or a position from 0. By default the first of numbers, with
            a warning if there are several.
        time: the column of times, or a (date, time) or (date, period number) pair.
        timezone, dayfirst, swap_dates, decimal, separator, encoding, sheet: as for `read_sessions`.
    """
    with naming(path):
        source = load_sheet(path, encoding=encoding, separator=separator, sheet=sheet)
        if len(source.overlong):
            raise InputError(
                f"line {source.lines[source.overlong[0]]} has more cells than the header: mend it"
            )
        given = time.split("+") if isinstance(time, str) and time not in source.names else time
        moment = (
            _find_time(source)
            if time is None
            else tuple(source.find("time", name) for name in np.atleast_1d(given).tolist())
        )
        j, notes = _find_values(source, moment, column)
        numbers = parse_numbers(source.cells[:, j])
        marks = possible_marks(source, j, numbers, decimal)
        if len(marks) > 1:
            raise doubtful_number(source, j, numbers)
        values = numbers.read(marks[0])
        zone = timezone or source.zone
        index, remarks = _read_times(source, moment, ~np.isnan(values), zone, dayfirst, swap_dates)
        timed = ~index.isna()
        if (timed & numbers.unreadable).any():
            raise InputError(
                f"{source.at(int(np.argmax(timed & numbers.unreadable)), j)} is not a number: mend "
                "it, or empty the cell"
            )
        kept = timed & ~np.isnan(values)
        units = numbers.units[kept]
        if (odd := np.flatnonzero(kept)[units != units[:1]]).size:
            raise InputError(
                f"{source.at(odd[0], j)} has another unit than the first value: write all in the "
                "same way"
            )
        if not kept.any():
            raise InputError(
                f"no row has both a time in {source.listed(moment)} and a value in "
                f"{source.listed([j])}"
            )
    if not kept.all():
        remarks.append(
            f"{(~kept).sum():,} rows lack a time or a value and are left out, first line "
            f"{source.lines[~kept][0]}."
        )
    name = source.names[j] + (f" [{units[0]}]" if units[0] else "")
    series = pd.Series(values[kept], index[kept].rename("time"), name=name)
    series = series.sort_index(kind="stable")
    series.attrs["notes"] = (*source.notes, f"Time: {source.listed(moment)}.", *notes, *remarks)
    return series


def _find_time(sheet: Sheet) -> Moment:
    def first(*kinds: str) -> int | None:
        found = [j for j, kind in enumerate(sheet.kinds) if kind in kinds]
        return min(found, key=lambda j: side_of(sheet.words(j))[0] == "departure", default=None)

    whole, date, clock = first("moment"), first("date"), first("time")
    if whole is not None:
        return (whole,)
    if date is None:
        if clock is None:
            raise InputError(
                f"no column holds times: name it with time=. The columns are {sheet.listed()}"
            )
        return (clock,)
    if clock is not None:
        return date, clock
    dates = sheet.cells[:, date]
    if len(np.unique(dates)) == len(dates):
        return (date,)
    for j in range(len(sheet.names)):
        if (
            j != date
            and (not sheet.headed or _PERIOD.search(sheet.words(j)))
            and _periods(sheet, j) is not None
        ):
            return date, j
    raise InputError(
        f"{sheet.listed([date])} repeats its dates, and no column tells the time of day: give "
        "time='DATE+PERIOD'"
    )


def _periods(sheet: Sheet, j: int) -> Array | None:
    """A column's period numbers, also from '3 - 4' or 'H03'; None if it holds other things."""
    found = pd.Series(sheet.cells[:, j].astype(object)).str.extract(
        r"^[Hh]?(\d{1,3})(?:\s*-\s*\d{1,3})?$"
    )[0]
    numbers = found.astype(float).to_numpy()
    return (
        numbers
        if np.mean(np.abs(np.diff(numbers)) == 1) > 0.7 and np.nanmax(numbers) <= 300
        else None
    )


def _find_values(sheet: Sheet, moment: Moment, column: str | int | None) -> tuple[int, list[str]]:
    if column is not None:
        j = sheet.find("column", column)
        return j, [f"Values: {sheet.listed([j])}."]
    numeric = [j for j, kind in enumerate(sheet.kinds) if kind == "number" and j not in moment]
    # Counters and parts of the time are numbers too.
    counters = [
        j
        for j in numeric
        if _IDENTIFIER.search(sheet.words(j)) or _PERIOD.fullmatch(sheet.words(j).split(" ")[-1])
    ]
    numeric = [
        j
        for j in numeric
        if j not in counters or (sheet.words(j).startswith("column") and _periods(sheet, j) is None)
    ] or numeric
    if not numeric:
        raise InputError(f"no column holds numbers. The columns are {sheet.listed()}")
    if len(numeric) > 1:
        message = (
            f"Reading {sheet.listed(numeric[:1])}, the first of {len(numeric)} columns "
            "of numbers: column= chooses."
        )
        warnings.warn(message, FirstColumnWarning, stacklevel=3)
    others = (
        f", the first of {len(numeric)} columns of numbers (column= for another)"
        if len(numeric) > 1
        else ""
    )
    return numeric[0], [f"Values: {sheet.listed(numeric[:1])}{others}."]


def _stamps_by_period(sheet: Sheet, moment: Moment, periods: Array) -> tuple[Stamps, float]:
    """Midnights, and the length of a period."""
    stamps = parse_stamps(sheet.cells[:, moment[0]], numeric=True)
    stamps.seconds = np.where(np.isnan(periods), np.nan, 0.0)
    most = np.nanmax(periods) - (np.nanmin(periods) > 0) + 1
    per_day = next((n for n in _PERIODS_PER_DAY if n * 23 / 24 <= most <= n * 25 / 24), None)
    if per_day is None:
        raise InputError(
            f"{sheet.listed(moment[1:])} counts {most:g} periods in a day, so their length is "
            "unknown: write times of day"
        )
    return stamps, DAY / per_day


def _irregular(times: list[Array]) -> Array:
    """Rows that lie more than three weeks from the row before."""
    return np.abs(np.diff(times[0], prepend=times[0][0])) > 21 * DAY


def _read_times(
    sheet: Sheet,
    moment: Moment,
    valued: Array,
    timezone: str | None,
    dayfirst: bool | None,
    swap_dates: bool | None,
) -> tuple[pd.DatetimeIndex, list[str]]:
    periods = (
        _periods(sheet, moment[1])
        if len(moment) == 2 and sheet.kinds[moment[1]] != "time"
        else None
    )
    stamps, length = (
        (read_moment(sheet, moment, intervals=True), 0.0)
        if periods is None
        else _stamps_by_period(sheet, moment, periods)
    )
    notes = []
    if not stamps.dated.any():
        stamps.form[stamps.timed], stamps.year[:], stamps.a[:], stamps.b[:] = (
            NAMED_MONTH,
            2001,
            1,
            1,
        )
        notes.append("The file has no dates: it is one day's profile, put on 2001-01-01.")
    order, remarks = choose_order(
        [stamps], _irregular, dayfirst, swap_dates, lambda row: sheet.at(row, moment[0])
    )
    clock = clock_times(stamps, order)
    lost = (
        valued
        & np.isnan(clock)
        & (
            stamps.dated
            | (
                stamps.unreadable
                & [bool(re.search(r"\d", c)) for c in sheet.cells[:, moment[0]].tolist()]
            )
        )
    )
    if lost.any():
        raise InputError(
            f"{sheet.at(int(np.argmax(lost)), moment[0])} is not a valid time: mend or remove that "
            "row"
        )
    zone = zone_named(timezone) if timezone else None
    aware = not np.isnan(stamps.offset[~np.isnan(clock)]).any()
    if periods is not None:
        elapsed = (periods - (np.nanmin(periods) > 0)) * length
        seconds = (
            instants(clock, zone)[0] + elapsed
            if zone
            else clock + _on_the_clock(clock, elapsed, length)
        )
        notes.append(f"Periods are {length / 60:g} minutes long, from midnight.")
    elif aware:
        seconds = clock - stamps.offset
    else:
        seconds = clock
    if (
        periods is None
        and side_of(sheet.words(moment[-1]))[0] == "departure"
        and len(steps := np.diff(np.unique(seconds[~np.isnan(seconds)])))
    ):
        seconds = seconds - np.median(steps)
        notes.append("The times end their intervals, and are moved to the start.")
    if zone is not None and periods is None and not aware:
        earlier, later = instants(seconds, zone)
        backwards = np.nanmedian(np.diff(seconds)) < 0 if len(seconds) > 1 else False
        second_time = (
            pd.Series(np.where(valued, seconds, np.nan))
            .duplicated("last" if backwards else "first")
            .to_numpy()
        )
        seconds = np.where(
            np.isnan(stamps.offset), np.where(second_time, later, earlier), seconds - stamps.offset
        )
    elif not aware and not np.isnan(stamps.offset).all():
        raise InputError("some times have an offset from UTC and others do not: give timezone=")
    index = to_index(seconds)
    if (
        aware
        and zone is None
        and periods is None
        and np.nan_to_num(stamps.offset).any()
        and len(np.unique(stamps.offset[~np.isnan(clock)])) == 1
    ):
        return index.tz_localize("UTC").tz_convert(int(np.nanmax(stamps.offset))), remarks + notes
    return (
        index.tz_localize("UTC").tz_convert(zone or "UTC")
        if zone or (aware and periods is None)
        else index
    ), remarks + notes


def _on_the_clock(midnight: Array, elapsed: Array, length: float) -> Array:
    """Without a zone, a day of 23 or 25 hours is taken to skip or repeat the hour from 02:00."""
    hours = (pd.Series(elapsed).groupby(midnight).transform("max").to_numpy() + length) / 3600
    short, long = (
        (hours == 23) & (elapsed >= 7200) & (midnight < np.nanmax(midnight)),
        (hours == 25) & (elapsed >= 10800),
    )
    return elapsed + 3600 * short - 3600 * long
