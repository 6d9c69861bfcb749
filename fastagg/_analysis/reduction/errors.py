"""A reduction's error, measured against the full game: on its own tariff, and on fresh ones."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import ConvergenceError, InfeasibleError, InputError
from ..._model.arrays import Array
from ..._model.game import Game, market_of, players_of
from ..._model.response import Prices
from ..._results.equilibrium import Equilibrium, state_of
from ..._solvers.solve import solve
from ..linearisation import by_place
from .variants import other_tariff

FRESH_TARIFFS = 10
_STREAM = 1  # of random numbers, which no fit draws from


def answering(game: Game, eq: Equilibrium, least: float = 1e-12) -> Prices:
    """What a game's players are told, if they are to answer the prices of another's equilibrium."""
    slope = eq.game.tariff.subgradient(eq.total_load)[0] * (eq.concept == "nash")
    signal = state_of(eq).prices or Prices.of(eq.price + eq.shadow_price, slope)
    if market_of(eq.game).network is not None:
        signal = by_place(eq, signal, len(eq.load) * np.arange(len(eq._network().parent)))
    # A player of weight zero needs some floor to answer with, also where no population did.
    price, reach = float(np.abs(signal.values[0]).max()), players_of(game).extent.largest_power
    return signal._replace(
        regularisation=max(signal.regularisation, least * (price or 1.0) / (reach or 1.0))
    )


def binding(eq: Equilibrium) -> Array:
    """The network's nodes at which a limit has a price; or, with none, the fullest branch's."""
    network, (watched, multipliers) = eq._network(), state_of(eq).congestion
    nodes = (
        np.unique(watched[multipliers.any(axis=1)] % len(network.parent))
        if len(watched)
        else watched
    )
    fullest = eq._loading.max(axis=-1).argmax() + network.n_nodes * (network.mutual is not None)
    return nodes if len(nodes) else np.array([fullest])


class Yardstick:
    """The full game's equilibria, the one under its own tariff first."""

    def __init__(self, game: Any, concept: str, seed: int, tariffs: int = FRESH_TARIFFS) -> None:
        own, random = solve(game, concept), np.random.default_rng([seed, _STREAM])
        self.equilibria = [own]
        for _ in range(tariffs * isinstance(game, Game)):
            other = replace(game, tariff=other_tariff(own, random))
            self.equilibria.append(solve(other, concept, progress=False))

    def errors(self, small: Any) -> Array:
        """(tariffs, 3): of the reduced load, of the real players' at its prices, and of flows."""
        found = np.full((len(self.equilibria), 3), np.inf)
        for row, exact in zip(found, self.equilibria, strict=True):
            full, loads = exact.game, np.full((2, len(exact.load)), np.nan)
            with contextlib.suppress(InfeasibleError):
                if isinstance(full, Game):
                    eq = solve(replace(small, tariff=full.tariff), exact.concept, progress=False)
                    players = players_of(full)
                    answer = players.load_at(answering(full, eq))
                    loads[1] = answer.reshape(-1, len(eq.load)).sum(axis=0)
                    if full.grid is not None:
                        ours, true = (
                            own._network().flows(own._node_loads())[binding(exact)]
                            for own in (eq, exact)
                        )
                        row[2] = np.linalg.norm(ours - true) / (np.linalg.norm(true) or 1.0)
                else:
                    eq = solve(small, exact.concept, progress=False)
                loads[0] = eq.load
                row[:2] = np.linalg.norm(loads - exact.load, axis=1) / (
                    np.linalg.norm(exact.load) or 1.0
                )
        return found


def fewest(make: Callable[[int], Any], yardstick: Yardstick, tolerance: float, most: int) -> Any:
    """The reduction that meets the tolerance, where one with a row fewer does not."""
    least_error = np.inf

    def attempt(size: int) -> Any:
        nonlocal least_error
        with contextlib.suppress(ConvergenceError):
            error = yardstick.errors((own := make(size)).game)[:, 0].max()
            least_error = min(least_error, error)
            return own if error <= tolerance else None

    failed, size = 0, 1
    while (best := attempt(size)) is None:
        if size == most:
            raise InputError(
                f"no reduction to {most:,} rows or fewer meets tolerance={tolerance:g}; the least "
                f"error was {least_error:.2g}: loosen it, or allow more populations"
            )
        failed, size = size, min(2 * size, most)
    while size - failed > 1:
        middle = (failed + size) // 2
        own = attempt(middle)
        failed, size, best = (middle, size, best) if own is None else (failed, middle, own)
    return best
