"""Writes down a set's `Cells`, one kind of unknown or balance at a time."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .cells import Balances, Cells, Entries, States, Unknowns
from .ragged import ranges


class CellBuilder:
    """Each method's arguments broadcast. It returns the numbers of what it added, in their shape.

    `owner` and `slot` say whose each cell is, and when. `powers` must be called first, and once.

    Examples
    --------
    Two players each spread 6 kW over three slots:

    >>> builder = CellBuilder.for_every_slot(n_players=2, n_slots=3)
    >>> power = builder.powers(lower=0, upper=4)
    >>> energy = builder.balances(builder.owner[:, -1:], builder.slot[:, -1:], right_side=6)
    >>> builder.link(energy, power, 1)
    >>> builder.build().entries.balance
    array([0, 0, 0, 1, 1, 1])
    """

    def __init__(self, first: Array, length: Array) -> None:
        """For players who have `length` cells from their `first` slots on, in one flat array."""
        self._first = first
        self._length = length
        self.owner: Array = np.arange(len(first)).repeat(length)
        self.slot = ranges(first, length)
        self._unknowns: list[list[Array]] = []
        self._states: list[list[Array]] = []
        self._balances: list[list[Array]] = []
        self._entries: list[list[Array]] = []

    @classmethod
    def for_every_slot(cls, n_players: int, n_slots: int) -> "CellBuilder":
        """For players with a cell in every slot. Arrays over the cells are then (N, T)."""
        builder = cls(np.zeros(n_players, np.int64), np.full(n_players, n_slots))
        builder.owner = builder.owner.reshape(n_players, n_slots)
        builder.slot = builder.slot.reshape(n_players, n_slots)
        return builder

    def powers(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        cost: ArrayLike = 0.0,
        curvature: ArrayLike = 0.0,
        preferred: ArrayLike = 0.0,
        start: ArrayLike = np.nan,
    ) -> Array:
        """Adds the cells. The arguments are the fields of `Unknowns`."""
        assert not self._unknowns, "the powers come first"
        columns = [lower, upper, cost, curvature, preferred, start]
        return _append(self._unknowns, self.owner.shape, columns)

    def states(
        self,
        owner: Array,
        slot: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        cost: ArrayLike = 0.0,
        curvature: ArrayLike = 0.0,
        preferred: ArrayLike = 0.0,
        start: ArrayLike = np.nan,
    ) -> Array:
        """Adds a state for each `owner`, whose value is settled in that `slot`."""
        assert self._unknowns, "the powers come first"
        _append(self._states, owner.shape, [owner, slot])
        columns = [lower, upper, cost, curvature, preferred, start]
        return _append(self._unknowns, owner.shape, columns)

    def balances(self, owner: Array, slot: ArrayLike, right_side: ArrayLike = 0.0) -> Array:
        """Adds a balance for each `owner`. None of its unknowns may be later than its `slot`."""
        return _append(self._balances, owner.shape, [owner, slot, right_side])

    def link(self, balance: Array, unknown: Array, coefficient: ArrayLike) -> None:
        """Adds coefficient * unknown to the left side of each balance."""
        shape = np.broadcast_shapes(balance.shape, unknown.shape)
        _append(self._entries, shape, [balance, unknown, coefficient])

    def build(self) -> Cells:
        """The cells of single players at node 0, in rows from 0."""
        n_players = len(self._first)
        return Cells(
            rows=np.arange(n_players),
            first=self._first,
            length=self._length,
            node=np.zeros(n_players, np.int64),
            counts=np.ones(n_players),
            unknowns=Unknowns(*_joined(self._unknowns, [float] * len(Unknowns._fields))),
            states=States(*_joined(self._states, [int, int])),
            balances=Balances(*_joined(self._balances, [int, int, float])),
            entries=Entries(*_joined(self._entries, [int, int, float])),
        )


def _append(blocks: list[list[Array]], shape: tuple[int, ...], columns: list[ArrayLike]) -> Array:
    """Adds a block of rows to a table, and returns their numbers in this shape."""
    n_before = sum(block[0].size for block in blocks)
    blocks.append([np.broadcast_to(column, shape) for column in columns])
    return np.arange(n_before, n_before + blocks[-1][0].size).reshape(shape)


def _joined(blocks: list[list[Array]], types: list[type]) -> list[Array]:
    """The flat columns of a table that was collected in blocks."""
    n_rows = sum(block[0].size for block in blocks)
    columns: list[Array] = [np.empty(n_rows, column_type) for column_type in types]
    first = 0
    for block in blocks:
        stop = first + block[0].size
        for column, values in zip(columns, block, strict=True):
            column[first:stop].reshape(values.shape)[...] = values
        first = stop
    return columns
