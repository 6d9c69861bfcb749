"""Charging sessions, from an export as its owner has it."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array
from .._model.fleet import Fleet
from .._model.stored import Stored
from .columns import find_roles
from .dates import local_clock, to_index, to_seconds, zone_named
from .horizon import make_horizon
from .placement import DEFAULT_WEIGHT, Placement, place
from .quantities import read_quantity
from .sheet import Sheet, load_sheet, naming
from .stays import Stays, localise, read_stays
from .text import plain

_TOTAL = re.compile(
    r"(grand |sub)?(total[es]?|sum|summe|gesamt\w*|totaal|totalt|somme|somma)\b.{0,20}"
)


@dataclass(frozen=True, eq=False, repr=False)
class Sessions(Stored):
    """What `read_sessions` returns. Every row of data is in `table` or in `dropped`.

    Attributes:
        table: arrival, departure, energy_kwh and max_kw (NaN if not given), by line of the file.
        dropped: line, reason, energy_kwh.
        notes: what was chosen in reading the file, as sentences.
        local_arrival: each arrival on the local clock, by which days are folded.
    """

    table: pd.DataFrame
    dropped: pd.DataFrame
    notes: tuple[str, ...]
    local_arrival: pd.DatetimeIndex

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        energy = self.table.energy_kwh.sum()
        return (
            f"<Sessions: {len(self):,} with {energy:,.1f} kWh; {len(self.dropped):,} rows dropped>"
        )

    def _stays(self, timezone: str | None) -> Stays:
        arrival, departure = (
            to_seconds(pd.DatetimeIndex(self.table[name])) for name in ("arrival", "departure")
        )
        own = self.table.arrival.dt.tz
        if timezone is None:
            return Stays(
                arrival,
                departure,
                to_seconds(self.local_arrival),
                own is not None,
                own if hasattr(own, "key") else None,
            )
        zone = zone_named(timezone)
        if own is None:
            arrival, departure = localise(arrival, departure, zone)
        return Stays(arrival, departure, local_clock(arrival, zone), True, zone)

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
    ) -> Placement:
        """Each session as one vehicle on a horizon, with an account of what that changed.

        Args:
            slot_minutes: the length of a slot.
            max_kw: the power limit of rows that have none. Where a row's energy needs more than
                its limit, the limit is raised: the meter is the evidence.
            weight: see `Players`.
            vehicles: scale the fleet, through counts, to this many.
            timezone: the local zone, if not the one that the file was read in.
            weekdays: keep arrivals on these days, such as "mon-fri" or [5, 6].
            start, end: keep arrivals from `start` through `end`; a bare date is its whole day.
            fold: True lays all stays on one cyclic day, where a longer one keeps its first 24
                hours. False schedules the dated span from `start` to `end`, up to a week; a stay
                partly inside it brings that share of its energy, but no more than plug-and-charge
                would deliver inside.
        """
        stays = self._stays(timezone)
        horizon = make_horizon(slot_minutes, fold, start, end, weekdays, stays)
        return place(self.table, stays, horizon, max_kw, weight, vehicles)

    def to_players(self, slot_minutes: float = 15, max_kw: float = 7.4, **options: Any) -> Fleet:
        """The vehicles of `place`, which takes the same arguments."""
        return self.place(slot_minutes, max_kw, **options).players


def read_sessions(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    timezone: str | None = None,
    arrival: Any = None,
    departure: Any = None,
    duration: str | int | None = None,
    energy: str | int | None = None,
    power: str | int | None = None,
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

    Args:
        timezone: the local zone, such as "Europe/Oslo". Times with no offset are in it.
        arrival, departure: a column, or a (date, time) pair. A column is a name, a part of one,
            or a position from 0.
        duration: stands in for a departure that is missing from the file.
        energy, power: columns; power="none" ignores the file's power limits.
        energy_unit, power_unit: "Wh", "kWh" or "MWh"; "W", "kW" or "MW".
        dayfirst: whether 01/02/2024 is in February.
        swap_dates: whether day and month are swapped wherever both are 12 or less.
        drop_duplicates: drop rows that repeat an earlier one in every cell.
        decimal, separator, encoding, sheet: of the file.
    """
    with naming(path):
        source = load_sheet(path, encoding=encoding, separator=separator, sheet=sheet)
        given = {
            "arrival": arrival,
            "departure": departure,
            "duration": duration,
            "energy": energy,
            "power": power,
        }
        roles = find_roles(source, given)
        stays, faults, remarks = read_stays(source, roles, timezone, dayfirst, swap_dates, decimal)
        hours = (stays.departure - stays.arrival) / 3600
        kwh, unreadable, how = read_quantity(
            source, roles.energy, "energy", energy_unit, decimal, hours
        )
        notes = [*source.notes, *remarks, f"Energy: {how}."]
        kw = np.full(len(kwh), np.nan)
        if roles.power is not None:
            kw, _, how = read_quantity(source, roles.power, "power", power_unit, decimal)
            notes.append(f"Power limit: {how}.")
        not_sessions = _rows_that_are_not_sessions(source, stays, kwh)
        for rows in not_sessions.values():
            kwh[rows] = np.nan
        repeated = _repeated_rows(source, stays, kwh)
        faults = not_sessions | faults
        faults |= {"unreadable energy": unreadable, "no energy": np.isnan(kwh)}
        faults |= {"ends before it starts": hours < 0, "ends when it starts": hours == 0}
        faults |= {
            "negative energy": kwh < 0,
            "zero energy": kwh == 0,
            "duplicate row": repeated & drop_duplicates,
        }
        reason = np.select(list(faults.values()), range(len(faults)), -1)
        kept = reason < 0
        dropped = pd.DataFrame(
            {
                "line": source.lines[~kept],
                "reason": np.array(list(faults))[reason[~kept]],
                "energy_kwh": kwh[~kept],
            }
        )
        _refuse_if_mostly_lost(dropped, int(kept.sum()))
    if (repeated & kept).any():
        notes.append(
            f"{(repeated & kept).sum():,} rows are exact duplicates, and are kept "
            "(drop_duplicates=True to drop them)."
        )
    times = [to_index(seconds[kept]) for seconds in stays[:2]]
    if stays.aware:
        times = [index.tz_localize("UTC").tz_convert(stays.zone or "UTC") for index in times]
    columns = {
        "arrival": times[0],
        "departure": times[1],
        "energy_kwh": kwh[kept],
        "max_kw": np.where(kw > 0, kw, np.nan)[kept],
    }
    table = pd.DataFrame(columns, index=pd.Index(source.lines[kept], name="line"))
    return Sessions(table, dropped, tuple(notes), to_index(stays.local_arrival[kept]))


