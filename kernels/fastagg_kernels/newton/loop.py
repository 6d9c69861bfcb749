"""The semismooth Newton method on the dual (Qi and Sun, 1993), from one pass to the next.

The players may be anywhere, so the loop is turned inside out: `advance` takes their response to the
last signal, makes every decision of the method, and returns the next signal.
"""

import numpy as np

from ..compiler import Array, inner, kernel, zeros
from ..response.layout import PRICE, SLOPE
from ..simd import double_double
from . import curves, dense, floor, line_search, slopes, sparse
from .line_search import LENGTH, Search
from .problem import (
    ASTRAY,
    BLUR,
    COUPLED,
    DAMPING,
    FIRST,
    FLOOR,
    LOAD,
    MISMATCH,
    MODE,
    REACH,
    RECORD,
    RESIDUAL,
    SLOPES_AT,
    SMOOTHING,
    SPREAD,
    STEEPEST,
    STRAIN,
    TRIAL,
    USUAL,
    WAITED,
    WARM,
    Problem,
    add_peaks,
    find_unpaid,
    price_sizes,
)
from .rows import Rows, broadcast

# The load in each place; its derivative in the floor; their value; the diagonals of H and G.
Response = tuple[Array, Array, float, Array]
# The arguments of the sparse master: its matrix; H as a diagonal and groups; each place's damping.
Sparse = tuple[sparse.Matrix, Array, Rows, Array]

FIRST_SLOPES = 0.1  # the mismatch at which slopes are first updated; then each time that it halves
_RELAX, _LEAST_DAMPING = 0.3, 0.01  # the damping's factor after a full step, and its least
_NEAR, _NEAR_DAMPING = 0.01, 1e-3  # a warm start within this mismatch is damped this little
_FIRST_BLUR, _LEAST_BLUR, _MOST_BLUR = 0.03, 1e-3, 1e5  # of a cell's range, at a mismatch of 1
_ROUNDING = 2.0**-52  # no load is known better than this
_NEGLIGIBLE = 0.01  # of the tolerance: parts of a sparse game with less excess load take no step


@inner
def _adapt(state: Array, full_step: bool) -> None:
    """Levenberg-Marquardt damping, and Jacobian smoothing (Chen, Qi and Sun, 1998).

    A Jacobian knows nothing of a kink until a step has crossed it. So after a step is cut short,
    passes also count the cells that are nearly free. That fades first, and then the damping.
    """
    if not full_step:
        state[BLUR] = min(max(4.0 * state[BLUR], _FIRST_BLUR), _MOST_BLUR)
        state[DAMPING] = max(min(state[DAMPING] / (_RELAX * _RELAX), 1.0), state[DAMPING])
    elif state[DAMPING] > 1.0:  # it began high, under a low floor
        state[DAMPING] = max(_LEAST_DAMPING * state[DAMPING], 1.0)
    elif state[BLUR]:
        state[BLUR] = 0.5 * state[BLUR] if state[BLUR] > _LEAST_BLUR else 0.0
    else:
        state[DAMPING] = max(_RELAX * state[DAMPING], _LEAST_DAMPING)


