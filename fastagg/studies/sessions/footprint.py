"""What the chosen sessions did on their true dates, kept in sums that add up over files.

A folded study stacks the sessions of many days into one, and a dated one cuts stays at its edges.
The report needs these sums to say how far that is from what really happened.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.zones import DAY, HOUR, local_clock
from ..series.horizon import Horizon
from ..series.steps import integrate
from .placement import power_limits
from .stays import Stays

_DAYS_OF_A_STAY = 7  # that are told apart, since the weekdays then repeat
_LOAD_DECIMALS = 6  # equal peaks are to stay equal, whatever the rounding of a long sum


class Peak(NamedTuple):
    kw: float
    clock: float  # when it first came, in seconds from 1970 on the local clock


class Footprint(NamedTuple):
    """Sums over the sessions that lie on a horizon.

    Attributes
    ----------
    changes : Series
        By how many kW the mean load under plug-and-charge rises from one slot to the next. The
        index counts slots from 1970.
    plugged_in_by_day : (7, T) ndarray
        The seconds that vehicles are plugged in during each slot of a folded day. Row k is for the
        kth day after that of their arrival. It has no rows if the horizon is dated.
    days : ndarray
        The days on which sessions arrive, counted from 1970.
    overlapping_kwh : float
        The whole energy of these sessions, also of their parts outside the horizon.
    """

    changes: pd.Series
    plugged_in_by_day: Array
    days: Array
    overlapping_kwh: float

    @classmethod
    def of(
        cls, table: pd.DataFrame, stays: Stays, horizon: Horizon, max_kw: float, lines: Array
    ) -> Self:
        """Sums up the sessions on these `lines` of a `Sessions.table`.

        `max_kw` is the power limit of the sessions that have none.
        """
        is_chosen = table.index.isin(lines)
        arrival = stays.arrival[is_chosen]
        local_arrival = stays.local_arrival[is_chosen]
        length = stays.departure[is_chosen] - arrival
        energy = table.energy_kwh.to_numpy()[is_chosen]
        power = np.maximum(power_limits(table, max_kw)[is_chosen], HOUR * energy / length)

        slot_seconds = HOUR * horizon.slot_hours
        full_at = arrival + HOUR * energy / power
        changes = _load_changes(arrival / slot_seconds, full_at / slot_seconds, power)
        return cls(
            changes=changes,
            plugged_in_by_day=_plugged_in_by_day(local_arrival % DAY, length, horizon),
            days=np.unique(local_arrival // DAY),
            overlapping_kwh=energy.sum(),
        )

    @classmethod
    def merged(cls, parts: list[Self]) -> Self:
        """Adds up the footprints of several files."""
        return cls(
            changes=pd.concat([part.changes for part in parts]).groupby(level=0).sum(),
            plugged_in_by_day=np.sum([part.plugged_in_by_day for part in parts], axis=0),
            days=np.unique(np.concatenate([part.days for part in parts])),
            overlapping_kwh=sum(part.overlapping_kwh for part in parts),
        )

    def peak(self, horizon: Horizon) -> Peak:
        """Returns the highest mean load of any slot under plug-and-charge, on the true dates."""
        load = self.changes.cumsum().round(_LOAD_DECIMALS)
        instant = load.idxmax() * HOUR * horizon.slot_hours
        clock = local_clock(np.array([instant]), horizon.zone)[0]
        return Peak(float(load.max()), float(clock))


def _plugged_in_by_day(arrival_time: Array, length: Array, horizon: Horizon) -> Array:
    """Returns that field of a `Footprint`, for stays that begin so many seconds after midnight."""
    n_days = _DAYS_OF_A_STAY if horizon.fold else 0
    slot_starts = DAY * np.arange(n_days)[:, None] + horizon.edges[:-1]
    slot_ends = slot_starts + HOUR * horizon.slot_hours
    one_vehicle_each = np.ones(len(length))
    return integrate(arrival_time, length, one_vehicle_each, slot_starts, slot_ends).area


def _load_changes(starts: Array, ends: Array, power: Array) -> pd.Series:
    """Returns the change of the mean load in each slot, for constant powers between these times.

    The times count slots, and have fractions. A jump partway through a slot moves that slot's mean
    by the part that is left of it, and the next slot's by the rest.
    """
    slots, elapsed_share = np.divmod(np.append(starts, ends), 1)
    jumps = np.append(power, -power)
    changes = pd.Series(
        np.append(jumps * (1 - elapsed_share), jumps * elapsed_share),
        index=np.append(slots, slots + 1),
    )
    return changes.groupby(level=0).sum()