def _rows_that_are_not_sessions(sheet: Sheet, stays: Stays, kwh: Array) -> dict[str, Array]:
    """Their numbers are not energy that was delivered."""
    totals, headers, overlong = (np.zeros(len(kwh), bool) for _ in range(3))
    overlong[sheet.overlong] = True
    timeless = np.flatnonzero(np.isnan(stays.arrival))
    everything = np.nansum(kwh[~np.isnan(stays.arrival)])
    for row, cells in zip(timeless, sheet.cells[timeless].tolist(), strict=True):
        headers[row] = cells == sheet.names
        adds_up = (
            len(kwh) > 2
            and abs(kwh[row] - everything) <= 1e-3 * everything
            and np.isnan(stays.departure[row])
        )
        totals[row] = not headers[row] and (
            adds_up or any(_TOTAL.fullmatch(plain(cell)) for cell in cells if len(cell) < 40)
        )
    return {
        "totals row": totals,
        "repeated header": headers,
        "more cells than the header": overlong,
    }


def _repeated_rows(sheet: Sheet, stays: Stays, kwh: Array) -> Array:
    suspects = (
        pd.DataFrame({"a": stays.arrival, "d": stays.departure, "e": kwh})
        .duplicated(keep=False)
        .to_numpy()
    )
    repeated = np.zeros(len(kwh), bool)
    if suspects.any():
        repeated[suspects] = (
            pd.DataFrame(sheet.cells[suspects].astype(object)).duplicated().to_numpy()
        )
    return repeated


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
