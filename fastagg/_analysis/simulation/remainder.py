"""A game's tariff and limits over some slots, given the total load in all the others."""

from typing import Any

import numpy as np

from fastagg_kernels import arrivals

from ..._model.arrays import Array
from ..._model.curved_prices import SmoothPrices
from ..._model.limits import NO_PEAKS, Limits, Peaks
from ..._model.prices import Prices
from ..._model.rows import Rows


def prices_during(prices: Any, slots: slice, total: Array) -> Prices:
    if not isinstance(prices, SmoothPrices):
        return prices.during(slots)

    def within(name: str) -> Any:
        """A user's function takes the loads of all slots."""
        before, after = total[: slots.start], total[slots.stop :]
        return lambda load: prices.call(name, np.concatenate([before, load, after]))[slots]

    return SmoothPrices(within("function"), within("derivative"), prices.intercept[slots])


class Remainder:
    def __init__(self, limits: Limits) -> None:
        self.limits, peaks = limits, limits.peaks
        self._by_slot = limits.rows.to_scipy(limits.n_places).tocsc()
        self._peak = np.full(len(limits.high), -1)
        self._peak[peaks.rows] = peaks.owners
        self._slots = np.split(limits.rows.last_columns()[peaks.rows], peaks.starts[1:])
        self.packed = arrivals.Limits(
            Rows._make(map(np.array, limits.rows))[:],
            Rows.of(self._by_slot)[:],
            np.array([limits.low, limits.high]),
            self._peak,
            np.array(peaks.rows),
            np.append(peaks.starts, len(peaks.rows)),
        )
        #: Of the last plan in which each row took part.
        self.multipliers = np.zeros(len(limits.high))

    def during(self, slots: slice, total: Array) -> tuple[Limits, Array, Array]:
        """The limits that touch these slots; which rows those are; and multipliers to start from.

        Each peak gets one more row, with no slots, that holds it above its loads elsewhere.
        """
        limits, (first, stop) = self.limits, self._by_slot.indptr[[slots.start, slots.stop]]
        chosen = np.unique(self._by_slot.indices[first:stop])
        own, start = limits.rows.take(chosen), self.multipliers[chosen]
        inside = (own.columns >= slots.start) & (own.columns < slots.stop)
        given = own.sums(own.values * total[own.columns] * ~inside)
        starts, peaks = np.append(0, inside.cumsum())[own.starts], NO_PEAKS
        low = limits.low[chosen] - given
        high = limits.high[chosen] - given
        owners = self._peak[chosen]
        for peak in np.unique(owners[owners >= 0]):
            rows = np.flatnonzero(owners == peak)
            price = limits.peaks.prices[peak]
            others = self._slots[peak]
            if len(others := others[(others < slots.start) | (others >= slots.stop)]):
                start = np.append(start, max(price - start[rows].sum(), 0.0))
                rows, starts = np.append(rows, len(high)), np.append(starts, starts[-1])
                low, high = np.append(low, -np.inf), np.append(high, -total[others].max())
            more: Any = rows, len(peaks.rows), price
            peaks = Peaks._make(map(np.append, peaks, more))
        matrix = Rows(starts, own.columns[inside] - slots.start, own.values[inside])
        return Limits(matrix, low, high, (), slots.stop - slots.start, peaks), chosen, start
