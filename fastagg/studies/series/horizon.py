"""The slots that a study covers: one folded day, or a dated span.

A *folded* horizon is one cyclic day, onto which the sessions of all chosen days are stacked by
their time of day. A *dated* horizon is a stretch of true time.
"""

import calendar
import datetime as dt
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fastagg import Game, InputError

from ..checks import PERIODS, Array, one_of, positive
from ..files.text import quoted
from ..files.zones import DAY, HOUR, MINUTE, local_clock, to_index, to_instants, weekday_of
from ..sessions.stays import Stays

#: How a user gives the start or the end of some days: as a date, a time, or either in ISO form.
Bound = dt.date | str | None
#: How a user chooses weekdays: as text such as "mon-fri", or as names or numbers from 0 for Monday.
WeekdayChoice = str | Iterable[int | str] | None
#: A `Horizon` in built-in types, so that pickles need not name its class.
PlainHorizon = tuple[
    bool, tuple[float, float, tuple[int, ...]], Array, dt.tzinfo | None, bool, bool, bool
]

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAY_GROUPS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}

_ALL_WEEKDAYS = tuple(range(7))
_ALL_SLOT_STARTS = slice(-1)  # all edges but the last

# Allowances for the rounding of doubles.
_SLOT_ROUNDING = 1e-9  # of a number of slots
_SECONDS_ROUNDING = 1e-6


