"""From a table back to a set of players."""

from collections.abc import Callable

import numpy as np

from .arrays import Array
from .players import Players, table_arguments
from .seam import PlayerSet, Signal
from .storage import Storage
from .table import Table


def from_table(table: Table, slot_hours: float) -> PlayerSet:
    kind = Players if table.floor is None else Storage
    return kind._restore(**table_arguments(table, slot_hours))


def projector(table: Table, slot_hours: float) -> Callable[[Array], Array]:
    """The Euclidean projection onto each row's set: its answer to no price, preferring the point."""
    no_price, ones = Signal.of(np.zeros(table.lower.shape[1])), np.ones(len(table.energy))
    return lambda x: from_table(table._replace(preferred=x, weight=ones), slot_hours)._actions(
        no_price
    )
