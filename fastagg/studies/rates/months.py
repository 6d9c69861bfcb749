"""Lays the slots of a load on the calendar by which a rate bills it."""

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from .structure import Structure

_ONE_HOUR = pd.Timedelta(hours=1)
_SATURDAY = 5
_ROUNDING = 1e-9  # of lengths of time in hours or minutes


class Months:
    """The months that a load touches. Its length is their number.

    Parameters
    ----------
    times : DatetimeIndex
        The start of each slot, on the site's clock. The slots must be even, and each must lie
        within one hour. Anything else raises `InputError`.

    Attributes
    ----------
    slot_hours : float
    of_slot : (T,) ndarray
        Each slot's month, counted from the load's first.
    index : PeriodIndex
        The months.
    in_year : ndarray
        Each month's place in its year, from 0 for January.
    n_days : ndarray
        The days in each month.
    n_days_touched : ndarray
        Those of them on which the load has a slot.
    """

    def __init__(self, times: pd.Index | None) -> None:
        if not isinstance(times, pd.DatetimeIndex) or len(times) < 2 or times.hasnans:
            raise InputError(
                "a rate needs dates: give the load as a Series in kW, with at least two rows and a "
                "DatetimeIndex of the intervals' local starts"
            )
        self._times = times
        self._clock = times.tz_localize(None)
        self.slot_hours = _even_slot_hours(times)
        _check_slots_lie_within_hours(self._clock, self.slot_hours)

        self.of_slot, months = pd.factorize(self._clock.to_period("M"))
        self.index: pd.PeriodIndex = months.rename("month")
        self.in_year = months.month.to_numpy() - 1
        self.n_days = months.days_in_month.to_numpy()
        day_of_slot = self._clock.day
        begins_a_day = np.append(True, day_of_slot[1:] != day_of_slot[:-1])
        self.n_days_touched = np.bincount(self.of_slot[begins_a_day])

    def __len__(self) -> int:
        return len(self.index)

    def periods(self, structure: Structure) -> Array:
        """(T,) each slot's period in a structure's schedule."""
        clock = self._clock
        weekend_axis = np.where(clock.day_of_week >= _SATURDAY, 1, 0)
        return structure.schedule[weekend_axis, clock.month - 1, clock.hour]

    def windows(self, minutes: float) -> Array | None:
        """(T,) labels that group the slots into windows of this length, from the first midnight.

        Demand is averaged over such windows. The result is None if a slot is at least as long.
        """
        if minutes <= 60 * self.slot_hours + _ROUNDING:
            return None
        first_time_of_day = self._clock[0] - self._clock[0].normalize()
        since_first_midnight = (self._times - self._times[0]) + first_time_of_day
        return np.asarray(since_first_midnight // pd.Timedelta(minutes=minutes))

    def energy_by_period(self, power: Array, structure: Structure) -> Array:
        """(months, periods) the kWh of a (T,) power in kW, in each period of a structure."""
        n_periods = len(structure.prices)
        bins = self.of_slot * n_periods + self.periods(structure)
        sums = np.bincount(bins, power, minlength=len(self) * n_periods)
        return self.slot_hours * sums.reshape(-1, n_periods)


def _even_slot_hours(times: pd.DatetimeIndex) -> float:
    """Returns the length of the slots, or raises `InputError` if they differ or are unsorted."""
    lengths = np.diff((times - times[0]) / _ONE_HOUR)
    is_uneven = (np.abs(lengths - lengths[0]) > _ROUNDING) | (lengths <= 0)
    if is_uneven.any():
        raise InputError(
            f"the load's intervals change after {times[is_uneven.argmax()]}: sort it, give it its "
            "time zone, and fill any gaps, as with load.resample('15min').mean()"
        )
    return float(lengths[0])


def _check_slots_lie_within_hours(clock: pd.DatetimeIndex, slot_hours: float) -> None:
    hours_past_the_hour = (clock - clock.normalize()) / _ONE_HOUR % 1
    if (hours_past_the_hour + slot_hours > 1 + _ROUNDING).any():
        raise InputError(
            f"intervals of {60 * slot_hours:g} minutes cross the hours at which a rate changes: "
            "use 60 minutes or a part of that, such as 15, from a full hour"
        )
