"""A load's slots on a rate's calendar."""

from typing import Any

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from .record import Structure


class Months:
    """`times` are the slots' starts, on the site's clock."""

    def __init__(self, times: Any) -> None:
        if not isinstance(times, pd.DatetimeIndex) or len(times) < 2 or times.hasnans:
            raise InputError(
                "a rate needs dates: give the load as a Series in kW, with at least two rows and a "
                "DatetimeIndex of the intervals' local starts"
            )
        steps = np.diff((times - times[0]) / pd.Timedelta(hours=1))
        if (uneven := (np.abs(steps - steps[0]) > 1e-9) | (steps <= 0)).any():
            raise InputError(
                f"the load's intervals change after {times[uneven.argmax()]}: sort it, give it its "
                "time zone, and fill any gaps, as with load.resample('15min').mean()"
            )
        clock = times.tz_localize(None)
        within = (clock - clock.normalize()) / pd.Timedelta(hours=1) % 1
        if (within + steps[0] > 1 + 1e-9).any():
            raise InputError(
                f"intervals of {60 * steps[0]:g} minutes cross the hours at which a rate changes: "
                "use 60 minutes or a part of that, such as 15, from a full hour"
            )
        self.hours, self._clock, self._times = float(steps[0]), clock, times
        self.of_slot, periods = pd.factorize(clock.to_period("M"))
        self.index: pd.PeriodIndex = periods.rename("month")
        self.in_year, self.n_days = periods.month.to_numpy() - 1, periods.days_in_month.to_numpy()
        first = np.append(True, clock.day[1:] != clock.day[:-1])
        self.days_touched = np.bincount(self.of_slot[first])

    def __len__(self) -> int:
        return len(self.index)

    def periods(self, structure: Structure) -> Array:
        """(T,) each slot's period."""
        clock = self._clock
        return structure.schedule[1 * (clock.day_of_week >= 5), clock.month - 1, clock.hour]

    def windows(self, minutes: float) -> Array | None:
        """(T,) labels of the spans over which demand is averaged; None if a slot is no shorter."""
        if minutes <= 60 * self.hours + 1e-9:
            return None
        elapsed = (self._times - self._times[0]) + (self._clock[0] - self._clock[0].normalize())
        return np.asarray(elapsed // pd.Timedelta(minutes=minutes))

    def sums(self, load: Array, periods: Array, n_periods: int) -> Array:
        """(months, periods) kWh."""
        cells = np.bincount(self.of_slot * n_periods + periods, load, len(self) * n_periods)
        return self.hours * cells.reshape(-1, n_periods)
