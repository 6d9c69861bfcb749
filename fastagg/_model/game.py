"""A game: players, a tariff, limits and a base load."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .arrays import Array, owned, per_slot, read_only, require_finite
from .charges import Charge
from .constraints import Constraint, as_constraints, stack_limits
from .grid import Grid
from .grid_network import network_of
from .limits import Limits
from .network import FLOW, Network
from .player_set import PlayerSet, Responder, set_of
from .prices import Prices
from .sizes import check_grid_size, check_size
from .stored import Stored
from .tariff import BaseTariff, fitted
from .times import as_times
from .union import Union


class Data(NamedTuple):
    """A game as the rest of the library reads it, with everything spelled out for each slot."""

    players: PlayerSet  # with the nodes of the network
    prices: Prices
    limits: Limits
    base: Array  # with the grid's
    network: Network | None = None

    def check_nash(self) -> None:
        self.prices.check_nash(self.players.extent, self.base)


@dataclass(frozen=True, eq=False)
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

    players: Any
    tariff: BaseTariff
    constraints: Sequence[Constraint] = ()
    base_load: Any = 0.0
    grid: Grid | None = field(default=None, kw_only=True)
    times: Any = field(default=None, kw_only=True)
    node_prices: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        listed = isinstance(self.players, list | tuple)
        given = tuple(self.players) if listed else (self.players,)
        parts = list(map(set_of, given))
        if not parts or not all(isinstance(part, Responder) for part in parts):
            raise InputError(
                f"players is {self.players!r:.60}: give Players, Fleet, Storage or Distributed, "
                "or a list of them"
            )
        players = parts[0] if len(parts) == 1 else Union(parts)
        n_slots, constraints = players.shape.n_slots, as_constraints(self.constraints)
        prices, base_load = fitted(self.tariff, n_slots), owned("base_load", self.base_load, 1)
        require_finite("base_load", base_load, ("slot",))
        at_no_load = price_at_no_load(prices, constraints, n_slots)
        limits = stack_limits(constraints, n_slots, players.shape.slot_hours, at_no_load)
        base, network = per_slot("base_load", base_load, n_slots), None
        if self.grid is not None:
            network = network_of(self.grid, n_slots, phased := players.shape.phased)
            _check_nodes(players.shape.nodes, len(self.grid), phased)
            players = players.on_phases(len(self.grid)) if phased else players
            base += network.bands[FLOW].base[network.parent < 0].sum(axis=0)
        if self.times is not None:
            self._set(times=as_times(self.times, n_slots, players.shape.slot_hours))
        self._set(players=given if listed else given[0], constraints=constraints)
        data = Data(players, prices, limits, base, network if self.node_prices else None)
        self._set(base_load=base_load, _data=data, _network=network)

    @property
    def n_slots(self) -> int:
        """T, the number of slots."""
        return data_of(self).players.shape.n_slots

    @property
    def total_base_load(self) -> Array:
        """(T,) all the load that is not the players', in kW: `base_load`, and the grid's."""
        return read_only(data_of(self).base.copy())

    @staticmethod
    def check_size(n_slots: int, *, n_nodes: int = 1) -> None:
        """Raises `InputError` if such a game would be too large, before its arrays are made."""
        check_size(1, n_slots)
        check_grid_size(n_nodes, n_slots)

    @property
    def slot_hours(self) -> float:
        """The length of a slot."""
        return data_of(self).players.shape.slot_hours


def price_at_no_load(prices: Prices, constraints: Sequence[Constraint], n_slots: int) -> Any:
    """None if no charge could need it."""
    charged = any(isinstance(own, Charge) for own in constraints)
    return prices.evaluate(np.zeros(n_slots))[0] if charged else None


def _check_nodes(nodes: tuple[int, int], n_nodes: int, phased: bool) -> None:
    """A grid of one node is a site's main fuse, and players with phases need not name it."""
    if nodes[0] < 0 and not (phased and n_nodes == 1):
        raise InputError("the game has a grid, and some players have no node: give each set node=")
    if nodes[1] >= n_nodes:
        raise InputError(
            f"node is {nodes[1]} for some player, and the grid's nodes are 0 to {n_nodes - 1}: "
            "grid.locate(buses) gives the nodes of a source's buses"
        )


def data_of(game: Any) -> Data:
    """Of a `Game`; or of a `CustomGame`, whose players and prices are None."""
    return game._data


def grid_network(game: Any) -> Network | None:
    """Also where it is only measured, and so is no part of the game's `Data`."""
    return getattr(game, "_network", None)


def require_game(game: Any, user: str, grid: bool = True) -> Data:
    """`grid` says whether the `user` can take one."""
    if not isinstance(game, Game):
        raise InputError(f"game is a {type(game).__name__}: {user} takes a Game")
    if game.grid is not None and not grid:
        raise InputError(
            f"{user} cannot take a grid: use dataclasses.replace(game, grid=None), if the total "
            "load alone will do"
        )
    return data_of(game)
