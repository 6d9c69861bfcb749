"""All of a game's constraints, as rows over the total load."""

from typing import Any, NamedTuple

import numpy as np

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
        return np.arange(len(self.prices)).repeat(np.diff(self.starts, append=len(self.rows)))


NO_PEAKS = Peaks(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Limits(NamedTuple):
    """low <= rows @ L <= high, where a row of `peaks` has its peak added to `high`."""

    rows: Rows
    low: Array
    high: Array
    stops: tuple[int, ...]  # where each constraint's rows end
    n_slots: int
    peaks: Peaks = NO_PEAKS

    def split(self, multipliers: Array) -> tuple[Array, ...]:
        read_only(multipliers)
        return tuple(multipliers[a:b] for a, b in zip((0, *self.stops), self.stops, strict=False))

    def price(self, multipliers: Array) -> Array:
        """A' lam."""
        return self.rows.transposed_times(multipliers, self.n_slots)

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
        bound = np.concatenate([self.high, -self.low])
        finite = np.flatnonzero(bound < np.inf)
        check_dense_size(len(finite), self.n_slots, "the limits' matrix", "use a shorter horizon")
        signs = np.where(finite < len(self.high), 1.0, -1.0)
        sources = np.where(signs > 0, finite, finite - len(self.high))
        matrix = self.rows.take(sources).scaled(signs).dense(self.n_slots)
        return matrix, bound[finite], sources, signs
