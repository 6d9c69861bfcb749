"""The social optimum, and the price of anarchy.

The schedules of least total cost are the Wardrop equilibrium under the marginal price
c(L) + load * c'(L), so the same solver finds them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import ConvergenceError, InputError
from .._model.arrays import Array
from .._model.game import Game, data_of, require_game
from .._model.prices import BlockPrices, Polyline
from .._model.tariff import BaseTariff, SmoothTariff
from .._results.equilibrium import Equilibrium
from .._solvers.solve import solve

_NOT_CONVEX = (
    "the players' total bill is not convex in their load, so its optimum is out of reach: "
)


@dataclass(eq=False)
class _MarginalBlocks(BlockPrices):
    """A block tariff's marginal price. It jumps at each breakpoint, which a polyline can do too."""

    base: Array

    def _own(self) -> BlockPrices:
        return BlockPrices(self.intercept, self.slopes, self.breakpoints)

    def evaluate(self, load: Array) -> Array:
        reached = np.maximum(load, self.base) if self.breakpoints.size else load
        price, below, above, _ = self._own().evaluate(reached)
        return np.array([price + (load - self.base) * above, 2 * below, 2 * above])

    def polyline(self, around: Array, scale: float) -> Polyline:
        line, base = self._own().polyline(around, scale), self.base[:, None]
        # With several blocks the players' load is not negative, so lower breakpoints are moved up.
        load = np.maximum(line.load, base) if self.breakpoints.size else line.load
        price = np.array([self._own().evaluate(knots.copy())[0] for knots in load.T]).T
        return Polyline(load, price + (load - base) * line.slope, 2 * line.slope)


def _marginal_of_curved(game: Game) -> BaseTariff:
    tariff, base, extent = data_of(game).prices, data_of(game).base, data_of(game).players.extent
    lowest, step = base + extent.least_load, 1e-6 * (extent.sizes or 1.0)

    def price(total: Array) -> Array:
        # Loads that the players cannot reach get a straight line.
        reached = np.maximum(total, lowest)
        value, slope = tariff.evaluate(reached)[:2]
        return value + (reached - base) * slope + (total - reached) * rise(lowest)

    def rise(total: Array) -> Array:
        low = np.maximum(total - step, lowest)
        ends = [tariff.evaluate(at)[:2] for at in (low, low + 2 * step)]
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

    The total cost is the counted sum of `costs`, and any charges. The base load's bill for its
    energy is not part of it.

    Parameters
    ----------
    game : Game
    tol, **options
        As for `solve`.

    Returns
    -------
    Equilibrium
        With the concept "social optimum".

    Raises
    ------
    InputError
        If the total bill is not convex in the load.

    Examples
    --------
    >>> game = fa.Game(fa.Players(6, 0, [9, 9], preferred=0, weight=0), fa.Tariff([0.1, 0.3], 0.1))
    >>> fa.social_optimum(game).load.round(6)
    array([3.5, 2.5])
    """
    data = require_game(game, "social_optimum")
    if isinstance(prices := data.prices, BlockPrices):
        try:
            data.check_nash()
        except InputError:
            remedy = "use one block, or rising slopes and no negative power"
            raise InputError(_NOT_CONVEX + remedy) from None
        marginal: Any = _MarginalBlocks(
            prices.intercept, prices.slopes, prices.breakpoints, data.base
        )
    else:
        marginal = _marginal_of_curved(game)
    twin = replace(game, tariff=marginal, constraints=())
    # An export's loss is against the true tariff, not against the marginal one.
    twin._set(constraints=game.constraints, _data=data_of(twin)._replace(limits=data.limits))
    try:
        result = solve(twin, "wardrop", "newton", tol, **options)
    except ConvergenceError as error:
        error.equilibrium = replace(error.equilibrium, game=game, concept="social optimum")
        raise
    return replace(result, game=game, concept="social optimum")


def price_of_anarchy(game: Game, concept: str = "nash") -> float:
    """The players' total cost at equilibrium, over their total cost at the social optimum.

    Parameters
    ----------
    game : Game
    concept : {"nash", "wardrop"}

    Returns
    -------
    float

    Examples
    --------
    >>> game = fa.Game(fa.Players(6, 0, [9, 9], preferred=0, weight=0), fa.Tariff([0.1, 0.3], 0.1))
    >>> round(fa.price_of_anarchy(game, "wardrop"), 4)
    1.0169
    """
    optimum = social_optimum(game)
    counts = data_of(game).players.counts_and_energy()[0]

    def total(eq: Equilibrium) -> float:
        return float(counts @ eq.costs + sum(own.sum() for own in eq._charges().values()))

    least = total(optimum)
    if least <= 0:
        raise InputError(
            f"the least total cost is {least:g}, so a ratio means nothing: compare the `costs` "
            "themselves"
        )
    return total(solve(game, concept)) / least
