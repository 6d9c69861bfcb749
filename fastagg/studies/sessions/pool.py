"""A study's sessions as a pool from which other fleets are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from fastagg import Fleet

from ..checks import Array
from ..files.zones import weekday_of

# A day's stand-in is at most so many days away from it, which keeps seasons and growth.
_NEARBY_DAYS = 14
_WORKING_DAYS = 5


@dataclass(frozen=True)
class VehicleColumns:
    """The arguments of `Fleet` that have a value for each vehicle, as (N,) arrays.

    Unlike a `Fleet`, these are cheap to select from and to change, since nothing is checked.
    """

    arrival: Array
    departure: Array
    energy: Array
    max_power: Array
    weight: Array
    count: Array
    shortfall_price: Array | None = None
    node: Array | None = None
    phase: Array | None = None

    @classmethod
    def of(cls, fleets: Sequence[Fleet]) -> Self:
        """The vehicles of these fleets, one after another."""
        columns = {}
        for column in fields(cls):
            parts = [getattr(fleet, column.name) for fleet in fleets]
            if parts[0] is not None:
                columns[column.name] = np.concatenate(parts)
        return cls(**columns)

    def __len__(self) -> int:
        return len(self.energy)

    def take(self, rows: Array) -> Self:
        """The vehicles that an array of row numbers or of truth values selects."""
        columns = {name: values[rows] for name, values in vars(self).items() if values is not None}
        return replace(self, **columns)


class _RowsOfDays(NamedTuple):
    rows: Array  # of the first day, then of the second, and so on
    rows_per_day: Array


@dataclass(frozen=True)
class Pool:
    """All of a study's sessions, held in this process.

    Attributes
    ----------
    vehicles : VehicleColumns
    arrival_days : (N,) ndarray
        The local day of each arrival, counted from 1970.
    lines : (N,) ndarray
        Each session's line in its file.
    n_slots, slot_hours, fold
        The horizon, as `Fleet` takes it.
    """

    vehicles: VehicleColumns
    arrival_days: Array
    lines: Array
    n_slots: int
    slot_hours: float
    fold: bool

    @classmethod
    def of(cls, fleets: Sequence[Fleet], arrival_days: Array, lines: Array) -> Self:
        first = fleets[0]
        vehicles = VehicleColumns.of(fleets)
        return cls(vehicles, arrival_days, lines, first.n_slots, first.slot_hours, first.fold)

    def fleet(self, vehicles: VehicleColumns) -> Fleet:
        """These vehicles as players on the pool's horizon."""
        return Fleet(
            **vars(vehicles), n_slots=self.n_slots, slot_hours=self.slot_hours, fold=self.fold
        )

    def resample_days(self, random: np.random.Generator) -> Array:
        """The rows of as many days as have sessions, drawn from those days with replacement."""
        days = np.unique(self.arrival_days)
        return self._rows_of(random.choice(days, len(days))).rows

    def resample_calendar(
        self, random: np.random.Generator, first_day: int, last_day: int
    ) -> VehicleColumns:
        """Vehicles for a dated span, each of whose days takes the sessions of a similar day.

        A stay that then reaches beyond the span is cut, and keeps that share of its energy.
        """
        days = np.arange(first_day, last_day + 1)
        stand_ins = _draw_similar_days(random, days)
        drawn = self._rows_of(stand_ins)
        vehicles = self.vehicles.take(drawn.rows)

        shift_hours = 24.0 * (days - stand_ins).repeat(drawn.rows_per_day)
        horizon_hours = self.n_slots * self.slot_hours
        arrival = (vehicles.arrival + shift_hours).clip(0, horizon_hours)
        departure = (vehicles.departure + shift_hours).clip(0, horizon_hours)
        share_inside = (departure - arrival) / (vehicles.departure - vehicles.arrival)
        shifted = replace(
            vehicles, arrival=arrival, departure=departure, energy=vehicles.energy * share_inside
        )
        return shifted.take(departure > arrival)

    def _rows_of(self, days: Array) -> _RowsOfDays:
        """The rows that arrive on each of these days. A day that repeats gives its rows again."""
        by_day = self.arrival_days.argsort(kind="stable")
        sorted_days = self.arrival_days[by_day]
        starts = sorted_days.searchsorted(days, "left")
        counts = sorted_days.searchsorted(days, "right") - starts
        # Lay the ranges from each start, of each count, end to end.
        rows_before = counts.cumsum() - counts
        position_in_day = np.arange(counts.sum()) - rows_before.repeat(counts)
        return _RowsOfDays(by_day[starts.repeat(counts) + position_in_day], counts)


def draw_rows_evenly(random: np.random.Generator, n_rows: int, n_drawn: int) -> Array:
    """Draws row numbers in a random order, in which no row repeats until all have been used."""
    return np.resize(random.permutation(n_rows), n_drawn)


def _draw_similar_days(random: np.random.Generator, days: Array) -> Array:
    """For each day of a span, a nearby day of that span that is likewise a working day or not."""
    candidates = days[:, None] + np.arange(-_NEARBY_DAYS, _NEARBY_DAYS + 1)
    is_alike = _is_working_day(candidates) == _is_working_day(days)[:, None]
    is_in_span = (candidates >= days[0]) & (candidates <= days[-1])
    # The highest lot wins. The day itself is always eligible, so each row has a winner.
    lots = np.where(is_alike & is_in_span, random.random(candidates.shape), -1.0)
    return candidates[np.arange(len(days)), lots.argmax(axis=1)]


def _is_working_day(days: Array) -> Array:
    return weekday_of(days) < _WORKING_DAYS
