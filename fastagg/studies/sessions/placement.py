"""Lays sessions on the slots of a horizon, as the vehicles of a `Fleet`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastagg import Fleet, Grid, InputError

from ..checks import Array, positive
from ..files.sheet import ColumnChoice, TableSource
from ..files.zones import DAY, HOUR, describe_time
from ..series.bands import band_values
from ..series.horizon import Horizon, PlainHorizon
from ..series.options import SeriesKind
from ..series.profile import read_profile
from ..series.read import SeriesWarning
from .phases import PHASE_RULES, UNKNOWN_PHASE, assign_phases
from .stays import Stays

# Moving an hour of charging at 7.4 kW to another hour then costs a driver 2 * 0.002 * 7.4^2 = 0.22,
# or 0.03 for each kWh moved.
DEFAULT_WEIGHT = 0.002

#: The reasons for which a session, or a part of one, is left out.
OUTSIDE_THE_DAYS = "outside the chosen days"
PART_OUTSIDE_THE_SPAN = "part outside the span"

# Smaller changes than these are only rounding, and are not reported.
_LEAST_CUT_SECONDS = 1e-3
_LEAST_RAISED_SHARE = 1e-9


class NoSessions(InputError):
    """No session lies on the horizon."""


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """What `Sessions.place` returns. Its methods lay tariffs and limits on the same slots.

    Attributes
    ----------
    players : Fleet
    lines : (N,) ndarray
        The line of the file that each vehicle comes from.
    times : list of str
        The start of each slot. `index` has them as a pandas index.
    adjusted : DataFrame
        `line`, `reason` and `energy_kwh` of the sessions that were changed; one row a change.
    left_out : DataFrame
        The same, of the sessions and parts of sessions outside the horizon.

    Examples
    --------
    >>> records = {"arrival": ["2024-05-16 18:00"], "departure": ["2024-05-17 20:00"], "kWh": [9]}
    >>> placed = fa.read_sessions(pd.DataFrame(records)).place(720, fold=False)
    >>> placed.bands("mon-fri 12:00-24:00=0.4", 0.2, holidays="NO")
    time
    2024-05-16 00:00:00    0.2
    2024-05-16 12:00:00    0.4
    2024-05-17 00:00:00    0.2
    2024-05-17 12:00:00    0.2
    dtype: float64
    """

    players: Fleet
    lines: Array
    times: list[str]
    adjusted: pd.DataFrame
    left_out: pd.DataFrame
    _slots: PlainHorizon | tuple[()] = ()  # pickles hold this name; the oldest ones lack it

    @property
    def _horizon(self) -> Horizon:
        if not self._slots:
            raise InputError("this Placement was stored without its calendar: call place() again")
        return Horizon.from_plain(self._slots)

    @property
    def index(self) -> pd.Index:
        """The start of each slot, for `Game(times=)`: a local time, or a folded day's time."""
        return self._horizon.times()

    def periods(self, by: str = "month") -> Array:
        """Labels each slot with its period on the local calendar, for `PeakCharge`.

        Parameters
        ----------
        by : {"day", "week", "month", "quarter", "year"}

        Returns
        -------
        (T,) ndarray of int
            The periods count from 0. A folded day is one period.
        """
        return self._horizon.periods(by)

    def bands(
        self,
        bands: str | Sequence[str],
        otherwise: float | None = None,
        *,
        holidays: str | None = None,
        lowest: bool = False,
    ) -> pd.Series:
        """Gives each slot its value under bands of time, such as those of a tariff.

        Parameters
        ----------
        bands : str or sequence of str
            Each is written like "nov-mar mon-fri 16:00-21:00=0.42".
        otherwise : float, optional
            The value at times that no band covers.
        holidays : str, optional
            The code of a country or a region, such as "NO" or "DE-BY". Its public holidays count as
            Sundays, and as "hol".
        lowest : bool
            Whether a slot with several values takes the lowest, as a limit should. By default it
            takes their mean over time.

        Returns
        -------
        Series
        """
        return pd.Series(band_values(bands, otherwise, self._horizon, holidays, lowest), self.index)

    def prices(
        self, source: TableSource, column: ColumnChoice | None = None, **options: Any
    ) -> pd.Series:
        """Reads prices, and gives each slot its mean price per kWh.

        Prices of another year are aligned by weekday, with a warning.

        Parameters
        ----------
        source : path or DataFrame
        column : str or int, optional
            A name, a part of one, or a position from 0.
        **options
            Those of `read_series`; and `unit`, `series_start`, `series_end` and `series_year`, as
            in a study.

        Returns
        -------
        Series
            Its `attrs["notes"]` say how the prices were read.
        """
        return self._profile(source, "price", column=column, **options)

    def load(
        self, source: TableSource, column: ColumnChoice | None = None, **options: Any
    ) -> pd.Series:
        """Reads a base load or a capacity, and gives each slot its mean in kW.

        A meter's export gives its net load: what the site takes, less what it gives.

        Parameters
        ----------
        source : path or DataFrame
        column : str or int, optional
            A name, a part of one, or a position from 0.
        **options
            Those of `prices`; and `register`, which says whether the energies count up.

        Returns
        -------
        Series
            Its `attrs["notes"]` say how the load was read.
        """
        return self._profile(source, "load", column=column, **options)

    def _profile(self, source: TableSource, kind: SeriesKind, **options: Any) -> pd.Series:
        profile = read_profile(source, self._horizon, kind, may_guess=True, **options)
        caveat = profile.caveat(unit="")
        series = pd.Series(profile.values, self.index)
        series.attrs["notes"] = (profile.description, caveat) if caveat else (profile.description,)
        # On a folded day the caveat only describes the averaging, which is what was asked for.
        if caveat and not self._horizon.fold:
            warnings.warn(caveat, SeriesWarning, stacklevel=3)
        return series


