"""All of a game's constraints, as rows over the load in each place."""

from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..arrays import Array, read_only
from ..rows import Rows
from ..sizes import check_dense_size
from .peaks import NO_PEAKS, Peaks


class Limits(NamedTuple):
    """low <= rows @ L <= high, where a row of `peaks` has its peak added to `high`."""

    rows: Rows
    low: Array
    high: Array
    stops: tuple[int, ...]  # where each constraint's rows end
    n_places: int
    peaks: Peaks = NO_PEAKS

    @classmethod
    def none(cls, n_slots: int) -> "Limits":
        return cls(Rows.empty(0), np.zeros(0), np.zeros(0), (), n_slots)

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
        """Each row's value, with its inputs and less its peak."""
        values, peaks = self.rows.times(total_load), self.peaks
        if len(peaks.prices):
            excess = (values - self.high)[peaks.rows]
            levels = peaks.levels(excess)[peaks.owners]
            values[peaks.rows] = excess - levels + self.high[peaks.rows]
        return values

    def by_peak(self) -> Any:
        """A SciPy matrix, (rows, peaks), with 1 at a row's peak, less its inputs."""
        from scipy.sparse import csr_array

        (rows, _, prices, _), links = self.peaks, self.peaks.links
        places = np.append(rows, rows[links.owners]), np.append(self.peaks.owners, links.columns)
        values = np.append(np.ones(len(rows)), -links.values)
        return csr_array((values, places), (len(self.high), len(prices)))

    def one_sided(self) -> tuple[Array, Array, Array, Array]:
        """The paper's A and b; and for each of their rows, the row here and the side, +1 or -1."""
        if len(self.peaks.prices):
            raise InputError(
                "a PeakCharge, like any charge, needs a Game and the exact solver: use "
                "method='auto'"
            )
        bound = np.concatenate([self.high, -self.low])
        finite = np.flatnonzero(bound < np.inf)
        check_dense_size(len(finite), self.n_places, "the limits' matrix", "use a shorter horizon")
        signs = np.where(finite < len(self.high), 1.0, -1.0)
        sources = np.where(signs > 0, finite, finite - len(self.high))
        matrix = self.rows.take(sources).scaled(signs).dense(self.n_places)
        return matrix, bound[finite], sources, signs
