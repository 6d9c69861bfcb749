"""`read_sessions`, which reads an export of charging sessions as its owner has it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastagg import Fleet, Grid, InputError

from ..files.cells import as_text
from ..files.dates import DateOptions
from ..files.sheet import TableSource, TimeChoice
from ..files.sources import open_sheet
from ..files.zones import HOUR, local_clock, to_index, to_seconds, zone_named, zone_with_offsets
from ..series.horizon import Bound, WeekdayChoice, make_horizon
from .dropping import select_rows
from .phases import read_phases
from .placement import DEFAULT_WEIGHT, Placement, place
from .quantities import read_quantity
from .roles import RoleChoices, find_roles
from .stays import Stays, localise, read_stays

PICKLE_VERSION = 3


def restore(version: int, fields: dict[str, Any]) -> Sessions:
    """Rebuilds pickled `Sessions`. Pickles name this function, so it must stay in this module."""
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
        """Rebuilds `Sessions` from pickles of earlier releases, which call this by name."""
        return cls(**fields)

    def __reduce__(self) -> tuple[Callable[..., Sessions], tuple[int, dict[str, object]]]:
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
        weekdays: WeekdayChoice = None,
        start: Bound = None,
        end: Bound = None,
        fold: bool = True,
        whole_stays: bool = False,
        shortfall_price: float | None = None,
        grid: Grid | None = None,
        phase: str | None = None,
        seed: int = 0,
    ) -> Placement:
        """Lays each session on a horizon as one vehicle, with an account of what that changed.

        Parameters
        ----------
        slot_minutes : float
            The length of a slot, in minutes.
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
            The seed of the random households and phases.

        Returns
        -------
        Placement
        """
        stays = stays_of(self, timezone)
        horizon = make_horizon(stays, slot_minutes, fold, start, end, weekdays, whole_stays)
        return place(
            self.table,
            stays,
            horizon,
            max_kw=max_kw,
            weight=weight,
            vehicles=vehicles,
            grid=grid,
            seed=seed,
            shortfall_price=shortfall_price,
            phase=phase,
        )

    def to_players(self, slot_minutes: float = 15, max_kw: float = 7.4, **options: Any) -> Fleet:
        """Returns only the vehicles of `place`, which takes the same arguments."""
        return self.place(slot_minutes, max_kw, **options).players


def stays_of(sessions: Sessions, timezone: str | None = None) -> Stays:
    """Returns the times of the sessions, in the best zone that is known.

    That is `timezone`, or else the zone that the file was read in, or else a common zone that has
    the file's offsets from UTC.
    """
    arrival = to_seconds(pd.DatetimeIndex(sessions.table.arrival))
    departure = to_seconds(pd.DatetimeIndex(sessions.table.departure))
    local_arrival = to_seconds(sessions.local_arrival)
    table_zone = sessions.table.arrival.dt.tz

    if timezone is not None:
        zone = zone_named(timezone)
        if table_zone is None:  # the table holds clock times, and no instants yet
            arrival, departure = localise(np.array([arrival, departure]), zone)
        return Stays(arrival, departure, local_clock(arrival, zone), aware=True, zone=zone)
    if table_zone is None:
        return Stays(arrival, departure, local_arrival, aware=False, zone=None)
    is_named_zone = "/" in str(table_zone) or hasattr(table_zone, "key")
    if is_named_zone:
        return Stays(arrival, departure, local_arrival, aware=True, zone=table_zone)

    # The table is in UTC only because the file had offsets and named no zone.
    has_offsets = (arrival != local_arrival).any()
    fitting_zone = zone_with_offsets(arrival, local_arrival) if has_offsets else None
    return Stays(arrival, departure, local_arrival, aware=True, zone=fitting_zone)


def read_sessions(
    path: TableSource,
    *,
    timezone: str | None = None,
    arrival: TimeChoice | None = None,
    departure: TimeChoice | None = None,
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
        The column that names each session's bus in a grid.
    phase : column, optional
        The column that names its phase, such as 1, L2 or C; 0 or L1L2L3 is all three.
    energy_unit, power_unit : str, optional
        "Wh", "kWh" or "MWh"; "W", "kW" or "MW".
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    swap_dates : bool, optional
        Whether day and month are swapped wherever both are 12 or less.
    drop_duplicates : bool
        Drop rows that repeat an earlier one in every cell.
    decimal, separator, encoding : str, optional
        The decimal mark, the separator and the encoding of a text file, if they are not found.
    sheet : str, optional
        The worksheet of a workbook, or the file in a zip archive, if there are several.

    Returns
    -------
    Sessions

    Raises
    ------
    InputError
        If the file cannot be read, or leaves a column, a unit or the order of its dates in doubt.

    Examples
    --------
    >>> records = {"Start": ["13.01.2025 18:05"], "Ende": ["14.01.2025 07:10"], "kWh": ["11,4"]}
    >>> fa.read_sessions(pd.DataFrame(records))
    <Sessions: 1 with 11.4 kWh; 0 rows dropped>
    """
    with open_sheet(path, encoding, separator, sheet) as rows:
        roles = find_roles(rows, RoleChoices(arrival, departure, duration, energy, power))
        times = read_stays(rows, roles, timezone, decimal, DateOptions(dayfirst, swap_dates))
        stays = times.stays
        stay_hours = (stays.departure - stays.arrival) / HOUR

        energies = read_quantity(
            rows,
            roles.energy,
            "energy",
            unit_name=energy_unit,
            decimal=decimal,
            stay_hours=stay_hours,
            first_reading=roles.first_reading,
        )
        notes = [*rows.notes, *times.notes, f"Energy: {energies.description}."]
        max_kw = np.full(len(stay_hours), np.nan)
        if roles.power is not None:
            powers = read_quantity(
                rows,
                roles.power,
                "power",
                unit_name=power_unit,
                decimal=decimal,
                stay_hours=stay_hours,
            )
            max_kw = np.where(powers.values > 0, powers.values, np.nan)
            notes.append(f"Power limit: {powers.description}.")
        node_cells = None if node is None else rows.cells[rows.find_column("node", node)]
        phases = None if phase is None else read_phases(rows, phase)

        is_kept, dropped, n_duplicates = select_rows(
            rows, times, energies, stay_hours, drop_duplicates
        )
    if n_duplicates:
        notes.append(
            f"{n_duplicates:,} rows are exact duplicates; drop_duplicates=True drops them."
        )

    zone = stays.zone or (dt.UTC if stays.aware else None)
    columns = {
        "arrival": to_index(stays.arrival[is_kept], zone),
        "departure": to_index(stays.departure[is_kept], zone),
        "energy_kwh": energies.values[is_kept],
        "max_kw": max_kw[is_kept],
    }
    if node_cells is not None:
        node_names = [as_text(cell) for cell in node_cells[is_kept].astype(object)]
        columns["node"] = np.array(node_names, object)
    if phases is not None:
        columns["phase"] = phases[is_kept]
    table = pd.DataFrame(columns, index=pd.Index(rows.lines[is_kept], name="line"))
    return Sessions(table, dropped, tuple(notes), to_index(stays.local_arrival[is_kept]))
