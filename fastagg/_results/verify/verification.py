"""The check itself, once `verify` has sorted out its arguments; and its result."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._model.custom import CustomGame
from ..._model.game import Game, check_nash, market_of, network_behind, players_of
from ..._model.schedules import Schedules
from ..._model.stored import Stored
from ..equilibrium import Equilibrium, multipliers_for, state_of
from .conditions import NAMES, Worst, check_game
from .curved_bills import may_not_be_convex, not_convex
from .custom_conditions import check_custom
from .played import Matrix, dense, played_in_matrix, played_in_schedules

TOL = 1e-7
FEASIBILITY = NAMES[:3]  # the conditions that any schedules can meet, equilibrium or not


@dataclass(frozen=True)
class Verification(Stored):
    """What `verify` returns: the worst violation of each condition. True in a test if `ok`.

    Attributes
    ----------
    ok : bool
        Whether every violation is within `tol`, relative to its scale.
    failures : tuple of str
        The names of those that are not.
    bound_violation : float
        In kW, of a player's bounds.
    energy_violation : float
        In kWh, of a player's energy, floor or ceiling.
    limit_violation : float
        In kW, of a coupling constraint whose row has unit length, or of a grid's flow; or of a
        squared voltage, per unit.
    price_violation : float
        The part of the shadow price that no binding limit explains.
    max_gain : float
        The most money that one player saves by deviating, shadow price included.
    worst_player : int
        That player's row.

    Examples
    --------
    >>> game = fa.Game(fa.Players(4, 0, [9, 9], preferred=0, weight=0), fa.Tariff([0.1, 0.3], 0))
    >>> report = fa.verify(game, [[1, 3]], 0)
    >>> report.failures, round(report.max_gain, 6)
    (('max_gain',), 0.6)
    """

    ok: bool
    failures: tuple[str, ...]
    bound_violation: float
    energy_violation: float
    limit_violation: float
    price_violation: float
    max_gain: float
    worst_player: int

    def __bool__(self) -> bool:
        return self.ok


def prices_of(game: Game | CustomGame, eq: Equilibrium, nash: bool, tol: float) -> Worst:
    """A record with no violation yet, under an equilibrium's shadow price and node prices."""
    multipliers = multipliers_for(game, eq)
    worst = Worst(np.array(eq.shadow_price), multipliers if multipliers.any() else None, nash, tol)
    note_node_prices(worst, game, eq)
    return worst


def note_node_prices(worst: Worst, game: Game | CustomGame, eq: Equilibrium) -> None:
    """Takes them over, if the equilibrium's grid has the same nodes as this game's."""
    network = market_of(game).network
    solved = network_behind(eq.game)
    if network is None or solved is None:
        return
    if len(solved.parent) == len(network.parent) and solved.n_nodes == network.n_nodes:
        worst.node_price = eq._node_price
        worst.by_drop = solved.multipliers(state_of(eq).congestion, game.n_slots)[1]


def check(game: Game | CustomGame, actions: Schedules | Matrix, worst: Worst) -> None:
    """Notes every violation in `worst`. `Schedules` must be those of the game's own players."""
    if isinstance(game, CustomGame):
        matrix = actions.dense() if isinstance(actions, Schedules) else dense(actions)
        check_custom(game, matrix, worst)
        return
    if worst.nash:
        check_nash(game)
    if isinstance(actions, Schedules):
        check_game(game, partial(played_in_schedules, players_of(game), actions), worst)
    else:
        check_game(game, partial(played_in_matrix, players_of(game), actions), worst)


def verdict(game: Game | CustomGame, worst: Worst, judged: tuple[str, ...]) -> Verification:
    """Only the `judged` conditions can fail. It raises `InputError` if the answer is in doubt."""
    failures = tuple(name for name in judged if name in worst.failed)
    if worst.undecided and not failures and "max_gain" in judged:
        assert isinstance(game, Game)
        row = worst.undecided[0]
        finding = "it cannot be told whether that player could gain"
        raise not_convex(row, players_of(game).counts()[row], finding)
    return Verification(not failures, failures, **worst.values, worst_player=worst.player)


def verify_equilibrium(eq: Equilibrium, tol: float = TOL) -> Verification:
    """An equilibrium in its own game, under its own prices."""
    worst = prices_of(eq.game, eq, eq.concept != "wardrop", tol)
    check(eq.game, state_of(eq).schedules, worst)
    return verdict(eq.game, worst, NAMES)


def require_best_responses(eq: Equilibrium, tol: float) -> None:
    """A solver finds a stationary point. Where a cost may not be convex, that is not enough."""
    if eq.concept != "nash" or not may_not_be_convex(eq.game, eq.total_load):
        return
    report = verify_equilibrium(eq, max(10 * tol, TOL))
    count = float(players_of(eq.game).counts()[report.worst_player])
    if "max_gain" in report.failures and count < 1:
        finding = "it gains by leaving the stationary point that was found"
        raise not_convex(report.worst_player, count, finding)
