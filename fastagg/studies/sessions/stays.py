"""Reads when each session began and ended, both in true time and on the local clock.

A stay's length comes from true time, so that it is right across a clock change. The time of day at
which it begins comes from the local clock.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from ..files.dates import DateOptions, read_dates
from ..files.sheet import Sheet
from ..files.stamps import NOMINAL_DATE, Stamps
from ..files.time_columns import StatedZone, read_stamps, read_zone
from ..files.zones import DAY, HOUR, local_clock, to_instants, zone_named
from .quantities import read_duration
from .roles import Roles

# A stay shows a wrong order of day and month if it is shorter or longer than these.
_LEAST_SENSIBLE_LENGTH = -HOUR  # in autumn, a true stay can end earlier by the clock
_MOST_SENSIBLE_LENGTH = 20 * DAY  # a day that is mistaken for a month adds at least 27
_MOST_STATED_HOURS = 1e6  # no stay lasts a century, and longer ones would overflow a date
_PENALTY_FOR_NO_LENGTH = 1e9  # seconds: more than any misfit with a stated duration


class Stays(NamedTuple):
    """The times of the sessions, in seconds from 1970."""

    arrival: Array  # true instants if `aware`, and otherwise times on the file's own clock
    departure: Array
    local_arrival: Array  # on the local clock
    aware: bool  # whether the times have a zone or offsets from UTC
    zone: dt.tzinfo | None  # None also if they have offsets of no known zone


class StayReading(NamedTuple):
    stays: Stays  # for every row of the sheet, with NaN where a time is lacking
    faults: dict[str, Array]  # for each reason why a time can be lacking, the rows that have it
    notes: list[str]


class _ZonedStays(NamedTuple):
    stays: Stays
    note: str  # on the time zone


def read_stays(
    sheet: Sheet, roles: Roles, timezone: str | None, decimal: str | None, dates: DateOptions
) -> StayReading:
    """Reads the arrival and the departure of every row."""
    arrivals = read_stamps(sheet, roles.arrival)
    stated_hours = None if roles.duration is None else read_duration(sheet, roles.duration, decimal)
    notes = [f"Arrival: {sheet.describe_columns(roles.arrival)}."]
    if not arrivals.has_date.any():
        arrivals.date[arrivals.has_time] = NOMINAL_DATE
        notes.append("The file has no dates: every stay is put on 2001-01-01.")

    # With no column of departures, the arrivals stand in until the duration is added below.
    departures = read_stamps(sheet, roles.departure) if roles.departure else arrivals
    notes.append(_departure_note(sheet, roles, stated_hours))
    lacks_date = departures.has_time & ~departures.has_date
    if lacks_date.any():
        _date_departures(departures, arrivals, lacks_date)
        notes.append("A departure without a date is the first such time after the arrival.")

    def is_senseless(clocks: list[Array]) -> Array:
        arrival_clock, departure_clock = clocks
        length = departure_clock - arrival_clock
        stated_length = 0 if stated_hours is None else HOUR * np.nan_to_num(stated_hours)
        return (length < _LEAST_SENSIBLE_LENGTH) | (length - stated_length > _MOST_SENSIBLE_LENGTH)

    def describe_first(is_meant: Array) -> str:
        return sheet.describe_first_cell(is_meant, roles.arrival[0])

    dated = read_dates([arrivals, departures], is_senseless, describe_first, dates)
    clocks = np.array(dated.clocks)
    offsets = np.array([arrivals.offset, departures.offset])
    stays, zone_note = _in_true_time(sheet, roles, clocks, offsets, timezone, stated_hours)
    if not roles.departure and stated_hours is not None:
        usable_hours = np.where(abs(stated_hours) < _MOST_STATED_HOURS, stated_hours, np.nan)
        stays = stays._replace(departure=stays.arrival + HOUR * usable_hours)

    faults = _faults("arrival", arrivals, clocks[0], stays.arrival)
    faults |= _faults("departure", departures, clocks[1], stays.departure)
    return StayReading(stays, faults, [*notes, *dated.notes, zone_note])


def _departure_note(sheet: Sheet, roles: Roles, stated_hours: Array | None) -> str:
    """Says where the departures come from, or raises `InputError` if nothing gives them."""
    if roles.departure:
        return f"Departure: {sheet.describe_columns(roles.departure)}."
    assert roles.duration is not None  # `find_roles` insists on one of the two
    duration_name = sheet.describe_columns([roles.duration])
    if stated_hours is None:
        raise InputError(
            f"there is no departure, and {duration_name} names no unit: add (h), (min) or (s) to "
            "its name, or give departure="
        )
    return f"Departure: the arrival plus {duration_name}."


def _date_departures(departures: Stamps, arrivals: Stamps, lacks_date: Array) -> None:
    """Puts departures that are only a time of day on their arrival's date, or on the day after."""
    departures.date[lacks_date] = arrivals.date[lacks_date]
    is_next_day = lacks_date & (departures.seconds < arrivals.seconds)
    departures.seconds[is_next_day] += DAY


