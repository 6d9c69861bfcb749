"""The load of a game's drivers as a function of their weight and of the share that responds.

The responsive share plays the game. The others plug and charge, and are base load to it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fastagg_kernels.response import layout

from ..._errors import InputError
from ..._model.arrays import Array
from ..._model.game import Game, market_of, players_of
from ..._model.market.grid_network import at_nodes
from ..._model.response import Prices
from ..._players.distributed import Distributed
from ..._players.fleet import Fleet
from ..._players.players import Players
from ..._results.equilibrium import Equilibrium
from ..._results.outcome import Uncontrolled
from ..._solvers.solve import solve
from ..linearisation import Linearisation


def _sets(players: Any) -> list[Any]:
    if isinstance(players, Distributed):
        players = players.client.gather(list(players.parts))
    listed = isinstance(players, tuple | list)
    return [own for part in players for own in _sets(part)] if listed else [players]


class Drivers:
    """`Fleet` and `Players` are drivers. Any other set keeps its costs, and always responds."""

    def __init__(self, game: Game, concept: str) -> None:
        self._game, self._concept, sets = game, concept, _sets(game.players)
        self._drivers = [own for own in sets if type(own) in (Fleet, Players)]
        self._batteries = [own for own in sets if type(own) not in (Fleet, Players)]
        if not self._drivers:
            raise InputError(
                "the game has only Storage or the like, and so no drivers to fit: add a Fleet"
            )
        self._plain = Uncontrolled(replace(game, players=self._on_the_games_phases()))
        self.uncontrolled, self.solves = self._plain.load, 0
        self._plain_by_node = self._plain._node_loads() if game.grid else np.zeros(0)
        self.meet_at_limits = bool(game.constraints) or market_of(game).network is not None
        self._last: Equilibrium | None = None

    def _on_the_games_phases(self) -> list[Any]:
        """So that they make the same network without the batteries."""
        first, *others = self._drivers
        named = players_of(self._game).shape.phased and first.phase is None
        self._drivers = [replace(first, phase=0) if named else first, *others]
        return self._drivers

    def game(self, weight: float, share: float) -> Game:
        own = [replace(part, weight=weight, count=share * part.count) for part in self._drivers]
        game, grid, rest = self._game, self._game.grid, (1 - share) * self._plain_by_node
        changes: dict[str, Any] = {"base_load": game.base_load + (1 - share) * self.uncontrolled}
        if grid is not None:
            more = {"base_load": at_nodes(grid.base_load, None, False) + rest[: len(grid)]}
            if len(rest) > len(grid):
                by_phase = at_nodes(0 * grid.base_load, grid.phase_load, True)
                more["phase_load"] = by_phase + rest[len(grid) :].reshape(3, len(grid), -1)
            changes = {"grid": replace(grid, **more)}
        return replace(game, players=own + self._batteries, **changes)

    def load(self, weight: float, share: float) -> Array:
        """Raises `InfeasibleError` if those who do not respond leave the others no room."""
        start = self._last
        self._last = solve(self.game(weight, share), self._concept, start=start, progress=False)
        self._at, self.solves = (weight, share), self.solves + 1
        return self._last.load + (1 - share) * self.uncontrolled

    def derivatives(self) -> Array:
        """(T, 2) of the last load, by the logarithm of the weight and by the share."""
        assert self._last is not None
        (weight, share), linear = self._at, Linearisation(self._last)
        players: Any = players_of(self._last.game)
        parts = players.parts[: len(self._drivers)] if hasattr(players, "parts") else [players]
        # Under a floor that is their weight, the response to the floor is that to the weight.
        signal = linear.signal._replace(weight_factor=0.0, regularisation=weight)
        wanted = layout.SPARSE + layout.JACOBIAN + layout.PREDICTOR
        responses = [own.respond(signal, wanted) for own in parts]
        plain = Prices.none(len(signal.price))._replace(offsets=signal.offsets)
        plain_load = players_of(self._plain.game).load_at(plain)
        by_weight = weight * sum(own.predictor for own in responses)
        by_share = sum(own.load for own in responses) / share - plain_load
        return linear.total_load(np.column_stack([by_weight, by_share]))
