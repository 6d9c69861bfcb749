"""Which of the two exact methods goes first, and how one hands over to the other."""

import contextlib
from functools import partial

import numpy as np

from .._errors import InputError
from .._model.player_set import Shape
from .._model.sizes import MAX_HELD_CELLS
from .interior.run import by_interior
from .interior.system import TooLarge
from .monitor import Monitor
from .newton.problem import first_floor, is_crowded
from .newton.run import Patience, by_newton
from .parts import by_parts, split
from .sample import solve_sample
from .solution import Lost, Solution, Stalled, Stopped, Task

_CELLS_PER_STALL = 100_000  # the more cells, the longer the Newton method may try
_FEW_CELLS = 500_000  # on a crowded day, or a fifth of it on a grid: small weights go by the path
_SAMPLED_SLOTS = 1000  # up to this, the sample of a large fleet is a start that saves the path
_LONG = 128  # slots, of a horizon or of a stay
_MOST_ASTRAY = 0.15  # of a timeline's load: with more after the first pass, kinks are everywhere
_NEARLY_SOLVED = 1e-5  # of the load: a start with less astray is worth a step in any game
_SAMPLED_STALLS, _LAST_STALLS = 5, 20  # from a sample's start; and after the paths were lost
_TINY = 1e-11, 1e-7  # weights, in price over range; smaller ones are as good as zero
_ONLY_WAY = (
    "a ratchet, n_days and tiers on imports need it, so solve fewer vehicles with a count for each"
)


def find(
    task: Task, monitor: Monitor, start: Solution | None = None, method: str = "auto"
) -> Solution:
    """Raises `NoSolution` with a proof, or `Stopped`.

    Beside the methods of `solve`, "path" begins with the interior-point method.
    """
    if start is None and monitor.callback is None and (parts := split(task)):
        found = by_parts(task, monitor, parts, partial(_find_whole, start=None, method=method))
        if found:
            return found
    return _find_whole(task, monitor, start, method)


def _find_whole(task: Task, monitor: Monitor, start: Solution | None, method: str) -> Solution:
    cells, watched = task.data.players.shape.cells, None
    nested = task.data.limits.peaks.inputs is not None  # a Newton step moves no peak's inputs
    if method == "interior" or nested:
        with contextlib.suppress(TooLarge):
            if cells <= MAX_HELD_CELLS:
                return by_interior(task, monitor)
        raise InputError(
            f"this game of {cells:,} cells is too large for method='interior', which holds every "
            "player in every slot and factorises what joins them: "
            + (_ONLY_WAY if nested else "use method='auto'")
        )
    if cells <= MAX_HELD_CELLS:
        try:
            if method != "path" and (patience := _patience(task, start, method)):
                return _by_newton(task, monitor, start, patience)
        except Stalled as stall:
            watched = stall.watched
        try:
            return _sharpened(task, monitor, by_interior(task, monitor, watched))
        except Lost:
            with contextlib.suppress(Stalled):
                return _by_newton(task, monitor, start, Patience(_LAST_STALLS))
            raise
        except TooLarge:
            pass
    return _by_newton(task, monitor, start, Patience(np.inf))


def _sharpened(task: Task, monitor: Monitor, found: Solution) -> Solution:
    """Under a tiny weight, a price's last bit moves a load. Newton steps have more bits."""
    weight = 0.0 if task.weightless or task.floor else task.data.players.extent.least_weight
    if _TINY[0] < weight * task.scales.width / (task.scales.price + task.scales.strain) < _TINY[1]:
        with contextlib.suppress(Stalled, Stopped):
            start = found._replace(signal=found.signal._replace(floor=0.0))
            return by_newton(task, monitor, start, True, Patience(1, _NEARLY_SOLVED))
    return found


def _patience(task: Task, start: Solution | None, method: str) -> Patience | None:
    """How long the Newton method may try; None if the interior-point method goes first."""
    (_, _, limits, _, network), shape = task.data, task.data.players.shape
    if method != "newton" and _favours_the_path(task):
        return start and Patience(1, _NEARLY_SOLVED)
    timeline = _is_timeline(shape) and network is None and method != "newton"
    if timeline and not start and len(limits.peaks.prices) and shape.cells <= _FEW_CELLS:
        return None  # a peak is met one slot at a time
    # The first pass from a start with a response is at the old prices, which says little.
    judged = timeline and not (start and start.response)
    return Patience(1 + shape.cells // _CELLS_PER_STALL, _MOST_ASTRAY if judged else np.inf)


def _is_timeline(shape: Shape) -> bool:
    return shape.n_slots > _LONG and shape.n_rows < 4 * shape.n_slots


def _favours_the_path(task: Task) -> bool:
    """Whether Newton steps would be many, or each of them dear, beside steps along the path."""
    (players, prices, limits, _, network), shape = task.data, task.data.players.shape
    if not (network or task.scales.slope or prices.curved or (limits.high < np.inf).any()):
        return False  # players do not meet, so one pass solves the game
    if _is_timeline(shape) and (shape.storage or shape.cells > _LONG * len(players)):
        return True  # a long stay joins all its slots in a Newton step
    if not first_floor(task):
        return False
    if network:
        return 5 * shape.cells <= _FEW_CELLS or shape.storage
    if shape.cells > 4 * _FEW_CELLS and shape.n_slots <= _SAMPLED_SLOTS and not shape.storage:
        return False
    return shape.cells <= _FEW_CELLS or not is_crowded(shape, limits)


def _by_newton(
    task: Task, monitor: Monitor, start: Solution | None, patience: Patience
) -> Solution:
    """A start under a low floor can be worse than none. After a stall, a high one is tried."""
    first, warm = start or solve_sample(task, monitor, find), start is not None
    if first and first_floor(task) and patience.stalls > 1:
        with contextlib.suppress(Stalled):
            brief = patience._replace(stalls=min(patience.stalls, _SAMPLED_STALLS))
            return by_newton(task, monitor, first, warm, brief)
        first = None
    return by_newton(task, monitor, first, warm, patience)
