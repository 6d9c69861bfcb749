"""A price or load series, from a file as its owner has it."""

from __future__ import annotations

import datetime as dt
import os
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.cells import as_text
from ..files.columns import Moment, read_moment, read_zone, side_of
from ..files.dates import Order, clock_times, read_dates
from ..files.sheet import Sheet
from ..files.sources import open_sheet
from ..files.stamps import NOMINAL_DATE, ZONES, Stamps
from ..files.text import plain, quoted
from ..files.zones import DAY, instants, local_clock, may_change, to_index, zone_named, zone_of
from .steps import Steps, implied_lengths, stated_lengths

_PERIOD = re.compile(
    r"period|hour|stunde|heure|\buur\b|\bora\b|hora|interval|slot|\b(ptu|isp|mtu|hh|he|sp|h)\b|"
    r"quarter|time"
)
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)
_IDENTIFIER = re.compile(r"^(id|no|nr|index|row|year|month|day|week|column \d+)$|\bid$")
_HEADER_ZONES = {"cet|cest|mez|mesz": "Europe/Berlin", "eet|eest": "Europe/Helsinki"}
_HEADER_ZONES |= {"bst|wet|west": "Europe/London", "ept|edt": "America/New_York"}


class SeriesWarning(UserWarning):
    """The series that was returned may not be the one that was meant."""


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
    with open_sheet(path, encoding, separator, sheet) as source:
        steps = read_steps(source, column, time, where, timezone, dayfirst, swap_dates, decimal)
    for doubt in filter(None, (steps.doubt, steps.conflict)):
        warnings.warn(doubt, SeriesWarning, stacklevel=2)
    offsets = np.unique(np.round(steps.clock - steps.start))
    fixed = dt.timezone(dt.timedelta(seconds=offsets[0])) if len(offsets) == 1 else dt.UTC
    index = to_index(steps.start, steps.zone or (fixed if steps.aware else None))
    series = pd.Series(steps.values, index.rename("time"), name=steps.name)
    series.attrs["notes"] = steps.notes
    return series


