"""What the sets of players that are stored in blocks of SIMD lanes have in common."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels import blocks, layout, sweep
from fastagg_kernels.lanes import LANES

from .arrays import Array, numeric, read_only, require
from .screen import Screen
from .seam import Answer, Extent, PlayerSet, Responder, Signal
from .stored import Stored
from .threads import count_chunks, require_compiler, run_pass

PLAYER = ("player",)
CELL = ("player", "slot")
_LEAST_SAMPLE = 4  # blocks
ALL_BLOCKS = np.zeros(0, np.int64)  # an empty list stands for all

# An energy may pass what its bounds hold by this share: the rounding of the caller's own sums.
_TOLERANCE = 1e-9
SINGLE_TOLERANCE = 1e-6  # the same, when an argument came in single precision


def tolerance_of(*arrays: Array) -> float:
    single = any(a.dtype.kind == "f" and a.itemsize < 8 for a in arrays)
    return SINGLE_TOLERANCE if single else _TOLERANCE


def player_columns(
    energy: ArrayLike, weight: ArrayLike, count: ArrayLike | None
) -> dict[str, Array]:
    """The three numbers that every kind of player has, checked."""
    require_compiler()
    given = {"energy": energy, "weight": weight, "count": 1.0 if count is None else count}
    columns = {name: np.atleast_1d(numeric(name, value, 1)) for name, value in given.items()}
    rules = {
        "energy": (columns["energy"] > -np.inf, "it must be a finite number"),
        "weight": (columns["weight"] >= 0, "it must be finite, and zero or more"),
        "count": (columns["count"] > 0, "it must be finite and positive"),
    }
    for name, (holds, rule) in rules.items():
        require(holds & (columns[name] < np.inf), name, columns[name], rule, PLAYER)
    return columns


def empty_cells(blocks: int, n_slots: int) -> Array:
    """Starting on a cache line. From NumPy, which asks for huge pages where Numba does not."""
    spare = np.empty(blocks * n_slots * layout.CELL + LANES)
    skip = -(spare.__array_interface__["data"][0] // 8) % LANES
    return spare[skip : skip + len(spare) - LANES].reshape(blocks, n_slots, 3, LANES)


def empty_rows(n_rows: int, fields: int) -> Array:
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


def unblock(cells: Array, offset: int, n_rows: int) -> Array:
    values = cells[:, :, offset // LANES].transpose(0, 2, 1).copy()
    return read_only(values.reshape(-1, cells.shape[1])[:n_rows])


def lazy(read: Any) -> Any:
    """A dataclass field that is unpacked from blocked storage when it is first asked for."""
    return cached_property(read)


class Blocked(Stored, PlayerSet):
    """Players whose sets are a box with a sum constraint, in the layout of `fastagg_kernels`."""

    _n_rows: int
    _rows: Array
    _cells: Array

    def __len__(self) -> int:
        return self._n_rows

    def _adopt(self, rows: Array, cells: Array, n_rows: int, slot_hours: float) -> None:
        n_slots = cells.shape[1]
        numbers = np.empty(layout.CENTRE + 3 * n_slots)
        blocks.measure(rows, cells, slot_hours, numbers)
        self._set(_rows=rows, _cells=cells, _n_rows=n_rows, n_slots=n_slots, slot_hours=slot_hours)
        self._set(_extent=Extent.of(numbers))

    def __sizeof__(self) -> int:
        """Dask reads this, and so moves tasks to the players and not the players to tasks."""
        return self._rows.nbytes + self._cells.nbytes

    def _counts_and_energy(self) -> Array:
        return np.array([self._column(layout.COUNT), self._column(layout.ENERGY)])

    def _column(self, field: int) -> Array:
        return read_only(self._rows[:, field // LANES].flatten()[: self._n_rows])

    def _sweep(
        self, signal: Signal, wanted: int, memory: Array, listed: Array = ALL_BLOCKS
    ) -> Answer:
        terms = (self.slot_hours, signal.scale, signal.floor, signal.blur)
        arguments = (self._rows, self._cells, listed, signal.prices, terms, wanted, memory)
        chunks = count_chunks(len(listed) or len(self._rows), self.n_slots)
        return run_pass(sweep.sweep, arguments, chunks, self.n_slots, wanted)

    def _answer(self, signal: Signal, wanted: int, memory: dict[Any, Any] | None = None) -> Answer:
        if memory is None:
            return self._sweep(signal, wanted, np.empty(0))
        if id(self) not in memory:
            memory[id(self)] = Screen(len(self._rows), self.n_slots)
        return memory[id(self)].answer(self._sweep, signal, wanted)

    def _actions(self, signal: Signal) -> Array:
        out = np.zeros((len(self._rows), self.n_slots, LANES))
        self._sweep(signal, layout.ACTIONS, out.reshape(-1))
        return out.transpose(0, 2, 1).reshape(-1, self.n_slots)[: self._n_rows]

    def _sample(self, stride: int) -> Responder:
        return _Sample(self, np.arange(len(self._rows)))._sample(stride)


class _Sample(Responder):
    """Some of a set's blocks, swept where they lie, and scaled to stand for all."""

    def __init__(self, whole: Blocked, listed: Array, factor: float = 1.0) -> None:
        self._whole, self._listed, self._factor = whole, listed, factor
        self.n_slots, self.slot_hours, self._extent = whole.n_slots, whole.slot_hours, whole._extent

    def __len__(self) -> int:
        return min(len(self._listed) * LANES, len(self._whole))

    def __sizeof__(self) -> int:
        return self._whole.__sizeof__()

    def _answer(self, signal: Signal, wanted: int, memory: dict[Any, Any] | None = None) -> Answer:
        answer = self._whole._sweep(signal, wanted, np.empty(0), self._listed)
        return Answer._make(self._factor * part for part in answer)

    def _sample(self, stride: int) -> Responder:
        listed = self._listed[stride // 2 :: stride].copy()
        if len(listed) < _LEAST_SAMPLE:
            return self
        # Scale to the whole set's energy, so that limits bind on the sample as on the whole.
        counts, energy = (
            self._whole._rows[listed, field // LANES] for field in (layout.COUNT, layout.ENERGY)
        )
        whole, part = self.slot_hours * self._extent.centre.sum(), (counts * energy).sum()
        by_energy = energy.min() >= 0 and min(whole, part) > 0
        return _Sample(
            self._whole, listed, whole / part if by_energy else len(self._whole._rows) / len(listed)
        )
