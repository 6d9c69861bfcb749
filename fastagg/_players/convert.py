"""New players from tables, or from other sets."""

from collections.abc import Callable

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .._model.base_players import BasePlayers
from .._model.energy_set import EnergySet
from .._model.game import Game, kinds_of
from .._model.response import Prices
from .._model.table import Table
from .._model.union import subset_of
from .players import BoxSet, Players, table_arguments
from .storage import Storage


def from_table(table: Table, slot_hours: float) -> Players:
    """The `Players` or the `Storage` with these rows, which must be feasible."""
    if table.shortfall_price is not None:
        raise InputError(
            "this needs every player's energy to be met in full: leave out shortfall_price"
        )
    public_class = Players if table.floor is None else Storage
    return public_class._restore(**table_arguments(table, slot_hours))


def set_from_table(table: Table, slot_hours: float) -> EnergySet:
    """The set of such rows with no storage. Unlike public `Players`, they may go short."""
    return BoxSet.restore(table_arguments(table, slot_hours))


def rows_of(game: Game, rows: Array, counts: Array) -> BasePlayers | list[BasePlayers]:
    """These rising rows of a game's players, as they were given, with other counts.

    The result is one public set, or a list of them if the rows come from several.
    """
    subsets = subset_of(kinds_of(game), rows, counts)
    return subsets if len(subsets) > 1 else subsets[0]


def projector(table: Table, slot_hours: float) -> Callable[[Array], Array]:
    """The function that projects (N, T) points onto each row's set of powers.

    A projection is the best response to no price, of a player who prefers the point.
    """
    n_rows, n_slots = table.lower.shape
    no_prices = Prices.of(np.zeros(n_slots))
    no_wear = None if table.wear is None else np.zeros(n_rows)
    without_costs = table._replace(weight=np.ones(n_rows), wear=no_wear)

    def project(points: Array) -> Array:
        players = from_table(without_costs._replace(preferred=points), slot_hours)
        return players._players.answer(no_prices).dense()

    return project