class _PartsInside(NamedTuple):
    """For every session, the part that lies on the horizon. Only chosen parts have a meaning."""

    is_chosen: Array
    start: Array  # in seconds from the start of the horizon
    length: Array  # in seconds
    energy: Array  # in kWh


class _Change(NamedTuple):
    """One thing that placing does to some of the sessions."""

    reason: str
    applies: Array  # whether it does so to each session
    energy: Array  # the kWh of each session that it concerns


def power_limits(table: pd.DataFrame, max_kw: float) -> Array:
    """Returns each session's power limit in kW, with `max_kw` for those that have none."""
    return np.where(table.max_kw > 0, table.max_kw, positive("max_kw", max_kw))


def place(
    table: pd.DataFrame,
    stays: Stays,
    horizon: Horizon,
    max_kw: float,
    weight: float,
    vehicles: float | None,
    grid: Grid | None = None,
    seed: int = 0,
    shortfall_price: float | None = None,
    phase: str | None = None,
) -> Placement:
    """Makes a vehicle of each session on the horizon, and accounts for all that this changes.

    `table` is a `Sessions.table`, and `stays` holds its times. The arguments from `max_kw` on are
    those of `Sessions.place`. Raises `NoSessions` if no session lies on the horizon.
    """
    energy = table.energy_kwh.to_numpy()
    lines = table.index.to_numpy()
    length = stays.departure - stays.arrival
    power_limit = power_limits(table, max_kw)
    parts = _parts_inside(stays, energy, power_limit, horizon)
    is_chosen = parts.is_chosen
    if not is_chosen.any():
        first_arrival = describe_time(stays.local_arrival.min())
        last_arrival = describe_time(stays.local_arrival.max())
        raise NoSessions(
            f"no session lies in the chosen days; arrivals run from {first_arrival} to "
            f"{last_arrival}. Change start=, end= or weekdays="
        )

    arrival = parts.start / HOUR
    departure = (parts.start + parts.length) / HOUR
    needed_power = np.zeros(len(table))
    np.divide(parts.energy, departure - arrival, out=needed_power, where=is_chosen)
    max_power = np.maximum(power_limit, needed_power)[is_chosen]
    count = None if vehicles is None else positive("vehicles", vehicles) / is_chosen.sum()
    nodes = None if grid is None else _nodes(table[is_chosen], grid, seed)
    phases = None
    if phase or "phase" in table:
        known_phases = table.phase.to_numpy()[is_chosen] if "phase" in table else UNKNOWN_PHASE
        order = _rotation_order(arrival[is_chosen], nodes)
        phases = assign_phases(known_phases, max_power, order, phase or PHASE_RULES[0], seed)
    fleet = Fleet(
        arrival=arrival[is_chosen],
        departure=departure[is_chosen],
        energy=parts.energy[is_chosen],
        max_power=max_power,
        weight=weight,
        n_slots=horizon.n_slots,
        slot_hours=horizon.slot_hours,
        count=count,
        fold=horizon.fold,
        shortfall_price=shortfall_price,
        node=nodes,
        phase=phases,
    )

    is_cut = is_chosen & (parts.length < length - _LEAST_CUT_SECONDS)
    is_folded_onto_itself = is_chosen & (length > DAY) & horizon.fold
    is_raised = needed_power > power_limit * (1 + _LEAST_RAISED_SHARE)
    adjusted = _list_changes(
        lines,
        _Change("stay and energy cut to the part in the span", is_cut, parts.energy),
        _Change("stay of several days folded onto one", is_folded_onto_itself, parts.energy),
        _Change("power limit raised to deliver the energy", is_raised, parts.energy),
    )
    left_out = _list_changes(
        lines,
        _Change(OUTSIDE_THE_DAYS, ~is_chosen, energy),
        _Change(PART_OUTSIDE_THE_SPAN, is_cut & (parts.energy < energy), energy - parts.energy),
    )
    return Placement(
        fleet, lines[is_chosen], horizon.labels(), adjusted, left_out, horizon.to_plain()
    )


