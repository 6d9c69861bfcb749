"""`verify`: takes any result or any actions, and finds the prices to check them under."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError, interruptible
from ..._model.arrays import Array, numeric, one_of, per_slot, positive, require_finite
from ..._model.custom import CustomGame
from ..._model.game import Game, market_of, players_of
from ..._model.market.network import Network
from ..dispatched import Dispatch
from ..equilibrium import CONCEPTS, Equilibrium, state_of
from ..simulation import Simulation
from .conditions import NAMES, Worst
from .played import as_matrix
from .verification import (
    FEASIBILITY,
    TOL,
    Verification,
    check,
    note_node_prices,
    prices_of,
    verdict,
)


@interruptible()
def verify(
    game: Game | CustomGame,
    actions: object,
    shadow_price: ArrayLike | None = None,
    concept: str | None = None,
    *,
    tol: float = TOL,
    node_price: ArrayLike | None = None,
) -> Verification:
    """Checks that actions and a shadow price are an equilibrium, wherever they came from.

    A Nash deviation moves the load, and is priced by the true tariff. For a curved tariff,
    `max_gain` is an upper bound. For a `CustomGame`, which gives no costs, it is the first-order
    gain of one projected step.

    Parameters
    ----------
    game : Game or CustomGame
    actions : a result, DataFrame, or (N, T) array_like or SciPy sparse matrix
        A table is like `Equilibrium.schedules`. Nothing of size N x T is made of the others.
        A `Simulation` or a `Dispatch` is no equilibrium: only its bounds, energy and limits can
        fail.
    shadow_price : (T,) array_like or 0, optional
        By default the equilibrium's own, or else none.
    concept : {"nash", "wardrop"}, optional
        By default the equilibrium's own, or else Nash.
    tol : float
        Relative to a player's size, the mean load, and the largest price. Where players may go
        short, the load is the one that they ask for, as it is for the solver's `tol`.
    node_price : (B, T) array_like, optional
        On a grid. By default the equilibrium's own, or else the same at every node. Where a voltage
        binds, its multipliers are needed too: give the `Equilibrium` itself. With phases, it is
        (3, B, T), like `phase_price`.

    Returns
    -------
    Verification

    Raises
    ------
    InputError
        If a Nash player's cost is not convex, unless the answer is certain all the same.

    Examples
    --------
    >>> game = fa.scenarios.paper()
    >>> eq = fa.solve(game)
    >>> fa.verify(game, eq).ok, fa.verify(game, eq.actions, eq.shadow_price, "wardrop").ok
    (True, False)
    """
    if not isinstance(game, Game | CustomGame):
        raise InputError(f"game is a {type(game).__name__}: verify takes a Game or a CustomGame")
    judged = FEASIBILITY if isinstance(actions, Dispatch | Simulation) else NAMES
    game = _with_corrected_grid(game, actions)
    if isinstance(actions, Dispatch):
        actions = actions._as_equilibrium
    if not concept:
        concept = "wardrop" if getattr(actions, "concept", None) == "wardrop" else "nash"
    one_of("concept", concept, CONCEPTS)

    worst = _prices(game, actions, shadow_price, concept == "nash", positive("tol", tol))
    network = market_of(game).network
    if network is not None and node_price is not None:
        worst.node_price = _checked_node_price(network, node_price, game.n_slots)
    if isinstance(actions, Equilibrium) and _has_same_players(game, actions):
        check(game, state_of(actions).schedules, worst)
    else:
        n_rows = len(players_of(game)) if isinstance(game, Game) else len(game.start)
        table_or_array = getattr(actions, "schedules", actions)
        check(game, as_matrix(table_or_array, (n_rows, game.n_slots)), worst)
    return verdict(game, worst, judged)


def _with_corrected_grid(game: Game | CustomGame, actions: object) -> Game | CustomGame:
    """A result under an AC power flow meets the limits that were corrected for it."""
    eq = actions.equilibrium if isinstance(actions, Dispatch) else actions
    if isinstance(eq, Equilibrium) and eq.ac and isinstance(game, Game) and game.grid is not None:
        return replace(game, grid=eq.game.grid)
    return game


def _prices(
    game: Game | CustomGame, actions: object, shadow_price: ArrayLike | None, nash: bool, tol: float
) -> Worst:
    """A record with no violation yet, under the prices that are given, or else the result's own."""
    if isinstance(actions, Equilibrium) and shadow_price is None:
        per_slot("shadow_price", actions.shadow_price, game.n_slots)  # it must be of these slots
        return prices_of(game, actions, nash, tol)
    shadow = numeric("shadow_price", 0.0 if shadow_price is None else shadow_price, 1)
    shadow = per_slot("shadow_price", shadow, game.n_slots)
    require_finite("shadow_price", shadow, ("slot",))
    worst = Worst(shadow, None, nash, tol)
    if isinstance(actions, Equilibrium):
        note_node_prices(worst, game, actions)
    if isinstance(actions, Simulation):  # its prices are not judged, so none need be fitted
        worst.multipliers = np.zeros(len(market_of(game).limits.high))
        worst.excused = actions.shortfall
    return worst


def _has_same_players(game: Game | CustomGame, eq: Equilibrium) -> bool:
    """With phases, a player's node is numbered by the grid's size, which must then agree too."""
    if not isinstance(game, Game) or not isinstance(eq.game, Game):
        return False
    if eq.game.players != game.players:
        return False
    return not players_of(game).shape.phased or len(game.grid or ()) == len(eq.game.grid or ())


def _checked_node_price(network: Network, node_price: ArrayLike, n_slots: int) -> Array:
    """A user's prices, for each node of the network. Three-phase players pay the phases' mean."""
    prices = np.empty((len(network.parent), n_slots))
    by_phase = network.by_phase(prices)
    values = numeric("node_price", node_price, 3)
    if values.shape != by_phase.shape:
        axes = "(3, B, T)" if by_phase.ndim == 3 else "(B, T)"
        raise InputError(f"node_price has shape {values.shape}: give {axes} = {by_phase.shape}")
    require_finite("node_price", values, ("phase", "node", "slot"))
    prices[: network.n_nodes] = values.reshape(-1, network.n_nodes, n_slots).mean(axis=0)
    by_phase[:] = values
    return prices
