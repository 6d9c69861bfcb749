"""The social optimum, and the price of anarchy.

The schedules of least total cost are the Wardrop equilibrium under the marginal price
c(L) + load * c'(L). So the market's curves are transformed, and the same methods find them.
"""

from collections.abc import Callable
from typing import TypedDict, Unpack

from .._errors import InputError
from .._model.arrays import one_of
from .._model.game import Game, players_of, require_game
from .._results.equilibrium import SOCIAL_OPTIMUM, Equilibrium
from .._solvers.monitor import Progress
from .._solvers.solve import EXACT_METHODS, Options, solve, solve_checked


class _Options(TypedDict, total=False):
    max_passes: int | None
    time_limit: float | None
    callback: Callable[[Progress], object] | None
    progress: bool | None
    threads: int | None
    ac: bool


def social_optimum(
    game: Game,
    *,
    tol: float = 1e-8,
    method: str = "auto",
    start: Equilibrium | None = None,
    **options: Unpack[_Options],
) -> Equilibrium:
    """The schedules that minimise the players' total cost, under the same limits.

    The total cost is the counted sum of `costs`, and any charges. The base load's bill for its
    energy is not part of it.

    Parameters
    ----------
    game : Game
    method : {"auto", "newton", "interior"}
    tol, start, **options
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
    require_game(game, "social_optimum")
    one_of("method", method, EXACT_METHODS)
    return solve_checked(game, SOCIAL_OPTIMUM, method, tol, start, Options(**options))


def price_of_anarchy(game: Game, concept: str = "nash", *, method: str = "auto") -> float:
    """The players' total cost at equilibrium, over their total cost at the social optimum.

    Parameters
    ----------
    game : Game
    concept : {"nash", "wardrop"}
    method : {"auto", "newton", "interior"}
        For both solves.

    Returns
    -------
    float

    Examples
    --------
    >>> game = fa.Game(fa.Players(6, 0, [9, 9], preferred=0, weight=0), fa.Tariff([0.1, 0.3], 0.1))
    >>> round(fa.price_of_anarchy(game, "wardrop"), 4)
    1.0169
    """
    least = _total_cost(social_optimum(game, method=method), game)
    if least <= 0:
        raise InputError(
            f"the least total cost is {least:g}, so a ratio means nothing: compare the `costs` "
            "themselves"
        )
    return _total_cost(solve(game, concept, method), game) / least


def _total_cost(eq: Equilibrium, game: Game) -> float:
    """Every player's cost, and the charges on the total load."""
    charges = sum(by_slot.sum() for by_slot in eq._charges().values())
    return float(players_of(game).counts() @ eq.costs + charges)