def read_steps(
    sheet: Sheet,
    column: str | int | None,
    time: Any,
    where: str | None,
    timezone: str | None,
    dayfirst: bool | None,
    swap_dates: bool | None,
    decimal: str | None,
    site: dt.tzinfo | None = None,
    *,
    hints: bool = False,
) -> Steps:
    """Times with no offset are in `timezone`, or the zone that the file `hints` at, or `site`."""
    if np.any(sheet.overlong):
        raise InputError(f"line {sheet.lines[sheet.overlong][0]} has more cells than the header")
    if where is not None:
        _keep_rows(sheet, str(where))
    moment = _find_time(sheet) if time is None else sheet.find_moment("time", time)
    candidates = _find_values(sheet, moment) if column is None else [sheet.find("column", column)]
    j, name = candidates[0], sheet.listed(candidates[:1])
    numbers, marks = sheet.numbers(j, decimal)
    if len(marks) > 1:
        raise sheet.doubtful_number(j, numbers)
    values = numbers.values[marks[0]]
    zone = zone_named(timezone) if timezone else _stated_zone(sheet, moment, hints)
    times, notes = _read_times(sheet, moment, ~np.isnan(values), zone or site, dayfirst, swap_dates)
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
    others = f", the first of {len(candidates)} columns of numbers (column= for another)."
    chosen = f"Values: {name}{others if len(candidates) > 1 else '.'}"
    rows = np.flatnonzero(kept)[np.argsort(times.start[kept], kind="stable")]
    steps = times._replace(
        **{field: getattr(times, field)[rows] for field in ("start", "length", "clock")},
        values=values[rows],
        name=sheet.names[j] + "".join(f" [{unit}]" for unit in units),
        notes=(*sheet.notes, f"Time: {sheet.listed(moment)}.", chosen, *notes),
        doubt=chosen * (len(candidates) > 1),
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


def _find_time(sheet: Sheet) -> Moment:
    def first(*kinds: str) -> list[int]:
        return sorted(sheet.of_kind(*kinds), key=lambda j: _ends(sheet, j))[:1]

    whole, date, clock = first("moment"), first("date", "midnight"), first("time")
    if whole and _ends(sheet, whole[0]) and date and not clock and not _ends(sheet, date[0]):
        whole = date  # intervals that all begin at midnight
    if whole or clock:
        return tuple(whole or date + clock)
    if not date:
        raise sheet.lacking("no column holds times: name it with time=")
    for j, words in enumerate(sheet.words if sheet.cells[date[0]].duplicated().any() else []):
        if (not sheet.headed or _PERIOD.search(words)) and _periods(sheet, j) is not None:
            return date[0], j
    return tuple(date)


def _ends(sheet: Sheet, j: int) -> bool:
    return side_of(sheet.words[j])[0] == "departure"


def _periods(sheet: Sheet, j: int) -> Array | None:
    """A column's period numbers, also from '3 - 4' or 'H03'; None if it holds other things."""
    texts = sheet.cells[j].astype(object).map(as_text).astype(object)
    numbers = texts.str.extract(r"^[Hh]?([0-9]{1,3})(?:\s*-\s*\d{1,3})?$")[0].to_numpy(float)
    changes = np.abs(np.diff(numbers))
    counts = np.sum(changes == 1) > 0.7 * np.sum(changes != 0) > 0
    return numbers if counts and np.nanmax(numbers) <= 300 else None


def _find_values(sheet: Sheet, moment: Moment) -> list[int]:
    def is_counter(j: int) -> bool:
        words = sheet.words[j]
        named = _IDENTIFIER.search(words) or _PERIOD.fullmatch(words.split(" ")[-1])
        return bool(named) and not (words.startswith("column") and _periods(sheet, j) is None)

    if not (numeric := [j for j in sheet.of_kind("number") if j not in moment]):
        raise sheet.lacking("no column holds numbers")
    return [j for j in numeric if not is_counter(j)] or numeric


def _stated_zone(sheet: Sheet, moment: Moment, hints: bool) -> dt.tzinfo | None:
    if not hints:
        return zone_of(sheet.cells[moment[0]])
    name = " ".join(sheet.names[j] for j in moment).lower().replace("_", " ")
    if found := re.search(r"(?:utc|gmt) ?([-+]) ?(0?\d|1[0-4])(?::?([0-5]\d))?\b", name):
        minutes = 60 * int(found[2]) + int(found[3] or 0)
        return dt.timezone(dt.timedelta(minutes=-minutes if found[1] == "-" else minutes))
    for abbreviations, place in _HEADER_ZONES.items():
        if re.search(rf"\b({abbreviations})\b", name):
            return zone_named(place)
    for abbreviation in re.findall(r"\b([ecmp]st|aest|jst)\b(?! ?/)", name):
        return dt.timezone(dt.timedelta(hours=ZONES[abbreviation]))
    return read_zone(sheet, moment)[0]


def _read_times(
    sheet: Sheet, moment: Moment, valued: Array, zone: dt.tzinfo | None, *order: bool | None
) -> tuple[Steps, list[str]]:
    numbered = len(moment) == 2 and sheet.kinds[moment[1]] != "time"
    periods = _periods(sheet, moment[1]) if numbered else None
    stamps = read_moment(sheet, moment if periods is None else moment[:1], 0)
    if profile := not stamps.dated.any():
        stamps.date[stamps.timed] = NOMINAL_DATE

    def irregular(times: list[Array]) -> Array:
        return np.abs(np.diff(times[0], prepend=times[0][0])) > 21 * DAY

    (clock,), chosen, notes = read_dates(
        [stamps], irregular, lambda rows: sheet.at(rows, moment[0]), *order
    )
    notes = [
        "The file has no dates: it is one day's profile, put on 2001-01-01."
    ] * profile or notes
    lost = valued & np.isnan(clock)
    lost[lost] = [bool(re.search(r"\d", as_text(cell))) for cell in sheet.cells[moment[0]][lost]]
    if lost.any():
        raise InputError(
            f"{sheet.at(lost, moment[0])} is not a valid time: mend or remove that row"
        )
    bare = np.isnan(stamps.offset) | (periods is not None)
    aware = zone is not None or not bare[~np.isnan(clock)].all()
    if aware and zone is None and bare[~np.isnan(clock)].any():
        raise InputError("some times have an offset from UTC and others do not: give timezone=")
    if periods is not None:
        start, length = _numbered_periods(sheet, moment[1], clock, periods, zone)
        notes.append(f"Periods are {length[0] / 60:g} minutes long, from midnight.")
    else:
        earlier, later = instants(clock, zone)
        backwards = np.sum(np.diff(clock) < 0) > np.sum(np.diff(clock) > 0)
        again = pd.Series(np.where(valued, clock, np.nan)).duplicated(
            "last" if backwards else "first"
        )
        start = np.where(bare, np.where(again, later, earlier), clock - stamps.offset)
        if _ends(sheet, moment[-1]):
            length = implied_lengths(-start, profile)
            start, clock = start - np.nan_to_num(length), clock - np.nan_to_num(length)
            notes.append("The times end their intervals, and are moved to the start.")
        else:
            length = implied_lengths(start, profile)
            if ends := _read_ends(sheet, moment, stamps, clock, chosen):
                stated = stated_lengths(start, clock, *ends, zone if bare.any() else None)
                length = np.where(stated > 0, stated, length)
                notes.append("Each value holds until its row's end.")
    clock = local_clock(start, zone) if zone or not aware else clock
    return Steps(start, length, clock, aware, zone, profile), notes


def _read_ends(
    sheet: Sheet, moment: Moment, starts: Stamps, clock: Array, order: Order
) -> tuple[Array, Array] | None:
    """The clock times at which the intervals end, and by how much their offsets have grown."""

    def end_of(j: int) -> int:
        like = sheet.of_kind(
            *["time"] if sheet.kinds[j] == "time" else ["moment", "midnight", "date", "time"]
        )
        later = [k for k in like if k not in moment and (_ends(sheet, k) or not sheet.headed)]
        return min(later, key=lambda k: (k < j, sheet.kinds[k] == "time", k), default=j)

    columns = tuple(dict.fromkeys(map(end_of, moment)))
    ends = read_moment(
        sheet, columns[-1:] if columns == moment else columns, int(columns == moment)
    )
    if not ends.timed.any() or np.isnan(ends.offset).all() != np.isnan(starts.offset).all():
        return None
    undated = ~ends.dated | (len(columns) == 2 and columns[0] == moment[0])
    end = np.where(undated, clock - starts.seconds + ends.seconds, clock_times(ends, order))
    return end + DAY * (undated & (end <= clock)), np.nan_to_num(ends.offset - starts.offset)


def _numbered_periods(
    sheet: Sheet, j: int, midnight: Array, periods: Array, zone: dt.tzinfo | None
) -> tuple[Array, Array]:
    """Starts and lengths. With no zone, a day of 23 or 25 hours skips or repeats 02:00 to 03:00."""
    periods = periods - (np.nanmin(periods) > 0)
    most = np.nanmax(periods) + 1
    per_day = next((n for n in _PERIODS_PER_DAY if n * 23 / 24 <= most <= n * 25 / 24), None)
    if per_day is None:
        counted = f"{sheet.listed([j])} counts {most:g} periods in a day"
        raise InputError(f"{counted}, so their length is unknown: write times of day")
    length = DAY / per_day
    elapsed = periods * length
    if zone is None:
        hours = (pd.Series(elapsed).groupby(midnight).transform("max").to_numpy() + length) / 3600
        short = (hours == 23) & (elapsed >= 7200) & (midnight < np.nanmax(midnight))
        elapsed += 3600 * short - 3600 * ((hours == 25) & (elapsed >= 10800))
    return instants(midnight, zone)[0] + elapsed, np.full(len(periods), length)
