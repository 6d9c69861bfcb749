"""Reads dates and times as they are written, before it is decided which number is the day."""

import enum
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..checks import Array
from .cells import Shape, split_column
from .stamp_patterns import STAMP_PATTERNS, ZONE_OFFSET_HOURS, match_interval, month_number
from .zones import DAY, HOUR, MINUTE

#: Which side to read of a cell that holds an interval, written as "from - to".
IntervalSide = Literal["start", "end"]

_BARE_NUMBER = re.compile(r"0+(?:[.,](?P<decimals>0+))?")
_TIMES_WITH_A_POINT = ("0.00", "00.00")  # the shapes of 8.30 and 18.30

# A number counts as a date only in these ranges, which do not overlap.
_SERIAL_DAY_RANGE = (34_700, 60_000)  # a spreadsheet's count of days, from 1995 to 2064
_UNIX_SECOND_RANGE = (7.9e8, 3e9)  # the same years
_LEAST_UNIX_MILLISECONDS = 8e11
_YYYYMMDD_RANGE = (1.9e7, 2.2e7)
_SERIAL_DAY_OF_1970 = 25_569


class DateForm(enum.IntEnum):
    """How a date is written, which limits what its `first` and `second` number can mean."""

    NONE = 0
    CERTAIN = 1  # the first is the month for sure: it had a name, or the date was a count of days
    YEAR_FIRST = 2  # 2021-03-04
    YEAR_LAST = 3  # 04/03/2021 or 03/04/2021
    DOTTED = 4  # 04.03.2021, which nearly always has the day first
    SHORT = 5  # 21-03-04, in which even the year could be at either end


def _date_code(
    form: DateForm, year: Array | float, first: Array | float, second: Array | float
) -> Array:
    """Packs a date into one number, whose decimal digits are form, YYYY, first and second."""
    return np.asarray(((form * 10_000 + year) * 100 + first) * 100 + second)


#: The date that is given to files with times of day alone. It is a Monday.
NOMINAL_DATE = int(_date_code(DateForm.CERTAIN, 2001, 1, 1))


class DistinctDates(NamedTuple):
    """The distinct dates of a column, which are few even if its rows are many."""

    of_row: Array  # for each row of the column, the position of its date in the other arrays
    form: Array  # values of `DateForm`
    year: Array
    first: Array  # the first of the two other numbers, as written
    second: Array


@dataclass
class Stamps:
    """What each cell of a column says of a date, a time of day and an offset from UTC."""

    date: Array  # packed with its form into one integer; 0 if no date is written
    seconds: Array  # since midnight; NaN if no time of day is written
    offset: Array  # seconds ahead of UTC; NaN if none is written
    unreadable: Array  # whether the cell holds something that is not a valid stamp

    @property
    def has_date(self) -> Array:
        return self.date > 0

    @property
    def has_time(self) -> Array:
        return ~np.isnan(self.seconds)

    @cached_property
    def distinct(self) -> DistinctDates:
        """The distinct dates, unpacked. This is cached, so `date` must not change afterwards."""
        of_row, codes = pd.factorize(self.date)
        return DistinctDates(
            of_row=of_row,
            form=codes // 10**8,
            year=codes // 10**4 % 10**4,
            first=codes // 100 % 100,
            second=codes % 100,
        )


def parse_stamps(
    column: pd.Series,
    *,
    allow_numbers: bool = False,
    interval_side: IntervalSide | None = None,
    epoch_days: int = 0,
) -> Stamps:
    """Reads a column of typed cells or text as dates and times.

    Parameters
    ----------
    column : Series
    allow_numbers : bool
        Whether a plain number may be a time: a spreadsheet's count of days, a Unix time,
        YYYYMMDD with or without a time of day, or 18.30.
    interval_side : {"start", "end"}, optional
        Which side to read of cells like "18:00 - 19:00". A cell with a single stamp has a start
        but no end. If this is left out, intervals are unreadable.
    epoch_days : int
        What to add to a spreadsheet's count of days, if its workbook counts from 1904.
    """
    typed, shapes = split_column(column)
    stamps = Stamps(
        date=np.zeros(len(column), int),
        seconds=np.full(len(column), np.nan),
        offset=np.full(len(column), np.nan),
        unreadable=np.zeros(len(column), bool),
    )
    if interval_side != "end":
        _fill_from_typed_cells(stamps, typed, allow_numbers, epoch_days)

    for shape in shapes:
        text = shape.text
        if allow_numbers and text in _TIMES_WITH_A_POINT:
            text = text.replace(".", ":")
        number = _BARE_NUMBER.fullmatch(text)
        if number is None:
            _fill_from_text(stamps, shape, _match_stamp(text, interval_side))
        elif allow_numbers and interval_side != "end":
            n_decimals = len(number["decimals"] or "")
            numbers = shape.number(0, len(text)) / 10**n_decimals
            _fill_from_numbers(stamps, shape.rows, numbers, epoch_days)
        else:
            stamps.unreadable[shape.rows] = True
    return stamps


