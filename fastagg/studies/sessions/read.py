"""Charging sessions, from an export as its owner has it."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastagg import Fleet, Grid, InputError

from ..checks import Array
from ..files.cells import as_text
from ..files.columns import find_roles
from ..files.quantities import read_quantity
from ..files.sheet import Sheet
from ..files.sources import open_sheet
from ..files.text import names_a_total
from ..files.zones import local_clock, to_index, to_seconds, zone_named, zone_with_offsets
from ..series.horizon import make_horizon
from .phases import read_phases
from .placement import DEFAULT_WEIGHT, Placement, place
from .stays import Stays, localise, read_stays

PICKLE_VERSION = 3


def restore(version: int, fields: dict[str, Any]) -> Sessions:
    """Pickles name this function by its module."""
    if version > PICKLE_VERSION:
        raise InputError(f"these Sessions were pickled in format {version}: upgrade fastagg")
    return Sessions(**fields)


@dataclass(frozen=True, eq=False, repr=False)
class Sessions:
    """What `read_sessions` returns. Every row of data is in `table` or in `dropped`.

    Attributes
    ----------
    table : DataFrame
        `arrival`, `departure`, `energy_kwh` and `max_kw` (NaN if not given), by line of the file;
        and `node`, as text, and `phase`, if columns were named for them.
    dropped : DataFrame
        `line`, `reason` and `energy_kwh`.
    notes : tuple of str
        What was chosen in reading the file.
    local_arrival : DatetimeIndex
        Each arrival on the local clock, by which days are folded.

    Examples
    --------
    >>> records = {"arrival": ["2024-05-16 18:00"], "departure": ["2024-05-17 07:00"], "kWh": [9]}
    >>> fa.read_sessions(pd.DataFrame(records)).to_players(fold=False)
    <Fleet: 1 rows, 192 slots of 0.25 h>
    """

    table: pd.DataFrame
    dropped: pd.DataFrame
    notes: tuple[str, ...]
    local_arrival: pd.DatetimeIndex

    @classmethod
    def _restore(cls, **fields: Any) -> Sessions:
        """Earlier releases pickled this as they did the library's classes, which call this."""
        return cls(**fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (PICKLE_VERSION, vars(self))

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        energy = self.table.energy_kwh.sum()
        return (
            f"<Sessions: {len(self):,} with {energy:,.1f} kWh; {len(self.dropped):,} rows dropped>"
        )

    def place(
        self,
        slot_minutes: float = 15,
        max_kw: float = 7.4,
        *,
        weight: float = DEFAULT_WEIGHT,
        vehicles: float | None = None,
        timezone: str | None = None,
        weekdays: str | Iterable[int | str] | None = None,
        start: Any = None,
        end: Any = None,
        fold: bool = True,
        whole_stays: bool = False,
        shortfall_price: float | None = None,
        grid: Grid | None = None,
        phase: str | None = None,
        seed: int = 0,
    ) -> Placement:
        """Each session as one vehicle on a horizon, with an account of what that changed.

        Parameters
        ----------
        slot_minutes : float
            The length of a slot.
        max_kw : float
            The power limit of rows that have none. Where a row's energy needs more than its limit,
            the limit is raised: the meter is the evidence.
        weight, shortfall_price
            As for `Fleet`.
        vehicles : float, optional
            Scale the fleet, through counts, to this many.
        timezone : str, optional
            The local zone, if not the one that the file was read in.
        weekdays : str or list, optional
            Keep arrivals on these days, such as "mon-fri" or [5, 6].
        start, end : date or str, optional
            Keep arrivals from `start` through `end`; a bare date is its whole day.
        fold : bool
            True lays all stays on one cyclic day, on which a stay of several days has the power of
            all its nights. False schedules the dated span from `start` to `end`; a stay partly
            inside it brings that share of its energy, but no more than plug-and-charge would
            deliver inside.
        whole_stays : bool
            For a dated span, take the stays that arrive in it, and lengthen the horizon until they
            have ended.
        grid : Grid, optional
            Each vehicle goes to its session's `node` in this grid, or else to a random household.
        phase : {"rotating", "random"}, optional
            Chargers of up to 8 kW then draw on one phase, in turn or by lot, and others on three.
            The sessions' own phases, if they have any, go first.
        seed : int
            Of those random choices.

        Returns
        -------
        Placement
        """
        stays = stays_of(self, timezone)
        horizon = make_horizon(stays, slot_minutes, fold, start, end, weekdays, whole_stays)
        rest = vehicles, grid, seed, shortfall_price, phase
        return place(self.table, stays, horizon, max_kw, weight, *rest)

    def to_players(self, slot_minutes: float = 15, max_kw: float = 7.4, **options: Any) -> Fleet:
        """The vehicles of `place`, which takes the same arguments."""
        return self.place(slot_minutes, max_kw, **options).players


def stays_of(sessions: Sessions, timezone: str | None = None) -> Stays:
    """In the zone given, or else the file's own, or else one that has the file's offsets."""
    true = [to_seconds(pd.DatetimeIndex(sessions.table[n])) for n in ("arrival", "departure")]
    own, clock = sessions.table.arrival.dt.tz, to_seconds(sessions.local_arrival)
    if timezone is not None:
        zone = zone_named(timezone)
        arrival, departure = localise(true, zone) if own is None else true
        return Stays(arrival, departure, local_clock(arrival, zone), True, zone)
    if own is None or "/" in str(own) or hasattr(own, "key"):
        return Stays(true[0], true[1], clock, own is not None, own)
    local = zone_with_offsets(true[0], clock) if (true[0] != clock).any() else None
    return Stays(true[0], true[1], clock, True, local)


def read_sessions(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    timezone: str | None = None,
    arrival: Any = None,
    departure: Any = None,
    duration: str | int | None = None,
    energy: str | int | None = None,
    power: str | int | None = None,
    node: str | int | None = None,
    phase: str | int | None = None,
    energy_unit: str | None = None,
    power_unit: str | None = None,
    dayfirst: bool | None = None,
    swap_dates: bool | None = None,
    drop_duplicates: bool = False,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sessions:
    """Reads CSV, TSV, xlsx, JSON, Parquet or a DataFrame, finding columns, units and dates.

    A row is kept if it has both times, ends after it starts and has positive energy. What cannot
    be told from the file raises `InputError`, which names the option that settles it.

    Parameters
    ----------
    path : path or DataFrame
    timezone : str, optional
        The local zone, such as "Europe/Oslo". Times with no offset are in it.
    arrival, departure : column or (date, time) pair of columns, optional
        A column is a name, a part of one, or a position from 0.
    duration : column, optional
        Stands in for a departure that is missing from the file.
    energy, power : column, optional
        power="none" ignores the file's power limits.
    node : column, optional
        Of each session's bus in a grid.
    phase : column, optional
        Of its phase, such as 1, L2 or C; 0 or L1L2L3 is all three.
    energy_unit, power_unit : str, optional
        "Wh", "kWh" or "MWh"; "W", "kW" or "MW".
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    swap_dates : bool, optional
        Whether day and month are swapped wherever both are 12 or less.
    drop_duplicates : bool
        Drop rows that repeat an earlier one in every cell.
    decimal, separator, encoding, sheet : str, optional
        Of the file.

    Returns
    -------
    Sessions

    Examples
    --------
    >>> records = {"Start": ["13.01.2025 18:05"], "Ende": ["14.01.2025 07:10"], "kWh": ["11,4"]}
    >>> fa.read_sessions(pd.DataFrame(records))
    <Sessions: 1 with 11.4 kWh; 0 rows dropped>
    """
    with open_sheet(path, encoding, separator, sheet) as source:
        named = {"arrival": arrival, "departure": departure, "duration": duration}
        roles = find_roles(source, **named, energy=energy, power=power)
        stays, faults, remarks = read_stays(source, roles, timezone, decimal, dayfirst, swap_dates)
        hours = (stays.departure - stays.arrival) / 3600
        kwh, garbled, how = read_quantity(
            source, roles.energy, "energy", energy_unit, decimal, hours
        )
        notes, kw = [*source.notes, *remarks, f"Energy: {how}."], np.full(len(kwh), np.nan)
        if roles.power is not None:
            kw, _, how = read_quantity(source, (roles.power,), "power", power_unit, decimal, hours)
            notes.append(f"Power limit: {how}.")
        buses = None if node is None else source.cells[source.find("node", node)]
        phases = None if phase is None else read_phases(source, phase)
        not_sessions = _rows_that_are_not_sessions(source, stays, kwh)
        others = np.any(list(not_sessions.values()), axis=0)
        kwh[others] = np.nan
        repeated = (
            pd.Series(stays.arrival + np.pi * hours + kwh).duplicated(False).to_numpy(copy=True)
        )
        repeated[repeated] = source.cells[repeated].astype(str).duplicated()
        faults = not_sessions | faults | {"unreadable energy": garbled, "no energy": np.isnan(kwh)}
        faults |= {"ends before it starts": hours < 0, "ends when it starts": hours == 0}
        faults |= {"negative energy": kwh < 0, "zero energy": kwh == 0}
        source.require_calculated(source.lines[np.any(list(faults.values()), axis=0) & ~others])
        faults["duplicate row"] = repeated & drop_duplicates
        reason = np.select(list(faults.values()), range(len(faults)), -1)
        kept = reason < 0
        dropped = pd.DataFrame({"line": source.lines[~kept]})
        dropped["reason"], dropped["energy_kwh"] = np.array(list(faults))[reason[~kept]], kwh[~kept]
        _refuse_if_mostly_lost(dropped, int(kept.sum()))
    if twice := (repeated & kept).sum():
        notes.append(f"{twice:,} rows are exact duplicates; drop_duplicates=True drops them.")
    zone = stays.zone or (dt.UTC if stays.aware else None)
    columns = {
        name: to_index(getattr(stays, name)[kept], zone) for name in ("arrival", "departure")
    }
    columns |= {"energy_kwh": kwh[kept], "max_kw": np.where(kw > 0, kw, np.nan)[kept]}
    if buses is not None:
        columns["node"] = np.array(list(map(as_text, buses[kept].astype(object))), object)
    columns |= {} if phases is None else {"phase": phases[kept]}
    table = pd.DataFrame(columns, index=pd.Index(source.lines[kept], name="line"))
    return Sessions(table, dropped, tuple(notes), to_index(stays.local_arrival[kept]))


def _rows_that_are_not_sessions(sheet: Sheet, stays: Stays, kwh: Array) -> dict[str, Array]:
    """Their numbers are not energy that was delivered."""
    timeless, (totals, headers) = np.isnan(stays.arrival), np.zeros((2, len(kwh)), bool)
    rows = [list(map(as_text, row)) for row in sheet.cells[timeless].to_numpy(object)]
    headers[timeless] = [row == sheet.names for row in rows]
    totals[timeless] = [any(names_a_total(c) for c in row) for row in rows]
    adds_up = np.isclose(kwh, np.nansum(kwh[~timeless]), 1e-3) & (len(kwh) > 2)
    totals |= adds_up & timeless & np.isnan(stays.departure)
    overlong = np.broadcast_to(sheet.overlong, len(kwh))
    return {
        "repeated header": headers,
        "totals row": totals,
        "more cells than the header": overlong,
    }


def _refuse_if_mostly_lost(dropped: pd.DataFrame, kept: int) -> None:
    misread = dropped[dropped.reason.str.contains("unreadable|does not exist|ends before")]
    if kept == 0 or len(misread) > max(kept, 5):
        worst = misread if len(misread) else dropped
        reason = worst.reason.mode().iloc[0]
        lines = worst.line[worst.reason == reason]
        raise InputError(
            f"only {kept} of {kept + len(dropped)} rows are usable; {len(lines)} are lost to "
            f"'{reason}', first on line {lines.iloc[0]}. If the columns were mistaken, name them "
            "with arrival=, departure= and energy="
        )
