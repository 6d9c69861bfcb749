"""The social optimum, and the price of anarchy.

The schedules of least total cost are the Wardrop equilibrium under the marginal price
c(L) + load * c'(L), so the same solver finds them.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._errors import ConvergenceError, InputError
from .._model.arrays import Array
from .._model.game import Game, require_game
from .._model.smooth_tariff import SmoothTariff
from .._model.tariff import BaseTariff, Polyline, Tariff
from .._solvers.equilibrium import Equilibrium
from .._solvers.solve import solve

_NOT_CONVEX = (
    "the players' total bill is not convex in their load, so its optimum is out of reach: "
)


class _MarginalBlocks(Tariff):
    """A block tariff's marginal price. It jumps at each breakpoint, which a polyline can do too."""

    _base: Array

    @classmethod
    def of(cls, tariff: Tariff, base: Array) -> Self:
        marginal = cls(tariff.intercept, tariff.slopes, tariff.breakpoints)
        marginal._set(_base=base, _own=tariff)
        return marginal

    def _fit(self, n_slots: int) -> Self:
        return self

    def _evaluate(self, load: Array) -> Array:
        price, below, above, _ = super()._evaluate(
            np.maximum(load, self._base) if self.breakpoints.size else load
        )
        return np.array([price + (load - self._base) * above, 2 * below, 2 * above])

    def _polyline(self, around: Array, scale: float) -> Polyline:
        line = self.__dict__["_own"]._polyline(around, scale)
        # With several blocks the players' load is not negative, so lower breakpoints are moved up.
        load = np.maximum(line.load, self._base[:, None]) if self.breakpoints.size else line.load
        price = np.array([Tariff._evaluate(self, knots.copy())[0] for knots in load.T]).T
        return Polyline(load, price + (load - self._base[:, None]) * line.slope, 2 * line.slope)


def _marginal_of_curved(game: Game) -> BaseTariff:
    tariff, base, extent = game._tariff, game._base, game._players._extent
    lowest, step = base + extent.least_load, 1e-6 * (extent.sizes or 1.0)

    def price(total: Array) -> Array:
        # Loads that the players cannot reach get a straight line.
        reached = np.maximum(total, lowest)
        value, slope = tariff._evaluate(reached)[:2]
        return value + (reached - base) * slope + (total - reached) * rise(lowest)

    def rise(total: Array) -> Array:
        low = np.maximum(total - step, lowest)
        ends = [tariff._evaluate(at)[:2] for at in (low, low + 2 * step)]
        change = (
            ends[1][0]
            - ends[0][0]
            + (low + 2 * step - base) * ends[1][1]
            - (low - base) * ends[0][1]
        )
        if (change < -1e-12 * np.abs(ends[0][0])).any():
            raise InputError(_NOT_CONVEX + "raise base_load, or use a tariff that bends less")
        return np.maximum(change, 0.0) / (2 * step)

    return SmoothTariff(price, rise)


def social_optimum(game: Game, *, tol: float = 1e-8, **options: Any) -> Equilibrium:
    """The schedules that minimise the players' total cost, under the same limits.

    The total cost is the counted sum of `costs`; the base load's bill is not part of it. The result
    has the attributes of an equilibrium, with concept "social optimum". `options` go to `solve`.
    """
    require_game(game, "social_optimum")
    if isinstance(game._tariff, Tariff):
        try:
            game._tariff._check_nash(game._players._extent, game._base)
        except InputError:
            raise InputError(
                _NOT_CONVEX + "use one block, or rising slopes and no negative power"
            ) from None
        marginal: BaseTariff = _MarginalBlocks.of(game._tariff, game._base)
    else:
        marginal = _marginal_of_curved(game)
    try:
        result = solve(replace(game, tariff=marginal), "wardrop", "newton", tol, **options)
    except ConvergenceError as error:
        error.equilibrium = replace(error.equilibrium, game=game, concept="social optimum")
        raise
    return replace(result, game=game, concept="social optimum")


def price_of_anarchy(game: Game, concept: str = "nash") -> float:
    """The players' total cost at equilibrium, over their total cost at the social optimum."""
    optimum = social_optimum(game)
    counts = game._players._counts_and_energy()[0]
    least = float(counts @ optimum.costs)
    if least <= 0:
        raise InputError(
            f"the least total cost is {least:g}, so a ratio means nothing: compare the `costs` "
            "themselves"
        )
    return float(counts @ solve(game, concept).costs) / least
