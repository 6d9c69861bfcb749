"""What an `Equilibrium` holds beyond its public fields, and how that is stored."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._model.arrays import Array
from .._model.custom import CustomGame
from .._model.game import Game, players_of
from .._model.market.network import Congestion
from .._model.player_set import Answers
from .._model.ragged import Ragged
from .._model.response import Prices, Response
from .._model.schedules import Schedules


class AcFlow(NamedTuple):
    """The result of an AC power flow. Each is (B, T), or (3, B, T) with phases."""

    loading: Array
    voltage: Array


class State(NamedTuple):
    schedules: Schedules
    prices: Prices | None = None  # what players faced; the first-order methods have none
    congestion: Congestion = Congestion()
    response: Response | None = None  # the Newton method's last pass, which saves a later start one
    ac: AcFlow | None = None

    @property
    def schedules_answer_prices(self) -> bool:
        """Whether the schedules are worked out from the prices when they are read."""
        return isinstance(self.schedules, Answers)


class _StoredPrices(NamedTuple):
    values: Array
    regularisation: float


class _StoredGrid(NamedTuple):
    offsets: Array
    watched: Array
    multipliers: Array
    ac: tuple[Array, Array] | None


#: A stored value is a plain tuple of arrays and numbers, or an array, or None.
StoredValue = tuple | Array | None
#: The arguments of a stored `Equilibrium` that make its state. Format 1 has only the first two.
STORED_NAMES = ("signal", "actions", "grid", "plan")


def stored_schedules(schedules: Schedules) -> tuple:
    """As (first, lengths, unused, starts, powers, unused), followed by any states.

    Formats 2 and 3 had each row's node and the load in the places that are unused.
    """
    powers = schedules.powers
    states = () if schedules.states is None else tuple(schedules.states)
    return (schedules.first, powers.lengths, None, powers.starts, powers.values, None, *states)


def restored_schedules(stored: tuple, n_slots: int) -> Schedules:
    first, lengths, _, starts, powers, _, *states = stored
    return Schedules(
        n_slots, first, Ragged(starts, lengths, powers), Ragged(*states) if states else None
    )


def stored_state(state: State) -> dict[str, StoredValue]:
    stored: dict[str, StoredValue] = dict.fromkeys(STORED_NAMES)
    prices = state.prices
    if prices is None:
        stored["actions"] = state.schedules.dense()
        return stored
    ac = None if state.ac is None else (state.ac.loading, state.ac.voltage)
    stored["signal"] = tuple(_StoredPrices(prices.values, prices.regularisation))
    stored["grid"] = tuple(_StoredGrid(prices.offsets, *state.congestion, ac))
    if not state.schedules_answer_prices:
        stored["plan"] = stored_schedules(state.schedules)
    return stored


def restored_state(game: Game | CustomGame, stored: Mapping[str, StoredValue]) -> State:
    signal, actions, grid, plan = (stored.get(name) for name in STORED_NAMES)
    if not isinstance(signal, tuple) or isinstance(game, CustomGame):
        return State(Schedules.of_actions(np.asarray(actions)))
    values, regularisation = _StoredPrices(*signal)
    prices = Prices(np.array(values), regularisation)
    congestion = Congestion()
    ac = None
    if isinstance(grid, tuple):
        on_grid = _StoredGrid(*grid)
        prices = prices._replace(offsets=np.array(on_grid.offsets))
        congestion = Congestion(on_grid.watched, on_grid.multipliers)
        ac = None if on_grid.ac is None else AcFlow(*on_grid.ac)
    if isinstance(plan, tuple):
        schedules = restored_schedules(plan, game.n_slots)
    else:
        schedules = players_of(game).schedules_at(prices)
    return State(schedules, prices, congestion, ac=ac)
