"""A game: players, a tariff, limits and a base load."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._errors import InputError
from .arrays import Array, owned, per_slot, require_finite
from .constraints import Constraint, as_constraints, stack_limits
from .limits import Limits
from .player_set import PlayerSet, Responder, set_of
from .prices import Prices
from .stored import Stored
from .tariff import BaseTariff, fitted
from .union import Union


class Data(NamedTuple):
    """A game as the rest of the library reads it, with everything spelled out for each slot."""

    players: PlayerSet
    prices: Prices
    limits: Limits
    base: Array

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
    constraints : Capacity, Ramp, Periodic or Linear, or a list of them
        Limits on the total load.
    base_load : float or (T,) array_like
        The load of everything else, in kW.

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
        limits, base = stack_limits(constraints, n_slots), per_slot("base_load", base_load, n_slots)
        self._set(players=given if listed else given[0], constraints=constraints)
        self._set(base_load=base_load, _data=Data(players, prices, limits, base))

    @property
    def n_slots(self) -> int:
        """T, the number of slots."""
        return data_of(self).players.shape.n_slots

    @property
    def slot_hours(self) -> float:
        """The length of a slot."""
        return data_of(self).players.shape.slot_hours


def data_of(game: Any) -> Data:
    """Of a `Game`; or of a `CustomGame`, whose players and prices are None."""
    return game._data


def require_game(game: Any, user: str) -> Data:
    if not isinstance(game, Game):
        raise InputError(f"game is a {type(game).__name__}: {user} takes a Game")
    return data_of(game)
