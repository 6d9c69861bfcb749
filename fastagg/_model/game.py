"""A game: players, a tariff, limits and a base load."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, owned, per_slot, read_only, require_finite
from .base_players import BasePlayers
from .charges import Charge
from .constraints import Constraint, as_constraints, stack_limits
from .extent import Shape
from .grid import Grid
from .market.grid_network import network_of
from .market.market import Market
from .market.network import FLOW, Network
from .player_set import PlayerSet
from .sizes import check_grid_size, check_size
from .stored import Stored
from .tariff import BaseTariff, curves_of
from .times import as_times
from .union import union

if TYPE_CHECKING:
    import pandas as pd


class HasMarket(Protocol):
    @property
    def _market(self) -> Market: ...


@dataclass(frozen=True, eq=False, init=False)
class Game(Stored):
    """An aggregative game with coupling constraints. `dataclasses.replace` makes variants of it.

    Parameters
    ----------
    players : Players, Fleet, Storage or Distributed, or a list of them
        Rows of results follow the list's order.
    tariff : Tariff, PowerTariff or SmoothTariff
        The price as a function of the total load.
    constraints : a limit or a charge, or a list of them
        On the total load. The limits are `Capacity`, `Ramp`, `Periodic` and `Linear`, and the
        charges `PeakCharge`, `EnergyTiers` and `Export`.
    base_load : float or (T,) array_like
        The load of everything else, in kW. A grid's own base load adds to it.
    grid : Grid, optional
        Every player then needs a `node`. If any has a `phase`, its limits hold on each phase.
    node_prices : bool
        If False, the grid is only measured: its limits do not hold, and players meet no price for
        them. Results still have its flows, loadings and voltages.
    times : timestamp or (T,) pandas.DatetimeIndex, optional
        When the first slot starts, or each one. Tables and messages then use these times.

    Examples
    --------
    >>> players = fa.Players(6, 0, [9, 9], preferred=0, weight=0)
    >>> game = fa.Game(players, fa.Tariff(0.2, 0.01), base_load=[4, 0])
    >>> fa.solve(game, "wardrop").total_load.round(6)
    array([5., 5.])
    """

    players: BasePlayers | Sequence[BasePlayers]
    tariff: BaseTariff
    constraints: Sequence[Constraint]
    base_load: Array
    grid: Grid | None = field(kw_only=True)
    times: pd.Index | None = field(kw_only=True)
    node_prices: bool = field(kw_only=True)

    if TYPE_CHECKING:
        _player_set: PlayerSet = field(init=False)  # with the nodes of the network
        _market: Market = field(init=False)
        _network: Network | None = field(init=False)  # also of a grid that is only measured

    def __init__(
        self,
        players: BasePlayers | Sequence[BasePlayers],
        tariff: BaseTariff,
        constraints: Constraint | Sequence[Constraint] | None = (),
        base_load: ArrayLike = 0.0,
        *,
        grid: Grid | None = None,
        times: pd.Index | pd.Timestamp | str | None = None,
        node_prices: bool = True,
    ) -> None:
        kinds = _checked_players(players)
        player_set = union([kind._players for kind in kinds])
        shape = player_set.shape
        constraints = as_constraints(constraints)
        curves = curves_of(tariff, shape.n_slots)
        base_load = owned("base_load", base_load, 1)
        require_finite("base_load", base_load, ("slot",))

        price_at_no_load = None
        if any(isinstance(constraint, Charge) for constraint in constraints):
            price_at_no_load = curves.at(np.zeros(shape.n_slots)).price
        limits = stack_limits(constraints, shape.n_slots, shape.slot_hours, price_at_no_load)

        total_base_load = per_slot("base_load", base_load, shape.n_slots)
        network = None
        if grid is not None:
            network = network_of(grid, shape.n_slots, shape.phased)
            _check_nodes(shape, len(grid))
            if shape.phased:
                player_set = player_set.on_phases(len(grid))
            total_base_load += network.bands[FLOW].base[network.parent < 0].sum(axis=0)

        self._set(
            players=kinds if isinstance(players, list | tuple) else players,
            tariff=tariff,
            constraints=constraints,
            base_load=base_load,
            grid=grid,
            times=None if times is None else as_times(times, shape.n_slots, shape.slot_hours),
            node_prices=node_prices,
            _player_set=player_set,
            _market=Market(curves, limits, total_base_load, network if node_prices else None),
            _network=network,
        )

    @property
    def n_slots(self) -> int:
        """T, the number of slots."""
        return self._player_set.shape.n_slots

    @property
    def slot_hours(self) -> float:
        """The length of a slot."""
        return self._player_set.shape.slot_hours

    @property
    def total_base_load(self) -> Array:
        """(T,) all the load that is not the players', in kW: `base_load`, and the grid's."""
        return read_only(self._market.base_load.copy())

    @staticmethod
    def check_size(n_slots: int, *, n_nodes: int = 1) -> None:
        """Raises `InputError` if such a game would be too large, before its arrays are made."""
        check_size(1, n_slots)
        check_grid_size(n_nodes, n_slots)


def _checked_players(players: object) -> tuple[BasePlayers, ...]:
    kinds = tuple(players) if isinstance(players, list | tuple) else (players,)
    if not kinds or not all(isinstance(kind, BasePlayers) for kind in kinds):
        raise InputError(
            f"players is {players!r:.60}: give Players, Fleet, Storage or Distributed, or a list "
            "of them"
        )
    return kinds


def _check_nodes(shape: Shape, n_nodes: int) -> None:
    lowest, highest = shape.nodes
    is_a_fuse = shape.phased and n_nodes == 1  # players need not name the only node
    if lowest < 0 and not is_a_fuse:
        raise InputError("the game has a grid, and some players have no node: give each set node=")
    if highest >= n_nodes:
        raise InputError(
            f"node is {highest} for some player, and the grid's nodes are 0 to {n_nodes - 1}: "
            "grid.locate(buses) gives the nodes of a source's buses"
        )


def players_of(game: Game) -> PlayerSet:
    """All of a game's players as one set."""
    return game._player_set


def market_of(game: HasMarket) -> Market:
    """Of a `Game`; or of a `CustomGame`, whose tariff is free and whose base load is zero."""
    return game._market


def network_behind(game: HasMarket) -> Network | None:
    """A game's grid as a network, also where it is only measured and so no part of the market."""
    return game._network if isinstance(game, Game) else None


def kinds_of(game: Game) -> tuple[BasePlayers, ...]:
    """A game's players as they were given, one object for each set."""
    return (game.players,) if isinstance(game.players, BasePlayers) else tuple(game.players)


def check_nash(game: Game) -> None:
    """Refuses a game in which some player's cost is not convex."""
    game._market.tariff.check_nash(game._player_set.extent, game._market.base_load)


def require_game(game: object, user: str) -> Game:
    """`user` names the function that was given it."""
    if not isinstance(game, Game):
        raise InputError(f"game is a {type(game).__name__}: {user} takes a Game")
    return game
