"""The interface of a set of players. The solver knows nothing else of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.response import layout

from .arrays import Array
from .response import Response, Signal
from .sizes import CHUNK_CELLS
from .table import Table, Window

#: Lent by a solve, so that a set can keep hints between its passes.
Memory = dict[Any, Any]


class Extent(NamedTuple):
    """The sizes from which the solver takes its scales. Sums are counted."""

    heads: float  # players who can move
    widths: float  # their sum of the widest range in any slot
    strains: float  # their sum of weight * the farthest from `preferred` in any slot
    sizes: float  # every player's largest power
    reach: float  # the largest power, or range of power, of any of them
    least_weight: float
    centre: Array  # a typical load
    least_load: Array  # the sum of the lower bounds
    least_power: Array  # the lowest lower bound in each slot, or zero

    @classmethod
    def of(cls, numbers: Array) -> "Extent":
        profiles = numbers[layout.CENTRE :].reshape(3, -1)
        return cls._make([*numbers[: layout.CENTRE].tolist(), *profiles])

    @classmethod
    def summed(cls, parts: Sequence["Extent"]) -> "Extent":
        rules: tuple[Any, ...] = (sum, sum, sum, sum, max, min, sum, sum, np.minimum.reduce)
        return cls._make(
            rule(own) for rule, own in zip(rules, zip(*parts, strict=True), strict=True)
        )


class Shape(NamedTuple):
    """What a set is made of, as far as the choice of a method depends on it."""

    n_rows: int
    n_slots: int
    slot_hours: float
    cells: int  # slots in which a row may act, summed over the rows
    storage: bool = False
    shortfall: bool = False
    lossy: bool = False  # or in another way a storage that only the sparse pass can take
    phased: bool = False  # whether any row names its phase
    nodes: tuple[int, int] = (-1, -1)  # the lowest and the highest; -1 for a row that has none

    @property
    def conserving(self) -> bool:
        """Whether each player's powers have a fixed sum, as the dense pass needs."""
        return not (self.shortfall or self.lossy)

    @classmethod
    def summed(cls, parts: Sequence["Shape"]) -> "Shape":
        rows, _, _, cells, *flags, nodes = zip(*parts, strict=True)
        kinds: Any = *map(any, flags), (min(nodes)[0], max(last for _, last in nodes))
        return cls._make([sum(rows), *parts[0][1:3], sum(cells), *kinds])


class Cells(NamedTuple):
    """Some players, cell by cell. Energies and levels are divided by the slot's length."""

    # For each player.
    rows: Array  # its number in the set
    first: Array  # slot
    length: Array
    node: Array
    target: Array  # its last level
    weight: Array
    counts: Array
    shortfall_price: Array
    losses: Array | None  # (3, players): see `Losses`
    # For each cell, player by player.
    bounds: Array  # (2, cells)
    preferred: Array
    levels: Array | None  # (2, cells): the floor and the ceiling of storage
    max_power: Array | None = None  # for each vehicle: its bound in a slot that it fills


class Responder(ABC):
    """All that the Newton method needs."""

    shape: Shape
    extent: Extent

    def __len__(self) -> int:
        """The number of rows, whatever their counts."""
        return self.shape.n_rows

    @abstractmethod
    def respond(self, signal: Signal, wanted: int, memory: Memory | None = None) -> Response:
        """One pass. `wanted` is a sum of the flags in `layout`."""

    def load_range(self, offsets: Array, n_places: int) -> Array:
        """(2, places) the least and the most load that the players can bring to each."""
        return np.full((2, n_places), [[-np.inf], [np.inf]])

    @abstractmethod
    def list_cells(self) -> list[Cells]:
        """Every row once, in this process."""

    def sample(self, stride: int) -> "Responder":
        """About one row in `stride`, with counts that make up for the rest; or else all rows."""
        return self


class PlayerSet(Responder):
    """Any set of players whose rows can also be read."""

    @abstractmethod
    def take(self, rows: Array) -> "PlayerSet":
        """The rows with these rising numbers, held in this process."""

    @abstractmethod
    def actions(self, signal: Signal) -> Array:
        """(N, T). For a large set, use `windows`."""

    @abstractmethod
    def table(self) -> Table:
        """Every row as dense arrays. For a large set, use `windows`."""

    @abstractmethod
    def counts_and_energy(self) -> Array:
        """(2, N)."""

    @abstractmethod
    def node_loads(self, signal: Signal, n_nodes: int, memory: Memory | None = None) -> Array:
        """(B, T) the response's load, by node."""

    @abstractmethod
    def list_powers(self, signal: Signal) -> list[Array]:
        """The response, in the cells of `list_cells`."""

    @abstractmethod
    def on_phases(self, n_nodes: int) -> "PlayerSet":
        """The same rows, whose node is phase * n_nodes + node, as in a `Network` with phases."""

    def own_windows(self, signal: Signal | None) -> Iterator[Window]:
        actions = None if signal is None else self.actions(signal)
        yield Window(np.arange(len(self)), None, self.table(), actions)

    def stays(self) -> Array:
        """(2, N) the first slot in which each row may act, and the one after its last."""
        ends = np.empty((2, len(self)), np.int64)
        for rows, slots, table, _ in self.windows(None):
            acts = (table.upper != 0) | (table.lower != 0)
            first = 0 if slots is None else slots[:, 0]
            stop = (acts * np.arange(1, acts.shape[1] + 1)).max(axis=1)
            ends[:, rows] = first + acts.argmax(axis=1), first + np.maximum(stop, 1)
        return ends

    def windows(self, signal: Signal | None, cells: int = CHUNK_CELLS) -> Iterator[Window]:
        """Every row once, in no order, in memory that follows the slots in which each may act."""
        for rows, part in self.chunks(max(cells * len(self) // self.shape.cells, 8)):
            for window in part.own_windows(signal):
                yield window._replace(rows=window.rows + rows.start)

    def slices(self, size: int | None = None) -> Iterator[slice]:
        size = size or max(CHUNK_CELLS // self.shape.n_slots, 1)
        return (slice(start, min(start + size, len(self))) for start in range(0, len(self), size))

    def chunks(self, size: int | None = None) -> Iterator[tuple[slice, "PlayerSet"]]:
        for rows in self.slices(size):
            whole = rows.stop - rows.start == len(self)
            yield rows, self if whole else self.take(np.arange(rows.start, rows.stop))


class BasePlayers:
    """What users hold: a record of its arguments, around the set that does the work."""

    _players: PlayerSet

    def __len__(self) -> int:
        return len(self._players)

    def __sizeof__(self) -> int:
        """Dask reads this, and so moves tasks to the players and not the players to tasks."""
        return self._players.__sizeof__()

    def __repr__(self) -> str:
        rows, slots, hours = self._players.shape[:3]
        return f"<{type(self).__name__}: {rows:,} rows, {slots} slots of {hours:g} h>"


def set_of(players: Any) -> Any:
    return players._players if isinstance(players, BasePlayers) else players
