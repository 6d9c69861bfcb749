"""Several sets of players as one. Rows are numbered on from one set to the next."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._errors import InputError
from .arrays import Array, total
from .base_players import BasePlayers
from .cells import Cells
from .extent import Extent, Shape
from .player_set import Memory, PlayerSet, Responder, Stays
from .response import Prices, Response
from .schedules import Schedules

_SLOT_ROUNDING = 1e-12  # of a slot's length


def union(parts: Sequence[PlayerSet]) -> PlayerSet:
    """It is a `Responder` if every part is one."""
    if len(parts) == 1:
        return parts[0]
    responders = [part for part in parts if isinstance(part, Responder)]
    return RespondingUnion(responders) if len(responders) == len(parts) else Union(parts)


def common_shape(name: str, shapes: Sequence[Shape]) -> Shape:
    """The shape of the sets in the argument with this name, which must have the same slots."""
    first = shapes[0]
    for i, shape in enumerate(shapes):
        same_hours = abs(shape.slot_hours - first.slot_hours) <= _SLOT_ROUNDING * shape.slot_hours
        if shape.n_slots != first.n_slots or not same_hours:
            raise InputError(
                f"{name}[{i}] has {shape.n_slots} slots of {shape.slot_hours:g} h, and {name}[0] "
                f"has {first.n_slots} of {first.slot_hours:g} h: all sets need the same n_slots "
                "and slot_hours"
            )
    return Shape.summed(shapes)


def split_rows(rows: Array, lengths: Sequence[int]) -> list[tuple[int, Array]]:
    """Rising row numbers, as (part, the row numbers within it) for each part that has any."""
    starts = np.concatenate([[0], np.cumsum(lengths)])
    by_part = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    return [(i, part_rows - starts[i]) for i, part_rows in enumerate(by_part) if len(part_rows)]


def subset_of(kinds: Sequence[BasePlayers], rows: Array, counts: Array) -> list[BasePlayers]:
    """These rising rows of several public sets, with other counts, as new public sets."""
    subsets: list[BasePlayers] = []
    for i, kind_rows in split_rows(rows, [len(kind) for kind in kinds]):
        n_before = sum(map(len, subsets))
        subsets += kinds[i]._subset(kind_rows, counts[n_before : n_before + len(kind_rows)])
    return subsets


def join_cells(cells_by_set: Sequence[list[Cells]]) -> list[Cells]:
    """The cells of several sets, with their rows in the union."""
    joined: list[Cells] = []
    for parts in cells_by_set:
        rows_before = sum(len(cells.rows) for cells in joined)
        joined += [cells._replace(rows=cells.rows + rows_before) for cells in parts]
    return joined


class Union(PlayerSet):
    def __init__(self, parts: Sequence[PlayerSet]) -> None:
        self.parts = tuple(parts)
        self.shape = common_shape("players", [part.shape for part in parts])
        self.extent = Extent.summed([part.extent for part in parts])

    def list_cells(self) -> list[Cells]:
        return join_cells([part.list_cells() for part in self.parts])

    def list_rolling_cells(self) -> list[Cells]:
        return join_cells([part.list_rolling_cells() for part in self.parts])

    def counts(self) -> Array:
        return np.concatenate([part.counts() for part in self.parts])

    def nodes(self) -> Array:
        return np.concatenate([part.nodes() for part in self.parts])

    def energies(self) -> Array:
        return np.concatenate([part.energies() for part in self.parts])

    def stays(self) -> Stays:
        return Stays(*np.hstack([part.stays() for part in self.parts]))

    def load_range(self, offsets: Array, n_places: int) -> Array:
        return total(part.load_range(offsets, n_places) for part in self.parts)

    def answer(self, prices: Prices) -> Schedules:
        return Schedules.stacked([part.answer(prices) for part in self.parts])

    def load_at(self, prices: Prices) -> Array:
        return total(part.load_at(prices) for part in self.parts)

    def uncontrolled(self) -> Schedules:
        return Schedules.stacked([part.uncontrolled() for part in self.parts])

    def take(self, rows: Array) -> PlayerSet:
        by_part = split_rows(rows, [len(part) for part in self.parts])
        return union([self.parts[i].take(part_rows) for i, part_rows in by_part])

    def on_phases(self, n_nodes: int) -> PlayerSet:
        return union([part.on_phases(n_nodes) for part in self.parts])

    def leaves(self) -> Iterator[tuple[slice, PlayerSet]]:
        rows_before = 0
        for part in self.parts:
            for rows, leaf in part.leaves():
                yield slice(rows_before + rows.start, rows_before + rows.stop), leaf
            rows_before += len(part)


class RespondingUnion(Union, Responder):
    """The parts' responses add up."""

    parts: tuple[Responder, ...]

    def respond(self, prices: Prices, wanted: int, memory: Memory | None = None) -> Response:
        return Response.summed([part.respond(prices, wanted, memory) for part in self.parts])

    def node_loads_at(self, prices: Prices, n_nodes: int, memory: Memory | None = None) -> Array:
        return total(part.node_loads_at(prices, n_nodes, memory) for part in self.parts)

    def sample(self, stride: int) -> Responder:
        return RespondingUnion([part.sample(stride) for part in self.parts])

    def uncontrolled(self) -> Schedules:
        return self.schedules_at(Prices.none(self.shape.n_slots))
