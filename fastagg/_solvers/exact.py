"""A `Game` by the exact methods, from its start to its `Equilibrium`."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.game import Game, market_of, players_of
from .._model.market.market import Multipliers
from .._model.market.network import Congestion
from .._model.player_set import PlayerSet, pieces
from .._model.response import ONE_ZONE, Prices
from .._model.scales import shrinkage
from .._model.schedules import Schedules
from .._results.equilibrium import SOCIAL_OPTIMUM, Equilibrium, multipliers_for, state_of
from .._results.state import State
from .choice import find
from .infeasibility.explain import explain
from .monitor import Monitor
from .solution import NoSolution, Solution, Start, Stopped, Task


class Attempt(NamedTuple):
    equilibrium: Equilibrium
    stopped: str | None = None  # why it was cut short, and what to try


def solve_exactly(
    game: Game, concept: str, method: str, start: Equilibrium | None, monitor: Monitor
) -> Attempt:
    """Raises `InfeasibleError`. `concept` may also be `SOCIAL_OPTIMUM`."""
    players = players_of(game)
    market = market_of(game)
    if concept == SOCIAL_OPTIMUM:
        market = market.at_marginal_cost(players.extent)
    task = Task.of(players, market, nash=concept == "nash")
    try:
        solution = find(task, monitor, None if start is None else _as_start(game, start), method)
        gross_load = partial(_gross_load, players, solution.schedules)
        shrink = shrinkage(players, market.base_load, solution.load, gross_load)
        if shrink < 1:  # the residual was relative to bounds that dwarf what the players do
            task = Task.of(players, market, task.nash, shrink=shrink)
            solution = find(task, monitor, None, method)
    except NoSolution as proof:
        raise explain(game, task, proof.multipliers, monitor) from None
    except Stopped as reason:
        assert reason.best is not None
        return Attempt(_as_equilibrium(game, concept, reason.best, monitor), str(reason))
    return Attempt(_as_equilibrium(game, concept, solution, monitor))


def _gross_load(players: PlayerSet, schedules: Schedules) -> float:
    """The counted sum of all absolute powers."""
    gross = 0.0
    for piece in pieces(players, schedules):
        powers = piece.schedules.powers
        gross += float(piece.players.counts().repeat(powers.lengths) @ np.abs(powers.flat()))
    return gross


def _as_equilibrium(game: Game, concept: str, solution: Solution, monitor: Monitor) -> Equilibrium:
    return Equilibrium(
        game,
        concept,
        solution.method,
        solution.load,
        market_of(game).limits.split(solution.multipliers.of_limits),
        solution.residual,
        monitor.passes,
        converged=solution.residual <= monitor.tol,
        _state=State(
            solution.schedules, solution.prices, solution.multipliers.of_grid, solution.response
        ),
    )


def _as_start(game: Game, eq: Equilibrium) -> Start:
    """As much of another game's equilibrium as fits this game."""
    state = state_of(eq)
    prices = state.prices
    if prices is None:
        prices = Prices.of(np.nan_to_num(eq.price) + eq.shadow_price)
    response = state.response if _same_players(game, eq.game) else None
    if market_of(game).network is None and len(prices.offsets):
        # The first places are those above the other game's grid.
        prices = prices._replace(values=prices.values[:, : game.n_slots].copy(), offsets=ONE_ZONE)
        response = None
    congestion = state.congestion if _same_network(game, eq.game) else Congestion()
    multipliers = Multipliers(multipliers_for(game, eq), congestion)
    is_rounded = state.prices is not None and not state.schedules_answer_prices
    return Start(prices, eq.load, multipliers, response, is_rounded)


def _same_players(game: Game, other: object) -> bool:
    """On grids of one size, since a player's node and phase are numbered by that."""
    if not isinstance(other, Game) or other.players != game.players:
        return False
    return len(game.grid or ()) == len(other.grid or ())


def _same_network(game: Game, other: object) -> bool:
    """Whether the grids' limits are numbered alike."""
    if not isinstance(other, Game) or other.grid is None:
        return False
    if game.grid is None or not game.node_prices:
        return False
    return (
        np.array_equal(game.grid.parent, other.grid.parent)
        and players_of(game).shape.phased == players_of(other).shape.phased
        and bool(game.grid.voltage) == bool(other.grid.voltage)
    )
