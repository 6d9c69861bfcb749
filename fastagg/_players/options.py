"""The columns that a set of players may lack."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._model.arrays import Array
from .._model.extent import Shape

#: The arguments of a public class, by name: arrays and a few numbers. Pickles store these.
Arguments = dict[str, Any]
#: Some rows of an array: their numbers, or a slice.
RowIndex = Array | slice

ALL_ROWS = slice(None)
_LABELS = "node", "phase"  # whole numbers; the other options are doubles


@dataclass(frozen=True)
class Options:
    """Each is None, or has a value for each row. Before `stored`, it may also have one for all.

    They mean what the public classes' arguments of the same names do. `charge` and `discharge` are
    the two efficiencies; those and `wear` are there together or not at all.
    """

    phase: Array | None = None
    node: Array | None = None
    charge: Array | None = None
    discharge: Array | None = None
    wear: Array | None = None
    depth: Array | None = None
    shortfall_price: Array | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """Those that are among these arguments."""
        return cls(*(arguments.get(option.name) for option in fields(cls)))

    def present(self) -> dict[str, Array]:
        """The options that are not None, by name."""
        return {name: values for name, values in vars(self).items() if values is not None}

    def stored(self, n_rows: int, order: RowIndex = ALL_ROWS) -> "Options":
        """Private copies, with a value for each row, in the order in which a set stores those."""
        copies = {}
        for name, values in self.present().items():
            dtype = int if name in _LABELS else float
            copies[name] = np.broadcast_to(values, n_rows)[order].astype(dtype)
        return Options(**copies) if copies else self

    def take(self, rows: RowIndex) -> "Options":
        """The stored options of some rows."""
        return Options(**{name: values[rows] for name, values in self.present().items()})

    def nodes_or_zero(self, n_rows: int) -> Array:
        """(N,) each row's node. Without a grid, all are at node 0."""
        return np.zeros(n_rows, int) if self.node is None else self.node

    def on_phases(self, n_rows: int, n_nodes: int) -> "Options":
        """With no phase, and phase * n_nodes + node as the node."""
        phase = 0 if self.phase is None else self.phase
        return replace(self, node=self.nodes_or_zero(n_rows) + n_nodes * phase, phase=None)

    def described_in(self, shape: Shape) -> Shape:
        """A set's shape, with what its nodes, phases and shortfall prices add to it."""
        if self.node is not None:
            shape = shape._replace(nodes=(int(self.node.min()), int(self.node.max())))
        if self.phase is not None:
            shape = shape._replace(phased=True)
        if self.shortfall_price is not None:
            shape = shape._replace(shortfall=bool((self.shortfall_price < np.inf).any()))
        return shape


NO_OPTIONS = Options()
