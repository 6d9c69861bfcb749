"""Each kernel on one thread, in the cache, against a plain compiled loop over the same arrays."""

import numba
import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg._model.game import data_of
from fastagg._model.response import Signal
from fastagg._model.tariff import fitted
from fastagg._players.threads import limit_threads
from fastagg._results.equilibrium import signal_of
from fastagg._solvers.monitor import Monitor
from fastagg._solvers.newton.passes import Passes
from fastagg._solvers.newton.problem import Problem
from fastagg._solvers.solution import Task
from fastagg._solvers.zones import make_zones
from fastagg.bench._timing import by_the_papers_method
from fastagg_kernels import brucker
from fastagg_kernels.newton import loop
from fastagg_kernels.response import layout

GAME = fa.scenarios.paper()
ARRAYS = [
    np.array(getattr(GAME.players, name))
    for name in ("energy", "lower", "upper", "preferred", "weight")
]


@numba.njit
def scalar_loop(lower, upper, preferred):
    """The yardstick: one dependent addition and one clip for each of 48,000 cells."""
    total = 0.0
    for n in range(lower.shape[0]):
        for t in range(lower.shape[1]):
            total += min(max(preferred[n, t], lower[n, t]), upper[n, t])
    return total


@numba.njit
def project_by_brucker(energy, lower, upper, preferred):
    n_slots = lower.shape[1]
    work, total = np.ones(6 * n_slots + brucker.STACK), 0.0
    for n in range(len(energy)):
        for t in range(n_slots):
            work[t], work[n_slots + t] = preferred[n, t], 1.0
            work[2 * n_slots + t], work[3 * n_slots + t] = lower[n, t], upper[n, t]
        total += brucker.multiplier(work, n_slots, energy[n])
    return total


def one_pass(game):
    signal = signal_of(fa.solve(game))._replace(smoothing=0.0)
    return lambda: data_of(game).players.respond(signal, layout.JACOBIAN)


def newton_step():
    """From the first guess, where the master problem has the most to do."""
    task = Task.of(data_of(GAME), False)
    passes = Passes(Problem(task, make_zones(task.data, np.zeros(0, int))), Monitor(1e-8, 1))
    state, at = passes.state.copy(), passes.at
    response = task.data.players.respond(Signal(at[1]), layout.JACOBIAN)
    given = passes.search, np.zeros(0), at, (*response[:3], np.zeros((2, 0)))
    jacobian, problem = response.curvature.matrix(), passes.problem.kernel
    return lambda: loop.advance(problem, state.copy(), *given, jacobian, None, (1e-8, np.inf))


def tariff():
    load, prices = np.linspace(0, 2000, 2000), fitted(GAME.tariff, 2000)
    return lambda: prices.evaluate(load)


KERNELS = {
    "a pass of players": lambda: one_pass(GAME),
    "a pass of a fleet": lambda: one_pass(games.country(games.fleet(2000), 2000)),
    "a pass of storage": lambda: one_pass(games.batteries(2000)),
    "packing players": lambda: lambda: fa.Players(*ARRAYS),
    "a step of the Newton method": newton_step,
    "a tariff": tariff,
    "Brucker's search": lambda: lambda: project_by_brucker(*ARRAYS[:4]),
    "200 steps of the paper's method": lambda: (
        lambda: by_the_papers_method(GAME, "nash", max_passes=200)
    ),
}


@pytest.mark.parametrize("name", KERNELS)
def test_kernel(name, compare, gate):
    scalar_loop(*ARRAYS[1:4])
    with limit_threads(1):
        gate.at_most(name, compare(KERNELS[name](), lambda: scalar_loop(*ARRAYS[1:4])))
