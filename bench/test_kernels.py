"""Each kernel on one thread, in the cache, against a plain compiled loop over the same arrays."""

from functools import partial

import numba
import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg._model.game import market_of, players_of
from fastagg._model.market.zones import make_zones
from fastagg._model.response import Prices
from fastagg._model.tariff import curves_of
from fastagg._players.threads import limit_threads
from fastagg._results.equilibrium import state_of
from fastagg._solvers.monitor import Monitor
from fastagg._solvers.newton.passes import Passes
from fastagg._solvers.newton.problem import Problem
from fastagg._solvers.solution import Task
from fastagg.bench._timing import by_the_papers_method
from fastagg_kernels import brucker
from fastagg_kernels.newton import loop
from fastagg_kernels.response import layout

GAME = fa.scenarios.paper()
ENERGY = np.array(GAME.players.energy)
LOWER = np.array(GAME.players.lower)
UPPER = np.array(GAME.players.upper)
PREFERRED = np.array(GAME.players.preferred)
WEIGHT = np.array(GAME.players.weight)
N_PLAYERS = len(ENERGY)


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
    """Projects every player's preferred powers. The sum keeps the work from being left out."""
    n_slots = lower.shape[1]
    work = np.ones(6 * n_slots + brucker.STACK)
    summed_multipliers = 0.0
    for n in range(len(energy)):
        for t in range(n_slots):
            work[t] = preferred[n, t]
            work[n_slots + t] = 1.0
            work[2 * n_slots + t] = lower[n, t]
            work[3 * n_slots + t] = upper[n, t]
        summed_multipliers += brucker.multiplier(work, n_slots, energy[n])
    return summed_multipliers


# Each function below prepares a case, and returns the call that is timed.


def one_pass(game):
    """At the prices of the game's equilibrium."""
    prices = state_of(fa.solve(game)).prices._replace(smoothing=0.0)
    return partial(players_of(game).respond, prices, layout.JACOBIAN)


def pass_of_players():
    return one_pass(GAME)


def pass_of_a_fleet():
    return one_pass(games.country(games.fleet(N_PLAYERS), N_PLAYERS))


def pass_of_storage():
    return one_pass(games.batteries(N_PLAYERS))


def packing():
    return partial(fa.Players, ENERGY, LOWER, UPPER, PREFERRED, WEIGHT)


def newton_step():
    """From the first guess, where the master problem has the most to do."""
    task = Task.of(players_of(GAME), market_of(GAME), False)
    zones = make_zones(task.market, task.players, np.zeros(0, int))
    passes = Passes(Problem(task, zones), Monitor(1e-8, 1))
    _, prices = passes.at
    response = task.players.respond(Prices(prices), layout.JACOBIAN)
    no_typical_actions = np.zeros(0)
    no_diagonals = np.zeros((2, 0))
    sums = response.load, response.predictor, response.value, no_diagonals
    jacobians = response.curvature.matrix(), None  # dense, and not as groups
    when_to_stop = 1e-8, np.inf
    arguments = passes.search, no_typical_actions, passes.at, sums, *jacobians, when_to_stop
    problem = passes.problem.kernel
    return lambda: loop.advance(problem, passes.state.copy(), *arguments)


def tariff():
    n_slots = 2000
    load = np.linspace(0, 2000, n_slots)
    return partial(curves_of(GAME.tariff, n_slots).at, load)


def bruckers_search():
    return partial(project_by_brucker, ENERGY, LOWER, UPPER, PREFERRED)


def papers_method():
    return partial(by_the_papers_method, GAME, "nash", max_passes=200)


CASES = {
    "a pass of players": pass_of_players,
    "a pass of a fleet": pass_of_a_fleet,
    "a pass of storage": pass_of_storage,
    "packing players": packing,
    "a step of the Newton method": newton_step,
    "a tariff": tariff,
    "Brucker's search": bruckers_search,
    "200 steps of the paper's method": papers_method,
}


@pytest.mark.parametrize("name", CASES)
def test_kernel(name, compare, gate):
    yardstick = partial(scalar_loop, LOWER, UPPER, PREFERRED)
    yardstick()  # compiles it
    with limit_threads(1):
        call = CASES[name]()
        gate.at_most(name, compare(call, yardstick))
