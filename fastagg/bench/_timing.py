"""Timing, and the paper's method run to a chosen end."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import ConvergenceError
from .._model.arrays import Array
from .._model.game import Game
from .._players.players import Players
from .._results.equilibrium import Equilibrium
from .._solvers.solve import solve


def timed(work: Callable[[], Any], budget: float = 0.0) -> tuple[float, Any]:
    """The least seconds of as many runs as fit in `budget`, at least one; and the result."""
    best, started = np.inf, time.perf_counter()
    while True:
        before = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - before)
        if time.perf_counter() - started >= budget:
            return best, result


def build_and_solve(game: Game, concept: str) -> Callable[[], Array]:
    """The work of a user who has the arrays, as a peer has its matrices."""
    arrays = [
        np.array(getattr(game.players, name))
        for name in ("energy", "lower", "upper", "preferred", "weight")
    ]
    return lambda: solve(Game(Players(*arrays), game.tariff, game.constraints), concept).load  # type: ignore[arg-type]


def by_the_papers_method(game: Game, concept: str, **options: Any) -> Equilibrium:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # that it stops early is what is studied
        try:
            return solve(game, concept, "projection", progress=False, **options)
        except ConvergenceError as error:
            return error.equilibrium


def error(load: Array, exact: Array) -> float:
    return float(np.linalg.norm(load - exact) / np.linalg.norm(exact))
