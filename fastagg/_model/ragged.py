"""Rows of different lengths, held in one flat array."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array


def starts_of(lengths: Array) -> Array:
    """Where each run begins, if runs of these lengths are laid end to end."""
    return lengths.cumsum() - lengths


def ranges(starts: Array, lengths: Array) -> Array:
    """The numbers from each start on, so many of each, end to end.

    >>> ranges(np.array([7, 2]), np.array([2, 3]))
    array([7, 8, 2, 3, 4])
    """
    shifts = (starts - starts_of(lengths)).repeat(lengths)
    return shifts + np.arange(len(shifts))


class Ragged(NamedTuple):
    """Row n is values[starts[n] : starts[n] + lengths[n]]. Rows may lie in any order."""

    starts: Array
    lengths: Array
    values: Array

    @classmethod
    def end_to_end(cls, lengths: Array, values: Array) -> "Ragged":
        return cls(starts_of(lengths), lengths, values)

    @classmethod
    def gathered(cls, rows: Sequence[Array | slice], parts: Sequence["Ragged"]) -> "Ragged":
        """One from several parts, each of which holds the `rows` with these numbers."""
        n_rows = sum(len(part.starts) for part in parts)
        starts = np.empty(n_rows, np.int64)
        lengths = np.empty(n_rows, np.int64)
        n_values = 0
        for part_rows, part in zip(rows, parts, strict=True):
            starts[part_rows] = part.starts + n_values
            lengths[part_rows] = part.lengths
            n_values += len(part.values)
        if len(parts) == 1:
            return cls(starts, lengths, parts[0].values)
        return cls(starts, lengths, np.concatenate([part.values for part in parts]))

    def take(self, rows: Array | slice) -> "Ragged":
        """These rows. They share the values."""
        return Ragged(self.starts[rows], self.lengths[rows], self.values)

    def flat(self) -> Array:
        """The values in the order of the rows. It is a view if they already lie so."""
        stops = self.starts + self.lengths
        if len(stops) and np.array_equal(stops[:-1], self.starts[1:]):
            return self.values[self.starts[0] : stops[-1]]
        return self.values[ranges(self.starts, self.lengths)]
