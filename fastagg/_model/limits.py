"""All of a game's constraints, as rows over the load in each place."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .arrays import Array, read_only
from .rows import Rows
from .sizes import check_dense_size


class Peaks(NamedTuple):
    """Rows that bound the load by a peak, which is free to rise at a price."""

    rows: Array  # their numbers among the limits, sorted by peak
    starts: Array  # where each peak's rows begin
    prices: Array  # what the multipliers of each peak's rows sum to

    @property
    def owners(self) -> Array:
        ends = np.concatenate([self.starts[1:], [len(self.rows)]])[: len(self.starts)]
        return np.arange(len(ends)).repeat(ends - self.starts)

    def paid(self, shares: Array) -> Array:
        """Multipliers for the rows, in these proportions, that sum to each peak's price."""
        if not len(shares):
            return shares
        shares = shares + (np.add.reduceat(shares, self.starts) == 0)[owners := self.owners]
        return shares * (self.prices / np.add.reduceat(shares, self.starts))[owners]

    def charged(self) -> "Peaks":
        """Without the peaks that cost nothing."""
        owners, paid = self.owners, self.prices > 0
        starts = np.flatnonzero(np.diff(owners[paid[owners]], prepend=-1))
        return Peaks(self.rows[paid[owners]], starts, self.prices[paid])

    @staticmethod
    def stacked(parts: Sequence["Peaks"], firsts: Sequence[int], factor: float) -> "Peaks":
        """Of several constraints, whose rows begin at `firsts`; with prices times `factor`."""
        result = NO_PEAKS
        for part, first in zip(parts, firsts, strict=False):
            if len(part.prices):
                rows, starts, prices = part.charged()
                own = rows + first, starts + len(result.rows), factor * prices
                result = Peaks._make(map(np.append, result, own))
        return result


NO_PEAKS = Peaks(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Limits(NamedTuple):
    """low <= rows @ L <= high, where a row of `peaks` has its peak added to `high`."""

    rows: Rows
    low: Array
    high: Array
    stops: tuple[int, ...]  # where each constraint's rows end
    n_places: int
    peaks: Peaks = NO_PEAKS

    def split(self, multipliers: Array) -> tuple[Array, ...]:
        read_only(multipliers)
        return tuple(multipliers[a:b] for a, b in zip((0, *self.stops), self.stops, strict=False))

    def price(self, multipliers: Array) -> Array:
        """A' lam."""
        return self.rows.transposed_times(multipliers, self.n_places)

    def can_bind(self, least: Array, most: Array) -> Array:
        """For each row, whether some load between these two could break it."""
        rows = self.rows
        ends = rows.values * least[rows.columns], rows.values * most[rows.columns]
        binds = rows.sums(np.maximum(*ends)) > self.high
        if (self.low > -np.inf).any():
            binds |= rows.sums(np.minimum(*ends)) < self.low
        binds[self.peaks.rows] = True
        return binds

    def reached(self, total_load: Array) -> Array:
        """Each row's value, less its peak."""
        values, peaks = self.rows.times(total_load), self.peaks
        if len(peaks.prices):
            excess = (values - self.high)[peaks.rows]
            values[peaks.rows] -= np.maximum.reduceat(excess, peaks.starts)[peaks.owners]
        return values

    def by_peak(self) -> Any:
        """A SciPy matrix, (rows, peaks), with 1 where a row belongs to a peak."""
        from scipy.sparse import csr_array

        entries = np.ones(len(self.peaks.rows)), (self.peaks.rows, self.peaks.owners)
        return csr_array(entries, (len(self.high), len(self.peaks.prices)))

    def one_sided(self) -> tuple[Array, Array, Array, Array]:
        """The paper's A and b; and for each of their rows, the row here and the side, +1 or -1."""
        if len(self.peaks.prices):
            raise InputError("a PeakCharge needs a Game and the exact solver: use method='auto'")
        bound = np.concatenate([self.high, -self.low])
        finite = np.flatnonzero(bound < np.inf)
        check_dense_size(len(finite), self.n_places, "the limits' matrix", "use a shorter horizon")
        signs = np.where(finite < len(self.high), 1.0, -1.0)
        sources = np.where(signs > 0, finite, finite - len(self.high))
        matrix = self.rows.take(sources).scaled(signs).dense(self.n_places)
        return matrix, bound[finite], sources, signs
