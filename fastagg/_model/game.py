"""A game: players, a tariff, limits and a base load."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .arrays import Array, owned, per_slot, require_finite
from .constraints import Constraint, Limits, as_constraints, stack_limits
from .seam import PlayerSet, Responder
from .stored import Stored
from .tariff import BaseTariff
from .team import Team


@dataclass(frozen=True, eq=False)
class Game(Stored):
    """An aggregative game with coupling constraints. `dataclasses.replace` makes variants of it.

    Args:
        players: a set of players, or a list of sets. Rows of results follow the list's order.
        tariff: the price as a function of the total load.
        constraints: limits on the total load.
        base_load: the load of everything else, in kW; scalar or (T,).
    """

    players: Any
    tariff: BaseTariff
    constraints: Sequence[Constraint] = ()
    base_load: Any = 0.0

    if TYPE_CHECKING:  # set on construction; not fields

        @property
        def _players(self) -> PlayerSet: ...
        @property
        def _tariff(self) -> BaseTariff: ...
        @property
        def _limits(self) -> Limits: ...
        @property
        def _base(self) -> Array: ...

    def __post_init__(self) -> None:
        listed = isinstance(self.players, list | tuple)
        parts = tuple(self.players) if listed else (self.players,)
        if not parts or not all(isinstance(part, Responder) for part in parts):
            raise InputError(
                f"players is {self.players!r:.60}: give Players, Fleet, Storage or Distributed, "
                "or a list of them"
            )
        if not isinstance(self.tariff, BaseTariff):
            raise InputError(
                f"tariff is {self.tariff!r:.60}: give a Tariff, PowerTariff or SmoothTariff"
            )
        players = parts[0] if len(parts) == 1 else Team(parts)
        base_load = owned("base_load", self.base_load, 1)
        require_finite("base_load", base_load, ("slot",))
        constraints = as_constraints(self.constraints)
        self._set(
            players=parts if listed else players,
            constraints=constraints,
            base_load=base_load,
            _players=players,
            _tariff=self.tariff._fit(players.n_slots),
            _limits=stack_limits(constraints, players.n_slots),
            _base=per_slot("base_load", base_load, players.n_slots),
        )

    @property
    def n_slots(self) -> int:
        return self._players.n_slots

    @property
    def slot_hours(self) -> float:
        return self._players.slot_hours


def require_game(game: Any, user: str) -> None:
    if not isinstance(game, Game):
        raise InputError(f"game is a {type(game).__name__}: {user} takes a Game")
