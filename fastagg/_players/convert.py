"""New players from tables, or from other sets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .._model.player_set import set_of
from .._model.response import Signal
from .._model.table import Table
from .._model.union import Union
from .fleet import Fleet
from .players import Players, table_arguments
from .storage import Storage


def from_table(table: Table, slot_hours: float) -> Players:
    if table.shortfall_price is not None:
        raise InputError(
            "this needs every player's energy to be met in full: leave out shortfall_price"
        )
    kind = Players if table.floor is None else Storage
    return kind._restore(**table_arguments(table, slot_hours))


def with_counts(players: Any, counts: Array) -> Any:
    """The same kinds of players with other counts: a public set, or a list of them."""
    players = set_of(players)
    if isinstance(players, Union):
        pieces = np.split(counts, np.cumsum([len(part) for part in players.parts])[:-1])
        parts = list(map(with_counts, players.parts, pieces))
        flat = [one for part in parts for one in (part if isinstance(part, list) else [part])]
        return flat if len(flat) > 1 else flat[0]
    kind = next(kind for kind in (Fleet, Storage, Players) if isinstance(players, kind._kind))
    return kind._restore(**players.arguments() | {"count": counts})


def rows_of(game: Any, rows: Array, counts: Array) -> Any:
    """These rising rows of a game's players, as they were given, with other counts."""
    parts = list(map(set_of, game.players if isinstance(game.players, tuple) else [game.players]))
    return with_counts(Union(parts).take(rows), counts)


def projector(table: Table, slot_hours: float) -> Callable[[Array], Array]:
    """The projection onto each row's set: its response to no price, if it prefers the point."""
    no_price, ones = Signal.of(np.zeros(table.lower.shape[1])), np.ones(len(table.energy))

    wear = None if table.wear is None else 0 * ones

    def project(x: Array) -> Array:
        players = from_table(table._replace(preferred=x, weight=ones, wear=wear), slot_hours)
        return set_of(players).actions(no_price)

    return project