def _faults(event: str, stamps: Stamps, clock: Array, instants: Array) -> dict[str, Array]:
    """Returns the rows that lack an arrival or a departure, under the most telling reason first."""
    is_written_in_full = stamps.has_date & stamps.has_time
    return {
        f"unreadable {event}": stamps.unreadable,
        f"{event} on a date that does not exist": is_written_in_full & np.isnan(clock),
        f"no {event}": np.isnan(instants),
    }


def _in_true_time(
    sheet: Sheet,
    roles: Roles,
    clocks: Array,
    offsets: Array,
    timezone: str | None,
    stated_hours: Array | None,
) -> _ZonedStays:
    """Turns clock times into instants, by their own offsets from UTC or else by a zone.

    `clocks` and `offsets` are (2, N), with the arrivals first. An offset is NaN if none is written.
    """
    stated = StatedZone(zone_named(timezone)) if timezone else read_zone(sheet, roles.arrival)
    lacks_offset = np.isnan(offsets) & ~np.isnan(clocks)
    instants = clocks - offsets

    if stated.zone is not None:
        if lacks_offset.any():
            instants = np.where(lacks_offset, localise(clocks, stated.zone, stated_hours), instants)
        local_arrival = local_clock(instants[0], stated.zone)
        stays = Stays(instants[0], instants[1], local_arrival, aware=True, zone=stated.zone)
        return _ZonedStays(stays, f"Time zone: {stated.zone}.")

    if np.isnan(offsets).all():
        return _ZonedStays(
            Stays(clocks[0], clocks[1], local_arrival=clocks[0], aware=False, zone=None),
            "No time zone: times are taken as written. For true lengths across a clock change, "
            "give timezone=.",
        )

    if lacks_offset.any():
        columns = roles.arrival if lacks_offset[0].any() else roles.departure
        cell = sheet.describe_first_cell(lacks_offset.any(axis=0), columns[-1])
        raise InputError(f"{cell} has no offset from UTC, and other times do: give timezone=")

    if stated.offset_by_row is not None:
        local_arrival = instants[0] + stated.offset_by_row
        note = "Time zone: each row's, from its column of zones."
    elif np.nan_to_num(offsets[0]).any():
        local_arrival = clocks[0]
        note = "Time zone: the offset written with each time."
    else:
        local_arrival = clocks[0]
        note = "Times are in UTC, and the day is folded in UTC. For local time, give timezone=."
    return _ZonedStays(Stays(instants[0], instants[1], local_arrival, aware=True, zone=None), note)


def localise(clocks: Array, zone: dt.tzinfo, stated_hours: Array | None = None) -> Array:
    """Turns the (2, N) clock times of arrivals and departures in a zone into (2, N) instants.

    In the hour that autumn repeats, a clock time stands for two instants, so a stay can be read in
    up to four ways. The one that is nearest to `stated_hours` is taken, or else the earliest that
    has a positive length.
    """
    possible_arrivals = to_instants(clocks[0], zone)
    possible_departures = to_instants(clocks[1], zone)
    ways = np.array(  # (4, 2, N)
        [(arrival, departure) for arrival in possible_arrivals for departure in possible_departures]
    )
    lengths = ways[:, 1] - ways[:, 0]
    misfit = np.where(lengths <= 0, _PENALTY_FOR_NO_LENGTH, 0.0)
    if stated_hours is not None:
        misfit += np.nan_to_num(abs(lengths - HOUR * stated_hours))
    best_way = misfit.argmin(axis=0)
    return ways[best_way, :, np.arange(len(best_way))].T
