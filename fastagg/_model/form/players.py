"""Players in the standard form: a cell for each slot, and a balance up to each level that binds.

Unknowns are counted: a cell is the power of all the players of its row together.
"""

import numpy as np

from fastagg_kernels.response import ranges

from ..arrays import Array
from ..player_set import Cells
from .builder import Builder, Span

_OWN_ERROR = 0.01  # of a player's size: its balances are held that much tighter than a load
_ROUNDING = 1e-14  # of a player's size: with less room than this, it has no freedom


class Part:
    """One set's cells, with bounds that are drawn in to twice what its energy allows."""

    def __init__(self, cells: Cells, n_slots: int) -> None:
        self.cells, self.stops = cells, cells.length.cumsum()
        self.starts = self.stops - cells.length
        self.slots = np.arange(self.stops[-1], dtype=np.int32) + self.each(
            (cells.first - self.starts).astype(np.int32)
        )
        if (cells.first + cells.length).max() > n_slots:
            self.slots[self.slots >= n_slots] -= n_slots
        self.count, self.short = self.each(cells.counts), cells.shortfall_price < np.inf
        lower, upper = cells.bounds
        rounding = _ROUNDING * (self.summed(np.abs(lower)) + np.abs(cells.target))
        room = cells.target - self.summed(self.stored(lower))
        room *= room > rounding
        if cells.losses is None:
            np.minimum(upper, lower + self.each(2 * room), out=upper)
            spare = self.summed(upper) - cells.target
            spare = np.where(self.short, np.inf, spare * (spare > rounding))
            np.maximum(lower, upper - self.each(2 * spare), out=lower)
        else:  # see `Losses.room`
            room = room / cells.losses[0] - np.minimum.reduceat(lower, self.starts).clip(None, 0)
            np.minimum(upper, lower + self.each(room), out=upper)
        least, most = (self.summed(self.stored(side)) for side in cells.bounds)
        self.reach = Span(least, most, cells.target.clip(least, most))
        share = (self.reach.start - least) / (most - least + 1e-300)
        lower, upper = self.count * lower, self.count * upper
        self.power = Span(lower, upper, lower + self.each(share) * (upper - lower))

    def each(self, values: Array) -> Array:
        """From players to cells."""
        return values.repeat(self.cells.length, -1)

    def summed(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    def stored(self, power: Array) -> Array:
        """What these powers add to the level, if nothing is burnt."""
        if self.cells.losses is None:
            return power
        return np.minimum(*(self.each(self.cells.losses[:2]) * power))

    def add(self, builder: Builder, places: Array, price: Array, slope: Array) -> Array:
        """Returns the cells' unknowns. Players face this `price` and `slope` in each slot."""
        cells, lower = self.cells, self.cells.bounds[0]
        curvature = self.each(2 * cells.weight)
        cost = price[self.slots] + curvature * (lower - cells.preferred)
        if slope.any():
            cost += (own := slope[self.slots]) * lower
            curvature += own
        size = np.maximum(
            self.summed(np.abs(self.power.least)), cells.counts * np.abs(cells.target)
        )
        size = (
            _OWN_ERROR * (size + np.maximum.reduceat(np.abs(self.power.most), self.starts))
            + 1e-30 * builder.load
        )
        balances = self._add_levels(builder, size)
        if cells.losses is None:
            powers = builder.unknowns(self.power, cost, curvature / self.count)
            builder.link(balances, powers, 1.0)
        else:
            wear = self.each(cells.losses[2]) * (self.power.most <= 0)
            powers = builder.unknowns(self.power, cost - wear, curvature / self.count)
            self._add_losses(builder, self.each(cells.losses), powers, balances, size)
        builder.link(places, powers, 1.0)
        return powers

    def _add_levels(self, builder: Builder, size: Array) -> Array:
        """Returns each cell's balance. The last level is the target, or less at a price."""
        cells, ends, reach = self.cells, self.stops - 1, self.reach
        if cells.levels is None and not self.short.any():  # no level is unknown
            last = cells.first + cells.length - 1
            return self.each(builder.equations(last, size, cells.counts * reach.start))
        owner, limits = np.arange(len(ends)), np.array([-np.inf + 0 * reach.start, reach.start])
        if cells.levels is not None:
            limits, steps = cells.levels, np.array([self.stored(side) for side in cells.bounds])
            limits[1, ends] = cells.target
            least, most = ranges.reach_levels(np.append(0, self.stops), steps, limits)
            binds = (limits[0] > least) | (limits[1] < most)
            binds[ends] = True
            owner, ends = self.each(owner)[binds], np.flatnonzero(binds)
            limits = limits[:, ends]
            reach = Span(
                least[ends],
                most[ends],
                0.5 * (np.maximum(least[ends], limits[0]) + np.minimum(most[ends], limits[1])),
            )
        last = np.append(owner[1:] != owner[:-1], True)
        limits[1, last] = np.minimum(limits[1, last], reach.most[last])
        limits[0] = np.where(last & ~self.short[owner], limits[1], np.minimum(*limits))
        count, cap = cells.counts[owner], np.where(self.short, cells.shortfall_price, 0.0)
        box = builder.around(Span._make(count * own for own in reach), *count * limits)
        levels = builder.unknowns(box, -cap[owner] * last)
        size = size / np.maximum(_OWN_ERROR * np.bincount(owner), 1.0)  # their errors add up
        balances = builder.equations(cells.first[owner] + ends - self.starts[owner], size[owner])
        builder.link(balances, levels, -1.0)
        builder.link(balances[~last] + 1, levels[~last], 1.0)
        return balances.repeat(np.diff(ends, prepend=-1))

    def _add_losses(
        self, builder: Builder, losses: Array, powers: Array, balances: Array, size: Array
    ) -> None:
        """A power that can take both signs is what is drawn less what is delivered."""
        (gain, loss, wear), (lower, upper, _) = losses, self.power
        both = (lower < 0) & (upper > 0) & ((gain < loss) | (wear > 0))
        builder.link(balances[~both], powers[~both], np.where(upper > 0, gain, loss)[~both])
        splits = builder.equations(self.slots[both], self.each(size)[both])
        builder.link(splits, powers[both], -1.0)
        for most, sign, stores, cost in ((upper, 1.0, gain, 0.0), (-lower, -1.0, loss, wear[both])):
            flows = builder.unknowns(Span(0 * most[both], most[both], 0.5 * most[both]), cost)
            builder.link(splits, flows, sign)
            builder.link(balances[both], flows, sign * stores[both])
