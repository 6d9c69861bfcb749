"""A market's limits over some slots, given the total load in all the others."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fastagg_kernels import arrivals

from ..._model.arrays import Array
from ..._model.market.limits import Limits
from ..._model.market.peaks import NO_PEAKS, Peaks
from ..._model.rows import Rows


class Remainder:
    def __init__(self, limits: Limits) -> None:
        self.limits, peaks = limits, limits.peaks
        self._matrix = limits.rows.to_scipy(limits.n_places)
        self._by_slot = self._matrix.tocsc()
        self._peak = np.full(len(limits.high), -1)
        self._peak[peaks.rows] = peaks.owners
        self._families = _families(peaks)
        # Without its inputs a peak seems no higher than it is, so no newcomer passes it unseen.
        direct = Rows(peaks.ends, peaks.rows, peaks.rows).only(peaks.links.counts == 0)
        self.packed = arrivals.Limits(
            Rows._make(map(np.array, limits.rows))[:],
            Rows.of(self._by_slot)[:],
            np.array([limits.low, limits.high]),
            self._peak,
            direct.columns,
            direct.starts,
        )
        #: Of the last plan in which each row took part.
        self.multipliers = np.zeros(len(limits.high))

    def discounts(self, base: Array) -> Array:
        """The shadow price where nobody plans: it is negative where the base load exports."""
        limits, peaks, multipliers = self.limits, self.limits.peaks, 0 * self.multipliers
        binds = limits.reached(base + 1e-9 * (1 + np.abs(base))) == limits.high  # no tie at zero
        multipliers[peaks.rows] = peaks.paid(1.0 * binds[peaks.rows])
        lowers = limits.rows.sums(limits.rows.values) < 0
        return limits.price(multipliers * lowers)

    def during(self, slots: slice, total: Array) -> tuple[Limits, Array, Array]:
        """The limits that touch these slots; which rows those are; and first multipliers."""
        limits, (first, stop) = self.limits, self._by_slot.indptr[[slots.start, slots.stop]]
        chosen = np.unique(self._by_slot.indices[first:stop]).astype(np.int64)
        own, start = limits.rows.take(chosen), self.multipliers[chosen]
        inside = (own.columns >= slots.start) & (own.columns < slots.stop)
        given = own.sums(own.values * total[own.columns] * ~inside)
        low, high, peaks = limits.low[chosen] - given, limits.high[chosen] - given, NO_PEAKS
        own = own.only(inside)
        own = own._replace(columns=own.columns - slots.start)
        if (self._peak[chosen] >= 0).any():
            peaks, more = self._peaks(chosen, total)
            own = Rows.stacked([own, Rows.empty(len(more))])
            low, high = np.append(low, more - np.inf), np.append(high, more)
            start = np.append(start, 0 * more)
            unpaid = peaks.prices - np.add.reduceat(start[peaks.rows], peaks.starts)
            start[peaks.rows[peaks.ends[1:] - 1]] += unpaid.clip(0)
        return Limits(own, low, high, (), slots.stop - slots.start, peaks), chosen, start

    def _peaks(self, chosen: Array, total: Array) -> tuple[Peaks, Array]:
        """Those that the chosen rows can move, and the bounds of the rows that they need besides.

        These are the rows with such a peak as an input, and for each peak one that holds it above
        all its other rows.
        """
        family, members = self._families
        touched = np.unique(family[self._peak[chosen][self._peak[chosen] >= 0]])
        peaks = self.limits.peaks.take(np.sort(members.take(touched).columns))
        place = chosen.searchsorted(peaks.rows).clip(None, len(chosen) - 1)
        moves = 1.0 * (direct := chosen[place] == peaks.rows)
        moving = peaks.levels(moves) > 0
        high = self.limits.high[peaks.rows]
        levels = peaks.levels(values := (self._matrix @ total)[peaks.rows] - high)
        floors = np.maximum.reduceat(np.where(moves > 0, -np.inf, values), peaks.starts)
        kept, held = np.flatnonzero(moves), np.flatnonzero(moving & (floors > -np.inf))
        links, added = peaks.links.take(kept), np.flatnonzero(~direct[kept])
        more = np.append((high[kept] - links.times(levels * ~moving))[added], -floors[held])
        rows, number = np.append(place[kept], held), moving.cumsum() - 1
        rows[np.append(added, len(kept) + np.arange(len(held)))] = len(chosen) + np.arange(
            len(more)
        )
        by_peak = Rows.of_groups(number[np.append(peaks.owners[kept], held)])
        inputs = None
        if peaks.inputs:
            links = Rows.stacked([links.only(moving[links.columns]), Rows.empty(len(held))])
            inputs = links._replace(columns=number[links.columns]).take(by_peak.columns)
        found = rows[by_peak.columns], by_peak.starts[:-1], peaks.prices[moving], inputs
        return Peaks.of(*found), more


def _families(peaks: Peaks) -> tuple[Array, Rows]:
    """Peaks that inputs join: each one's family, and each family's members."""
    links, n = peaks.links, len(peaks.prices)
    joined = coo_array((links.values, (peaks.owners[links.owners], links.columns)), (n, n))
    family = connected_components(joined, directed=False)[1].astype(np.int64)
    return family, Rows.of_groups(family)
