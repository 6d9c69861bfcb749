"""Random variants of a game: those that a coreset is fitted to, and fresh ones to test it on."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import ConvergenceError, InfeasibleError
from ..._model import tariff
from ..._model.charges import Charge
from ..._model.constraints import Capacity, Periodic, Ramp
from ..._model.game import Game
from ..._results.equilibrium import Equilibrium
from ..._solvers.infeasibility.explain import min_capacity

_STEEPER = 2.0  # slopes are multiplied or divided by up to this
_MOVED = 0.3  # and breakpoints are moved by up to this share
_SURCHARGE = 0.3  # of the prices' standard deviation


def other_tariff(eq: Equilibrium, random: np.random.Generator) -> Any:
    """Other slopes, other blocks or none, and half of the time a surcharge that wanders."""
    own = eq.game.tariff
    if isinstance(own, tariff.Tariff) and own.breakpoints.size:
        slopes, blend = own.slopes, random.choice([0, random.random(), 1])
        slopes = slopes + blend * (slopes.mean(axis=-1, keepdims=True) - slopes)
        moved = own.breakpoints * (1 + random.uniform(-_MOVED, _MOVED))
        own = replace(own, slopes=slopes, breakpoints=moved)
    own = tariff.steeper(own, _STEEPER ** random.uniform(-1, 1))
    if random.random() < 0.5 and (eq.price != eq.game.tariff.price(2 * eq.total_load)).any():
        return own
    size = _SURCHARGE * float(np.std(eq.price + eq.shadow_price)) or 0.05 * np.abs(eq.price).max()
    walk = random.normal(size=len(eq.load)).cumsum()
    return tariff.with_surcharge(
        own, random.random() * size * (walk - walk.mean()) / (walk.std() or 1.0)
    )


class OtherLimits:
    """The game's own limits or none; and perhaps a capacity, a ramp or a periodic limit."""

    def __init__(self, game: Game, eq: Equilibrium) -> None:
        self._own, self._total = list(game.constraints), eq.total_load
        self._charges = [own for own in self._own if isinstance(own, Charge)]
        self._least = float(self._total.max())
        with contextlib.suppress(ConvergenceError, InfeasibleError):
            self._least = min_capacity(replace(game, constraints=()))

    def draw(self, random: np.random.Generator) -> list[Any]:
        total, chance = self._total, random.random(4)
        limits: list[Any] = list(self._own if chance[0] < 0.4 else self._charges)
        if chance[1] < 0.5:
            limits.append(
                Capacity(self._least + random.uniform(0.05, 1) * (total.max() - self._least))
            )
        if chance[2] < 0.3:
            limits.append(
                Ramp(10 ** random.uniform(-1.2, 0) * np.abs(np.diff(total)).max(initial=0))
            )
        if chance[3] < 0.1:
            limits.append(Periodic(0.2 * abs(total[-1] - total[0])))
        return limits
