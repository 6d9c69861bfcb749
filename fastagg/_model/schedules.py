"""Schedules: every player's powers. Each method returns them, and each analysis reads them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .ragged import Ragged, ranges


class CellList(NamedTuple):
    """Some cells, as three columns of a table."""

    player: Array
    slot: Array
    power: Array


class Schedules:
    """The powers of one player of each row, in kW.

    A row's powers begin in its `first` slot, and may wrap round the horizon. It draws nothing in
    the other slots, so the schedules of a year take little memory.
    """

    n_slots: int
    first: Array  # (N,)
    powers: Ragged
    #: The values of each row's other unknowns, in the order of its `Cells`. They are kept only for
    #: players who cannot answer prices directly, since others can work them out from their powers.
    states: Ragged | None = None

    def __init__(
        self, n_slots: int, first: Array, powers: Ragged, states: Ragged | None = None
    ) -> None:
        self.n_slots = n_slots
        self.first = first
        self.powers = powers
        self.states = states

    @staticmethod
    def of_actions(actions: Array) -> "Schedules":
        """From an (N, T) array."""
        n_rows, n_slots = actions.shape
        powers = Ragged.end_to_end(np.full(n_rows, n_slots), actions.reshape(-1))
        return Schedules(n_slots, np.zeros(n_rows, np.int64), powers)

    @staticmethod
    def gathered(rows: Sequence[Array | slice], parts: Sequence["Schedules"]) -> "Schedules":
        """One from several parts, each of which holds the `rows` with these numbers."""
        first = np.empty(sum(map(len, parts)), np.int64)
        for part_rows, part in zip(rows, parts, strict=True):
            first[part_rows] = part.first
        powers = Ragged.gathered(rows, [part.powers for part in parts])
        if all(part.states is None for part in parts):
            return Schedules(parts[0].n_slots, first, powers)
        states = Ragged.gathered(rows, [part.states or _no_states(len(part)) for part in parts])
        return Schedules(parts[0].n_slots, first, powers, states)

    @staticmethod
    def stacked(parts: Sequence["Schedules"]) -> "Schedules":
        """The rows of several parts, one part after another."""
        stops = np.cumsum([len(part) for part in parts]).tolist()
        return Schedules.gathered(list(map(slice, [0, *stops], stops)), parts)

    def __len__(self) -> int:
        return len(self.first)

    def take(self, rows: Array | slice) -> "Schedules":
        """The schedules of these rows."""
        states = None if self.states is None else self.states.take(rows)
        return Schedules(self.n_slots, self.first[rows], self.powers.take(rows), states)

    def slots(self) -> Array:
        """The slot of each of `powers.flat()`."""
        slots = ranges(self.first, self.powers.lengths)
        if (self.first + self.powers.lengths).max(initial=0) > self.n_slots:
            slots %= self.n_slots
        return slots

    def cells(self) -> CellList:
        """Every cell, row by row."""
        players = np.arange(len(self)).repeat(self.powers.lengths)
        return CellList(players, self.slots(), self.powers.flat())

    def nonzero(self) -> CellList:
        """The cells whose power is not zero."""
        cells = self.cells()
        acting = np.flatnonzero(cells.power)
        return CellList(cells.player[acting], cells.slot[acting], cells.power[acting])

    def dense(self) -> Array:
        """(N, T) all the powers. It may be a view."""
        if not self.first.any() and (self.powers.lengths == self.n_slots).all():
            return self.powers.flat().reshape(-1, self.n_slots)
        cells = self.cells()
        actions = np.zeros((len(self), self.n_slots))
        actions[cells.player, cells.slot] = cells.power
        return actions

    def in_slots(self, slots: Array) -> Array:
        """(N, width) the powers in these (N, width) slots of each row."""
        steps = (slots - self.first[:, None]) % self.n_slots
        powers = self.powers.values.take(self.powers.starts[:, None] + steps, mode="clip")
        return np.where(steps < self.powers.lengths[:, None], powers, 0.0)

    def load(self, counts: Array) -> Array:
        """(T,) the sum of the powers, where each row stands for so many players."""
        counted = counts.repeat(self.powers.lengths) * self.powers.flat()
        return np.bincount(self.slots(), counted, self.n_slots)

    def loads_by_group(self, counts: Array, groups: Array, n_groups: int) -> Array:
        """(groups, T) the same for each group of rows, such as those at a node."""
        lengths = self.powers.lengths
        places = self.n_slots * groups.repeat(lengths) + self.slots()
        counted = counts.repeat(lengths) * self.powers.flat()
        return np.bincount(places, counted, n_groups * self.n_slots).reshape(n_groups, -1)

    def priced(self, price: Array, groups: Array | None = None) -> Array:
        """(N,) each row's sum of power times price.

        The price is (T,). If `groups` says to which each row belongs, it is (groups, T).
        """
        cells = self.cells()
        by_cell = price[cells.slot] if groups is None else price[groups[cells.player], cells.slot]
        return np.bincount(cells.player, by_cell * cells.power, len(self))


def _no_states(n_rows: int) -> Ragged:
    return Ragged.end_to_end(np.zeros(n_rows, np.int64), np.zeros(0))
