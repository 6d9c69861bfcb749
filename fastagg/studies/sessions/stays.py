"""When each session of a sheet began and ended: true instants, and the local clock."""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from ..files.columns import Roles, read_moment, read_zone
from ..files.dates import read_dates
from ..files.quantities import read_duration
from ..files.sheet import Sheet
from ..files.stamps import NOMINAL_DATE
from ..files.zones import DAY, instants, local_clock, zone_named

_TOO_LONG = 20 * DAY  # a day mistaken for a month adds at least 27


class Stays(NamedTuple):
    """In seconds from 1970: in UTC if `aware`, else on the file's own clock."""

    arrival: Array
    departure: Array
    local_arrival: Array
    aware: bool
    zone: dt.tzinfo | None


def localise(clocks: Any, zone: dt.tzinfo, hours: Array | None = None) -> Array:
    """(2, N) instants. In a repeated hour: the pair that fits `hours`, or else the first stay."""
    arrivals, departures = (instants(clock, zone) for clock in clocks)
    pairs = np.array([(a, d) for a in arrivals for d in departures])
    lengths = pairs[:, 1] - pairs[:, 0]
    misfit = 1e9 * (lengths <= 0) + (
        0 if hours is None else np.nan_to_num(abs(lengths - 3600 * hours))
    )
    return pairs[misfit.argmin(axis=0), :, np.arange(lengths.shape[1])].T


def read_stays(
    sheet: Sheet, roles: Roles, timezone: str | None, decimal: str | None, *order: bool | None
) -> tuple[Stays, dict[str, Array], list[str]]:
    """The stays; which rows have none, by reason; and notes on the choices made."""
    start = end = read_moment(sheet, roles.arrival)
    hours = None if roles.duration is None else read_duration(sheet, roles.duration, decimal)
    notes = [f"Arrival: {sheet.listed(roles.arrival)}."]
    if not start.dated.any():
        start.date[start.timed] = NOMINAL_DATE
        notes.append("The file has no dates: every stay is put on 2001-01-01.")
    if roles.departure:
        end = read_moment(sheet, roles.departure)
        notes.append(f"Departure: {sheet.listed(roles.departure)}.")
    elif hours is None:
        raise InputError(
            f"there is no departure, and {sheet.listed([roles.duration or 0])} names no unit: add "
            "(h), (min) or (s) to its name, or give departure="
        )
    else:
        notes.append(f"Departure: the arrival plus {sheet.listed([roles.duration or 0])}.")
    if (undated := end.timed & ~end.dated).any():
        notes.append("A departure without a date is the first such time after the arrival.")
        end.date[undated] = start.date[undated]
        end.seconds[undated & (end.seconds < start.seconds)] += DAY

    def senseless(times: list[Array]) -> Array:
        length, stated = times[1] - times[0], 0 if hours is None else 3600 * np.nan_to_num(hours)
        return (length < -3600) | (length - stated > _TOO_LONG)

    clocks, _, remarks = read_dates(
        [start, end], senseless, lambda rows: sheet.at(rows, roles.arrival[0]), *order
    )
    offsets = np.array([start.offset, end.offset])
    stays, remark = _in_true_time(sheet, roles, np.array(clocks), offsets, timezone, hours)
    if not roles.departure and hours is not None:  # no stay lasts a century
        stays = stays._replace(
            departure=stays.arrival + 3600 * np.where(abs(hours) < 1e6, hours, np.nan)
        )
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
    sheet: Sheet, roles: Roles, clocks: Array, offsets: Array, timezone: Any, hours: Array | None
) -> tuple[Stays, str]:
    zone, by_row = (zone_named(timezone), None) if timezone else read_zone(sheet, roles.arrival)
    bare, true = np.isnan(offsets) & ~np.isnan(clocks), clocks - offsets
    if zone is not None:
        true = np.where(bare, localise(clocks, zone, hours), true) if bare.any() else true
        return Stays(
            true[0], true[1], local_clock(true[0], zone), True, zone
        ), f"Time zone: {zone}."
    if np.isnan(offsets).all():
        remark = "No time zone: times are taken as written. For true lengths across a clock change"
        return Stays(clocks[0], clocks[1], clocks[0], False, None), f"{remark}, give timezone=."
    if bare.any():
        cell = sheet.at(bare.any(axis=0), (roles.arrival if bare[0].any() else roles.departure)[-1])
        raise InputError(f"{cell} has no offset from UTC, and other times do: give timezone=")
    local, remark = clocks[0], "Time zone: the offset written with each time."
    if by_row is not None:
        local, remark = true[0] + by_row, "Time zone: each row's, from its column of zones."
    elif not np.nan_to_num(offsets[0]).any():
        remark = "Times are in UTC, and the day is folded in UTC. For local time, give timezone=."
    return Stays(true[0], true[1], local, True, None), remark
