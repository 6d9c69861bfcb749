"""The one seam: a set of players answers a price. The solver knows nothing else of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastagg_kernels import layout

from .._errors import InputError
from .arrays import Array

if TYPE_CHECKING:
    from .table import Table

MAX_SLOTS = 2100  # a week of 5-minute slots; a Newton step costs T^3
MAX_DENSE_BYTES = 4 * 2**30  # of one N x T array that is made on request
CHUNK_CELLS = 2**20  # players x slots that are unpacked at a time


class Signal(NamedTuple):
    """What players are told. They answer with the weight max(scale * weight, floor)."""

    prices: Array  # (3, T): the price, its second word, and the slope
    floor: float = 0.0
    scale: float = 1.0
    blur: float = 0.0  # above zero, the Jacobians count slots that are nearly free, too

    @classmethod
    def of(cls, price: Any, slope: Any = 0.0, floor: float = 0.0, scale: float = 1.0) -> "Signal":
        prices = np.zeros((3, len(price)))
        prices[layout.PRICE], prices[layout.SLOPE] = price, slope
        return cls(prices, float(floor), float(scale))


class Answer(NamedTuple):
    """Counted sums over players. Parts that were not asked for are empty or zero."""

    load: Array
    drift: Array  # d load / d floor
    value: float  # the minimised objective, less price . load
    jacobian: Array  # H = -d load / d price
    slope_jacobian: Array  # G = -d load / d slope


def add_answers(answers: Sequence[Answer]) -> Answer:
    return Answer._make(sum(parts[1:], parts[0]) for parts in zip(*answers, strict=True))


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
        return cls._make(
            [*numbers[: layout.CENTRE].tolist(), *numbers[layout.CENTRE :].reshape(3, -1)]
        )


def add_extents(extents: Sequence[Extent]) -> Extent:
    rules: tuple[Any, ...] = (sum, sum, sum, sum, max, min, sum, sum, np.minimum.reduce)
    return Extent._make(
        rule(parts) for rule, parts in zip(rules, zip(*extents, strict=True), strict=True)
    )


class Responder(ABC):
    """All that the solver needs of players."""

    n_slots: int
    slot_hours: float
    _extent: Extent
    _has_storage = False

    @abstractmethod
    def __len__(self) -> int:
        """The number of rows, whatever their counts."""

    @abstractmethod
    def _answer(self, signal: Signal, wanted: int, memory: dict[Any, Any] | None = None) -> Answer:
        """One pass. A solve lends `memory`, in which the set may keep hints between passes."""

    @abstractmethod
    def _sample(self, stride: int) -> "Responder":
        """About one row in `stride`, with counts that make up for the rest."""


class PlayerSet(Responder):
    """Any set of players whose rows can also be read."""

    @abstractmethod
    def _take(self, rows: Array) -> "PlayerSet":
        """The rows with these rising numbers, held in this process."""

    @abstractmethod
    def _actions(self, signal: Signal) -> Array:
        """(N, T). For a large set, call it on each of `_chunks`."""

    @abstractmethod
    def _table(self) -> "Table":
        """Every row as dense arrays. For a large set, call it on each of `_chunks`."""

    @abstractmethod
    def _counts_and_energy(self) -> Array:
        """(2, N)."""

    def _chunks(self, size: int | None = None) -> Iterator[tuple[slice, "PlayerSet"]]:
        size = size or max(CHUNK_CELLS // self.n_slots, 1)
        if len(self) <= size:
            yield slice(0, len(self)), self
            return
        for start in range(0, len(self), size):
            stop = min(start + size, len(self))
            yield slice(start, stop), self._take(np.arange(start, stop))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self):,} rows, "
            f"{self.n_slots} slots of {self.slot_hours:g} h>"
        )


def check_dense_size(n_rows: int, n_slots: int, what: str, remedy: str) -> None:
    size = 8 * n_rows * n_slots
    if size > MAX_DENSE_BYTES:
        raise InputError(
            f"{what} would take {size / 2**30:.1f} GiB, and the limit is "
            f"{MAX_DENSE_BYTES / 2**30:g} GiB: {remedy}"
        )


def check_size(n_rows: int, n_slots: int) -> None:
    if n_rows == 0 or n_slots == 0:
        raise InputError(
            f"there are {n_rows} players and {n_slots} slots: give at least one of each"
        )
    if n_slots > MAX_SLOTS:
        raise InputError(
            f"there are {n_slots} slots, and the limit is T = {MAX_SLOTS}: use longer slots or a "
            "shorter horizon, and check that arrays are (players, slots)"
        )
