"""Several sets of players as one: their responses add up."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .arrays import Array, total
from .player_set import Cells, Extent, Memory, PlayerSet, Shape
from .response import Response, Signal
from .table import Table, Window, stack_tables


def common_shape(name: str, shapes: Sequence[Shape]) -> Shape:
    first = shapes[0]
    for i, (_, n_slots, hours, *_) in enumerate(shapes):
        if n_slots != first.n_slots or abs(hours - first.slot_hours) > 1e-12 * hours:
            raise InputError(
                f"{name}[{i}] has {n_slots} slots of {hours:g} h, and {name}[0] has "
                f"{first.n_slots} of {first.slot_hours:g} h: all sets need the same n_slots and "
                "slot_hours"
            )
    return Shape.summed(shapes)


def split_rows(rows: Array, lengths: Sequence[int]) -> list[tuple[int, Array]]:
    """Rising row numbers, as (part, its own row numbers) for each part that has any."""
    starts = np.concatenate([[0], np.cumsum(lengths)])
    pieces = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    return [(i, piece - starts[i]) for i, piece in enumerate(pieces) if len(piece)]


def join_cells(sets: Sequence[list[Cells]]) -> list[Cells]:
    """Of several sets, whose rows are numbered on from one to the next."""
    firsts = np.cumsum([0, *(sum(len(part.rows) for part in own) for own in sets)])
    return [
        part._replace(rows=part.rows + first)
        for first, own in zip(firsts, sets, strict=False)
        for part in own
    ]


class Union(PlayerSet):
    def __init__(self, parts: Sequence[Any]) -> None:
        self.parts: Any = tuple(parts)
        self.shape = common_shape("players", [part.shape for part in parts])
        self.extent = Extent.summed([part.extent for part in parts])

    def respond(self, signal: Signal, wanted: int, memory: Memory | None = None) -> Response:
        return Response.summed([part.respond(signal, wanted, memory) for part in self.parts])

    def load_range(self, offsets: Array, n_places: int) -> Array:
        return total(part.load_range(offsets, n_places) for part in self.parts)

    def list_cells(self) -> list[Cells]:
        return join_cells([part.list_cells() for part in self.parts])

    def node_loads(self, signal: Signal, n_nodes: int, memory: Memory | None = None) -> Array:
        return total(part.node_loads(signal, n_nodes, memory) for part in self.parts)

    def list_powers(self, signal: Signal) -> list[Array]:
        return [own for part in self.parts for own in part.list_powers(signal)]

    def on_phases(self, n_nodes: int) -> "Union":
        return Union([part.on_phases(n_nodes) for part in self.parts])

    def sample(self, stride: int) -> "Union":
        return Union([part.sample(stride) for part in self.parts])

    def take(self, rows: Array) -> "Union":
        pieces = split_rows(rows, [len(part) for part in self.parts])
        return Union([self.parts[i].take(own) for i, own in pieces])

    def actions(self, signal: Signal) -> Array:
        return np.concatenate([part.actions(signal) for part in self.parts])

    def counts_and_energy(self) -> Array:
        return np.hstack([part.counts_and_energy() for part in self.parts])

    def table(self) -> Table:
        return stack_tables([part.table() for part in self.parts])

    def own_windows(self, signal: Signal | None) -> Iterator[Window]:
        start = 0
        for part in self.parts:
            yield from (w._replace(rows=w.rows + start) for w in part.own_windows(signal))
            start += len(part)
