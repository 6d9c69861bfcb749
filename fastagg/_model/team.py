"""Several sets of players as one: answers add up."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .arrays import Array
from .seam import Answer, PlayerSet, Signal, add_answers, add_extents
from .table import Table, stack_tables


def check_same_slots(name: str, grids: Sequence[tuple[int, float]]) -> None:
    """`grids` holds each set's number of slots and their length."""
    for i, (n_slots, slot_hours) in enumerate(grids):
        if n_slots != grids[0][0] or abs(slot_hours - grids[0][1]) > 1e-12 * slot_hours:
            raise InputError(
                f"{name}[{i}] has {n_slots} slots of {slot_hours:g} h, and {name}[0] has "
                f"{grids[0][0]} of {grids[0][1]:g} h: all sets need the same n_slots and slot_hours"
            )


def split_rows(rows: Array, lengths: Sequence[int]) -> list[tuple[int, Array]]:
    """Rising row numbers, as (part, its own row numbers) for each part that has any."""
    starts = np.concatenate([[0], np.cumsum(lengths)])
    pieces = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    return [(i, piece - starts[i]) for i, piece in enumerate(pieces) if len(piece)]


class Team(PlayerSet):
    def __init__(self, parts: Sequence[Any]) -> None:
        check_same_slots("players", [(part.n_slots, part.slot_hours) for part in parts])
        self.parts = tuple(parts)
        self.n_slots, self.slot_hours = parts[0].n_slots, parts[0].slot_hours
        self._has_storage = any(part._has_storage for part in parts)
        self._extent = add_extents([part._extent for part in parts])

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def _answer(self, signal: Signal, wanted: int, memory: dict[Any, Any] | None = None) -> Answer:
        return add_answers([part._answer(signal, wanted, memory) for part in self.parts])

    def _sample(self, stride: int) -> "Team":
        return Team([part._sample(stride) for part in self.parts])

    def _take(self, rows: Array) -> "Team":
        pieces = split_rows(rows, [len(part) for part in self.parts])
        return Team([self.parts[i]._take(own) for i, own in pieces])

    def _actions(self, signal: Signal) -> Array:
        return np.concatenate([part._actions(signal) for part in self.parts])

    def _counts_and_energy(self) -> Array:
        return np.hstack([part._counts_and_energy() for part in self.parts])

    def _table(self) -> Table:
        return stack_tables([part._table() for part in self.parts])
