"""Peaks: the shared unknowns in which every charge on the total load is written.

A peak is the largest of its rows, and costs a price. A row is a linear function of the load, and
may add earlier peaks with positive factors. So any sum of peaks is convex in the load.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.linear import peaks as kernels

from ..arrays import Array
from ..rows import Rows


class Peaks(NamedTuple):
    rows: Array  # their numbers among the limits, sorted by peak
    starts: Array  # where each peak's rows begin
    prices: Array  # what the multipliers of a peak's rows sum to, if it is no input
    inputs: Rows | None = None  # the earlier peaks that each of `rows` adds; None if none does

    @property
    def ends(self) -> Array:
        return np.append(self.starts, len(self.rows))

    @property
    def owners(self) -> Array:
        return np.arange(len(self.starts)).repeat(np.diff(self.ends))

    @property
    def links(self) -> Rows:
        return self.inputs or Rows.empty(len(self.rows))

    def levels(self, values: Array) -> Array:
        """Of the peaks, from their rows' values. Those gain their inputs in place."""
        if self.inputs is None:
            return np.maximum.reduceat(values, self.starts) if len(values) else values
        return kernels.raise_levels(self.ends, self.inputs[:], values)

    def paid(self, shares: Array) -> Array:
        """Multipliers for the rows, in these proportions, that pay for each peak."""
        if not len(shares):
            return shares
        if self.inputs is not None:
            return kernels.pay(self.ends, self.inputs[:], self.prices.copy(), shares.copy())
        shares = shares + (np.add.reduceat(shares, self.starts) == 0)[owners := self.owners]
        return shares * (self.prices / np.add.reduceat(shares, self.starts))[owners]

    def take(self, chosen: Array) -> "Peaks":
        """These rising peaks, among which are all their inputs."""
        own = Rows(self.ends, self.rows, self.rows).entries(chosen)
        inputs = self.inputs and self.inputs.take(own[1])
        inputs = inputs and inputs._replace(columns=chosen.searchsorted(inputs.columns))
        return Peaks.of(self.rows[own[1]], own[0][:-1], self.prices[chosen], inputs)

    @classmethod
    def of(cls, rows: Array, starts: Array, prices: Array, inputs: Rows | None) -> "Peaks":
        return cls(rows, starts, prices, inputs if inputs and len(inputs.columns) else None)

    @classmethod
    def stacked(cls, parts: Sequence["Peaks"], firsts: Sequence[int], factor: float) -> "Peaks":
        """Of several constraints, whose rows begin at `firsts`; with prices times `factor`."""
        result, links = NO_PEAKS, []
        for part, first in zip(parts, firsts, strict=False):
            if len(part.prices):
                links.append(part.links._replace(columns=part.links.columns + len(result.prices)))
                own = part.rows + first, part.starts + len(result.rows), factor * part.prices
                rows, starts, prices = map(np.append, result[:3], own)
                result = cls(rows, starts, prices)
        nested = any(part.inputs for part in parts)
        return result._replace(inputs=Rows.stacked(links)) if nested else result


NO_PEAKS = Peaks(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Terms(NamedTuple):
    """Rows for peaks: each is `loads` @ L + `peaks` @ the peaks + `constant`."""

    owners: Array  # -1 for a row that is only there to keep the others' numbers
    loads: Rows | None = None
    peaks: Rows | None = None
    constant: Any = 0.0


class PeakBuilder:
    """Collects a charge's peaks, inputs first, and their rows."""

    def __init__(self) -> None:
        self._prices, self._terms = np.zeros(0), [Terms(np.zeros(0, np.int64))]

    def peaks(self, prices: Array) -> Array:
        """Returns their numbers."""
        self._prices = np.append(self._prices, prices)
        return np.arange(len(self._prices) - len(prices), len(self._prices))

    def add(self, terms: Terms) -> None:
        self._terms.append(terms)

    def largest(self, prices: Array, terms: Sequence[Terms], floors: Any = -np.inf) -> None:
        """A peak for each price that is not zero. The terms' owners count among all the prices."""
        floors, paying = floors + np.zeros(len(prices)), np.flatnonzero(prices)
        number = np.full(len(prices) + 1, -1)
        number[paying] = self.peaks(prices[paying])
        for owners, loads, peaks, constant in terms:
            kept = np.flatnonzero(number[owners] >= 0)
            loads, peaks = (own and own.take(kept) for own in (loads, peaks))
            self.add(Terms(number[owners[kept]], loads, peaks, (constant + 0.0 * owners)[kept]))
        paying = paying[floors[paying] > -np.inf]
        self.add(Terms(number[paying], constant=floors[paying]))

    def limit(self, loads: Rows, high: Array) -> None:
        """Rows that no peak can lift."""
        self.add(Terms(np.full(len(high), _HARD), loads, constant=-high))

    def finish(self) -> tuple[Rows, Array, Peaks]:
        """Rows and bounds as of any constraint, without the peaks on which no price depends."""
        parts: list[Any] = self._terms
        owners = np.concatenate([own.owners for own in parts])
        high = -np.concatenate([own.constant + 0.0 * own.owners for own in parts])
        loads, links = (
            Rows.stacked([own[k] or Rows.empty(len(own.owners)) for own in parts]) for k in (1, 2)
        )
        needed, users = np.append(self._prices > 0, [False, False]), owners[links.owners]
        while not needed[inputs := links.columns[needed[users]]].all():
            needed[inputs] = True
        high[~needed[owners] & (owners != _HARD)] = np.inf
        rows = np.flatnonzero(needed[owners])
        rows = rows[owners[rows].argsort(kind="stable")]
        links, number = links.take(rows), needed.cumsum() - 1
        starts = np.flatnonzero(np.diff(owners[rows], prepend=-1))
        links = links._replace(columns=number[links.columns])
        return loads, high + 0.0, Peaks.of(rows, starts, self._prices[needed[:-2]], links)


_HARD = -2  # in place of a row's peak
