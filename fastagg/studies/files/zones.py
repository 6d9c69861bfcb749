"""Clocks and instants. Both are seconds from 1970 in doubles, with NaN for none."""

import contextlib
import datetime as dt
import re
import zoneinfo

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from .text import quoted

DAY = 86400.0
_FITS = 0.98  # of the rows: exports get some offsets wrong around a clock change
# One place for each common pair of offsets and rule of summer time.
_PLACES = (
    "Europe/London Europe/Berlin Europe/Helsinki America/St_Johns America/Halifax America/New_York "
    "America/Chicago America/Denver America/Los_Angeles America/Anchorage America/Santiago "
    "Asia/Jerusalem Australia/Adelaide Australia/Sydney Pacific/Auckland"
)


def zone_named(name: object) -> dt.tzinfo:
    try:
        return zoneinfo.ZoneInfo(str(name))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone {quoted(name)} is unknown: use a name such as 'Europe/Oslo' or 'UTC'"
        ) from None


def zone_of(column: pd.Series) -> dt.tzinfo | None:
    """The place that a typed column's zone names, whichever library made that zone."""
    place = re.search(r"(?:.*zoneinfo/)?([A-Z]\w+/[\w/+-]+)", str(getattr(column.dtype, "tz", "")))
    with contextlib.suppress(InputError):
        return zone_named(place[1]) if place else None
    return None


def zone_with_offsets(instants: Array, clock: Array) -> dt.tzinfo | None:
    """A zone whose clocks show these times at these instants, if there is a common one."""
    offsets = np.unique(np.round(clock - instants))
    if len(offsets) == 1:
        return dt.timezone(dt.timedelta(seconds=offsets[0])) if abs(offsets[0]) < DAY else None
    some = slice(None, None, max(len(clock) // 2000, 1))
    zones = list(map(zone_named, _PLACES.split()))
    fits = [np.mean(np.abs(local_clock(instants[some], z) - clock[some]) < 1) for z in zones]
    return zones[int(np.argmax(fits))] if max(fits) >= _FITS else None


def to_index(seconds: Array, zone: dt.tzinfo | None = None) -> pd.DatetimeIndex:
    """Clock times as they are, or instants in a zone."""
    ticks = np.round(np.nan_to_num(seconds) * 1e6).astype(np.int64).astype("datetime64[us]")
    index = pd.DatetimeIndex(np.where(np.isnan(seconds), np.datetime64("NaT", "us"), ticks))
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def to_seconds(index: pd.DatetimeIndex) -> Array:
    """In UTC if the index has a zone, else on its own clock."""
    return np.where(index.isna(), np.nan, index.as_unit("us").asi8 / 1e6)


def instants(clock: Array, zone: dt.tzinfo | None) -> tuple[Array, Array]:
    """The earlier and the later instant at which a zone's clocks show these times.

    They differ in the hour that autumn repeats. A time that spring skips is read on the old clock.
    """
    index, skipped = to_index(clock), pd.Timedelta(hours=1)
    both = [to_seconds(index.tz_localize(zone, np.full(len(clock), s), skipped)) for s in (1, 0)]
    return np.minimum(*both), np.maximum(*both)


def local_clock(instants: Array, zone: dt.tzinfo | None) -> Array:
    return to_seconds(to_index(instants, zone).tz_localize(None))


def may_change(clock: Array) -> Array:
    """Whether these are small hours of a Sunday in spring or autumn, when clocks change."""
    index = to_index(clock + 3600)
    return (index.day_of_week == 6) & (index.hour < 5) & np.isin(index.month, (3, 4, 9, 10, 11))


def describe(clock: float) -> str:
    return str(pd.Timestamp(clock, unit="s"))[:16]
