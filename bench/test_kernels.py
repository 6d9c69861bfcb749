"""Each kernel on one thread, in the cache, against a plain compiled loop over the same arrays."""

import numba
import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg._model.threads import limit_threads
from fastagg._solvers.problem import Problem
from fastagg.bench._timing import by_the_papers_method
from fastagg_kernels import brucker, layout
from fastagg_kernels.master import solve_master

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
    signal = fa.solve(game)._signal._replace(blur=0.0)
    return lambda: game.players._answer(signal, layout.JACOBIAN)


def master():
    eq = fa.solve(GAME, "wardrop")
    problem = Problem(GAME._players, GAME._tariff, GAME._limits, GAME._base, False)
    curves, dual = problem.curves(eq.load, np.zeros(24), np.ones(24), None), np.zeros((2, 49))
    return lambda: solve_master(*curves, problem.rows, dual, 3 * eq.load, eq._answer.jacobian, 1.0)


def tariff():
    load = np.linspace(0, 2000, 2000)
    fitted = GAME.tariff._fit(2000)
    return lambda: fitted._evaluate(load)


KERNELS = {
    "pass of players": (lambda: one_pass(GAME), 6.5),
    "pass of a fleet": (lambda: one_pass(games.country(games.fleet(2000), 2000)), 18),
    "pass of storage": (lambda: one_pass(games.batteries(2000)), 75),
    "packing": (lambda: lambda: fa.Players(*ARRAYS), 7),
    "master problem": (master, 7),
    "tariff": (tariff, 0.8),
    "Brucker": (lambda: lambda: project_by_brucker(*ARRAYS[:4]), 140),
    "200 steps of the paper's method": (
        lambda: lambda: by_the_papers_method(GAME, "nash", max_passes=200),
        1600,
    ),
}


@pytest.mark.parametrize("name", KERNELS)
def test_kernel(name, compare, gate):
    prepare, most = KERNELS[name]
    scalar_loop(*ARRAYS[1:4])
    with limit_threads(1):
        gate(
            f"{name}, in scalar loops",
            compare(prepare(), lambda: scalar_loop(*ARRAYS[1:4])),
            at_most=most,
        )
