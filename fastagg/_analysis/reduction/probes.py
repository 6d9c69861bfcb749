"""The prices at which a coreset must answer as the whole population does.

Equilibrium prices lie on a thin set, so the probes are themselves equilibria: of the game, and of
variants with other slopes, limits and surcharges.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._errors import ConvergenceError, InfeasibleError
from ..._model import tariff
from ..._model.arrays import Array
from ..._model.constraints import Capacity, Periodic, Ramp
from ..._model.game import Game, data_of
from ..._model.response import Signal
from ..._results.equilibrium import Equilibrium, signal_of
from ..._solvers.feasibility import min_capacity
from ..._solvers.solve import solve

_MOST_ROWS = 30_000  # variants of a larger game are solved on a sample
_TOL = 1e-4  # a probe need only be near an equilibrium
_MOST_PASSES = 60
OWN_IMPORTANCE = 30.0  # of the game's own equilibrium, against one variant


def _variants(
    game: Game, eq: Equilibrium, surcharges: Sequence[Array], random: np.random.Generator
) -> Iterator[Game]:
    def steeper(factor: float, base: Game) -> Game:
        return replace(base, tariff=tariff.steeper(base.tariff, factor))

    def with_surcharge(surcharge: Array) -> Game:
        return replace(game, tariff=tariff.with_surcharge(game.tariff, surcharge))

    free = replace(game, constraints=())
    yield free
    for factor in (0.4, 0.6, 0.8, 1.3, 1.7, 2.4):
        yield steeper(factor, game)
    yield from (steeper(factor, free) for factor in (0.5, 2.0))
    total = eq.total_load
    with contextlib.suppress(ConvergenceError):
        least = min_capacity(free)
        for share, factor in (0.15, 1.0), (0.5, 1.0), (0.3, 0.5), (0.4, 1.6):
            yield steeper(
                factor,
                replace(
                    game,
                    constraints=[
                        *game.constraints,
                        Capacity(least + share * (total.max() - least)),
                    ],
                ),
            )
    steps = np.abs(np.diff(total))
    yield replace(game, constraints=[*game.constraints, Periodic(0.2 * abs(total[-1] - total[0]))])
    yield replace(game, constraints=[*game.constraints, Ramp(0.4 * steps.max(initial=0))])
    yield from map(with_surcharge, surcharges)
    size = 0.3 * float(np.std(eq.price + eq.shadow_price)) or 0.05 * float(np.abs(eq.price).max())
    for _ in range(4):
        walk = np.cumsum(random.normal(size=game.n_slots))
        yield with_surcharge(size * (walk - walk.mean()) / (walk.std() or 1.0))


def find_probes(
    game: Game, concept: str, surcharges: Sequence[Array], random: np.random.Generator
) -> list[Signal]:
    """The game's own equilibrium comes first."""
    eq = solve(game, concept)
    signals, stride = [signal_of(eq)], len(data_of(game).players) // _MOST_ROWS
    working = replace(game, players=data_of(game).players.sample(stride)) if stride > 1 else game
    for variant in _variants(working, eq, surcharges, random):
        with contextlib.suppress(InfeasibleError, ConvergenceError):
            near = solve(
                variant, concept, "auto", _TOL, eq, max_passes=_MOST_PASSES, progress=False
            )
            signals.append(signal_of(near))
    # With no price at all, each player takes the schedule that it prefers: plug-and-charge.
    signals.append(Signal.of(np.zeros(game.n_slots), floor=1.0))
    return [signal for signal in signals if signal is not None]
