"""New players from tables, or from other sets."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .._model.player_set import PlayerSet, set_of
from .._model.response import Signal
from .._model.table import Table
from .._model.union import Union
from .blocked import Blocked
from .fleet import Fleet
from .players import Players, table_arguments
from .public import BlockedPlayers
from .storage import Storage

# A `Storage` is a kind of `Players`, so it comes first.
_PUBLIC_CLASSES: tuple[type[BlockedPlayers], ...] = Fleet, Storage, Players


class _HasPlayers(Protocol):
    """A game, whose players are one public set or a tuple of them."""

    @property
    def players(self) -> object: ...


def from_table(table: Table, slot_hours: float) -> Players:
    """The `Players` or the `Storage` with these rows, which must be feasible."""
    if table.shortfall_price is not None:
        raise InputError(
            "this needs every player's energy to be met in full: leave out shortfall_price"
        )
    public_class = Players if table.floor is None else Storage
    return public_class._restore(**table_arguments(table, slot_hours))


def rows_of(game: _HasPlayers, rows: Array, counts: Array) -> BlockedPlayers | list[BlockedPlayers]:
    """These rising rows of a game's players, as they were given, with other counts.

    The result is one public set, or a list of them if the rows come from several.
    """
    public_sets = game.players if isinstance(game.players, tuple) else (game.players,)
    chosen = Union([set_of(players) for players in public_sets]).take(rows)
    recounted = _with_counts(chosen, counts)
    return recounted if len(recounted) > 1 else recounted[0]


def _with_counts(players: PlayerSet, counts: Array) -> list[BlockedPlayers]:
    """A public set with these (N,) counts, for each of the sets that make up `players`."""
    if isinstance(players, Union):
        recounted = []
        start = 0
        for part in players.parts:
            recounted += _with_counts(part, counts[start : start + len(part)])
            start += len(part)
        return recounted
    assert isinstance(players, Blocked)
    public_class = next(kind for kind in _PUBLIC_CLASSES if isinstance(players, kind._set_class))
    arguments = players.arguments() | {"count": counts}
    return [public_class._restore(**arguments)]


def projector(table: Table, slot_hours: float) -> Callable[[Array], Array]:
    """The function that projects (N, T) points onto each row's set of powers.

    A projection is the best response to no price, of a player who prefers the point.
    """
    n_rows, n_slots = table.lower.shape
    no_prices = Signal.of(np.zeros(n_slots))
    no_wear = None if table.wear is None else np.zeros(n_rows)
    without_costs = table._replace(weight=np.ones(n_rows), wear=no_wear)

    def project(points: Array) -> Array:
        players = from_table(without_costs._replace(preferred=points), slot_hours)
        return set_of(players).actions(no_prices)

    return project
