"""Players as plain arrays, for everything that is not the hot path."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .schedules import Schedules


class Table(NamedTuple):
    energy: Array
    lower: Array
    upper: Array
    preferred: Array
    weight: Array
    counts: Array
    floor: Array | None = None  # only where some row is a storage
    ceiling: Array | None = None
    shortfall_price: Array | None = None  # only where some row may go short
    node: Array | None = None
    # Only where some row has losses or wear, or is a vehicle that may discharge: see `losses`.
    charge: Array | None = None
    discharge: Array | None = None
    wear: Array | None = None
    phase: Array | None = None


class Window(NamedTuple):
    """Some rows, over slots outside which they do nothing."""

    rows: Array
    slots: Array | None  # (rows, width), each slot at most once in a row; None for all slots
    table: Table
    actions: Array = np.zeros((0, 0))  # (rows, width), once `with_actions` has filled them in

    def with_actions(self, schedules: Schedules) -> "Window":
        """With the powers of these rows, from the schedules of their whole set."""
        ours = schedules.take(self.rows)
        actions = ours.dense() if self.slots is None else ours.in_slots(self.slots)
        return self._replace(actions=actions)

    def gather(self, values: Array) -> Array:
        """From (..., T) to (..., rows, width), or something that broadcasts to that."""
        return values[..., None, :] if self.slots is None else values[..., self.slots]

    def at_nodes(self, values: Array) -> Array:
        """From (B, T) to (rows, width)."""
        node: Any = self.table.node
        return values[node] if self.slots is None else values[node[:, None], self.slots]

    def counted(self, cells: Array, n_slots: int) -> Array:
        """(T,) the counted sum of a number in each cell."""
        if self.slots is None:
            return self.table.counts @ cells
        return np.bincount(
            self.slots.ravel(), (self.table.counts[:, None] * cells).ravel(), n_slots
        )


def stack_tables(tables: Sequence[Table]) -> Table:
    def column(name: str) -> Array | None:
        parts = [getattr(table, name) for table in tables]
        if (any if name == "node" else all)(part is None for part in parts):
            return None
        like = "lower" if name in ("floor", "ceiling") else "energy"
        none = {"floor": -np.inf, "charge": 1.0, "discharge": 1.0, "wear": 0.0, "phase": 0}.get(
            name, np.inf
        )
        return np.concatenate(
            [
                np.full(getattr(table, like).shape, none) if part is None else part
                for table, part in zip(tables, parts, strict=True)
            ]
        )

    return Table._make(map(column, Table._fields))
