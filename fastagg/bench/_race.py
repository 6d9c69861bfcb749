"""Building a game and solving it, against the quickest peer at the same accuracy."""

import importlib.util
import multiprocessing
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._errors import ConvergenceError
from .._model.arrays import Array
from .._model.game import Game
from .._solvers.solve import solve
from ._peers import Programme, by_clarabel, by_highs, by_piqp, potential
from ._timing import error, timed

SAME_LOAD, SAME_COST = 1e-4, 1e-6
PEERS: dict[str, tuple[str, Callable[[Programme, float], Array]]] = {
    "PIQP": ("piqp", by_piqp),
    "HiGHS": ("highspy", by_highs),
    "HiGHS (interior point)": ("highspy", partial(by_highs, method="ipm")),
    "Clarabel": ("clarabel", by_clarabel),
}
_BUDGET = 0.2  # seconds of repeats, for what is quick
_SLACK = 0.5  # seconds for passing a result between processes


class Race(NamedTuple):
    ours: float  # seconds
    theirs: float  # the cap, if no peer finished
    peer: str  # empty if none did


def loosest(
    run: Callable[[float], tuple[float, Array]], exact: Array, within: float
) -> tuple[float, float]:
    """The loosest tolerance at which `run` comes `within` the exact result, and its time."""
    for tol in (within, 0.1 * within, 1e-2 * within, 1e-10, 1e-12):
        seconds, result = run(tol)
        if (distance := error(result, exact)) <= within:
            return tol, seconds
    raise ConvergenceError(f"a solver stays {distance:.1e} from the exact result")


def _work(peer: str, programme: Programme, tol: float, line: Any) -> None:
    importlib.import_module(PEERS[peer][0])
    line.send("ready")
    try:
        line.send(timed(lambda: PEERS[peer][1](programme, tol), _BUDGET))
    except ConvergenceError:
        line.send(None)


def _under_a_cap(peer: str, programme: Programme, cap: float, tol: float) -> tuple[float, Array]:
    """In a process of its own, since not every peer has a time limit."""
    here, there = multiprocessing.Pipe()
    plain = programme._replace(load=np.asarray)
    process = multiprocessing.Process(target=_work, args=(peer, plain, tol, there))
    process.start()
    there.close()
    try:
        here.recv()
        if not (here.poll(cap + 2 * _BUDGET + _SLACK) and (answer := here.recv())):
            raise ConvergenceError(f"{peer} did not finish")
    except EOFError:
        raise ConvergenceError(f"{peer} ran out of memory, or crashed") from None
    finally:
        process.kill()
        process.join()
    return answer[0], programme.load(answer[1])


def race(build: Callable[[], Game], cap: float, at_least: float = 0.0) -> Race:
    """For Wardrop. A peer is stopped after `cap` seconds, or twice our time if that is more.

    It is also stopped once another has been quicker. None is run if all are known to take
    `at_least` that long.

    Loads, or a grid's flows, must agree. A linear programme has many optimal loads, so there it is
    the cost of the energy that must.
    """
    game = build()
    programme, price = potential(game), game.tariff.price(np.zeros(game.n_slots))
    linear = not programme.diagonal.any()

    def shown(values: Array) -> Array:
        if linear and game.grid is not None:
            values = values[..., game.grid.parent < 0, :].reshape(-1, game.n_slots).sum(axis=0)
        return np.atleast_1d(price @ values) if linear else values

    def ours(tol: float, budget: float = _BUDGET) -> tuple[float, Array]:
        seconds, eq = timed(lambda: solve(build(), "wardrop", tol=tol, progress=False), budget)
        return seconds, shown(eq.load if game.grid is None else eq._flow)

    exact, within = ours(1e-8, 0.0)[1], SAME_COST if linear else SAME_LOAD
    tol, seconds = loosest(ours, exact, within)
    best = Race(0.0, max(cap, 2 * seconds, at_least), "")
    compared = programme._replace(load=lambda x: shown(programme.load(x)))
    for peer in PEERS if at_least < best.theirs else ():
        if importlib.util.find_spec(PEERS[peer][0]) and (linear or "HiGHS" not in peer):
            try:
                run = partial(_under_a_cap, peer, compared, best.theirs)
                best = min(best, Race(0.0, loosest(run, exact, within)[1], peer))
            except ConvergenceError:
                continue
    return best._replace(ours=min(seconds, ours(tol)[0]) if seconds < 1 else seconds)