def _match_stamp(shape_text: str, interval_side: IntervalSide | None) -> re.Match[str] | None:
    """Returns the first pattern's match in which the month and the zone are known, if any."""
    interval = match_interval(shape_text) if interval_side else None
    if interval_side and interval:
        start, stop = interval.span(interval_side)
    elif interval_side == "end":
        return None
    else:
        start, stop = 0, len(shape_text)

    for pattern in STAMP_PATTERNS:
        match = pattern.fullmatch(shape_text, start, stop)
        if match and _has_known_names(match):
            return match
    return None


def _has_known_names(match: re.Match[str]) -> bool:
    """The patterns take any letters for a month or a zone, so these are checked afterwards."""
    month_name = _group(match, "month_name")
    if month_name and month_number(month_name) is None:
        return False
    zone = _group(match, "zone").lower()
    return not zone or zone in ZONE_OFFSET_HOURS


def _group(match: re.Match[str], name: str) -> str:
    """Returns the text of a group, or "" if the pattern lacks it or it took no part."""
    return match.groupdict().get(name) or ""


def _group_number(shape: Shape, match: re.Match[str], name: str) -> Array | float:
    """Returns the number that each cell of a shape has in a group, or 0 if the group is absent."""
    if not _group(match, name):
        return 0.0
    return shape.number(*match.span(name))


def _fill_from_text(stamps: Stamps, shape: Shape, match: re.Match[str] | None) -> None:
    """Writes the stamps of the cells of one shape. With no match they are unreadable."""
    if match is None:
        stamps.unreadable[shape.rows] = True
        return
    if _group(match, "year"):
        stamps.date[shape.rows] = _written_dates(shape, match)
    if _group(match, "hour"):
        seconds = _written_seconds(shape, match)
        stamps.seconds[shape.rows] = seconds
        stamps.unreadable[shape.rows] = np.isnan(seconds)
    if _group(match, "offset"):
        stamps.offset[shape.rows] = _written_offsets(shape, match)
    elif _group(match, "zone"):
        stamps.offset[shape.rows] = HOUR * ZONE_OFFSET_HOURS[match["zone"].lower()]


def _written_dates(shape: Shape, match: re.Match[str]) -> Array:
    """Returns the packed date of each cell of a shape."""
    year = _group_number(shape, match, "year")
    month = month_number(_group(match, "month_name"))
    if month is not None:
        return _date_code(DateForm.CERTAIN, year, month, _group_number(shape, match, "day"))

    if match.start("year") < match.start("first"):
        form = DateForm.YEAR_FIRST
    elif _group(match, "mark") == ".":
        form = DateForm.DOTTED
    elif match["year"] == match["first"] == match["second"]:  # all three have two digits
        form = DateForm.SHORT
    else:
        form = DateForm.YEAR_LAST
    first = _group_number(shape, match, "first")
    second = _group_number(shape, match, "second")
    return _date_code(form, year, first, second)


def _written_seconds(shape: Shape, match: re.Match[str]) -> Array:
    """Returns the seconds since midnight in each cell of a shape, or NaN for an impossible time."""
    hour = shape.number(*match.span("hour"))
    minutes = _group_number(shape, match, "minutes")
    seconds = _group_number(shape, match, "seconds")
    is_valid = np.logical_and(minutes < 60, seconds < 61)  # 60 is a leap second

    suffix = _group(match, "suffix").lower()
    if suffix.startswith("a"):
        is_valid = is_valid & (hour <= 12)
        hour = hour % 12
    elif suffix.startswith("p"):  # "18:30 PM" is redundant, but clear
        hour = hour % 12 + 12

    fraction = _group_number(shape, match, "fraction") / 10 ** len(_group(match, "fraction"))
    since_midnight = HOUR * hour + MINUTE * minutes + (seconds + fraction)
    is_valid = is_valid & (since_midnight <= DAY)  # 24:00 is the end of the day
    return np.where(is_valid, since_midnight, np.nan)


