"""Which of the two exact methods goes first, and how one hands over to the other.

The interior-point method can solve every game. The Newton method is an accelerator for those that
it can take, and the only way for those whose cells do not fit in memory.
"""

import contextlib
from functools import partial

import numpy as np

from .._errors import InputError
from .._interior.system import TooLarge
from .._model.extent import Shape
from .._model.player_set import Responder
from .._model.sizes import MAX_HELD_CELLS
from .interior import by_interior
from .monitor import Monitor
from .newton.problem import first_regularisation, is_crowded
from .newton.run import Patience, by_newton
from .parts import by_parts, split
from .sample import solve_sample
from .solution import Lost, Solution, Stalled, Start, Stopped, Task

_CELLS_PER_STALL = 100_000  # the more cells, the longer the Newton method may try
_FEW_CELLS = 500_000  # on a crowded day, small weights go by the path up to this many cells
_FEW_GRID_CELLS = 100_000  # the same on a grid
_MANY_CELLS = 2_000_000  # beyond this, the sample of a fleet is a start that saves the path,
_SAMPLED_SLOTS = 1000  # on a horizon of up to so many slots
_LONG = 128  # slots, of a horizon or of a stay
_CROWD = 4  # players for each slot; with fewer, a long horizon is a timeline
# Of a timeline's load: if more is off its curves after the first pass, kinks are everywhere.
_MOST_PRIMAL_RESIDUAL = 0.15
_NEARLY_SOLVED = 1e-5  # the same share: a start with less is worth a Newton step in any game
_SAMPLED_STALLS = 5  # that are allowed from a sample's start
_LAST_STALLS = 20  # that are allowed after the interior-point method has lost its paths
# Weights between these two, in price over range, are tiny. Smaller ones are as good as zero.
_ZERO_WEIGHT = 1e-11
_TINY_WEIGHT = 1e-7


def find(
    task: Task, monitor: Monitor, start: Start | None = None, method: str = "auto"
) -> Solution:
    """Raises `NoSolution` with a proof, or `Stopped`.

    Beside the methods of `solve`, "path" begins with the interior-point method.
    """
    parts = split(task) if start is None and monitor.callback is None else []
    if parts:
        solution = by_parts(task, monitor, parts, partial(_find_whole, start=None, method=method))
        if solution is not None:
            return solution
    return _find_whole(task, monitor, start, method)


def _find_whole(task: Task, monitor: Monitor, start: Start | None, method: str) -> Solution:
    if method == "interior" or not _newton_can_take(task):
        return _by_interior_alone(task, monitor)
    if task.players.shape.n_cells > MAX_HELD_CELLS:
        return _by_newton(task, monitor, start, Patience(np.inf))

    watched = None
    patience = None if method == "path" else _patience(task, start, method)
    if patience is not None:
        try:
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


def _newton_can_take(task: Task) -> bool:
    """Its players must answer prices, and its steps move no peak that is an input of another."""
    return isinstance(task.players, Responder) and task.market.limits.peaks.inputs is None


def _by_interior_alone(task: Task, monitor: Monitor) -> Solution:
    n_cells = task.players.shape.n_cells
    already_spelled_out = not isinstance(task.players, Responder)
    if n_cells <= MAX_HELD_CELLS or already_spelled_out:
        with contextlib.suppress(TooLarge):
            return by_interior(task, monitor)
    if _newton_can_take(task):
        remedy = "use method='auto'"
    elif already_spelled_out:
        remedy = "these players need it, so solve fewer of them with a count for each"
    else:
        remedy = (
            "a ratchet, n_days and tiers on imports need it, so solve fewer vehicles with a count "
            "for each"
        )
    raise InputError(
        f"this game of {n_cells:,} cells is too large for method='interior', which holds every "
        f"player in every slot and factorises what joins them: {remedy}"
    )


def _sharpened(task: Task, monitor: Monitor, solution: Solution) -> Solution:
    """Under a tiny weight, a price's last bit moves a load. Newton steps have more bits."""
    scales = task.scales
    weight = task.least_weight * scales.player_range / (scales.price_spread + scales.reluctance)
    if task.regularisation or not _ZERO_WEIGHT < weight < _TINY_WEIGHT:
        return solution
    start = solution.as_start()._replace(prices=solution.prices._replace(regularisation=0.0))
    try:
        return by_newton(task, monitor, start, True, Patience(1, _NEARLY_SOLVED))
    except (Stalled, Stopped):
        return solution


def _patience(task: Task, start: Start | None, method: str) -> Patience | None:
    """How long the Newton method may try; None if the interior-point method goes first."""
    shape = task.players.shape
    stalls = 1 + shape.n_cells // _CELLS_PER_STALL
    if method == "newton":
        return Patience(stalls)
    if _favours_the_path(task):
        return None if start is None else Patience(1, _NEARLY_SOLVED)
    if not _is_timeline(shape) or task.market.network is not None:
        return Patience(stalls)
    if start is None and len(task.market.limits.peaks.prices) and shape.n_cells <= _FEW_CELLS:
        return None  # Newton steps would meet a peak one slot at a time
    if start is not None and start.response is not None:
        return Patience(stalls)  # its first pass is at the old prices, which says little
    return Patience(stalls, _MOST_PRIMAL_RESIDUAL)


def _is_timeline(shape: Shape) -> bool:
    return shape.n_slots > _LONG and shape.n_rows < _CROWD * shape.n_slots


def _favours_the_path(task: Task) -> bool:
    """Whether Newton steps would be many, or each of them dear, beside steps along the path."""
    shape = task.players.shape
    market = task.market
    prices_move = task.scales.steepest_slope > 0 or market.tariff.is_smooth
    if not (prices_move or market.network is not None or (market.limits.high < np.inf).any()):
        return False  # players do not meet, so one pass solves the game
    if _is_timeline(shape) and (shape.storage or shape.n_cells > _LONG * shape.n_rows):
        return True  # a long stay joins all its slots in a Newton step
    if not first_regularisation(task):
        return False  # no weight is small
    if market.network is not None:
        return shape.n_cells <= _FEW_GRID_CELLS or shape.storage
    if shape.n_cells > _MANY_CELLS and shape.n_slots <= _SAMPLED_SLOTS and not shape.storage:
        return False
    return shape.n_cells <= _FEW_CELLS or not is_crowded(shape, market.limits)


def _by_newton(task: Task, monitor: Monitor, start: Start | None, patience: Patience) -> Solution:
    """From the `start`, or else from a sample's equilibrium.

    With small weights, a start can be worse than none, because it comes with little regularisation.
    So after a few stalls the method begins anew, with much.
    """
    warm = start is not None
    first = start if warm else solve_sample(task, monitor, find)
    if first is not None and first_regularisation(task) and patience.stalls > 1:
        brief = patience._replace(stalls=min(patience.stalls, _SAMPLED_STALLS))
        with contextlib.suppress(Stalled):
            return by_newton(task, monitor, first, warm, brief)
        first = None
    return by_newton(task, monitor, first, warm, patience)
