"""One run of the Newton method: on a grid its rounds, and what it does when it stalls."""

from typing import NamedTuple

import numpy as np

from ..infeasibility.farkas import proves, raise_if_overloaded_on_average, without_peaks
from ..monitor import Monitor
from ..solution import NoSolution, Solution, Stalled, Stopped, Task
from ..zones import broken_limits, make_zones
from .passes import Passes
from .problem import Problem

_ROUGH = 1e-2  # the tolerance on a grid, for as long as more limits are found broken


class Patience(NamedTuple):
    """When the method gives up."""

    stalls: float  # stretches of passes in which the error does not halve
    astray: float = np.inf  # the share of the load that may be off its curves after the first pass


def by_newton(
    task: Task, monitor: Monitor, start: Solution | None, warm: bool, patience: Patience
) -> Solution:
    """Raises `Stalled` when its patience ends. It adds a grid's limits as it finds them broken."""
    data, tol = task.data, monitor.tol
    watched = start.congestion.watched if start and data.network else np.zeros(0, np.int64)
    while True:
        passes = Passes(Problem(task, make_zones(data, watched)), monitor)
        if start:
            passes.start_from(start, warm)
        try:
            for goal in (max(tol, _ROUGH), tol) if data.network else (tol,):
                found = _solve(passes, goal, patience)
                if data.network is None:
                    return found
                flows = found.node_loads(data, passes.memory)  # the next line sums them up
                more = broken_limits(data, flows, watched, tol)[0]
                if len(more) > len(watched):
                    raise_if_overloaded_on_average(task, flows, tol)
                    break
                if found.residual <= tol:
                    return found
        except Stopped as reason:
            reason.best = _best(passes)
            raise
        watched, start, warm = more, found._replace(response=None), True
        del passes, found, flows  # they are as large as the next ones


def _solve(passes: Passes, tol: float, patience: Patience) -> Solution:
    problem, monitor = passes.problem, passes.monitor
    (stalls, most_astray), earlier = patience, passes.at[0][0]
    while (found := passes.run(tol, most_astray)) is None:
        if (stalls := stalls - 1) <= 0 or passes.astray > most_astray:
            raise Stalled(problem.zones.watched)
        if not np.isfinite(passes.at[0]).all():
            if stalls < np.inf:
                raise Stalled(problem.zones.watched)
            raise Stopped(
                "a step was lost to rounding; loosen tol, or remove limits that repeat others"
            )
        # Where there is no solution, multipliers soar along a proof. The last step shows it best if
        # steps run straight, and the way since the last stall if they zigzag.
        for ray in passes.search.step, passes.at[0][0] - earlier:
            rows, congestion = problem.split(ray)
            monitor.check_time()
            if proves(problem.task, without_peaks(problem.task, rows), congestion, monitor.tol):
                raise NoSolution(rows, congestion)
        most_astray, earlier = np.inf, passes.at[0][0]
    return found


def _best(passes: Passes) -> Solution:
    """What to show for a run that was stopped, with a residual that counts every limit."""
    problem, data = passes.problem, passes.problem.task.data
    if passes.best is None:
        passes.monitor = Monitor(np.inf, 1)
        passes.run(np.inf)
    assert passes.best is not None
    best = passes.solution(passes.best)
    if data.network is None:
        return best
    excess = broken_limits(data, best.node_loads(data), problem.zones.watched, np.inf)[1]
    return best._replace(residual=max(best.residual, excess))
