"""A start for a large game: the equilibrium of a sample of its players."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from fastagg_kernels.newton.floor import last_floor

from .monitor import Monitor
from .newton.problem import curvature_form, first_floor, is_crowded, scales_of
from .solution import NoSolution, Solution, Stopped, Task

_LEAST_ROWS = 8000
_LOSSY_WORK = 8  # what a row with losses counts for
_STRIDE, _CELLS = 12, 250_000  # one row in so many; or with small weights, so many cells
_TOLERANCE, _PASSES = 1e-2, 100  # a sample's own error is larger
_CORRECTIONS, _CORRECT = 4, 1e-3  # at most so many, until the load is right to this share

Method = Callable[[Task, Monitor], Solution]


def solve_sample(task: Task, monitor: Monitor, method: Method) -> Solution | None:
    """None for a game that is small or sparse, or if the limits are too tight for the sample."""
    (players, _, limits, _, network), shape = task.data, task.data.players.shape
    if len(players) * (_LOSSY_WORK if shape.lossy else 1) < _LEAST_ROWS or network:
        return None
    if len(players) < 4 * shape.n_slots or (shape.n_slots > 2100 and not is_crowded(shape, limits)):
        return None
    small = first_floor(task) > 0
    sample: Any = players.sample(max(shape.cells // _CELLS, 2) if small else _STRIDE)
    if len(sample) < len(players):
        smaller = task._replace(data=task.data._replace(players=sample))
        with contextlib.suppress(NoSolution, Stopped):
            if small:
                return _corrected(task, smaller, monitor, method)
            return method(smaller, monitor.successor(_TOLERANCE, _PASSES))._replace(response=None)
    return None


def _corrected(task: Task, smaller: Task, monitor: Monitor, method: Method) -> Solution:
    """Defect correction: the sample's base load gains what all the players drew beyond it.

    With small weights, prices gather in levels. This mends the energy at each level, and so their
    order, which Newton steps would find only kink by kink. The sample has the Newton method's last
    floor under its weights, since the differences within a level are of that size.
    """
    data, defect = task.data, np.zeros(len(task.data.base))
    smaller = smaller._replace(floor=last_floor(scales_of(task), task.scales.price, monitor.tol))
    for _ in range(_CORRECTIONS):
        shifted = smaller._replace(data=smaller.data._replace(base=data.base + defect))
        found = method(shifted, monitor.successor(_TOLERANCE, _PASSES))
        if monitor.passes + 1 >= monitor.max_passes:
            break
        whole = data.players.respond(found.signal, curvature_form(data.players.shape, data.limits))
        earlier, defect = defect, whole.load - found.load
        error = float(np.abs(defect - earlier).max()) / task.scales.load
        monitor.record(max(error, 2 * monitor.tol), whole.load.copy)
        if error < _CORRECT:
            break
    return found._replace(load=found.load + defect, response=None)
