"""A study's sessions as a pool from which other fleets are drawn."""

from typing import Any, NamedTuple

import numpy as np

from fastagg import Fleet

from ..checks import Array

_BY_VEHICLE = [
    "arrival",
    "departure",
    "energy",
    "max_power",
    "weight",
    "count",
    "shortfall_price",
    "node",
    "phase",
]
_NEARBY = 14  # days: so far may a day's stand-in be from it, which keeps seasons and growth


class Pool(NamedTuple):
    columns: dict[str, Array]  # the arguments of `Fleet` that have a value for each vehicle
    horizon: dict[str, Any]  # its other ones
    days: Array  # of each arrival, on the local calendar
    lines: Array

    @classmethod
    def of(cls, fleets: list[Fleet], days: Array, lines: Array) -> "Pool":
        names = [name for name in _BY_VEHICLE if getattr(fleets[0], name) is not None]
        columns = {n: np.concatenate([getattr(own, n) for own in fleets]) for n in names}
        horizon = {name: getattr(fleets[0], name) for name in ("n_slots", "slot_hours", "fold")}
        return cls(columns, horizon, days, lines)

    def rows(self, chosen: Array) -> dict[str, Any]:
        return {name: values[chosen] for name, values in self.columns.items()}

    def fleet(self, columns: dict[str, Any]) -> Fleet:
        return Fleet(**columns, **self.horizon)

    def _of_days(self, days: Array) -> tuple[Array, Array]:
        """The rows that arrive on these days, and how many each day has."""
        order = self.days.argsort(kind="stable")
        first, stop = (self.days[order].searchsorted(days, side) for side in ("left", "right"))
        counts = stop - first
        return order[np.arange(counts.sum()) + (stop - counts.cumsum()).repeat(counts)], counts

    def other_days(self, random: np.random.Generator) -> Array:
        """Rows: as many days as have sessions, drawn from those with replacement."""
        days = np.unique(self.days)
        return self._of_days(random.choice(days, len(days)))[0]

    def other_calendar(
        self, random: np.random.Generator, first: int, last: int
    ) -> tuple[Array, dict[str, Any]]:
        """Each day takes the sessions of a nearby working day, or of a nearby day of a weekend."""
        days = np.arange(first, last + 1)
        near = days[:, None] + np.arange(-_NEARBY, _NEARBY + 1)
        alike = ((near + 3) % 7 < 5) == ((days + 3) % 7 < 5)[:, None]
        lots = random.random(near.shape) + (alike & (near >= first) & (near <= last))
        rows, counts = self._of_days(sources := near[np.arange(len(days)), lots.argmax(axis=1)])
        own, end = self.rows(rows), self.horizon["n_slots"] * self.horizon["slot_hours"]
        stay, shift = own["departure"] - own["arrival"], 24.0 * (days - sources).repeat(counts)
        for name in "arrival", "departure":
            own[name] = (own[name] + shift).clip(0, end)
        own["energy"] = own["energy"] * ((own["departure"] - own["arrival"]) / stay)
        inside = own["departure"] > own["arrival"]
        return rows[inside], {name: values[inside] for name, values in own.items()}


def unresponsive_departures(columns: Any, responds: Array) -> Array:
    """A driver who ignores prices is one who leaves as soon as the battery is full."""
    full = columns["arrival"] + columns["energy"] / columns["max_power"]
    return np.where(responds, columns["departure"], np.minimum(columns["departure"], full))


def by_lot(share: float, seed: int, fleet: Fleet) -> Array:
    """The departures if this share responds. The lot is spread evenly over the times of arrival."""
    order = np.lexsort((fleet.energy, fleet.arrival % 24 // 1))
    marks = np.floor(np.random.default_rng([seed, 4]).random() + share * np.arange(len(order) + 1))
    responds = np.empty(len(order), bool)
    responds[order] = np.diff(marks) > 0
    return unresponsive_departures({name: getattr(fleet, name) for name in _BY_VEHICLE}, responds)
