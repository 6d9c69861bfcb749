"""What the sets of players that are stored in blocks have in common: how they answer prices.

A set has two ways to answer. The *dense pass* takes a block of players at once, and gives Jacobians
as T x T arrays. The *sparse pass* takes one player at a time, over its own slots, and gives them as
groups of cells. Only the sparse pass takes losses, shortfall and prices that differ by node.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from fastagg_kernels import ahead
from fastagg_kernels.response import dense_pass, groups, layout, ranges, sparse_pass
from fastagg_kernels.response.regularisation import Terms
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array, read_only
from .._model.energy_cells import EnergyPlayers
from .._model.energy_set import EnergySet
from .._model.player_set import Memory, Responder, recalled
from .._model.response import Prices, Response
from .._model.schedules import Schedules
from .blocks import read_column
from .dense_pass import ALL_BLOCKS, NOTHING, run_dense_pass
from .options import ALL_ROWS, Arguments, Options, RowIndex
from .sample import Sample
from .screening import Screen
from .sparse_pass import KeptAnswers, Request, kernel_memory, response_from
from .threads import count_chunks

_SURELY_DENSE_SLOTS = 128  # up to here, the Newton method takes dense steps on a crowd
_NO_OFFSETS = np.zeros((2, 0), np.int64)  # tells a kernel that every offset is zero


def expect_a_solve(n_rows: int, n_slots: int, options: Options) -> None:
    """A crowd on one day will take dense Newton steps, so their compilation can begin."""
    if n_slots <= min(n_rows, _SURELY_DENSE_SLOTS) and options.node is None:
        ahead.expect(ahead.DENSE_NEWTON)


class Spans(NamedTuple):
    """(N,) the slots in which each row may act. They may wrap round the horizon."""

    first: Array
    length: Array


class Blocked(EnergySet):
    """Players who are stored in the blocks of `fastagg_kernels.response.layout`.

    A set may store its rows in another order than the caller's. A method whose name or docstring
    says *stored* goes by that order.
    """

    rows: Array  # (blocks, fields, LANES)
    cells: Array  # (blocks, T, 3, LANES); a fleet's has no blocks
    options: Options  # of the stored rows

    # From the public class's arguments, and back to them.

    @classmethod
    @abstractmethod
    def restore(cls, arguments: Arguments) -> Self:
        """A set from arguments that were checked before."""

    @abstractmethod
    def arguments(self, rows: RowIndex = ALL_ROWS) -> Arguments:
        """What `restore` needs to make a set of these rows."""

    def argument(self, name: str) -> Any:
        """One argument of the public class, read-only. Its type depends on its name.

        This method knows the options, and each kind of set adds its own arguments.
        """
        if name == "efficiency":
            if self.options.charge is None:
                return 1.0, 1.0
            return self.argument("charge"), self.argument("discharge")
        values = getattr(self.options, name)
        if values is not None:
            return self.in_callers_order(values)
        return 0.0 if name == "wear" else None

    def in_callers_order(self, values: Array) -> Array:
        """A read-only copy of (N,) values of the stored rows."""
        return read_only(values.copy())

    def stored_column(self, field: int) -> Array:
        """(N,) one of the fields in `layout`."""
        return read_column(self.rows, field, len(self))

    def column(self, field: int) -> Array:
        """The same in the caller's order."""
        return self.stored_column(field)

    def stored_spans(self) -> Spans:
        """Of each stored row: its first slot, and how many slots it touches."""
        return Spans(np.zeros(len(self), np.int64), np.full(len(self), self.shape.n_slots))

    def counts(self) -> Array:
        return self.column(layout.COUNT)

    def energies(self) -> Array:
        return self.column(layout.ENERGY)

    def nodes(self) -> Array:
        return self.in_callers_order(self.options.nodes_or_zero(len(self)))

    def __reduce__(self) -> tuple[Callable[[Arguments], Self], tuple[Arguments]]:
        return self.restore, (self.arguments(),)

    def __sizeof__(self) -> int:
        return self.rows.nbytes + self.cells.nbytes

    # Other sets from this one.

    def take(self, rows: Array) -> Self:
        return self.restore(self.arguments(rows))

    def take_stored(self, stored: Array) -> Self:
        """The set of the stored rows with these rising numbers."""
        return self.take(stored)

    def sample(self, stride: int) -> Responder:
        return Sample(self, np.arange(len(self.rows))).sample(stride)

    def on_phases(self, n_nodes: int) -> Self:
        # It shares this set's arrays. `copy.copy` would go through `__reduce__`, and pack anew.
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin.options = self.options.on_phases(len(self), n_nodes)
        return twin

    # Answering prices.

    def respond(self, prices: Prices, wanted: int, memory: Memory | None = None) -> Response:
        if self.shape.storage:  # its kernels have no use for a memory
            memory = None
        if wanted & layout.SPARSE:
            if memory is None:
                return self._sparse_pass(prices, wanted, None)
            kept = recalled(memory, self, KeptAnswers, len(self), self.shape.n_cells)
            return self._sparse_pass(prices, wanted, kept)
        if memory is None:
            return self.dense_pass(prices, wanted)
        screen = recalled(memory, self, Screen, len(self.rows), self.shape.n_slots)
        return screen.respond(self.dense_pass, prices, wanted)

    def terms(self, prices: Prices) -> Terms:
        """What the kernels are told besides the prices themselves."""
        return Terms(
            self.shape.slot_hours, prices.weight_factor, prices.regularisation, prices.smoothing
        )

    def dense_pass(
        self,
        prices: Prices,
        wanted: int,
        *,
        listed: Array = ALL_BLOCKS,
        guesses: Array = NOTHING,
        margins: Array = NOTHING,
        actions: Array = NOTHING,
    ) -> Response:
        """The response of the `listed` blocks. `wanted` is a sum of the flags in `layout`.

        The other arrays are written if they are given. `guesses` has each stored row's multiplier,
        and makes the next pass quicker. `margins` has a number for each block: see `screening`.
        `actions` is (blocks, T, LANES) zeros, flat.
        """
        n_slots = self.shape.n_slots
        n_blocks = len(listed) if len(listed) > 0 else len(self.rows)
        players = self.rows, self.cells, listed
        arguments = *players, prices.values, self.terms(prices), wanted, guesses, margins, actions
        n_chunks = count_chunks(n_blocks, n_slots)
        return run_dense_pass(dense_pass.answer, arguments, n_chunks, n_slots, wanted)

    def _sparse_pass(self, prices: Prices, wanted: int, kept: KeptAnswers | None) -> Response:
        # Every cell may be free, and a kernel may write one entry past a player's last.
        most_entries = self.shape.n_cells + len(self) if wanted & layout.JACOBIAN else 0
        # A storage has a group for each stretch between two of its limits.
        most_groups = most_entries if self.shape.storage else len(self)
        out = groups.new_output(prices.values.shape[1], most_groups, most_entries, wanted)
        request = Request(prices, wanted, self._offsets(prices.offsets), kept)
        value = self.add_responses(request, out)
        return response_from(out, value)

    def add_responses(self, request: Request, out: groups.Output) -> float:
        """Runs the kernel of the sparse pass, which adds to `out`. Returns the players' value."""
        prices = request.prices
        shortfall_prices = self.shortfall_prices(prices)
        players = sparse_pass.Players(self.rows, self.cells, request.offsets, shortfall_prices)
        memory = kernel_memory(request, len(self))
        return sparse_pass.answer(
            players, prices.values, self.terms(prices), request.wanted, memory, request.actions, out
        )

    def shortfall_prices(self, prices: Prices) -> Array:
        """For each stored row, the price at which it rather goes short; empty if none may."""
        true_prices = self.options.shortfall_price
        if true_prices is None or prices.shortfall_factor == np.inf:
            return NOTHING
        # Those who may not go short keep their inf, even if the factor is zero.
        scaled = true_prices.copy()
        np.multiply(true_prices, prices.shortfall_factor, out=scaled, where=true_prices < np.inf)
        return scaled

    def _offsets(self, offsets_by_node: Array) -> Array:
        """(2, N) the first place of each stored row's zone, for its prices and for its load."""
        if len(offsets_by_node) == 0:
            return _NO_OFFSETS
        return np.tile(offsets_by_node[self.options.nodes_or_zero(len(self))], (2, 1))

    # Reading loads and powers.

    def load_range(self, offsets: Array, n_places: int) -> Array:
        depths = NOTHING if self.options.depth is None else self.options.depth
        slot_hours = self.shape.slot_hours
        load_range = np.zeros((2, n_places))
        ranges.add_load_ranges(
            self.rows, self.cells, self._offsets(offsets), depths, len(self), slot_hours, load_range
        )
        return load_range

    def node_loads_at(self, prices: Prices, n_nodes: int, memory: Memory | None = None) -> Array:
        n_slots = self.shape.n_slots
        nodes = self.options.nodes_or_zero(len(self))
        price_offsets = prices.offsets[nodes] if len(prices.offsets) > 0 else np.zeros_like(nodes)
        offsets = np.array([price_offsets, n_slots * nodes])  # each node's load has its own places
        remembered = None if memory is None else memory.get(id(self))
        kept = remembered if isinstance(remembered, KeptAnswers) else None
        # With no derivative wanted, a pass writes only the first row of its sums: the load.
        loads = np.zeros((1, n_nodes * n_slots))
        out = groups.new_output(0, 0, 0, 0)._replace(sums=loads)
        self.add_responses(Request(prices, 0, offsets, kept), out)
        return loads.reshape(n_nodes, n_slots)

    def suits_dense_pass(self, prices: Prices) -> bool:
        """Whether the dense pass can give the response to these prices."""
        return self.shape.conserving and len(prices.offsets) == 0

    def cell_actions(self, prices: Prices) -> Array:
        """The best powers in each stored row's own slots, one row after another."""
        powers = np.empty(self.shape.n_cells)
        out = groups.new_output(prices.values.shape[1], 0, 0, 0)
        self.add_responses(Request(prices, 0, self._offsets(prices.offsets), actions=powers), out)
        return powers

    def answer(self, prices: Prices) -> Schedules:
        """For a set whose rows have every slot, and are stored in the caller's order."""
        n_slots = self.shape.n_slots
        if not self.suits_dense_pass(prices):
            return Schedules.of_actions(self.cell_actions(prices).reshape(len(self), n_slots))
        by_block = np.zeros((len(self.rows), n_slots, LANES))
        self.dense_pass(prices, 0, actions=by_block.reshape(-1))
        return Schedules.of_actions(by_block.transpose(0, 2, 1).reshape(-1, n_slots)[: len(self)])

    def flat_arrays(self) -> EnergyPlayers:
        """The stored rows as boxes with a sum. Each kind of set adds what it has beyond that."""
        n_rows = len(self)
        slot_hours = self.shape.slot_hours
        bounds = np.empty((2, self.shape.n_cells))
        preferred = np.empty(self.shape.n_cells)
        ranges.list_cells(self.rows, self.cells, n_rows, slot_hours, bounds, preferred)
        spans = self.stored_spans()
        shortfall_price = self.options.shortfall_price
        return EnergyPlayers(
            rows=np.arange(n_rows),
            first=spans.first,
            length=spans.length,
            node=self.options.nodes_or_zero(n_rows),
            counts=self.stored_column(layout.COUNT).copy(),
            energy=self.stored_column(layout.ENERGY) / slot_hours,
            weight=self.stored_column(layout.WEIGHT),
            shortfall_price=np.full(n_rows, np.inf) if shortfall_price is None else shortfall_price,
            lower=bounds[0],
            upper=bounds[1],
            preferred=preferred,
        )
