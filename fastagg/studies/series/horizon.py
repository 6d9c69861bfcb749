"""The slots that a study covers: one folded day, or a dated span."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastagg import Game, InputError

from ..checks import PERIODS, Array, one_of, positive
from ..files.text import quoted
from ..files.zones import DAY, instants, local_clock, to_index
from ..sessions.stays import Stays

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
GROUPS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}


class Days(NamedTuple):
    """A choice of local clock times, in seconds from 1970."""

    start: float = -np.inf
    end: float = np.inf
    weekdays: tuple[int, ...] = tuple(range(7))

    def on_weekday(self, clock: Array) -> Array:
        return np.isin((clock // DAY + 3) % 7, self.weekdays)

    def hold(self, clock: Array) -> Array:
        return (clock >= self.start) & (clock < self.end) & self.on_weekday(clock)

    def days_after(self) -> list[str]:
        """The names of the days that follow a chosen one, and are not chosen."""
        following = {(day + 1) % 7 for day in self.weekdays} - set(self.weekdays)
        return [calendar.day_name[day] for day in sorted(following)]


class Horizon(NamedTuple):
    fold: bool
    days: Days
    edges: Array  # (T + 1,) seconds: from midnight if folded, else true instants
    zone: dt.tzinfo | None = None
    aware: bool = False  # with no zone: the sessions are in UTC, unless they have other `offsets`
    offsets: bool = False
    whole_stays: bool = False

    @property
    def slot_hours(self) -> float:
        return float(self.edges[1] - self.edges[0]) / 3600

    @property
    def clock(self) -> Array:
        """(T,) each slot's start on the local clock."""
        return local_clock(self.edges[:-1], None if self.fold else self.zone)

    def pieces(self) -> tuple[Array, Array, Array]:
        """The slots, cut where the clock changes: each piece's slot, local start and seconds."""
        zone, cuts = None if self.fold else self.zone, [self.edges]
        for k in np.flatnonzero(np.abs(np.diff(local_clock(self.edges, zone) - self.edges)) > 1):
            minutes = 60 * np.arange(self.edges[k] // 60, self.edges[k + 1] // 60 + 1)
            cuts.append(minutes[1:][np.abs(np.diff(local_clock(minutes, zone)) - 60) > 1])
        edges = np.unique(np.concatenate(cuts))
        slots = np.searchsorted(self.edges, edges[:-1], "right") - 1
        return slots, local_clock(edges[:-1], zone), np.diff(edges)

    def periods(self, by: str) -> Array:
        """(T,) each slot's day, week, month, quarter or year on the local calendar, from 0."""
        one_of("the period", by, tuple(PERIODS))
        if self.fold:
            return np.zeros(len(self.clock), int)
        return pd.factorize(to_index(self.clock).to_period(PERIODS[by]))[0]

    def times(self) -> pd.Index:
        """The start of each slot: a local time, or a time of day if folded."""
        if self.fold:
            return pd.to_timedelta(self.edges[:-1], "s")
        return to_index(self.edges[:-1], self.zone or (dt.UTC if self.aware else None)).rename(
            "time"
        )

    def labels(self, edges: Any = slice(-1)) -> list[str]:
        """The start of each slot, or the chosen edges, as text."""
        true, precise = self.edges[edges], (self.edges % 60).any()
        clock = local_clock(true, None if self.fold else self.zone)
        texts = np.datetime_as_string(to_index(clock).to_numpy(), "s" if precise else "m").tolist()
        if self.fold or self.zone is None:
            return [text.replace("T", " ")[11 * self.fold :] for text in texts]
        minutes = np.round((clock - true) / 60).astype(int).tolist()
        offsets = {
            m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)
        }
        return [text.replace("T", " ") + offsets[m] for text, m in zip(texts, minutes, strict=True)]


def parse_weekdays(weekdays: str | Iterable[int | str] | None) -> tuple[int, ...]:
    listed = re.split(r"[,; ]+", weekdays.strip()) if isinstance(weekdays, str) else weekdays
    chosen: set[int] = set()
    for part in ["0-6"] if listed is None else listed if np.iterable(listed) else [listed]:
        ends = GROUPS.get(str(part).lower(), str(part).lower()).split("-")
        ends = [WEEKDAYS[int(end)] if re.fullmatch("[0-6]", end) else end[:3] for end in ends]
        if len(ends) > 2 or not set(ends) <= set(WEEKDAYS):
            remedy = "write them like 'mon-fri' or 'sat,sun', or as 0 (Monday) to 6"
            raise InputError(f"weekdays holds {quoted(part)}: {remedy}")
        first, last = WEEKDAYS.index(ends[0]), WEEKDAYS.index(ends[-1])
        chosen.update((first + k) % 7 for k in range((last - first) % 7 + 1))
    return tuple(sorted(chosen))


def parse_bound(name: str, value: Any) -> float:
    """A local clock time. For a name that ends in 'end', a bare date means the end of that day."""
    is_end, text = name.endswith("end"), str(value).strip()
    if value is None:
        return np.inf if is_end else -np.inf
    try:
        moment = value if isinstance(value, dt.datetime) else dt.datetime.fromisoformat(text)
    except ValueError:
        remedy = "write a date like 2024-03-31, or 2024-03-31 18:00"
        raise InputError(f"{name} is {quoted(value)}: {remedy}") from None
    return moment.replace(tzinfo=dt.UTC).timestamp() + DAY * (is_end and len(text) <= 10)


def make_horizon(
    stays: Stays, minutes: float, fold: bool, start: Any, end: Any, weekdays: Any, whole: bool
) -> Horizon:
    """A dated span with no start or no end reaches as far as the stays do."""
    slot = 60 * positive("slot_minutes", minutes)
    offsets = (stays.arrival != stays.local_arrival).any()
    days = Days(parse_bound("start", start), parse_bound("end", end), parse_weekdays(weekdays))
    if days.start >= days.end:
        raise InputError(f"end is {quoted(end)}, which is not after start, {quoted(start)}")
    if whole and fold:
        raise InputError("whole_stays=True lengthens a dated span: give dated=True, or fold=False")
    first, last = 0.0, DAY
    if not fold:
        if offsets and stays.zone is None:
            raise InputError("the times have offsets of no known zone: give the span's timezone=")
        if start is None:
            days = days._replace(start=min(stays.local_arrival.min(), days.end - 1) // DAY * DAY)
        latest = local_clock(stays.departure.max(keepdims=True), stays.zone)[0]
        stop = max(-(-latest // DAY) * DAY, days.start + DAY) if end is None else days.end
        first, last = instants(np.array([days.start, stop]), stays.zone)[0]
        if whole:
            last = stays.departure[days.hold(stays.local_arrival)].max(initial=last)
        if whole or start is None or end is None:
            last = first + slot * np.ceil((last - first) / slot - 1e-9)
    n_slots = round((last - first) / slot)
    if abs(n_slots * slot - (last - first)) > 1e-6:
        horizon = f"the horizon's {(last - first) / 60:g} minutes"
        raise InputError(f"slot_minutes={minutes:g} does not divide {horizon}: use, say, 15 or 60")
    Game.check_size(n_slots)
    edges = first + slot * np.arange(n_slots + 1)
    return Horizon(fold, days, edges, stays.zone, stays.aware, bool(offsets), bool(whole))
