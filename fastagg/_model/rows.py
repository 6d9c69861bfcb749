"""A matrix in compressed sparse rows. SciPy's would cost a small game a tenth of its time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array


class Rows(NamedTuple):
    starts: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Rows":
        """From a dense array, or a SciPy matrix in this format."""
        if not isinstance(matrix, np.ndarray):
            indices = (np.array(a, np.int64) for a in (matrix.indptr, matrix.indices))
            return cls(next(indices), next(indices), np.array(matrix.data))
        row, column = matrix.nonzero()
        return cls(row.searchsorted(np.arange(len(matrix) + 1)), column.copy(), matrix[row, column])

    @classmethod
    def banded(cls, columns: Array, values: Any = 1.0) -> "Rows":
        """`columns` is (rows, entries), or (rows,) for one entry each."""
        width = columns.shape[1] if columns.ndim == 2 else 1
        entries = np.empty(columns.shape)
        entries[:] = values
        return cls(np.arange(0, columns.size + 1, width), columns.ravel(), entries.ravel())

    @classmethod
    def empty(cls, n_rows: int) -> "Rows":
        return cls(np.zeros(n_rows + 1, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def of_groups(cls, labels: Array) -> "Rows":
        """Row k sums the columns with the label k. The label -1 is in no row."""
        counts = np.bincount(labels + 1, minlength=1)
        columns = labels.argsort(kind="stable")[counts[0] :]
        return cls(counts.cumsum() - counts[0], columns, np.ones(len(columns)))

    @classmethod
    def stacked(cls, parts: Sequence["Rows"]) -> "Rows":
        starts, entries = [np.zeros(1, np.int64)], 0
        for part in parts:
            starts.append(part.starts[1:] + entries)
            entries += len(part.columns)
        columns = np.concatenate([starts[0][:0], *(part.columns for part in parts)])
        return cls(
            np.concatenate(starts), columns, np.concatenate([(), *(p.values for p in parts)])
        )

    @property
    def counts(self) -> Array:
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> Array:
        """The row of each entry."""
        return np.arange(len(self.starts) - 1).repeat(self.counts)

    def last_columns(self) -> Array:
        """Of each row; an empty one gets any."""
        return np.append(self.columns, 0)[self.starts[1:] - 1]

    def sums(self, entries: Array) -> Array:
        return np.bincount(self.owners, entries, len(self.starts) - 1).astype(float, copy=False)

    def times(self, vector: Array) -> Array:
        return self.sums(self.values * vector[self.columns])

    def transposed_times(self, vector: Array, n_columns: int) -> Array:
        entries = self.values * vector.repeat(self.counts)
        return np.bincount(self.columns, entries, n_columns).astype(float, copy=False)

    def lengths(self) -> Array:
        return np.sqrt(self.sums(self.values * self.values))

    def scaled(self, factors: Array) -> "Rows":
        return self._replace(values=self.values * factors.repeat(self.counts))

    def entries(self, chosen: Array) -> tuple[Array, Array]:
        """Of these rows alone: their starts, and where their entries are here."""
        counts = self.starts[chosen + 1] - self.starts[chosen]
        starts = np.concatenate([[0], counts.cumsum()])
        return starts, np.arange(starts[-1]) + (self.starts[chosen] - starts[:-1]).repeat(counts)

    def take(self, chosen: Array) -> "Rows":
        starts, entries = self.entries(chosen)
        return Rows(starts, self.columns[entries], self.values[entries])

    def only(self, kept: Array) -> "Rows":
        """With just these of its entries."""
        return Rows(np.append(0, kept.cumsum())[self.starts], self.columns[kept], self.values[kept])

    def in_every_zone(self, n_zones: int, n_slots: int) -> "Rows":
        """From rows over slots to rows over places, which act on the sum over zones."""
        if n_zones == 1:
            return self
        places = self.columns[:, None] + n_slots * np.arange(n_zones)
        return Rows(n_zones * self.starts, places.ravel(), self.values.repeat(n_zones))

    def with_entries(self, rows: Array, columns: Array, value: float) -> "Rows":
        """With one more entry at the end of each of these rows."""
        if not len(rows):
            return self
        ends, added = self.starts[rows + 1], np.bincount(rows + 1, minlength=len(self.starts))
        order = rows.argsort(kind="stable")
        entries = np.insert(self.columns, ends[order], columns[order])
        return Rows(self.starts + added.cumsum(), entries, np.insert(self.values, ends, value))

    def dense(self, n_columns: int) -> Array:
        matrix = np.zeros((len(self.starts) - 1, n_columns))
        matrix[self.owners, self.columns] = self.values
        return matrix

    def to_scipy(self, n_columns: int) -> Any:
        from scipy.sparse import csr_array

        shape = len(self.starts) - 1, n_columns
        return csr_array((self.values, self.columns, self.starts), shape, copy=True)
