"""A start for a large game: the equilibrium of a sample of its players."""

from collections.abc import Callable

import numpy as np

from .._model.sizes import MAX_DENSE_SLOTS
from .monitor import Monitor
from .newton.problem import curvature_form, first_regularisation, is_crowded, last_regularisation
from .solution import NoSolution, Solution, Start, Stopped, Task

_LEAST_ROWS = 8000  # a smaller game is solved at once
_LOSSY_WORK = 8  # rows: what a row with losses counts for
_LEAST_ROWS_PER_SLOT = 4  # with fewer, a sample leaves slots empty
_STRIDE = 12  # a sample has one row in so many,
_SAMPLE_CELLS = 250_000  # or, with small weights, so many cells
_TOLERANCE = 1e-2  # of a sample's solve, since the error of sampling is larger
_MOST_PASSES = 100
_MOST_CORRECTIONS = 4
_CORRECT = 1e-3  # of the load: corrections end when they change it by less

Method = Callable[[Task, Monitor], Solution]


def solve_sample(task: Task, monitor: Monitor, method: Method) -> Start | None:
    """None for a game that is small or sparse, or if the limits are too tight for the sample."""
    if not _is_worth_sampling(task):
        return None
    has_small_weights = first_regularisation(task) > 0
    stride = _STRIDE
    if has_small_weights:
        stride = max(task.players.shape.n_cells // _SAMPLE_CELLS, 2)
    sample = task.responders.sample(stride)
    if len(sample) == len(task.players):
        return None
    sampled = task._replace(players=sample)
    try:
        if has_small_weights:
            return _corrected(task, sampled, monitor, method)
        return method(sampled, monitor.successor(_TOLERANCE, _MOST_PASSES)).as_start()
    except (NoSolution, Stopped):
        return None


def _is_worth_sampling(task: Task) -> bool:
    shape = task.players.shape
    work = shape.n_rows * _LOSSY_WORK if shape.lossy else shape.n_rows
    if work < _LEAST_ROWS or task.market.network is not None:
        return False
    if shape.n_rows < _LEAST_ROWS_PER_SLOT * shape.n_slots:
        return False
    return shape.n_slots <= MAX_DENSE_SLOTS or is_crowded(shape, task.market.limits)


def _corrected(task: Task, sampled: Task, monitor: Monitor, method: Method) -> Start:
    """Defect correction: the sample's base load gains what all the players drew beyond it.

    With small weights, prices gather in levels. This mends the energy at each level, and so their
    order, which Newton steps would find only kink by kink. The sample has the Newton method's last
    regularisation, since the differences within a level are of that size.
    """
    market = task.market
    sampled = sampled._replace(regularisation=last_regularisation(task, monitor.tol))
    wanted = curvature_form(task.players.shape, market.limits)
    defect = np.zeros(market.n_slots)
    for _ in range(_MOST_CORRECTIONS):
        shifted = sampled._replace(market=market._replace(base_load=market.base_load + defect))
        solution = method(shifted, monitor.successor(_TOLERANCE, _MOST_PASSES))
        if monitor.passes + 1 >= monitor.max_passes:
            break
        true_load = task.responders.respond(solution.prices, wanted).load
        earlier_defect = defect
        defect = true_load - solution.load
        change = float(np.abs(defect - earlier_defect).max()) / task.scales.load
        monitor.record(max(change, 2 * monitor.tol), true_load.copy)
        if change < _CORRECT:
            break
    return solution.as_start()._replace(load=solution.load + defect)
