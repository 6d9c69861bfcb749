"""Finds the columns that hold the times of a series, and reads the interval of each row."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.cells import as_text
from ..files.dates import DateOptions, DateOrder, DateReading, clock_times, read_dates
from ..files.sheet import DATE_KINDS, STAMP_KINDS, Kind, Sheet, TimeColumns
from ..files.stamp_patterns import ZONE_OFFSET_HOURS
from ..files.stamps import NOMINAL_DATE, Stamps
from ..files.time_columns import Side, read_stamps, read_zone, side_of
from ..files.zones import DAY, MINUTE, local_clock, to_instants, zone_named
from .lengths import implied_lengths, stated_lengths
from .periods import PERIOD_WORDS, period_intervals, period_numbers

_EDITING_WORDS = re.compile(r"revis|updat|modif|publish")  # the time of the record, not the value
_LONGEST_SENSIBLE_JUMP = 21 * DAY  # between rows: a day that is taken for a month jumps further

_OFFSET_IN_A_NAME = re.compile(  # UTC+1 or GMT-03:30
    r"(?:utc|gmt) ?(?P<sign>[-+]) ?(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?\b"
)
# In a column's name, these stand for a zone with summer time, as in "MTU (CET/CEST)".
_PLACE_BY_ABBREVIATIONS = {
    "cet|cest|mez|mesz": "Europe/Berlin",
    "eet|eest": "Europe/Helsinki",
    "bst|wet|west": "Europe/London",
    "ept|edt": "America/New_York",
}
# These mean standard time all year, unless the name of a summer time follows, as in "CST/CDT".
_STANDARD_TIME_IN_A_NAME = re.compile(r"\b([ecmp]st|aest|jst)\b(?! ?/)")


class RowIntervals(NamedTuple):
    """The interval of each row of a sheet, or NaN if it has no time. See `Steps` for the fields."""

    start: Array
    length: Array
    clock: Array
    aware: bool
    is_daily_profile: bool
    states_ends: bool
    notes: list[str]


class _Intervals(NamedTuple):
    start: Array
    length: Array
    written_clock: Array  # the start on the clock that the file is written in
    states_ends: bool
    note: str | None


class _WrittenEnds(NamedTuple):
    clock: Array
    offset_change: Array  # by how many seconds the end's offset from UTC exceeds the start's


def find_time_columns(sheet: Sheet) -> TimeColumns:
    """Finds the time of each row: one column, or a date with a time of day or a period's number."""
    dated_columns = sheet.of_kind(*DATE_KINDS)
    ignored = [column for column in dated_columns if _EDITING_WORDS.search(sheet.words[column])]
    if ignored == dated_columns:  # there is nothing better
        ignored = []

    def first_of_kind(*kinds: Kind) -> int | None:
        """Takes the leftmost column, but prefers any start to an end."""
        columns = [column for column in sheet.of_kind(*kinds) if column not in ignored]
        return min(columns, key=lambda column: _is_named_as_end(sheet, column), default=None)

    datetime_column = first_of_kind(Kind.DATETIME)
    date_column = first_of_kind(Kind.DATE, Kind.MIDNIGHT)
    time_column = first_of_kind(Kind.TIME)

    if datetime_column is not None:
        if date_column is not None and time_column is None:
            # Intervals that all begin at midnight have a start that looks like a date.
            start_is_the_date = not _is_named_as_end(sheet, date_column)
            if start_is_the_date and _is_named_as_end(sheet, datetime_column):
                return (date_column,)
        return (datetime_column,)
    if time_column is not None:
        return (time_column,) if date_column is None else (date_column, time_column)
    if date_column is None:
        raise sheet.missing_column_error("no column holds times: name it with time=")

    if sheet.cells[date_column].duplicated().any():  # so something else must tell its rows apart
        for column, words in enumerate(sheet.words):
            may_hold_periods = not sheet.has_header or PERIOD_WORDS.search(words)
            if may_hold_periods and period_numbers(sheet, column) is not None:
                return (date_column, column)
    return (date_column,)


def _is_named_as_end(sheet: Sheet, column: int) -> bool:
    return side_of(sheet.words[column]) is Side.END


