"""The interface of a set of players. Solvers and analyses know nothing else of them.

A `PlayerSet` must list its cells. Every other method follows from those, and a set overrides one
only to be quicker or leaner. A `Responder` can also answer prices directly, which lets the Newton
method take it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from fastagg_kernels.response import layout

from .arrays import Array, total
from .cells import Cells
from .extent import Extent, Shape
from .form.alone import answer_alone
from .presolve import extent_of, presolved
from .ragged import Ragged
from .response import Prices, Response
from .schedules import Schedules
from .sizes import CHUNK_CELLS

#: Lent by a solve, so that each set can keep hints between its passes, under its own id.
Memory = dict[int, object]
_Hints = TypeVar("_Hints")

_LEAST_CHUNK = 8  # rows
_ENERGY_ROUNDING = 1e-9  # of a player's energy


class Accounts(NamedTuple):
    """What its schedule means for one player of each row. Each array is (N,)."""

    own_cost: Array  # money beyond its bill: for moving load, going short and wear
    energy: Array  # kWh that it asks for; or that it takes, if it asks for no fixed amount
    shortfall: Array  # kWh that it goes without
    discharged: Array  # kWh that a storage delivers
    lost: Array  # kWh that a storage draws and does not keep
    burnt: Array  # the part of that which it wastes by drawing and delivering at once
    wear: Array  # money

    @classmethod
    def zeros(cls, n_rows: int) -> "Accounts":
        return cls._make(np.zeros((len(cls._fields), n_rows)))


class Stays(NamedTuple):
    first: Array  # (N,) the first slot in which each row may act
    stop: Array  # (N,) the slot after its last, which is beyond T if its stay wraps round


class PlayerSet(ABC):
    shape: Shape
    extent: Extent

    @abstractmethod
    def list_cells(self) -> list[Cells]:
        """The cells of every row, in this process. Each item holds rows of one kind."""

    def list_rolling_cells(self) -> list[Cells]:
        """The same, with `checkpoints` for the rows that can have them."""
        return self.list_cells()

    def __len__(self) -> int:
        """The number of rows, whatever their counts."""
        return self.shape.n_rows

    # What the rows are.

    def counts(self) -> Array:
        """(N,) how many players each row stands for."""
        parts = self.list_cells()
        return _by_row(parts, [cells.counts for cells in parts])

    def nodes(self) -> Array:
        """(N,) each row's node. It is 0 for a row that has none."""
        parts = self.list_cells()
        return _by_row(parts, [cells.node for cells in parts])

    def energies(self) -> Array:
        """(N,) the kWh that one player of each row asks for, or else takes if left alone."""
        return self.accounts(self.uncontrolled()).energy

    def stays(self) -> Stays:
        parts = self.list_cells()
        first = _by_row(parts, [cells.first for cells in parts])
        return Stays(first, first + _by_row(parts, [cells.length for cells in parts]))

    def load_range(self, offsets: Array, n_places: int) -> Array:
        """(2, places) the least and the most load that the players can bring to each place."""
        ends = np.zeros((2, n_places))
        for cells in map(presolved, self.list_cells()):
            places = cells.slots(self.shape.n_slots)
            if len(offsets):
                places += cells.each_cell(offsets[cells.node])
            counts = cells.each_cell(cells.counts)
            for end, bound in zip(ends, (cells.unknowns.lower, cells.unknowns.upper), strict=True):
                end += np.bincount(places, counts * bound[: cells.n_cells], n_places)
        return ends

    # What they do.

    def answer(self, prices: Prices) -> Schedules:
        """Each row's best response, all held in memory. For a large set, use `schedules_at`."""
        return answer_alone(self.list_cells(), self.shape, self.extent, prices)

    def schedules_at(self, prices: Prices) -> Schedules:
        """The same schedules, in as little memory as the set can manage."""
        return self.answer(prices)

    def load_at(self, prices: Prices) -> Array:
        """The load of those schedules in each place."""
        n_slots = self.shape.n_slots
        zones = prices.offsets[self.nodes()] // n_slots if len(prices.offsets) else 0 * self.nodes()
        n_zones = len(prices.price) // n_slots
        return self.answer(prices).loads_by_group(self.counts(), zones, n_zones).ravel()

    def uncontrolled(self) -> Schedules:
        """What each row does if it ignores prices."""
        return self.schedules_at(Prices.none(self.shape.n_slots))

    # What some schedules of theirs mean.

    def load(self, schedules: Schedules) -> Array:
        """(T,) the counted sum of the powers."""
        return schedules.load(self.counts())

    def node_loads(self, schedules: Schedules, n_nodes: int) -> Array:
        """(B, T) the same at each node, in a new array."""
        return schedules.loads_by_group(self.counts(), self.nodes(), n_nodes)

    def accounts(self, schedules: Schedules) -> Accounts:
        """For a large set, use `account_for`."""
        accounts = Accounts.zeros(len(self))
        hours = self.shape.slot_hours
        for cells in self.list_cells():
            values = cells.values_in(schedules)
            owners = cells.each_unknown(np.arange(len(cells.rows)))
            distance = values - cells.unknowns.preferred
            costs = cells.unknowns.cost * values + 0.5 * cells.unknowns.curvature * distance**2
            own_cost = np.bincount(owners, costs)
            energy = np.bincount(owners[: cells.n_cells], values[: cells.n_cells])
            if cells.needs is not None:
                needed = cells.balances.right_side[cells.needs.balance]
                missed = missed_energy(needed, cells.sums(values)[cells.needs.balance])
                price = cells.needs.shortfall_price
                own_cost += np.where(price < np.inf, price, 0.0) * missed
                energy += missed
                accounts.shortfall[cells.rows] = hours * missed
            accounts.own_cost[cells.rows] = hours * own_cost
            accounts.energy[cells.rows] = hours * energy
        return accounts

    def stored_energy(self, schedules: Schedules) -> Array:
        """(N, T) the kWh that one player of each row has gained by the end of each slot."""
        return self.shape.slot_hours * schedules.dense().cumsum(axis=1)

    # Other sets that are made from this one.

    def take(self, rows: Array) -> "PlayerSet":
        """The rows with these rising numbers, held in this process."""
        parts = []
        for cells in self.list_cells():
            players = np.flatnonzero(np.isin(cells.rows, rows))
            if len(players):
                part = cells.take(players)
                parts.append(part._replace(rows=rows.searchsorted(part.rows)))
        return CellSet(parts, self.shape.n_slots, self.shape.slot_hours)

    def on_phases(self, n_nodes: int) -> "PlayerSet":
        """The same rows, whose node is phase * n_nodes + node, as in a `Network` with phases."""
        return self

    def leaves(self) -> Iterator[tuple[slice, "PlayerSet"]]:
        """The sets of one kind, held in this process, that this one consists of; and their rows."""
        yield slice(0, len(self)), self

    def slices(self, size: int | None = None) -> Iterator[slice]:
        """The rows in runs of this size. By default, a run's (rows, T) array is small."""
        size = size or max(CHUNK_CELLS // self.shape.n_slots, 1)
        return (slice(start, min(start + size, len(self))) for start in range(0, len(self), size))

    def chunks(self, size: int | None = None) -> Iterator[tuple[slice, "PlayerSet"]]:
        """Each of those runs, with its rows as a set."""
        for rows in self.slices(size):
            if rows.stop - rows.start == len(self):
                yield rows, self
            else:
                yield rows, self.take(np.arange(rows.start, rows.stop))


class CellSet(PlayerSet):
    """Players of whom nothing is known but their cells."""

    def __init__(self, parts: list[Cells], n_slots: int, slot_hours: float) -> None:
        self._parts = parts
        prices = [cells.needs.shortfall_price for cells in parts if cells.needs is not None]
        self.shape = Shape(
            n_rows=sum(len(cells.rows) for cells in parts),
            n_slots=n_slots,
            slot_hours=slot_hours,
            n_cells=sum(cells.n_cells for cells in parts),
            storage=any(len(cells.states.owner) for cells in parts),
            shortfall=any((price < np.inf).any() for price in prices),
            lossy=not all(cells.conserving for cells in parts),
        )
        self.extent = Extent.summed([extent_of(cells, n_slots) for cells in parts])

    def list_cells(self) -> list[Cells]:
        return self._parts


class Responder(PlayerSet):
    """A set that can answer prices directly, with its load and that load's derivatives."""

    @abstractmethod
    def respond(self, prices: Prices, wanted: int, memory: Memory | None = None) -> Response:
        """One pass over the players. `wanted` is a sum of the flags in `layout`."""

    def node_loads_at(self, prices: Prices, n_nodes: int, memory: Memory | None = None) -> Array:
        """(B, T) the response's load at each node, in a new array."""
        return self.answer(prices).loads_by_group(self.counts(), self.nodes(), n_nodes)

    def sample(self, stride: int) -> "Responder":
        """About one row in `stride`, with counts that make up for the rest; or else all rows."""
        return self

    def schedules_at(self, prices: Prices) -> Schedules:
        return Answers(self, prices)

    def load_at(self, prices: Prices) -> Array:
        return self.respond(prices, layout.SPARSE).load

    def load(self, schedules: Schedules) -> Array:
        if isinstance(schedules, Answers) and schedules.players is self:
            return total(self.load_at(schedules.prices).reshape(-1, self.shape.n_slots))
        return super().load(schedules)

    def node_loads(self, schedules: Schedules, n_nodes: int) -> Array:
        if isinstance(schedules, Answers) and schedules.players is self:
            return self.node_loads_at(schedules.prices, n_nodes)
        return super().node_loads(schedules, n_nodes)


class Answers(Schedules):
    """The schedules with which some players answer some prices.

    They take no memory until they are read. `pieces` and `take` work out only the rows that they
    are asked for, so ten million vehicles are never all spelled out.
    """

    def __init__(self, players: Responder, prices: Prices) -> None:
        self.players = players
        self.prices = prices
        self.n_slots = players.shape.n_slots

    def __len__(self) -> int:
        return len(self.players)

    @cached_property
    def _spelled_out(self) -> Schedules:
        return self.players.answer(self.prices)

    @cached_property
    def first(self) -> Array:  # type: ignore[override]
        return self._spelled_out.first

    @cached_property
    def powers(self) -> Ragged:  # type: ignore[override]
        return self._spelled_out.powers

    def take(self, rows: Array | slice) -> Schedules:
        if not isinstance(rows, slice):
            return self._spelled_out.take(rows)
        numbers = np.arange(*rows.indices(len(self)))
        players = self.players if len(numbers) == len(self) else self.players.take(numbers)
        return players.answer(self.prices)


class Piece(NamedTuple):
    """Some consecutive rows of one kind, held in this process."""

    rows: slice
    players: PlayerSet
    schedules: Schedules


def leaf_chunks(players: PlayerSet, cells: int = CHUNK_CELLS) -> Iterator[tuple[slice, PlayerSet]]:
    """Every row once, in rising order, as sets of one kind with about so many cells each."""
    size = max(cells * len(players) // players.shape.n_cells, _LEAST_CHUNK)
    for chunk_rows, chunk in players.chunks(size):
        for rows, leaf in chunk.leaves():
            yield slice(chunk_rows.start + rows.start, chunk_rows.start + rows.stop), leaf


def pieces(players: PlayerSet, schedules: Schedules, cells: int = CHUNK_CELLS) -> Iterator[Piece]:
    """Those sets, each with its schedules."""
    for rows, leaf in leaf_chunks(players, cells):
        if isinstance(schedules, Answers) and schedules.players is players:
            yield Piece(rows, leaf, leaf.answer(schedules.prices))
        else:
            yield Piece(rows, leaf, schedules.take(rows))


def account_for(players: PlayerSet, schedules: Schedules, field: str) -> Array:
    """(N,) one field of the `Accounts` of a set of any size."""
    values = np.empty(len(players))
    for piece in pieces(players, schedules):
        values[piece.rows] = getattr(piece.players.accounts(piece.schedules), field)
    return values


def recalled(memory: Memory, owner: PlayerSet, kind: type[_Hints], *arguments: int) -> _Hints:
    """A set's hints in a solve's memory. The first call makes them from these arguments."""
    hints = memory.get(id(owner))
    if not isinstance(hints, kind):
        hints = memory[id(owner)] = kind(*arguments)
    return hints


def missed_energy(needed: Array, delivered: Array) -> Array:
    """What is lacking, unless that is mere rounding."""
    lacking = needed - delivered
    return np.where(lacking > _ENERGY_ROUNDING * np.abs(needed), lacking, 0.0)


def _by_row(parts: Sequence[Cells], values: Sequence[Array]) -> Array:
    """From a value for each player of each part, to one for each row of the set."""
    by_row = np.empty(sum(map(len, values)), values[0].dtype)
    for cells, by_player in zip(parts, values, strict=True):
        by_row[cells.rows] = by_player
    return by_row
