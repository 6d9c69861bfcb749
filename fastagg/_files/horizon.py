"""The slots that a study covers: one folded day, or a dated span."""

import datetime
import re
import zoneinfo
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array, positive
from .._model.seam import check_size
from .dates import DAY, instants, local_clock, to_index
from .stays import Stays
from .text import quoted

_WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_LONGEST_SPAN = 7 * DAY + 3600  # a week, in which the clocks may go back


class Days(NamedTuple):
    """A choice of local clock times, in seconds from 1970."""

    start: float = -np.inf
    end: float = np.inf
    weekdays: tuple[int, ...] = tuple(range(7))

    def on_weekday(self, clock: Array) -> Array:
        return np.isin((clock // DAY + 3) % 7, self.weekdays)

    def hold(self, clock: Array) -> Array:
        return (clock >= self.start) & (clock < self.end) & self.on_weekday(clock)


class Horizon(NamedTuple):
    fold: bool
    days: Days
    edges: Array  # (T + 1,) seconds: from midnight if folded, else true instants
    zone: zoneinfo.ZoneInfo | None

    @property
    def slot_hours(self) -> float:
        return float(self.edges[1] - self.edges[0]) / 3600

    @property
    def clock(self) -> Array:
        """(T,) each slot's start on the local clock."""
        return (
            self.edges[:-1]
            if self.fold or self.zone is None
            else local_clock(self.edges[:-1], self.zone)
        )

    def labels(self) -> list[str]:
        index, seconds = to_index(self.edges[:-1]), ":%S" if (self.edges % 60).any() else ""
        if self.fold or self.zone is None:
            return list(index.strftime(("%H:%M" if self.fold else "%Y-%m-%d %H:%M") + seconds))
        return [
            time.isoformat(" ", "seconds" if seconds else "minutes")
            for time in index.tz_localize("UTC").tz_convert(self.zone)
        ]


def parse_weekdays(weekdays: str | Iterable[int | str] | None) -> tuple[int, ...]:
    if weekdays is None:
        return tuple(range(7))
    parts = (
        re.split(r"[,; ]+", weekdays.strip())
        if isinstance(weekdays, str)
        else weekdays
        if np.iterable(weekdays)
        else [weekdays]
    )
    chosen: set[int] = set()
    for part in parts:
        text = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}.get(
            str(part).lower(), str(part).lower()
        )
        ends = [
            _WEEKDAYS[int(end)] if re.fullmatch("[0-6]", end) else end[:3]
            for end in text.split("-")
        ]
        if len(ends) > 2 or not set(ends) <= set(_WEEKDAYS):
            raise InputError(
                f"weekdays holds {quoted(part)}: write them like 'mon-fri' or 'sat,sun', or as 0 "
                "(Monday) to 6"
            )
        first, last = _WEEKDAYS.index(ends[0]), _WEEKDAYS.index(ends[-1])
        chosen.update((first + k) % 7 for k in range((last - first) % 7 + 1))
    return tuple(sorted(chosen))


def parse_bound(name: str, value: Any, *, is_end: bool) -> float:
    """A local clock time. As an end, a bare date means the end of that day."""
    if value is None:
        return np.inf if is_end else -np.inf
    try:
        moment = (
            value
            if isinstance(value, datetime.datetime)
            else datetime.datetime.fromisoformat(str(value).strip())
        )
    except ValueError:
        raise InputError(
            f"{name} is {quoted(value)}: write a date like 2024-03-31, or 2024-03-31 18:00"
        ) from None
    bare = not isinstance(value, datetime.datetime) and len(str(value).strip()) <= 10
    return moment.replace(tzinfo=datetime.UTC).timestamp() + DAY * (is_end and bare)


def make_horizon(
    slot_minutes: float, fold: bool, start: Any, end: Any, weekdays: Any, stays: Stays
) -> Horizon:
    slot = 60 * positive("slot_minutes", slot_minutes)
    days = Days(
        parse_bound("start", start, is_end=False),
        parse_bound("end", end, is_end=True),
        parse_weekdays(weekdays),
    )
    if days.start >= days.end:
        raise InputError(f"end is {quoted(end)}, which is not after start, {quoted(start)}")
    first, last = 0.0, DAY
    if not fold:
        if start is None or end is None:
            raise InputError("a dated span needs both start= and end=")
        if stays.aware and stays.zone is None and (stays.arrival != stays.local_arrival).any():
            raise InputError(
                "the file's times have offsets from UTC, but a dated span needs its zone: give "
                "timezone="
            )
        first, last = (
            (days.start, days.end)
            if stays.zone is None
            else instants(np.array(days[:2]), stays.zone)[0]
        )
        if last - first > _LONGEST_SPAN:
            raise InputError(
                f"the span is {(last - first) / DAY:.4g} days, and the limit is 7: shorten it, or "
                "fold it into one day"
            )
    n_slots = round((last - first) / slot)
    if abs(n_slots * slot - (last - first)) > 1e-6:
        raise InputError(
            f"slot_minutes={slot_minutes:g} does not divide the horizon's {(last - first) / 60:g} "
            "minutes: use, say, 15, 30 or 60"
        )
    check_size(1, n_slots)
    return Horizon(fold, days, first + slot * np.arange(n_slots + 1), stays.zone)


def describe(clock: float) -> str:
    return str(pd.Timestamp(clock, unit="s"))[:16]
