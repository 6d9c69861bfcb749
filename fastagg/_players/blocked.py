"""What the sets of players that are stored in blocks of SIMD lanes have in common."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastagg_kernels import ahead
from fastagg_kernels.response import blocks, groups, layout, ranges, sweep, timeline
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array, read_only
from .._model.player_set import BasePlayers, Cells, Extent, Memory, PlayerSet, Responder, Shape
from .._model.response import Response, Signal, SparseCurvature
from .._model.rows import Rows
from .._model.stored import Stored
from .screening import Recall, Screen
from .threads import count_chunks, require_compiler, run_pass

_LEAST_SAMPLE = 4  # blocks
ALL_BLOCKS = np.zeros(0, np.int64)  # an empty list stands for all
NOTHING = np.zeros(0)
LABELS = "node", "phase"
_OPTIONS = (*LABELS, "shortfall_price", "charge", "discharge", "wear", "depth")
_ONE_NODE = np.zeros((2, 0), np.int64)


def expect_a_solve(n_rows: int, n_slots: int, node: Any) -> None:
    """A crowd on one day will take dense Newton steps, so their compilation can begin."""
    if n_slots <= min(n_rows, 128) and node is None:
        ahead.expect(ahead.DENSE_NEWTON)


def empty_cells(blocks: int, n_slots: int) -> Array:
    """Starting on a cache line. From NumPy, which asks for huge pages where Numba does not."""
    spare = np.empty(blocks * n_slots * layout.CELL + LANES)
    skip = -(spare.ctypes.data // 8) % LANES
    return spare[skip : skip + len(spare) - LANES].reshape(blocks, n_slots, 3, LANES)


def empty_rows(n_rows: int, fields: int) -> Array:
    require_compiler()
    return np.zeros((-(-n_rows // LANES), fields, LANES))


def put_column(rows: Array, field: int, values: Array, n_rows: int) -> None:
    """Writes one number of each player. The padding copies the last player, with a count of 0."""
    column = rows[:, field // LANES]
    values = np.broadcast_to(values, n_rows) if values.size != n_rows else values
    full, rest = divmod(n_rows, LANES)
    column[:full] = values[: full * LANES].reshape(full, LANES)
    if rest:
        column[full, :rest] = values[full * LANES :]
        column[full, rest:] = 0.0 if field == layout.COUNT else values[-1]


def measure(rows: Array, cells: Array, slot_hours: float) -> Extent:
    numbers = np.empty(layout.CENTRE + 3 * cells.shape[1])
    blocks.measure(rows, cells, slot_hours, numbers)
    return Extent.of(numbers)


def unblock(cells: Array, offset: int, n_rows: int) -> Array:
    values = cells[:, :, offset // LANES].transpose(0, 2, 1).copy()
    return read_only(values.reshape(-1, cells.shape[1])[:n_rows])


class Blocked(PlayerSet):
    """Players whose sets are a box with a sum constraint, in the layout of `fastagg_kernels`."""

    rows: Array
    cells: Array
    held: dict[str, Array]  # those of `_OPTIONS` that are given, for each stored row

    @abstractmethod
    def argument(self, name: str) -> Any:
        """One argument of the public class."""

    @abstractmethod
    def arguments(self) -> dict[str, Any]: ...

    @classmethod
    @abstractmethod
    def restore(cls, arguments: dict[str, Any]) -> Self:
        """From arguments that were checked before."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self.restore, (self.arguments(),)

    def __sizeof__(self) -> int:
        return self.rows.nbytes + self.cells.nbytes

    def hold_options(self, columns: Any, order: Any = slice(None)) -> None:
        """Keeps the columns that a set may lack, in the order of the stored rows."""
        self.held = {
            name: np.broadcast_to(values, len(self))[order].astype(int if name in LABELS else float)
            for name in _OPTIONS
            if (values := columns.get(name)) is not None
        }
        if (node := self.held.get("node")) is not None:
            self.shape = self.shape._replace(nodes=(int(node.min()), int(node.max())))
        if "phase" in self.held:
            self.shape = self.shape._replace(phased=True)
        if (price := self.held.get("shortfall_price")) is not None:
            self.shape = self.shape._replace(shortfall=bool((price < np.inf).any()))

    def on_phases(self, n_nodes: int) -> Self:
        held = dict(self.held)
        held["node"] = held.get("node", np.zeros(len(self), int)) + n_nodes * held.pop("phase", 0)
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__ | {"held": held}
        return twin

    def options(self, stored: Any) -> dict[str, Any]:
        """Those columns, for some of the stored rows."""
        return {name: values[stored] for name, values in self.held.items()}

    def counts_and_energy(self) -> Array:
        return np.array([self.column(layout.COUNT), self.column(layout.ENERGY)])

    def column(self, field: int) -> Array:
        return read_only(self.rows[:, field // LANES].flatten()[: len(self)])

    def terms(self, signal: Signal) -> sweep.Terms:
        return self.shape.slot_hours, signal.scale, signal.floor, signal.smoothing

    def respond(self, signal: Signal, wanted: int, memory: Memory | None = None) -> Response:
        if wanted & layout.SPARSE:
            if memory is not None and id(self) not in memory:
                recalls = not self.shape.storage
                room = 2 * (self.shape.cells + LANES * len(self)) * recalls
                memory[id(self)] = Recall(len(self), np.empty(room))
            return self.sweep_sparse(signal, wanted, memory and memory[id(self)])
        if memory is None or self.shape.storage:  # bisection has no use for hints
            return self.sweep(signal, wanted, NOTHING)
        if id(self) not in memory:
            memory[id(self)] = Screen(len(self.rows), self.shape.n_slots)
        return memory[id(self)].respond(self.sweep, signal, wanted)

    def sweep(
        self, signal: Signal, wanted: int, hints: Array, listed: Array = ALL_BLOCKS
    ) -> Response:
        arguments = self.rows, self.cells, listed, signal.prices, self.terms(signal), wanted, hints
        chunks = count_chunks(len(listed) or len(self.rows), self.shape.n_slots)
        return run_pass(sweep.sweep, arguments, chunks, self.shape.n_slots, wanted)

    def cell_actions(self, signal: Signal) -> Array:
        """In each stored row's own slots, one row after another."""
        self.sweep_sparse(
            signal, layout.ACTIONS, recall := Recall(len(self), np.empty(self.shape.cells))
        )
        return recall.room

    def list_powers(self, signal: Signal) -> list[Array]:
        return [self.cell_actions(signal)]

    def sweep_sparse(self, signal: Signal, wanted: int, recall: Any) -> Response:
        room = (self.shape.cells + len(self)) * bool(wanted & layout.JACOBIAN)
        n_groups = room if self.shape.storage else len(self)
        out = groups.allocate(signal.prices.shape[1], n_groups, room, wanted)
        value = self.fill_groups(signal, self._offsets(signal.offsets), wanted, recall, out)
        sums, starts, places, factors, products = out
        entries = starts[starts[0] + 1]
        curvature = SparseCurvature(
            sums[groups.BY_PRICE],
            sums[groups.BY_SLOPE :].ravel(),
            Rows(starts[1 : starts[0] + 2], places[:entries], factors[:entries]),
            products[:entries],
        )
        return Response(sums[groups.LOAD], sums[groups.BY_FLOOR], value, curvature)

    def _offsets(self, by_node: Array) -> Array:
        return np.tile(by_node[self.held["node"]], (2, 1)) if len(by_node) else _ONE_NODE

    def fill_groups(
        self, signal: Signal, offsets: Array, wanted: int, recall: Any, out: groups.Output
    ) -> float:
        caps = self.caps(signal)
        players, terms = (self.rows, self.cells, offsets, caps), self.terms(signal)
        memory = (recall or Recall(len(self), NOTHING)).memory(signal)
        return timeline.sweep(players, signal.prices, terms, wanted, memory, out)

    def caps(self, signal: Signal) -> Array:
        """For each stored row, the price at which it rather goes short; empty if none may."""
        if (price := self.held.get("shortfall_price")) is None or signal.shortfall == np.inf:
            return NOTHING
        return np.multiply(price, signal.shortfall, out=price.copy(), where=price < np.inf)

    def stored_windows(self) -> tuple[Array, Array]:
        """Of each stored row: its first slot, and how many slots it touches."""
        return np.zeros(len(self), np.int64), np.full(len(self), self.shape.n_slots)

    def list_cells(self) -> list[Cells]:
        n, h, values = len(self), self.shape.slot_hours, np.empty((3, self.shape.cells))
        ranges.list_cells(self.rows, self.cells, n, h, values)
        energy, weight, count = self.rows[:, :3].transpose(1, 0, 2).reshape(3, -1)[:, :n]
        node = self.held.get("node", np.zeros(n, int))
        price = self.held.get("shortfall_price", np.full(n, np.inf))
        own = np.arange(n), *self.stored_windows(), node, energy / h, weight, count, price, None
        return [self.complete(Cells(*own, values[:2], values[2], None))]

    def complete(self, cells: Cells) -> Cells:
        """Adds what this kind of set has beyond a box with a sum."""
        return cells

    def load_range(self, offsets: Array, n_places: int) -> Array:
        out, depths = np.zeros((2, n_places)), self.held.get("depth", NOTHING)
        players = self.rows, self.cells, self._offsets(offsets), depths
        ranges.add_ranges(players, len(self), self.shape.slot_hours, out)
        return out

    def node_loads(self, signal: Signal, n_nodes: int, memory: Memory | None = None) -> Array:
        node = self.held["node"]
        loads, n_slots = np.zeros((1, n_nodes * self.shape.n_slots)), self.shape.n_slots
        offsets = np.array(
            [signal.offsets[node] if len(signal.offsets) else 0 * node, n_slots * node]
        )
        out: Any = loads, *groups.allocate(0, 0, 0, 0)[1:]
        recall = memory and memory.get(id(self))
        self.fill_groups(signal, offsets, 0, recall if isinstance(recall, Recall) else None, out)
        return loads.reshape(n_nodes, n_slots)

    def in_blocks(self, signal: Signal) -> bool:
        """Whether the dense pass can give the response to this signal."""
        return self.shape.conserving and not len(signal.offsets)

    def actions(self, signal: Signal) -> Array:
        if not self.in_blocks(signal):
            return self.cell_actions(signal).reshape(len(self), -1)
        out = np.zeros((len(self.rows), self.shape.n_slots, LANES))
        self.sweep(signal, layout.ACTIONS, out.reshape(-1))
        return out.transpose(0, 2, 1).reshape(-1, self.shape.n_slots)[: len(self)]

    def sample(self, stride: int) -> Responder:
        return _Sample(self, np.arange(len(self.rows))).sample(stride)


class _Sample(Responder):
    """Some of a set's blocks, swept where they lie, and scaled to stand for all."""

    def __init__(self, source: Blocked, listed: Array, factor: float = 1.0) -> None:
        self._source, self._listed, self._factor = source, listed, factor
        n_rows = min(len(listed) * LANES, len(source))
        cells = source.shape.cells * n_rows // len(source)
        self.shape = source.shape._replace(n_rows=n_rows, cells=cells)
        self.extent = source.extent

    def __sizeof__(self) -> int:
        return self._source.__sizeof__()

    def respond(self, signal: Signal, wanted: int, memory: Memory | None = None) -> Response:
        if wanted & layout.SPARSE:
            return self._copy.respond(signal, wanted).scaled(self._factor)
        return self._source.sweep(signal, wanted, NOTHING, self._listed).scaled(self._factor)

    def list_cells(self) -> list[Cells]:
        """Of as many single rows: a fleet's blocks are alike within, and show too few stays."""
        stride = len(self._source) / len(self)
        parts = self._take((stride * (np.arange(len(self)) + 0.5)).astype(int)).list_cells()
        return [part._replace(counts=stride * part.counts) for part in parts]

    @cached_property
    def _copy(self) -> PlayerSet:
        stored = (LANES * self._listed[:, None] + np.arange(LANES)).ravel()
        return self._take(stored[stored < len(self._source)])

    def _take(self, stored: Array) -> PlayerSet:
        order = getattr(self._source, "order", None)
        return self._source.take(stored if order is None else np.sort(order[stored]))

    def sample(self, stride: int) -> Responder:
        listed, rows = self._listed[stride // 2 :: stride].copy(), self._source.rows
        if len(listed) < _LEAST_SAMPLE:
            return self
        # Scale to the whole set's energy, so that limits bind on the sample as on the whole.
        counts, energy = (rows[listed, field // LANES] for field in (layout.COUNT, layout.ENERGY))
        needed, part = self.shape.slot_hours * self.extent.centre.sum(), (counts * energy).sum()
        by_energy = energy.min() >= 0 and min(needed, part) > 0
        return _Sample(
            self._source, listed, needed / part if by_energy else len(rows) / len(listed)
        )


class BlockedPlayers(Stored, BasePlayers):
    """A public class, whose fields are unpacked from its set when they are first asked for."""

    _players: Blocked
    _kind: type[Blocked]

    def _hold(self, players: Blocked) -> Self:
        shape: Shape = players.shape
        self._set(_players=players, n_slots=shape.n_slots, slot_hours=shape.slot_hours)
        return self

    def _arguments(self) -> dict[str, Any]:
        return self._players.arguments()

    @classmethod
    def _restore(cls, **arguments: Any) -> Self:
        return object.__new__(cls)._hold(cls._kind.restore(arguments))


def field(name: str) -> Any:
    return cached_property(lambda self: self._players.argument(name))
