"""fastagg against its peers, as tables."""

import importlib.util
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
from tqdm import tqdm

from .._errors import ConvergenceError, InfeasibleError
from .._model.arrays import Array
from .._model.game import Game
from .._model.tariff import Tariff
from .._solvers.solve import solve
from ..scenarios import paper
from ._numpy_method import by_numpy
from ._peers import QP_SOLVERS, Programme, by_nashopt, potential
from ._timing import build_and_solve, by_the_papers_method, error, timed

SAME_LOAD = 1e-6
_LARGEST_FOR_PEERS, _LARGEST_FOR_NASHOPT, _LARGEST_FOR_THE_PAPER = 20_000, 50, 2000
_ITERATIONS = 1000  # of the paper's method, when time is drawn against N


def _installed(peer: str) -> bool:
    return importlib.util.find_spec(peer.lower()) is not None


def missing_peers() -> list[str]:
    return [peer for peer in (*QP_SOLVERS, "NashOpt") if not _installed(peer)]


def feasible_game(size: int, first_seed: int = 0) -> Game:
    """The first seed at which the scaled limits can be met."""
    for seed in range(first_seed, first_seed + 100):
        try:
            return solve(paper(size, seed=seed), "wardrop").game
        except InfeasibleError:
            continue
    return replace(paper(size, seed=first_seed), constraints=())


def to_the_same_load(
    by: Callable[..., Array], programme: Programme, exact: Array, within: float = SAME_LOAD
) -> Callable[[], Array]:
    """A peer at the loosest of its tolerances that gives the load `within` that."""
    for tol in (within, 0.1 * within, 1e-2 * within, 1e-10, 1e-12):
        if (distance := error(by(programme, tol), exact)) <= within:
            return partial(by, programme, tol)
    raise ConvergenceError(f"{by.__name__} stays {distance:.1e} from the exact load")


def _entrants(game: Game) -> Iterator[tuple[str, Game, str, Callable[[], Array]]]:
    size = len(game.players)
    yield "fastagg", game, "wardrop", build_and_solve(game, "wardrop")
    if size <= _LARGEST_FOR_PEERS:
        programme, exact = potential(game), solve(game, "wardrop", tol=1e-12).load
        yield from (
            (peer, game, "wardrop", to_the_same_load(by, programme, exact))
            for peer, by in QP_SOLVERS.items()
            if _installed(peer)
        )
    if size <= _LARGEST_FOR_NASHOPT and _installed("NashOpt"):
        plain = replace(game, tariff=Tariff(1, 0.2 * 2000 / size))
        yield "NashOpt (Nash)", plain, "nash", partial(by_nashopt, plain)
        yield "fastagg (Nash)", plain, "nash", build_and_solve(plain, "nash")
    if size <= _LARGEST_FOR_THE_PAPER:
        yield "paper's method, NumPy", game, "wardrop", partial(by_numpy, game, _ITERATIONS)
        yield (
            "paper's method, kernels",
            game,
            "wardrop",
            lambda: (
                by_the_papers_method(game, "wardrop", max_passes=_ITERATIONS, step_tol=1e-300).load
            ),
        )


def time_against_size(sizes: Sequence[int]) -> pd.DataFrame:
    rows = []
    for size in tqdm(sizes, "time against N", disable=None):
        for name, game, concept, work in _entrants(feasible_game(size)):
            seconds, load = timed(work, 0.5)
            if size == sizes[0]:  # that run may have loaded or compiled code
                seconds, load = timed(work, 0.5)
            distance = error(load, solve(game, concept, tol=1e-12).load)
            if distance > SAME_LOAD and not name.startswith("paper"):
                raise ConvergenceError(
                    f"{name} is {distance:.1e} from the exact load at N = {size}"
                )
            rows.append((name, size, seconds, distance))
    return pd.DataFrame(rows, columns=["solver", "players", "seconds", "error"])


def error_against_time(size: int, most_iterations: int) -> pd.DataFrame:
    game = feasible_game(size)
    exact, programme = solve(game, "wardrop", tol=1e-13).load, potential(game)

    def after(passes: int) -> Array:
        try:
            return solve(game, "wardrop", tol=1e-13, max_passes=passes).load
        except ConvergenceError as stopped:
            return stopped.equilibrium.load

    def by_kernels(iterations: int) -> Array:
        return by_the_papers_method(game, "wardrop", max_passes=iterations, step_tol=1e-300).load

    counts = [10**k for k in range(1, 7) if 10**k <= most_iterations]
    runs = [
        ("fastagg", partial(after, passes))
        for passes in range(1, solve(game, "wardrop").passes + 1)
    ]
    runs += [
        (peer, partial(by, programme, 10.0**-k))
        for peer, by in QP_SOLVERS.items()
        if _installed(peer)
        for k in (2, 4, 6, 8, 10)
    ]
    runs += [("paper's method, NumPy", partial(by_numpy, game, n)) for n in counts[:-1]]
    runs += [("paper's method, kernels", partial(by_kernels, n)) for n in counts]
    rows = []
    for name, work in tqdm(runs, "error against time", disable=None):
        seconds, load = timed(work, 0.1)
        rows.append((name, seconds, max(error(load, exact), 1e-16)))
    return pd.DataFrame(rows, columns=["solver", "seconds", "error"])