def _parts_inside(
    stays: Stays, energy: Array, power_limit: Array, horizon: Horizon
) -> _PartsInside:
    """Takes whole stays by the day of their arrival, or else cuts them to a dated span."""
    length = stays.departure - stays.arrival
    start = stays.local_arrival % DAY if horizon.fold else stays.arrival - horizon.edges[0]
    if horizon.fold or horizon.whole_stays:
        return _PartsInside(horizon.days.contains(stays.local_arrival), start, length, energy)

    span = horizon.edges[-1] - horizon.edges[0]
    start_inside = start.clip(0)
    length_inside = np.minimum(start + length, span) - start_inside
    # A cut stay brings its share of the energy by time, but no more than plug-and-charge would
    # deliver inside. By time alone, stays that began earlier would all charge anew at the span's
    # first moment.
    charging_time = np.minimum(HOUR * energy / power_limit, length)
    charging_time_inside = np.minimum(start + charging_time, span) - start_inside
    share_inside = np.minimum(length_inside / length, charging_time_inside / charging_time)
    is_wholly_inside = (start >= 0) & (start + length <= span)
    energy_inside = energy * np.where(is_wholly_inside, 1.0, share_inside)

    is_chosen = (energy_inside > 0) & horizon.days.on_weekday(stays.local_arrival)
    return _PartsInside(is_chosen, start_inside, length_inside, energy_inside)


def _nodes(table: pd.DataFrame, grid: Grid, seed: int) -> Array:
    """Returns each session's node in the grid: the one that it names, or a random household's."""
    if "node" in table:
        return grid.locate(table.node)
    return grid.spread(len(table), seed=seed)


def _rotation_order(arrival: Array, nodes: Array | None) -> Array:
    """Orders vehicles by node and then by arrival, so that neighbours get different phases."""
    if nodes is None:
        return np.argsort(arrival, kind="stable")
    return np.lexsort([arrival, nodes])


def _list_changes(lines: Array, *changes: _Change) -> pd.DataFrame:
    """Returns a row for each change to each session, in the order of the file's lines."""
    tables = [
        pd.DataFrame(
            {
                "line": lines[change.applies],
                "reason": change.reason,
                "energy_kwh": change.energy[change.applies],
            }
        )
        for change in changes
    ]
    return pd.concat(tables).sort_values("line", kind="stable", ignore_index=True)
