"""The prices at which a coreset must answer as the whole population does.

Equilibrium prices lie on a thin set, so the probes are themselves equilibria: of the game, and of
variants with other slopes, limits and surcharges. At an equilibrium, prices take back most of an
error in the players' answer, so each probe also knows what part stays in the load.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, InfeasibleError
from ..._model.arrays import Array
from ..._model.game import players_of
from ..._model.response import Prices
from ..._model.tariff import with_surcharge
from ..._players.convert import rows_of
from ..._results.equilibrium import Equilibrium
from ..._solvers.solve import solve
from ..linearisation import Linearisation
from .errors import answering
from .variants import OtherLimits, other_tariff

_MOST_ROWS = 30_000  # variants of a larger game are solved on a sample
_TOL = 1e-4  # a probe need only be near an equilibrium
_MOST_PASSES = 60
_VARIANTS = 8, 60  # at least and at most,
_SLOTS = 4000  # as many as have about this many slots in all
_ONE_DAY = 200  # slots; on a longer horizon, and on a grid, all errors count alike
_STAYS = 30.0  # an error that stays in the load counts so many times one that only moves prices


class Probe(NamedTuple):
    signal: Prices
    feedback: Array | None = None  # (T, T) from an error in the answer to how much it counts

    def felt(self, answers: Array) -> Array:
        return answers if self.feedback is None else answers @ self.feedback


def _probe(eq: Equilibrium) -> Probe:
    signal, eye = answering(eq.game, eq, 0.0), np.eye(min(len(eq.load), _ONE_DAY))
    if eq.game.grid is not None or len(eye) < len(eq.load):
        return Probe(signal)
    stays = Linearisation(eq).total_load(eye)
    return Probe(signal, np.linalg.qr(np.vstack([_STAYS * stays, eye]))[1].T)


def find_probes(
    eq: Equilibrium, surcharges: Sequence[Array], random: np.random.Generator
) -> list[Probe]:
    """The game's own equilibrium comes first."""
    game, players = eq.game, players_of(eq.game)
    if (stride := len(players) // _MOST_ROWS) > 1:
        rows, (counts, energy) = (
            np.arange(0, len(players), stride),
            (players.counts(), players.energies()),
        )
        sizes = counts * np.abs(energy) if energy[rows].any() else counts
        more = counts[rows] * (sizes.sum() / sizes[rows].sum())
        game = replace(game, players=rows_of(game, rows, more))
    limits, probes = OtherLimits(game, eq), [Probe(answering(eq.game, eq, 0.0))]
    variants = [replace(game, tariff=with_surcharge(game.tariff, own)) for own in surcharges]
    for _ in range(np.clip(_SLOTS // game.n_slots, *_VARIANTS)):
        variants.append(
            replace(game, tariff=other_tariff(eq, random), constraints=limits.draw(random))
        )
    for variant in variants:
        with contextlib.suppress(InfeasibleError, ConvergenceError):
            near = solve(
                variant, eq.concept, "auto", _TOL, eq, max_passes=_MOST_PASSES, progress=False
            )
            probes.append(_probe(near))
    # With no price at all, each player takes the schedule that it prefers: plug-and-charge.
    return [*probes, Probe(Prices.of(np.zeros(game.n_slots), regularisation=1.0))]
