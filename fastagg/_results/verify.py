"""An equilibrium check from the definition."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, interruptible
from .._model.arrays import CELL, Array, numeric, one_of, per_slot, positive, require_finite
from .._model.custom import CustomGame
from .._model.game import Data, Game, data_of, grid_network
from .._model.stored import Stored
from .._model.table import Window
from .conditions import NAMES, Worst, check_game
from .curved_bills import may_not_be_convex, not_convex
from .custom_conditions import check_custom
from .dispatched import Dispatch
from .equilibrium import CONCEPTS, Equilibrium, multipliers_for, state_of, windows_of
from .simulation import Simulation

_TOL = 1e-7
_CHUNK_CELLS = 2**16  # small enough for NumPy's temporaries to stay in the cache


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


@interruptible()
def verify(
    game: Game | CustomGame,
    actions: Any,
    shadow_price: ArrayLike | None = None,
    concept: str | None = None,
    *,
    tol: float = _TOL,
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
    dispatched = isinstance(actions, Dispatch)
    with_ac = getattr(actions.equilibrium if dispatched else actions, "ac", False)
    actions = actions._as_equilibrium if dispatched else actions
    if with_ac is True and getattr(game, "grid", None):
        game = replace(game, grid=actions.game.grid)
    data = data_of(game)
    multipliers = None
    eq = actions if isinstance(actions, Equilibrium) else None
    concept = concept or (told if (told := getattr(actions, "concept", "")) in CONCEPTS else "nash")
    one_of("concept", concept, CONCEPTS)
    shape = (len(data.players) if isinstance(game, Game) else len(game.start), game.n_slots)
    own = (
        eq is not None
        and isinstance(game, Game)
        and getattr(eq.game, "players", None) == game.players
        and not (data.players.shape.phased and len(game.grid or ()) != len(eq.game.grid or ()))
    )
    run = actions if isinstance(actions, Simulation) else None
    if not own:
        actions = _as_matrix(getattr(actions, "schedules", actions), shape)
    if shadow_price is None and eq is not None:
        shadow_price, multipliers = eq.shadow_price, multipliers_for(game, eq)
    shadow = numeric("shadow_price", 0.0 if shadow_price is None else shadow_price, 1)
    shadow = per_slot("shadow_price", shadow, game.n_slots)
    require_finite("shadow_price", shadow, ("slot",))
    known = multipliers if multipliers is not None and multipliers.any() else None
    known = np.zeros(len(data.limits.high)) if run else known  # its prices are not judged
    worst = Worst(shadow, known, concept == "nash", positive("tol", tol))
    worst.excused = None if run is None else run.shortfall
    if isinstance(game, CustomGame):
        check_custom(game, _dense(actions), worst)
    else:
        if data.network is not None:
            _note_node_prices(worst, data, node_price, eq)
        if worst.nash:
            data.check_nash()
        if own:
            check_game(data, lambda: windows_of(actions, _CHUNK_CELLS), worst)
        else:
            check_game(data, lambda: _given_windows(game, actions, worst), worst)
    failures = tuple(
        name for name in NAMES[: 3 if run or dispatched else None] if name in worst.failed
    )
    if worst.undecided and not (failures or dispatched):
        row, finding = worst.undecided[0], "it cannot be told whether that player could gain"
        raise not_convex(row, data.players.counts_and_energy()[0, row], finding)
    return Verification(not failures, failures, **worst.values, worst_player=worst.player)


def require_best_responses(eq: Equilibrium, tol: float) -> None:
    """A solver finds a stationary point. Where a cost may not be convex, that is not enough."""
    data = data_of(eq.game)
    if eq.concept == "nash" and may_not_be_convex(data, eq.total_load):
        report = verify(eq.game, eq, tol=max(10 * tol, _TOL))
        count = data.players.counts_and_energy()[0, report.worst_player]
        if "max_gain" in report.failures and count < 1:
            finding = "it gains by leaving the stationary point that was found"
            raise not_convex(report.worst_player, count, finding)


def _note_node_prices(worst: Worst, data: Data, given: Any, eq: Equilibrium | None) -> None:
    network: Any = data.network
    n_slots, theirs = len(data.base), eq and grid_network(eq.game)
    if (
        eq
        and theirs
        and (len(theirs.parent), theirs.n_nodes) == (len(network.parent), network.n_nodes)
    ):
        worst.node_price = eq._node_price
        worst.by_drop = theirs.multipliers(state_of(eq).congestion, n_slots)[1]
    if given is not None:
        worst.node_price = np.empty((len(network.parent), n_slots))
        own, given = network.by_phase(worst.node_price), numeric("node_price", given, 3)
        if given.shape != own.shape:
            axes = "(3, B, T)" if own.ndim == 3 else "(B, T)"
            raise InputError(f"node_price has shape {given.shape}: give {axes} = {own.shape}")
        require_finite("node_price", given, ("phase", "node", "slot"))
        worst.node_price[: network.n_nodes] = given.reshape(-1, *own.shape[-2:]).mean(axis=0)
        own[:] = given


def _dense(matrix: Any) -> Array:
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float)


def _as_matrix(actions: Any, shape: tuple[int, int]) -> Any:
    if {"player", "slot", "power_kw"} <= set(getattr(actions, "columns", ())):
        from scipy.sparse import coo_array

        try:
            actions = coo_array((actions.power_kw, (actions.player, actions.slot)), shape)
        except (ValueError, TypeError) as error:
            raise InputError(f"actions does not fit (N, T) = {shape}: {error}") from None
    sparse = hasattr(actions, "tocsr")
    matrix: Any = actions.tocsr() if sparse else numeric("actions", actions, 2)
    if matrix.shape != shape:
        raise InputError(f"actions has shape {matrix.shape}: the game needs (N, T) = {shape}")
    require_finite("actions", matrix.data if sparse else matrix, ("entry",) if sparse else CELL)
    return matrix


def _given_windows(game: Game, matrix: Any, worst: Worst) -> Iterator[Window]:
    """Also notes any power outside the windows, where the bounds are zero."""
    for window in data_of(game).players.windows(None, _CHUNK_CELLS):
        if window.slots is None:
            yield window._replace(actions=_dense(matrix[window.rows]))
            continue
        x = _dense(matrix[window.rows[:, None], window.slots])
        sizes = np.abs(x).sum(axis=1)
        if hasattr(matrix, "tocsr"):
            gross = np.ravel(abs(matrix[window.rows]).sum(axis=1))
        else:
            gross = np.array([np.abs(matrix[row]).sum() for row in window.rows])
        worst.note(
            "bound_violation", np.where(gross > sizes * (1 + 1e-12), gross - sizes, 0), sizes
        )
        yield window._replace(actions=x)