def _written_offsets(shape: Shape, match: re.Match[str]) -> Array:
    """Returns the seconds ahead of UTC in each cell of a shape, from +2, +0200 or -03:30."""
    digits = shape.number(*match.span("offset"))
    has_minutes = match["offset"].count("0") > 2
    hours, minutes = np.divmod(digits if has_minutes else 100 * digits, 100)
    offsets = HOUR * hours + MINUTE * minutes
    return -offsets if "-" in match["offset"] else offsets


def _fill_from_typed_cells(
    stamps: Stamps, typed: pd.Series, allow_numbers: bool, epoch_days: int
) -> None:
    """Writes the stamps of cells that are datetimes, times since midnight, or numbers."""
    rows = np.flatnonzero(typed.notna())
    if typed.dtype.kind == "M":
        _fill_from_datetimes(stamps, rows, pd.DatetimeIndex(typed.iloc[rows]), DateForm.YEAR_FIRST)
    elif typed.dtype.kind == "m":
        seconds = typed.iloc[rows].dt.total_seconds().to_numpy()
        is_outside_the_day = (seconds < 0) | (seconds > DAY)
        stamps.unreadable[rows] = is_outside_the_day
        stamps.seconds[rows] = np.where(is_outside_the_day, np.nan, seconds)
    elif allow_numbers and len(rows):
        _fill_from_numbers(stamps, rows, typed.to_numpy()[rows], epoch_days)


def _fill_from_datetimes(
    stamps: Stamps, rows: Array, datetimes: pd.DatetimeIndex, form: DateForm
) -> None:
    clock = datetimes.tz_localize(None)
    year, month, day = (np.asarray(part, np.int64) for part in (clock.year, clock.month, clock.day))
    stamps.date[rows] = _date_code(form, year, month, day)
    stamps.seconds[rows] = (clock - clock.normalize()).total_seconds()
    if datetimes.tz is not None:
        stamps.offset[rows] = (clock - datetimes.tz_convert(None)).total_seconds()


def _fill_from_numbers(stamps: Stamps, rows: Array, numbers: Array, epoch_days: int) -> None:
    """Writes the stamps of plain numbers, whose size tells how they count."""
    stamps.unreadable[rows] = True  # until one of the following recognises them
    _fill_from_elapsed_time(stamps, rows, numbers, epoch_days)
    for n_time_digits in (0, 4, 6):
        _fill_from_joined_digits(stamps, rows, numbers, n_time_digits)


def _fill_from_elapsed_time(stamps: Stamps, rows: Array, numbers: Array, epoch_days: int) -> None:
    """Writes the stamps of those numbers that are a spreadsheet's days, or a Unix time."""
    serial_days = numbers + epoch_days
    is_serial = (serial_days > _SERIAL_DAY_RANGE[0]) & (numbers < _SERIAL_DAY_RANGE[1])
    unix_seconds = np.where(numbers > _LEAST_UNIX_MILLISECONDS, numbers / 1e3, numbers)
    is_unix = (unix_seconds > _UNIX_SECOND_RANGE[0]) & (unix_seconds < _UNIX_SECOND_RANGE[1])

    seconds = np.where(is_serial, (serial_days - _SERIAL_DAY_OF_1970) * DAY, unix_seconds)
    is_time = is_serial | is_unix
    datetimes = pd.to_datetime(np.round(seconds[is_time]), unit="s")
    _fill_from_datetimes(stamps, rows[is_time], datetimes, DateForm.CERTAIN)
    stamps.offset[rows[is_unix]] = 0
    stamps.unreadable[rows[is_time]] = False


def _fill_from_joined_digits(
    stamps: Stamps, rows: Array, numbers: Array, n_time_digits: int
) -> None:
    """Writes the stamps of those numbers that are YYYYMMDD followed by nothing, hhmm or hhmmss."""
    least, most = (bound * 10**n_time_digits for bound in _YYYYMMDD_RANGE)
    fits = (numbers > least) & (numbers < most) & (numbers % 1 == 0)
    yyyymmdd, hhmmss = divmod(numbers[fits] * 10 ** (6 - n_time_digits), 10**6)
    seconds = hhmmss // 10**4 * HOUR + hhmmss // 100 % 100 * MINUTE + hhmmss % 100

    fitting_rows = rows[fits]
    stamps.date[fitting_rows] = _date_code(DateForm.YEAR_FIRST, 0, 0, 0) + yyyymmdd
    stamps.unreadable[fitting_rows] = seconds > DAY
    if n_time_digits:
        stamps.seconds[fitting_rows] = np.where(seconds <= DAY, seconds, np.nan)