@kernel
def advance(
    problem: Problem,
    state: Array,
    search: Search,
    typical: Array,
    at: tuple[Array, Array],
    response: Response,
    jacobian: Array | None,
    grouped: Sparse | None,
    limits: tuple[float, float],
) -> tuple[Array, Array]:
    """From a (dual, signal) and the response to it, to the next. One of the Jacobians is None.

    `typical` is empty unless slopes can vary. `limits` is the tolerance, and the most load that may
    be astray. Within the first or beyond the second, it takes no step.
    """
    (dual, signal), (load, by_floor, value, diagonals), (tol, most_astray) = at, response, limits
    (rows, knots, ends), scales, n_slots = problem[:3], problem.scales, problem.n_slots
    total, unpaid = zeros(len(search.total)), zeros(len(problem.peak_prices))
    slope, points, mode = zeros(n_slots), zeros((4, len(typical))), state[MODE]
    for t in range(n_slots):
        slope[t] = signal[SLOPE, t]
    if mode != TRIAL:
        slopes.bend_curves(knots, signal, diagonals, typical)

    # How far are the rows from their curves, the slopes from the tariff's, and the floor from none?
    for place in range(len(load)):
        total[place] = load[place] + problem.base[place]
    add_peaks(problem, total)
    worst, summed = curves.locate(knots, ends, rows, dual, total, search.levels, points)
    mismatch = max(worst / scales[LOAD], find_unpaid(problem, dual, unpaid), _ROUNDING)
    # A slope acts through one player's action, which is small beside the load of many.
    share = min(scales[REACH] / scales[LOAD], 1.0) / (scales[STEEPEST] or 1.0)
    error = max(mismatch, share * slopes.largest_change(points, signal))
    tariff, shadow = price_sizes(dual, signal, n_slots)
    prices = max(min(scales[SPREAD], max(tariff, 0.01 * scales[SPREAD])), shadow)
    state[RESIDUAL] = max(error, floor.floor_error(scales, state[FLOOR], prices))
    state[MISMATCH], state[ASTRAY] = mismatch, summed / scales[LOAD] / n_slots
    state[WAITED] += 1
    if error < 0.5 * state[RECORD]:
        state[RECORD], state[WAITED] = error, 0
    if state[RESIDUAL] <= tol or state[ASTRAY] > most_astray:
        return at

    # Is this trial good enough to go on from?
    if mode == TRIAL:
        if mismatch > 0.25 * search.notes[line_search.MISMATCH]:
            length = line_search.next_length(
                problem, search, (signal[PRICE], total, value), state[FLOOR]
            )
            if length:
                search.notes[LENGTH] = length
                moved = double_double.advance(search.dual, search.step, length)
                return moved, broadcast(rows, moved, slope, len(load))
        _adapt(state, search.notes[LENGTH] == 1.0)

    # The master problem, with damping that fades with the mismatch (Yamashita and Fukushima, 2001).
    line_search.begin(search, dual, signal, total, value, mismatch)
    lower = floor.next_floor(scales, state[FLOOR], prices, error, tol)
    if lower < state[FLOOR]:
        for place in range(len(load)):
            total[place] += (lower - state[FLOOR]) * by_floor[place]
        add_peaks(problem, total)
    damping = state[DAMPING] * (_NEAR_DAMPING if mode == WARM and mismatch < _NEAR else 1.0)
    damping *= min(max(mismatch, 1e-10), 1e3) * scales[LOAD]
    damping /= max(scales[USUAL], shadow) + scales[STRAIN]
    if jacobian is not None:
        moved, modelled = dense.solve_master(
            knots, ends, rows, dual, total, jacobian, damping, scales[LOAD], search.step
        )
    if grouped is not None:
        point, enough = (dual, total, unpaid), _NEGLIGIBLE * tol * scales[LOAD]
        moved, modelled = sparse.solve_master(
            (knots, ends), grouped[0], point, grouped[1:], damping, enough, search.step
        )

    # New slopes or a lower floor make it another game, so that step is taken whole.
    state[MODE], state[SMOOTHING] = TRIAL, min(state[BLUR] * mismatch, 1.0)
    whole = lower < state[FLOOR] or mode == WARM
    if len(typical) and (whole or mismatch <= max(state[SLOPES_AT], tol)):
        curves.locate(knots, ends, rows, moved, modelled, search.levels, points)
        if slopes.largest_change(points, signal) > 0.0:
            whole, state[COUPLED] = True, slopes.take_over(points, moved, slope)
            state[SLOPES_AT] = 0.5 * min(state[SLOPES_AT], error)
    if lower < state[FLOOR]:
        state[FLOOR], state[SLOPES_AT], state[RECORD] = lower, 0.1 * FIRST_SLOPES, np.inf
    if whole:
        state[MODE], state[SMOOTHING] = FIRST, 0.0
    return moved, broadcast(rows, moved, slope, len(load))
