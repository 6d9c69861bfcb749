"""Which of the two exact methods goes first, and how one hands over to the other."""

import contextlib

import numpy as np

from .._errors import InputError
from .._model.sizes import MAX_HELD_CELLS
from .interior.run import by_interior
from .interior.system import TooLarge
from .monitor import Monitor
from .newton.passes import first_floor
from .newton.run import by_newton
from .newton.shape import is_crowded
from .solution import Lost, NoSolution, Solution, Stalled, Stopped, Task

_CELLS_PER_STALL = 100_000  # the more cells, the longer the Newton method may try
_FEW_CELLS = 500_000  # on a crowded day, or a fifth of it on a grid: small weights go by the path
_LONG = 128  # slots, of a horizon or a stay
_SAMPLE_FROM = 8000  # rows
_LOSSY_WORK = 8  # what a row with losses counts for
_STRIDE, _SAMPLED_CELLS = 12, 250_000  # one row in so many; or with small weights, so many cells
_SAMPLE_TOLERANCE, _SAMPLE_PASSES = 1e-2, 60  # a sample's own error is larger


def find(
    task: Task, monitor: Monitor, start: Solution | None = None, method: str = "auto"
) -> Solution:
    """Raises `NoSolution` with a proof, or `Stopped`."""
    cells, watched = task.data.players.shape.cells, None
    if method == "interior":
        with contextlib.suppress(TooLarge):
            if cells <= MAX_HELD_CELLS:
                return by_interior(task, monitor)
        raise InputError(
            f"this game of {cells:,} cells is too large for method='interior', which holds every "
            "player in every slot and factorises what joins them: use method='auto'"
        )
    if cells <= MAX_HELD_CELLS:
        if method == "newton" or not _favours_the_path(task, start is not None):
            try:
                return _by_newton(task, monitor, start, 1 + cells // _CELLS_PER_STALL)
            except Stalled as stall:
                watched = stall.watched
        with contextlib.suppress(TooLarge, Lost):
            return by_interior(task, monitor, watched)
    return _by_newton(task, monitor, start, np.inf)


def _favours_the_path(task: Task, warm: bool) -> bool:
    """Whether Newton steps would be many, or each of them dear, beside steps along the path."""
    (players, prices, limits, _, network), shape = task.data, task.data.players.shape
    if not (network or task.scales.slope or prices.curved or (limits.high < np.inf).any()):
        return False  # players do not meet, so one pass solves the game
    if shape.n_slots > _LONG and shape.cells <= _FEW_CELLS:
        # A long stay joins all its slots in a Newton step, and a peak is met one slot at a time.
        if shape.storage or shape.cells > _LONG * shape.n_rows:
            return True
        if len(limits.peaks.prices) and not (warm or network):
            return True
    if not first_floor(task):
        return False
    if network:
        return 5 * shape.cells <= _FEW_CELLS or shape.storage
    return shape.cells <= _FEW_CELLS or not is_crowded(shape, limits)


def _by_newton(task: Task, monitor: Monitor, start: Solution | None, stalls: float) -> Solution:
    """A start under a low floor can be worse than none. A stall then begins anew, from a high one."""
    first, warm = start or _solve_sample(task, monitor), start is not None
    if first and first_floor(task):
        with contextlib.suppress(Stalled):
            return by_newton(task, monitor, first, warm, min(stalls, 3))
        first = None
    return by_newton(task, monitor, first, warm, stalls)


def _solve_sample(task: Task, monitor: Monitor) -> Solution | None:
    """None for a game that is small or sparse, and for a sample that the limits are too tight for."""
    (players, _, limits, _, network), shape = task.data, task.data.players.shape
    if len(players) * (_LOSSY_WORK if shape.lossy else 1) < _SAMPLE_FROM or network:
        return None
    if len(players) < 4 * shape.n_slots or (shape.n_slots > 2100 and not is_crowded(shape, limits)):
        return None
    sample = players.sample(max(shape.cells // _SAMPLED_CELLS, 2) if first_floor(task) else _STRIDE)
    if len(sample) < len(players):
        with contextlib.suppress(NoSolution, Stopped):
            smaller = task._replace(data=task.data._replace(players=sample))
            return find(smaller, monitor.successor(_SAMPLE_TOLERANCE, _SAMPLE_PASSES))._replace(
                response=None
            )
    return None
