"""New sets of players from tables, or from other sets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array
from .players import Players, table_arguments
from .seam import PlayerSet, Signal
from .storage import Storage
from .table import Table
from .team import Team


def from_table(table: Table, slot_hours: float) -> PlayerSet:
    kind = Players if table.floor is None else Storage
    return kind._restore(**table_arguments(table, slot_hours))


def with_counts(players: Any, counts: Array) -> Any:
    """The same kinds of players with other counts: a set, or a list of sets."""
    if isinstance(players, Team):
        pieces = np.split(counts, np.cumsum([len(part) for part in players.parts])[:-1])
        parts = [
            with_counts(part, piece) for part, piece in zip(players.parts, pieces, strict=True)
        ]
        flat = [one for part in parts for one in (part if isinstance(part, list) else [part])]
        return flat if len(flat) > 1 else flat[0]
    return players._restore(**players._arguments() | {"count": counts})


def projector(table: Table, slot_hours: float) -> Callable[[Array], Array]:
    """The projection onto each row's set: its answer to no price, if it prefers the point."""
    no_price, ones = Signal.of(np.zeros(table.lower.shape[1])), np.ones(len(table.energy))
    return lambda x: from_table(table._replace(preferred=x, weight=ones), slot_hours)._actions(
        no_price
    )