class Days(NamedTuple):
    """A choice of days: some weekdays between two clock times, in seconds from 1970."""

    start: float = -np.inf
    end: float = np.inf  # which is not included
    weekdays: tuple[int, ...] = _ALL_WEEKDAYS  # 0 is Monday

    def on_weekday(self, clock: Array) -> Array:
        """Whether each clock time falls on a chosen weekday."""
        return np.isin(weekday_of(clock // DAY), self.weekdays)

    def contains(self, clock: Array) -> Array:
        """Whether each clock time lies in the chosen days."""
        return (clock >= self.start) & (clock < self.end) & self.on_weekday(clock)

    def days_after(self) -> list[str]:
        """Returns the names of the weekdays that follow a chosen one, and are not chosen."""
        following = {(weekday + 1) % 7 for weekday in self.weekdays} - set(self.weekdays)
        return [calendar.day_name[weekday] for weekday in sorted(following)]


class SlotPieces(NamedTuple):
    """The slots, cut where the clock changes, so that it runs evenly within each piece."""

    slot: Array  # to which each piece belongs
    clock: Array  # its start on the local clock
    seconds: Array  # its length


class Horizon(NamedTuple):
    """The slots of a study, and what is known of the sessions' clock.

    Pickles hold these fields, and those of `Days`, by position. So their order is fixed.

    Attributes
    ----------
    fold : bool
        Whether it is one folded day.
    days : Days
        The days whose sessions are taken.
    edges : (T + 1,) ndarray
        The start of each slot, and the end of the last. These are seconds from midnight if it is
        folded, and otherwise seconds from 1970, in UTC if `aware`.
    zone : tzinfo, optional
        The sessions' time zone, if it is known.
    aware : bool
        Whether the sessions' times are true instants, and not just times on some clock.
    has_offsets : bool
        Whether the sessions' local clock differs from UTC. Sessions that are `aware`, but have
        neither a zone nor offsets, are in UTC.
    whole_stays : bool
        Whether a dated span takes whole the stays that arrive in it, and not their parts inside.
    """

    fold: bool
    days: Days
    edges: Array
    zone: dt.tzinfo | None = None
    aware: bool = False
    has_offsets: bool = False
    whole_stays: bool = False

    def to_plain(self) -> PlainHorizon:
        """Returns its fields as nested tuples, in which a `Placement` keeps and pickles them."""
        days = (self.days.start, self.days.end, self.days.weekdays)
        return (
            self.fold,
            days,
            self.edges,
            self.zone,
            self.aware,
            self.has_offsets,
            self.whole_stays,
        )

    @classmethod
    def from_plain(cls, plain: PlainHorizon) -> Self:
        """Undoes `to_plain`."""
        return cls(plain[0], Days(*plain[1]), *plain[2:])

    @property
    def n_slots(self) -> int:
        return len(self.edges) - 1

    @property
    def slot_hours(self) -> float:
        return float(self.edges[1] - self.edges[0]) / HOUR

    @property
    def clock(self) -> Array:
        """(T,) each slot's start on the local clock."""
        return self._to_clock(self.edges[:-1])

    def _to_clock(self, times: Array) -> Array:
        """Converts times like `edges` to the local clock, on which a folded day already is."""
        return local_clock(times, None if self.fold else self.zone)

    def pieces(self) -> SlotPieces:
        """Cuts in two each slot in which the clock changes, and leaves the others whole."""
        utc_offsets = self._to_clock(self.edges) - self.edges
        cuts = [self.edges]
        for slot in np.flatnonzero(np.abs(np.diff(utc_offsets)) > 1):
            first_minute, last_minute = self.edges[slot : slot + 2] // MINUTE
            minutes = MINUTE * np.arange(first_minute, last_minute + 1)
            clock_jumps = np.abs(np.diff(self._to_clock(minutes)) - MINUTE) > 1
            cuts.append(minutes[1:][clock_jumps])
        piece_edges = np.unique(np.concatenate(cuts))
        return SlotPieces(
            slot=np.searchsorted(self.edges, piece_edges[:-1], "right") - 1,
            clock=self._to_clock(piece_edges[:-1]),
            seconds=np.diff(piece_edges),
        )

    def periods(self, by: str) -> Array:
        """(T,) each slot's day, week, month, quarter or year on the local calendar, from 0."""
        one_of("the period", by, tuple(PERIODS))
        if self.fold:
            return np.zeros(self.n_slots, int)
        period_of_slot, _ = pd.factorize(to_index(self.clock).to_period(PERIODS[by]))
        return period_of_slot

    def times(self) -> pd.Index:
        """Returns the start of each slot: a local time, or a time of day if folded."""
        if self.fold:
            return pd.to_timedelta(self.edges[:-1], "s")
        zone = self.zone or (dt.UTC if self.aware else None)
        return to_index(self.edges[:-1], zone).rename("time")

    def labels(self, edges: slice | Sequence[int] | Array = _ALL_SLOT_STARTS) -> list[str]:
        """Writes the start of each slot as text, or else the edges with these numbers.

        A label is like "18:30" on a folded day, and "2024-03-12 18:30" on a dated span. It has
        seconds if the slots need them, and an offset such as "+01:00" if the zone is known.
        """
        times = self.edges[edges]
        clock = self._to_clock(times)
        needs_seconds = (self.edges % MINUTE).any()
        iso_texts = np.datetime_as_string(to_index(clock).to_numpy(), "s" if needs_seconds else "m")
        texts = [text.replace("T", " ") for text in iso_texts.tolist()]
        if self.fold:
            return [text.partition(" ")[2] for text in texts]
        if self.zone is None:
            return texts
        offset_minutes = np.round((clock - times) / MINUTE).astype(int).tolist()
        suffixes = {minutes: _write_offset(minutes) for minutes in set(offset_minutes)}
        return [
            text + suffixes[minutes] for text, minutes in zip(texts, offset_minutes, strict=True)
        ]


def _write_offset(offset_minutes: int) -> str:
    sign = "-" if offset_minutes < 0 else "+"
    hours, minutes = divmod(abs(offset_minutes), 60)
    return f"{sign}{hours:02}:{minutes:02}"


def cyclic_range(first: int, last: int, period: int) -> list[int]:
    """Counts from `first` through `last`, and wraps round at `period`, as from Friday to Monday."""
    length = (last - first) % period + 1
    return [(first + step) % period for step in range(length)]


def parse_weekdays(weekdays: WeekdayChoice | int) -> tuple[int, ...]:
    """Returns the chosen weekdays in order, from 0 for Monday. None chooses them all."""
    if weekdays is None:
        return _ALL_WEEKDAYS
    parts: Iterable[int | str]
    if isinstance(weekdays, str):
        parts = re.split(r"[,; ]+", weekdays.strip())
    elif isinstance(weekdays, Iterable):
        parts = weekdays
    else:
        parts = [weekdays]
    return tuple(sorted({weekday for part in parts for weekday in _weekday_range(part)}))


def _weekday_range(part: int | str) -> list[int]:
    """Reads one weekday, such as 0 or "Monday", or a range, such as "fri-mon" or "weekend"."""
    text = str(part).lower()
    ends = WEEKDAY_GROUPS.get(text, text).split("-")
    names = [WEEKDAYS[int(end)] if re.fullmatch("[0-6]", end) else end[:3] for end in ends]
    if len(names) > 2 or not set(names) <= set(WEEKDAYS):
        raise InputError(
            f"weekdays holds {quoted(part)}: write them like 'mon-fri' or 'sat,sun', or as 0 "
            "(Monday) to 6"
        )
    return cyclic_range(WEEKDAYS.index(names[0]), WEEKDAYS.index(names[-1]), 7)


def parse_start(option: str, bound: Bound) -> float:
    """Reads a start as a clock time. A bare date is its first moment, and None is no bound."""
    return -np.inf if bound is None else _parse_clock_time(option, bound)


def parse_end(option: str, bound: Bound) -> float:
    """Reads an end as a clock time. A bare date is the end of that day, and None is no bound."""
    if bound is None:
        return np.inf
    clock = _parse_clock_time(option, bound)
    is_bare_date = len(str(bound).strip()) <= len("YYYY-MM-DD")
    return clock + DAY if is_bare_date else clock


def _parse_clock_time(option: str, bound: dt.date | str) -> float:
    """Any zone that the time has is ignored, since it is taken to be on the local clock."""
    if isinstance(bound, dt.datetime):
        moment = bound
    else:
        try:
            moment = dt.datetime.fromisoformat(str(bound).strip())
        except ValueError:
            raise InputError(
                f"{option} is {quoted(bound)}: write a date like 2024-03-31, or 2024-03-31 18:00"
            ) from None
    return moment.replace(tzinfo=dt.UTC).timestamp()


def make_horizon(
    stays: Stays,
    slot_minutes: float,
    fold: bool,
    start: Bound,
    end: Bound,
    weekdays: WeekdayChoice,
    whole_stays: bool,
) -> Horizon:
    """Makes the slots for these stays.

    Parameters
    ----------
    stays : Stays
    slot_minutes : float
        The length of a slot.
    fold : bool
        True for one folded day, and False for a dated span.
    start, end, weekdays
        The days whose sessions are taken. A dated span with no start or no end reaches as far as
        the stays do, in whole days.
    whole_stays : bool
        Whether a dated span is lengthened until the stays that arrive in it have ended.
    """
    slot_seconds = MINUTE * positive("slot_minutes", slot_minutes)
    has_offsets = bool((stays.arrival != stays.local_arrival).any())
    days = Days(parse_start("start", start), parse_end("end", end), parse_weekdays(weekdays))
    if days.start >= days.end:
        raise InputError(f"end is {quoted(end)}, which is not after start, {quoted(start)}")
    if whole_stays and fold:
        raise InputError("whole_stays=True lengthens a dated span: give dated=True, or fold=False")

    if fold:
        first_edge, last_edge = 0.0, DAY
    else:
        if has_offsets and stays.zone is None:
            raise InputError("the times have offsets of no known zone: give the span's timezone=")
        if start is None:
            days = days._replace(start=_first_midnight(stays, days))
        end_clock = _last_midnight(stays, days) if end is None else days.end
        first_edge, last_edge = to_instants(np.array([days.start, end_clock]), stays.zone).earlier
        if whole_stays:
            last_edge = stays.departure[days.contains(stays.local_arrival)].max(initial=last_edge)
        if whole_stays or start is None or end is None:
            # The user did not fix the length, so it is rounded up to whole slots.
            n_whole_slots = np.ceil((last_edge - first_edge) / slot_seconds - _SLOT_ROUNDING)
            last_edge = first_edge + slot_seconds * n_whole_slots

    length = last_edge - first_edge
    n_slots = round(length / slot_seconds)
    if abs(n_slots * slot_seconds - length) > _SECONDS_ROUNDING:
        raise InputError(
            f"slot_minutes={slot_minutes:g} does not divide the horizon's {length / MINUTE:g} "
            "minutes: use, say, 15 or 60"
        )
    Game.check_size(n_slots)
    edges = first_edge + slot_seconds * np.arange(n_slots + 1)
    return Horizon(fold, days, edges, stays.zone, stays.aware, has_offsets, bool(whole_stays))


def _first_midnight(stays: Stays, days: Days) -> float:
    """Returns the start of the day of the first arrival, or of the last chosen day if earlier."""
    return min(stays.local_arrival.min(), days.end - 1) // DAY * DAY


def _last_midnight(stays: Stays, days: Days) -> float:
    """Returns the end of the day of the last departure, but at least a day after the start."""
    last_departure = local_clock(stays.departure.max(keepdims=True), stays.zone)[0]
    return max(np.ceil(last_departure / DAY) * DAY, days.start + DAY)
