"""Converts between clock times and instants.

A *clock time* is what a local clock shows. An *instant* is a point in true time, which is the clock
time in UTC. Both are held as seconds from 1970 in doubles, with NaN where there is none.
"""

import datetime as dt
import re
import zoneinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from .text import quoted

# In seconds.
MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0

MINUTES_PER_DAY = 1440

#: The pattern of a zone that is named after a place, such as America/Argentina/Salta.
PLACE_NAME = r"[A-Z]\w+/[\w/+-]+"

# One place for each common pair of an offset and a rule of summer time.
_COMMON_PLACES = (
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "America/St_Johns",
    "America/Halifax",
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "America/Anchorage",
    "America/Santiago",
    "Asia/Jerusalem",
    "Australia/Adelaide",
    "Australia/Sydney",
    "Pacific/Auckland",
)
# A zone need not fit every row, because exports get some offsets wrong around a clock change.
_LEAST_FITTING_SHARE = 0.98
_ROWS_THAT_SHOW_A_ZONE = 2000

_WEEKDAY_OF_DAY_ZERO = 3  # 1970-01-01 was a Thursday
_SUNDAY = 6
_MONTHS_OF_CLOCK_CHANGES = (3, 4, 9, 10, 11)


class Instants(NamedTuple):
    """The instants at which a clock shows some times. They differ in autumn's repeated hour."""

    earlier: Array
    later: Array


def zone_named(name: object) -> dt.tzinfo:
    """Returns the zone with a name such as "Europe/Oslo", or raises `InputError`."""
    try:
        return zoneinfo.ZoneInfo(str(name))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone {quoted(name)} is unknown: use a name such as 'Europe/Oslo' or 'UTC'"
        ) from None


def zone_of_dtype(column: pd.Series) -> dt.tzinfo | None:
    """Returns the zone of a column of typed datetimes, if it is named after a place.

    The name is taken from the zone's text, so that zones of any library work. That of dateutil
    shows a path, which ends in zoneinfo/ and the name.
    """
    zone_text = str(getattr(column.dtype, "tz", ""))
    place = re.search(rf"(?:.*zoneinfo/)?({PLACE_NAME})", zone_text)
    if place is None:
        return None
    try:
        return zone_named(place[1])
    except InputError:
        return None


def zone_with_offsets(instants: Array, clock: Array) -> dt.tzinfo | None:
    """Finds a fixed offset or a common zone whose clocks show these times at these instants."""
    offsets = np.unique(np.round(clock - instants))
    if len(offsets) == 1:
        if abs(offsets[0]) < DAY:
            return dt.timezone(dt.timedelta(seconds=offsets[0]))
        return None

    sample = slice(None, None, max(len(clock) // _ROWS_THAT_SHOW_A_ZONE, 1))
    zones = [zone_named(place) for place in _COMMON_PLACES]
    fitting_shares = []
    for zone in zones:
        seconds_apart = np.abs(local_clock(instants[sample], zone) - clock[sample])
        fitting_shares.append(np.mean(seconds_apart < 1))
    best = int(np.argmax(fitting_shares))
    return zones[best] if fitting_shares[best] >= _LEAST_FITTING_SHARE else None


def to_index(seconds: Array, zone: dt.tzinfo | None = None) -> pd.DatetimeIndex:
    """Returns clock times as an index with no zone, or instants as an index in this `zone`."""
    microseconds = np.round(np.nan_to_num(seconds) * 1e6).astype(np.int64)
    datetimes = microseconds.astype("datetime64[us]")
    index = pd.DatetimeIndex(np.where(np.isnan(seconds), np.datetime64("NaT", "us"), datetimes))
    if zone is None:
        return index
    return index.tz_localize("UTC").tz_convert(zone)


def to_seconds(index: pd.DatetimeIndex) -> Array:
    """Returns the instants of an index that has a zone, or the clock times of one that has none."""
    return np.where(index.isna(), np.nan, index.as_unit("us").asi8 / 1e6)


def to_instants(clock: Array, zone: dt.tzinfo | None) -> Instants:
    """Returns the instants at which a zone's clocks show these times.

    A time that spring skips is read on the clock of before the change. With no zone, the clock
    times are returned as they are.
    """
    index = to_index(clock)

    def instants_if(is_summer_time: bool) -> Array:
        localised = index.tz_localize(
            zone, ambiguous=np.full(len(clock), is_summer_time), nonexistent=pd.Timedelta(hours=1)
        )
        return to_seconds(localised)

    in_summer = instants_if(is_summer_time=True)
    in_winter = instants_if(is_summer_time=False)
    return Instants(np.minimum(in_summer, in_winter), np.maximum(in_summer, in_winter))


def local_clock(instants: Array, zone: dt.tzinfo | None) -> Array:
    """Returns what a zone's clocks show at these instants. With no zone, nothing changes."""
    return to_seconds(to_index(instants, zone).tz_localize(None))


def weekday_of(days: Array) -> Array:
    """Returns the weekday, from 0 for Monday, of days that are counted from 1970."""
    return (days + _WEEKDAY_OF_DAY_ZERO) % 7


def clocks_may_change(clock: Array) -> Array:
    """Whether each clock time lies in a night in which some zone may change its clocks.

    Those are the hours from 23:00 on a Saturday to 04:00 on the Sunday, in spring and autumn.
    """
    an_hour_later = to_index(clock + HOUR)
    is_sunday_night = (an_hour_later.day_of_week == _SUNDAY) & (an_hour_later.hour < 5)
    return is_sunday_night & np.isin(an_hour_later.month, _MONTHS_OF_CLOCK_CHANGES)


def describe_time(clock: float) -> str:
    """Writes a clock time for a message, as in "2024-03-12 18:30"."""
    return str(pd.Timestamp(clock, unit="s"))[: len("YYYY-MM-DD hh:mm")]


def describe_date(clock: float) -> str:
    """Writes the date of a clock time for a message, as in "2024-03-12"."""
    return describe_time(clock)[: len("YYYY-MM-DD")]