def hinted_zone(sheet: Sheet, time_columns: TimeColumns) -> dt.tzinfo | None:
    """Returns the zone that the name of the times shows, or their type, or a column of zones."""
    name = " ".join(sheet.names[column] for column in time_columns).lower().replace("_", " ")
    offset = _OFFSET_IN_A_NAME.search(name)
    if offset:
        ahead = dt.timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        return dt.timezone(-ahead if offset["sign"] == "-" else ahead)
    for abbreviations, place in _PLACE_BY_ABBREVIATIONS.items():
        if re.search(rf"\b({abbreviations})\b", name):
            return zone_named(place)
    standard_time = _STANDARD_TIME_IN_A_NAME.search(name)
    if standard_time:
        return dt.timezone(dt.timedelta(hours=ZONE_OFFSET_HOURS[standard_time[1]]))
    return read_zone(sheet, time_columns).zone


def read_intervals(
    sheet: Sheet,
    time_columns: TimeColumns,
    has_value: Array,
    zone: dt.tzinfo | None,
    date_options: DateOptions,
) -> RowIntervals:
    """Reads when each row's interval begins, and how long it is.

    `has_value` marks the rows that have a value, whose time must be valid. Times with no offset
    from UTC are in `zone`, if one is given.
    """
    periods = None
    if len(time_columns) == 2 and sheet.kinds[time_columns[1]] is not Kind.TIME:
        periods = period_numbers(sheet, time_columns[1])
    stamps = read_stamps(sheet, time_columns if periods is None else time_columns[:1], "start")
    is_daily_profile = not stamps.has_date.any()
    if is_daily_profile:
        stamps.date[stamps.has_time] = NOMINAL_DATE

    dated = _read_series_dates(sheet, time_columns[0], stamps, date_options)
    clock = dated.clocks[0]
    _refuse_invalid_times(sheet, time_columns[0], has_value & np.isnan(clock))

    if periods is not None:
        aware = zone is not None
        start, length = period_intervals(sheet, time_columns[1], clock, periods, zone)
        note = f"Periods are {length[0] / MINUTE:g} minutes long, from midnight."
        intervals = _Intervals(start, length, clock, states_ends=False, note=note)
    else:
        aware = zone is not None or _all_have_offsets(stamps, clock)
        instants = _written_instants(stamps, clock, has_value, zone)
        if _is_named_as_end(sheet, time_columns[-1]):
            intervals = _intervals_ending_at(instants, clock, is_daily_profile)
        else:
            length = implied_lengths(instants, is_daily_profile)
            intervals = _Intervals(instants, length, clock, states_ends=False, note=None)
            ends = _read_ends(sheet, time_columns, stamps, clock, dated.order)
            if ends is not None:
                some_lack_offsets = np.isnan(stamps.offset).any()
                intervals = _with_stated_ends(intervals, ends, zone if some_lack_offsets else None)

    notes = dated.notes
    if is_daily_profile:
        notes = ["The file has no dates: it is one day's profile, put on 2001-01-01."]
    if intervals.note:
        notes = [*notes, intervals.note]
    has_only_offsets = aware and zone is None
    return RowIntervals(
        start=intervals.start,
        length=intervals.length,
        clock=intervals.written_clock if has_only_offsets else local_clock(intervals.start, zone),
        aware=aware,
        is_daily_profile=is_daily_profile,
        states_ends=intervals.states_ends,
        notes=notes,
    )


def _read_series_dates(
    sheet: Sheet, column: int, stamps: Stamps, date_options: DateOptions
) -> DateReading:
    """Reads the dates in the order of day and month that makes the fewest long jumps."""

    def is_senseless(clocks: list[Array]) -> Array:
        clock = clocks[0]
        return np.abs(np.diff(clock, prepend=clock[0])) > _LONGEST_SENSIBLE_JUMP

    def describe_first(is_meant: Array) -> str:
        return sheet.describe_first_cell(is_meant, column)

    return read_dates([stamps], is_senseless, describe_first, date_options)


def _refuse_invalid_times(sheet: Sheet, column: int, lacks_time: Array) -> None:
    """Refuses a row with no time whose cell has digits. One with only words, like "Sum", passes."""
    cells = sheet.cells[column][lacks_time]
    is_invalid = np.zeros(len(lacks_time), bool)
    is_invalid[lacks_time] = [bool(re.search(r"\d", as_text(cell))) for cell in cells]
    if is_invalid.any():
        cell = sheet.describe_first_cell(is_invalid, column)
        raise InputError(f"{cell} is not a valid time: mend or remove that row")


