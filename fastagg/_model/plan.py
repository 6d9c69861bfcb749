"""Every player's powers, held cell by cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .player_set import Cells, PlayerSet


class Plan(NamedTuple):
    """A row's powers begin in its first slot, and may wrap round the horizon."""

    first: Array  # (N,)
    length: Array
    node: Array
    starts: Array  # where each row's powers begin
    powers: Array
    load: Array  # (T,) their counted sum

    @classmethod
    def of(cls, pieces: Sequence[tuple[Cells, Array, Array]], n_slots: int) -> "Plan":
        """Each piece has its cells' slots and powers."""
        by_row = np.empty((4, sum(len(piece[0].rows) for piece in pieces)), np.int64)
        load, filled = np.zeros(n_slots), 0
        for cells, slots, powers in pieces:
            by_row[:, cells.rows] = (
                cells.first,
                cells.length,
                cells.node,
                filled + cells.length.cumsum() - cells.length,
            )
            load += np.bincount(slots, cells.counts.repeat(cells.length) * powers, n_slots)
            filled += len(powers)
        return cls._make([*by_row, np.concatenate([piece[2] for piece in pieces]), load])

    def actions(self, rows: Array, slots: Array | None = None) -> Array:
        """Of these rows: in (rows, width) slots, or in all."""
        slots = np.arange(len(self.load)) if slots is None else slots
        steps = (slots - self.first[rows, None]) % len(self.load)
        powers = self.powers.take(self.starts[rows, None] + steps, mode="clip")
        return np.where(steps < self.length[rows, None], powers, 0.0)

    def node_loads(self, players: PlayerSet, n_nodes: int) -> Array:
        """(B, T)."""
        n_slots, (counts, _) = len(self.load), players.counts_and_energy()
        order = self.starts.argsort()
        node, counts, origin = (
            own[order].repeat(self.length[order])
            for own in (self.node, counts, self.first - self.starts)
        )
        places = n_slots * node + (origin + np.arange(len(origin))) % n_slots
        return np.bincount(places, counts * self.powers, n_nodes * n_slots).reshape(n_nodes, -1)
