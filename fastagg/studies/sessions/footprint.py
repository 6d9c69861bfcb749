"""What the chosen sessions did on their true dates, in sums that add up over files."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.zones import DAY, local_clock
from ..series.horizon import Horizon
from ..series.steps import integrate
from .placement import power_limits
from .stays import Stays


class Footprint(NamedTuple):
    changes: pd.Series  # of the plug-and-charge load, by the number of the slot since 1970
    lags: Array  # (7, T) seconds plugged in, by days since the arrival's; empty unless folded
    days: Array  # on which sessions arrive, since 1970
    overlapping_kwh: float  # of the stays that overlap the chosen days

    @classmethod
    def of(
        cls, table: pd.DataFrame, stays: Stays, horizon: Horizon, max_kw: float, lines: Array
    ) -> Self:
        slot, chosen = 3600 * horizon.slot_hours, table.index.isin(lines)
        arrival, departure, clock = (times[chosen] for times in stays[:3])
        energy, length = table.energy_kwh.to_numpy()[chosen], departure - arrival
        power = np.maximum(power_limits(table, max_kw)[chosen], 3600 * energy / length)
        slots, part = np.divmod(np.append(arrival, arrival + 3600 * energy / power) / slot, 1)
        jumps = np.append(power, -power)
        changes = pd.Series(
            np.append(jumps * (1 - part), jumps * part), np.append(slots, slots + 1)
        )
        begins = DAY * np.arange(7 * horizon.fold)[:, None] + horizon.edges[:-1]
        lags = integrate(clock % DAY, length, power, begins, begins + slot)[1]
        return cls(changes.groupby(level=0).sum(), lags, np.unique(clock // DAY), energy.sum())

    @classmethod
    def merged(cls, parts: list[Self]) -> Self:
        changes, lags, days, energy = zip(*parts, strict=True)
        summed = pd.concat(changes).groupby(level=0).sum()
        return cls(summed, np.sum(lags, axis=0), np.unique(np.concatenate(days)), sum(energy))

    def peak(self, horizon: Horizon) -> tuple[float, float]:
        """The highest mean load of any slot, and when it first came, on the local clock."""
        load = self.changes.cumsum().round(6)
        when = np.array([load.idxmax() * 3600 * horizon.slot_hours])
        return float(load.max()), float(local_clock(when, horizon.zone)[0])
