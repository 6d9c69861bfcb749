"""One run of the Newton method: on a grid its rounds, and what it does when it stalls."""

from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.market.zones import broken_limits, make_zones
from ..infeasibility.farkas import proves, raise_if_overloaded_on_average, without_peaks
from ..monitor import Monitor
from ..solution import NoSolution, Solution, Stalled, Start, Stopped, Task
from .passes import Passes
from .problem import Problem

_ROUGH = 1e-2  # the tolerance on a grid, for as long as more limits are found broken


class Patience(NamedTuple):
    """When the method gives up."""

    stalls: float  # stretches of passes in which the error does not halve
    #: The share of the load that may be off its curves after the first pass.
    most_primal_residual: float = np.inf


def by_newton(
    task: Task, monitor: Monitor, start: Start | None, warm: bool, patience: Patience
) -> Solution:
    """Raises `Stalled` when its patience ends. It adds a grid's limits as it finds them broken.

    A `warm` start is another game's solution; any other is a sample's.
    """
    watched = np.zeros(0, np.int64)
    if start is not None and task.market.network is not None:
        watched = start.multipliers.of_grid.watched
    while True:
        passes = Passes(Problem(task, make_zones(task.market, task.players, watched)), monitor)
        if start is not None:
            passes.start_from(start, warm)
        try:
            solution, to_watch = _solve_round(passes, patience)
        except Stopped as reason:
            reason.best = _best(passes)
            raise
        if len(to_watch) == len(watched):
            return solution
        watched = to_watch
        start = solution.as_start()
        warm = True
        del passes, solution  # they are as large as the next ones


def _solve_round(passes: Passes, patience: Patience) -> tuple[Solution, Array]:
    """The solution under the limits that are watched, and the limits to watch next.

    On a grid it is first solved roughly, since that mostly shows whether more limits are broken.
    """
    task = passes.problem.task
    watched = passes.problem.zones.watched
    tol = passes.monitor.tol
    if task.market.network is None:
        return _solve(passes, tol, patience), watched
    for goal in (max(tol, _ROUGH), tol):
        solution = _solve(passes, goal, patience)
        loads = task.responders.node_loads_at(solution.prices, task.market.n_nodes, passes.memory)
        to_watch = broken_limits(task.market, task.players, loads, watched, tol).to_watch
        if len(to_watch) > len(watched):
            raise_if_overloaded_on_average(task, flows=loads, tol=tol)  # summed in place above
            break
        if solution.residual <= tol:
            break
    return solution, to_watch


def _solve(passes: Passes, tol: float, patience: Patience) -> Solution:
    """Goes on from stall to stall, and at each one looks for a proof of infeasibility."""
    watched = passes.problem.zones.watched
    stalls_left = patience.stalls
    most_primal_residual = patience.most_primal_residual
    while True:
        dual_before = passes.at[0][0]
        solution = passes.run(tol, most_primal_residual)
        if solution is not None:
            return solution
        stalls_left -= 1
        if stalls_left <= 0 or passes.astray > most_primal_residual:
            raise Stalled(watched)
        if not np.isfinite(passes.at[0]).all():
            if stalls_left < np.inf:
                raise Stalled(watched)
            raise Stopped(
                "a step was lost to rounding; loosen tol, or remove limits that repeat others"
            )
        # Where there is no solution, multipliers soar along a proof. The last step shows it best if
        # steps run straight, and the way since the last stall if they zigzag.
        for ray in (passes.search.step, passes.at[0][0] - dual_before):
            _raise_if_ray_proves(passes, ray)
        most_primal_residual = np.inf


def _raise_if_ray_proves(passes: Passes, ray: Array) -> None:
    task = passes.problem.task
    proof = without_peaks(task.market, passes.problem.split(ray))
    passes.monitor.check_time()
    if proves(task, proof, passes.monitor.tol):
        raise NoSolution(proof)


def _best(passes: Passes) -> Solution:
    """What to show for a run that was stopped, with a residual that counts every limit."""
    task = passes.problem.task
    if passes.best is None:
        passes.monitor = Monitor(np.inf, 1)
        passes.run(np.inf)
    assert passes.best is not None
    best = passes.solution(passes.best)
    if task.market.network is None:
        return best
    loads = task.players.node_loads(best.schedules, task.market.n_nodes)
    broken = broken_limits(task.market, task.players, loads, passes.problem.zones.watched, np.inf)
    return best._replace(residual=max(best.residual, broken.excess))
