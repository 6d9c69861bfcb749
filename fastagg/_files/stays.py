"""When each session of a sheet began and ended: true instants, and the local clock."""

import dataclasses
import re
import zoneinfo
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .columns import Roles, read_moment
from .dates import DAY, choose_order, clock_times, instants, local_clock, zone_named
from .quantities import read_duration
from .sheet import Sheet
from .stamps import ZONES

_TOO_LONG = 20 * DAY  # a day mistaken for a month adds at least 27
_NOMINAL_DATE = 2001, 1, 1  # a Monday, for files that give times of day alone


class Stays(NamedTuple):
    """In seconds from 1970: in UTC if `aware`, else on the file's own clock."""

    arrival: Array
    departure: Array
    local_arrival: Array
    aware: bool
    zone: zoneinfo.ZoneInfo | None


def localise(
    arrival: Array, departure: Array, zone: zoneinfo.ZoneInfo, hours: Array | None = None
) -> tuple[Array, Array]:
    """Instants for clock times.

    In a repeated hour: the pair that fits `hours`, or else the first that ends after it starts.
    """
    pairs = np.array([(a, d) for a in instants(arrival, zone) for d in instants(departure, zone)])
    lengths = pairs[:, 1] - pairs[:, 0]
    misfit = np.where(lengths > 0, 0.0, 1e9)
    if hours is not None:
        misfit += np.nan_to_num(np.abs(lengths - 3600 * hours))
    chosen = pairs[misfit.argmin(axis=0), :, np.arange(len(arrival))]
    return chosen[:, 0], chosen[:, 1]


def _zone_column(sheet: Sheet, j: int | None) -> tuple[zoneinfo.ZoneInfo | None, Array | None]:
    """The one zone that a column names, or else each row's offset by its abbreviation."""
    if j is None:
        return None, None
    names, rows = np.unique(sheet.cells[:, j], return_inverse=True)
    places = [name for name in names.tolist() if re.fullmatch(r"[A-Z]\w+/[\w/+-]+", name)]
    if len(places) > 1:
        raise InputError(
            f"{sheet.listed([j])} names several zones: give the one timezone= to fold the day in"
        )
    if places:
        return zone_named(places[0]), None
    offsets = np.array([3600.0 * ZONES.get(name.lower(), np.nan) for name in names.tolist()])[rows]
    return None, offsets if np.isfinite(offsets).mean() > 0.5 else None


def read_stays(
    sheet: Sheet,
    roles: Roles,
    timezone: str | None,
    dayfirst: bool | None,
    swap_dates: bool | None,
    decimal: str | None,
) -> tuple[Stays, dict[str, Array], list[str]]:
    """The stays; which rows have none, by reason; and notes on the choices made."""
    start = read_moment(sheet, roles.arrival)
    hours, in_hours = (
        (None, False) if roles.duration is None else read_duration(sheet, roles.duration, decimal)
    )
    notes = [f"Arrival: {sheet.listed(roles.arrival)}."]
    if not start.dated.any():
        start.form[start.timed], (start.year[:], start.a[:], start.b[:]) = 1, _NOMINAL_DATE
        notes.append("The file has no dates: every stay is put on 2001-01-01.")
    if roles.departure:
        end = read_moment(sheet, roles.departure)
        notes.append(f"Departure: {sheet.listed(roles.departure)}.")
    else:
        assert roles.duration is not None
        if not in_hours:
            raise InputError(
                f"there is no departure, and {sheet.listed([roles.duration])} names no unit: add "
                "(h), (min) or (s) to its name, or give departure="
            )
        end = start
        notes.append(f"Departure: the arrival plus {sheet.listed([roles.duration])}.")
    undated = end.timed & ~end.dated
    if undated.any():
        notes.append("A departure without a date is the first such time after the arrival.")
        borrowed = {
            name: np.where(undated, getattr(start, name), getattr(end, name))
            for name in ("form", "year", "a", "b", "maybe_year_first")
        }
        end = dataclasses.replace(
            end, **borrowed, seconds=end.seconds + DAY * (undated & (end.seconds < start.seconds))
        )

    def senseless(times: list[Array]) -> Array:
        length = times[1] - times[0]
        if hours is not None and in_hours and roles.departure:
            return (length < -3600) | (length - 3600 * np.nan_to_num(hours) > _TOO_LONG)
        return (length < -3600) | (length > _TOO_LONG)

    order, remarks = choose_order(
        [start, end], senseless, dayfirst, swap_dates, lambda row: sheet.at(row, roles.arrival[0])
    )
    clocks = clock_times(start, order), clock_times(end, order)
    stays, remark = _in_true_time(
        sheet, roles, clocks, (start.offset, end.offset), timezone, hours if in_hours else None
    )
    if not roles.departure and hours is not None:
        stays = stays._replace(departure=stays.arrival + 3600 * hours)
    faults = {}
    for name, stamps, clock, instant in zip(
        ("arrival", "departure"), (start, end), clocks, stays[:2], strict=True
    ):
        faults[f"unreadable {name}"] = stamps.unreadable
        faults[f"{name} on a date that does not exist"] = (
            stamps.dated & stamps.timed & np.isnan(clock)
        )
        faults[f"no {name}"] = np.isnan(instant)
    return stays, faults, [*notes, *remarks, remark]


def _in_true_time(
    sheet: Sheet,
    roles: Roles,
    clocks: tuple[Array, Array],
    offsets: tuple[Array, Array],
    timezone: str | None,
    hours: Array | None,
) -> tuple[Stays, str]:
    named, by_row = (None, None) if timezone else _zone_column(sheet, roles.zone)
    zone = zone_named(timezone or sheet.zone) if timezone or sheet.zone else named
    bare = [
        np.isnan(offset) & ~np.isnan(clock) for offset, clock in zip(offsets, clocks, strict=True)
    ]
    if zone is not None:
        guessed = localise(*clocks, zone, hours) if bare[0].any() or bare[1].any() else clocks
        arrival, departure = (
            np.where(b, g, c - o) for b, g, c, o in zip(bare, guessed, clocks, offsets, strict=True)
        )
        return Stays(
            arrival, departure, local_clock(arrival, zone), True, zone
        ), f"Time zone: {zone}."
    if np.isnan(offsets).all():
        return (
            Stays(*clocks, clocks[0], False, None),
            "No time zone: times are taken as written. For true lengths across a clock change, "
            "give timezone=.",
        )
    for column, missing in zip(
        (roles.arrival, roles.departure or roles.arrival), bare, strict=True
    ):
        if missing.any():
            raise InputError(
                f"{sheet.at(int(np.argmax(missing)), column[-1])} has no offset from UTC, and "
                "other times do: give timezone="
            )
    arrival, departure = clocks[0] - offsets[0], clocks[1] - offsets[1]
    local, remark = clocks[0], "Time zone: the offset written with each time."
    if by_row is not None:
        local = arrival + np.where(np.isnan(by_row), np.nanmedian(by_row), by_row)
        remark = f"Time zone: each row's, from {sheet.listed([roles.zone])}."
    elif not np.nan_to_num(offsets[0]).any():
        remark = "Times are in UTC, and the day is folded in UTC. For local time, give timezone=."
    return Stays(arrival, departure, local, True, None), remark
