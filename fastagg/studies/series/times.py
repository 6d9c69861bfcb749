"""The times of a series: which columns hold them, and the intervals that they mean."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.cells import as_text
from ..files.columns import Moment, read_moment, read_zone, side_of
from ..files.dates import Order, clock_times, read_dates
from ..files.sheet import Sheet
from ..files.stamps import NOMINAL_DATE, ZONES, Stamps
from ..files.zones import DAY, instants, local_clock, zone_named, zone_of
from .steps import Steps, implied_lengths, stated_lengths

_PERIOD = re.compile(
    r"period|hour|stunde|heure|\buur\b|\bora\b|hora|interval|slot|\b(ptu|isp|mtu|hh|he|sp|h)\b|"
    r"quarter|time"
)
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)
_IDENTIFIER = re.compile(r"^(id|no|nr|index|row|year|month|day|week|column \d+)$|\bid$")
_HEADER_ZONES = {"cet|cest|mez|mesz": "Europe/Berlin", "eet|eest": "Europe/Helsinki"}
_HEADER_ZONES |= {"bst|wet|west": "Europe/London", "ept|edt": "America/New_York"}
_OF_THE_RECORD = re.compile(r"revis|updat|modif|publish")  # not the time of the value


def find_time(sheet: Sheet) -> Moment:
    def first(*kinds: str) -> list[int]:
        return sorted(set(sheet.of_kind(*kinds)) - aside, key=lambda j: (_ends(sheet, j), j))[:1]

    dated = set(sheet.of_kind("moment", "midnight", "date"))
    aside = {j for j in dated if _OF_THE_RECORD.search(sheet.words[j])}
    aside = aside if aside < dated else set()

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


def find_values(sheet: Sheet, moment: Moment) -> list[int]:
    """The columns of numbers that are not times, and do not count rows or periods."""

    def is_counter(j: int) -> bool:
        words = sheet.words[j]
        named = _IDENTIFIER.search(words) or _PERIOD.fullmatch(words.split(" ")[-1])
        return bool(named) and not (words.startswith("column") and _periods(sheet, j) is None)

    if not (numeric := [j for j in sheet.of_kind("number") if j not in moment]):
        raise sheet.lacking("no column holds numbers")
    return [j for j in numeric if not is_counter(j)] or numeric


def stated_zone(sheet: Sheet, moment: Moment, hints: bool) -> dt.tzinfo | None:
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


def read_times(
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
    ended = False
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
        if ended := _ends(sheet, moment[-1]):
            length = implied_lengths(-start, profile)
            start, clock = start - np.nan_to_num(length), clock - np.nan_to_num(length)
            notes.append("The times end their intervals, and are moved to the start.")
        else:
            length = implied_lengths(start, profile)
            if ends := _read_ends(sheet, moment, stamps, clock, chosen):
                stated = stated_lengths(start, clock, *ends, zone if bare.any() else None)
                length, ended = np.where(stated > 0, stated, length), True
                notes.append("Each value holds until its row's end.")
    clock = local_clock(start, zone) if zone or not aware else clock
    return Steps(start, length, clock, aware, zone, profile, ended), notes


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