def _all_have_offsets(stamps: Stamps, clock: Array) -> bool:
    """Whether the times have offsets from UTC. Raises `InputError` if only some of them do."""
    has_offset = ~np.isnan(stamps.offset[~np.isnan(clock)])
    if has_offset.any() and not has_offset.all():
        raise InputError("some times have an offset from UTC and others do not: give timezone=")
    return bool(has_offset.any())


def _written_instants(
    stamps: Stamps, clock: Array, has_value: Array, zone: dt.tzinfo | None
) -> Array:
    """Turns clock times into instants, by their own offsets from UTC or else by the zone.

    Of two rows with a value at the same clock time, the one that the file has later in time gets
    the second pass through autumn's repeated hour.
    """
    changes = np.diff(clock)
    runs_backwards = np.sum(changes < 0) > np.sum(changes > 0)
    clock_of_values = pd.Series(np.where(has_value, clock, np.nan))
    is_second_pass = clock_of_values.duplicated(keep="last" if runs_backwards else "first")
    possible = to_instants(clock, zone)
    by_zone = np.where(is_second_pass, possible.later, possible.earlier)
    return np.where(np.isnan(stamps.offset), by_zone, clock - stamps.offset)


def _intervals_ending_at(ends: Array, end_clock: Array, is_daily_profile: bool) -> _Intervals:
    """Returns the intervals of a file that gives only their ends."""
    length = implied_lengths(-ends, is_daily_profile)  # in reversed time, an end is a start
    known_length = np.nan_to_num(length)
    return _Intervals(
        start=ends - known_length,
        length=length,
        written_clock=end_clock - known_length,
        states_ends=True,
        note="The times end their intervals, and are moved to the start.",
    )


def _with_stated_ends(
    implied: _Intervals, ends: _WrittenEnds, zone: dt.tzinfo | None
) -> _Intervals:
    """Replaces the implied lengths wherever a row states an end after its start."""
    length = stated_lengths(
        implied.start, implied.written_clock, ends.clock, ends.offset_change, zone
    )
    return implied._replace(
        length=np.where(length > 0, length, implied.length),
        states_ends=True,
        note="Each value holds until its row's end.",
    )


def _read_ends(
    sheet: Sheet, start_columns: TimeColumns, starts: Stamps, start_clock: Array, order: DateOrder
) -> _WrittenEnds | None:
    """Reads the ends of the intervals from other columns, or from cells like "18:00 - 19:00".

    Returns None if the file has none, or if only one of the two sides has offsets from UTC.
    """
    counterparts = (_end_counterpart(sheet, start_columns, column) for column in start_columns)
    end_columns = tuple(dict.fromkeys(counterparts))  # a date and a time may have the same one
    if end_columns == start_columns:
        ends = read_stamps(sheet, start_columns[-1:], "end")
    else:
        ends = read_stamps(sheet, end_columns, "start")
    if not ends.has_time.any() or np.isnan(ends.offset).all() != np.isnan(starts.offset).all():
        return None

    # An end with no date of its own is the first such time of day after its start.
    borrows_the_date = len(end_columns) == 2 and end_columns[0] == start_columns[0]
    lacks_date = ~ends.has_date | borrows_the_date
    on_the_same_day = start_clock - starts.seconds + ends.seconds
    next_occurrence = np.where(
        on_the_same_day <= start_clock, on_the_same_day + DAY, on_the_same_day
    )
    end_clock = np.where(lacks_date, next_occurrence, clock_times(ends, order))
    return _WrittenEnds(end_clock, np.nan_to_num(ends.offset - starts.offset))


def _end_counterpart(sheet: Sheet, start_columns: TimeColumns, start_column: int) -> int:
    """Returns the column that is to the end what this one is to the start, or else this one."""
    kinds = (Kind.TIME,) if sheet.kinds[start_column] is Kind.TIME else STAMP_KINDS
    candidates = [
        column
        for column in sheet.of_kind(*kinds)
        if column not in start_columns and (not sheet.has_header or _is_named_as_end(sheet, column))
    ]
    # Those to the right come first, and among them those with a date.
    return min(
        candidates,
        key=lambda column: (column < start_column, sheet.kinds[column] is Kind.TIME),
        default=start_column,
    )
