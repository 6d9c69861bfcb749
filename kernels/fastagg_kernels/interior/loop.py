"""A long-step path-following method (Wright, 1997), which ends with a polish on the active set.

Each step is a Newton step towards the point of the central path at a lower mu. It is as long as it
can be while the pairs that overshoot their bounds stay few; those are held back one by one, so that
the weeks of a long timeline need not wait for each other.
"""

import numpy as np

from ..compiler import Array, inner, kernel
from . import polish, step, system, tariff
from .form import PULL, STEP_PULL, STEP_Y, Form, Y
from .residuals import farkas_gap, price_scale, residual
from .strips import transposed_product
from .system import System

GOING, SOLVED, SOLVED_BEFORE, INFEASIBLE, LOST = range(5)
# The points: on the PATH; being POLISHED; and the BEST that the polish has found within tolerance.
PATH, POLISHED, BEST = range(3)

# The entries of the state. Given: the sum of all the barrier's WEIGHTS; the CUT of mu after a full
# step; the OVERSHOOT that a step may have, as a share of the sum of s z; the path's DUAL
# regularisation, and the share of it that SHRINKS prices; a factor on the PRIMAL one; and a
# residual that is ENOUGH to end the polish at once.
WEIGHTS, CUT, OVERSHOOT, DUAL, SHRINKS, PRIMAL, ENOUGH = range(7)
# Of the path: its MU and PRICE scale; the last step's LENGTH; whether rounding made it LAG; and the
# step by which mu must be below MARK. PROXIMAL is two entries, for the path and for the polish.
STEPS, RESIDUAL, MU, PRICE, LENGTH, LAG, DEADLINE, MARK, PROXIMAL = range(7, 16)
# Of the polish: the mu at which it is next tried; its ROUND, or 0 on the path; the EARLIER round's
# residual; and the LEAST, which is that of the best point.
POLISH_AT, ROUND, EARLIER, LEAST, STATE = range(17, 22)

_MILDEST_CUT = 0.8  # of mu: after short steps, and while rounding spoils them
_KEPT = 0.5  # of that cut: the least share of an s or a z that a step leaves
_PATIENCE = 50  # steps, in which mu must fall tenfold
_LEAST_MU = 1e-24  # of the price
_EXACT = 0.01  # of the tolerance: a smaller error does not count, and is no proof
_FREE_ROUNDS = 4  # of the polish; further ones must lower the residual
_GAIN = 0.3  # near enough, the polish goes on while each round cuts the residual to this
_ROUNDING = 1e-13  # a residual that is near enough for any weight
_RETRY = 0.01  # of mu: where a polish that failed is tried again
# Regularisation, in price over range or its inverse. The first two stand in for a curvature.
_PATH_PRIMAL, _POLISH_PRIMAL, _POLISH_DUAL = 1e-10, 1e-6, 1e-7
_LEAST_PROXIMAL, _MOST_PROXIMAL = 1e-13, 1e-2


@inner
def _newton_step(
    form: Form, matrix: System, point: Array, work: Array, state: Array, goal: float, tol: float
) -> None:
    """The step towards `goal`, which is 0 in the polish.

    Where limits leave next to no room, rounding hides the few stiff unknowns among the many that
    move freely. So the proximal term rises for as long as rounding spoils the equations.
    """
    scale, own = state[PRICE] / form.price, PROXIMAL + (goal == 0.0)
    least = max(state[own], _LEAST_PROXIMAL)
    linear = max(least, scale * state[PRIMAL] * (_PATH_PRIMAL if goal else _POLISH_PRIMAL))
    tariff.linearise(form, point, goal, linear)
    step.linearise(form, point, work, goal, least, linear)
    dual = (state[DUAL] / scale, state[SHRINKS]) if goal else (_POLISH_DUAL / scale, 0.0)
    lost = system.solve(form, matrix, point, work, dual)
    excess = lost / max(_EXACT * tol, 50.0 * goal / form.price)
    state[own] = min(
        (linear if excess > 1.0 else least) * min(max(excess, 0.1), 100.0), scale * _MOST_PROXIMAL
    )
    state[LAG] = excess > 1.0 if goal else state[LAG]


@inner
def _move(form: Form, path: Array, work: Array, state: Array, goal: float) -> None:
    length, allowed = 1.0, state[OVERSHOOT] * state[MU] * state[WEIGHTS]
    while True:
        overshoot = step.overshoot(form, path, work, goal, length)
        if not overshoot > allowed or length < 1e-12:
            break
        length *= max(min(0.7, np.sqrt(np.sqrt(allowed / overshoot))), 0.1)
    gap = step.advance(form, path, work, goal, length, _KEPT * goal / state[MU])
    state[MU], state[LENGTH], state[PRICE] = (
        gap / state[WEIGHTS],
        length,
        price_scale(form, path, 1.0),
    )
    if state[MU] < state[MARK]:
        state[MARK], state[DEADLINE] = 0.1 * state[MU], state[STEPS] + _PATIENCE


@inner
def _judge(form: Form, points: Array, work: Array, state: Array, tol: float) -> int:
    """After a round of the polish: ends the method, goes back to the path, or lets it go on."""
    error = state[RESIDUAL] = residual(form, points[POLISHED], work, state[ROUND] > 0)
    if error <= state[ENOUGH]:
        return SOLVED
    gains = error < _GAIN * state[LEAST]
    if error < min(state[LEAST], tol):
        polish.keep(points[POLISHED], points[BEST])
        state[LEAST] = error
    if not gains and state[LEAST] <= min(max(100.0 * state[ENOUGH], _ROUNDING), tol):
        return SOLVED_BEFORE
    if state[ROUND] > _FREE_ROUNDS and not error < 0.7 * state[EARLIER]:
        state[ROUND] = 0
        transposed_product(form.matrix, points[PATH, Y], work[PULL])
    state[EARLIER] = error
    return GOING


@kernel
def run(
    form: Form, matrix: System, points: Array, work: Array, state: Array, tol: float, steps: int
) -> int:
    """Takes at most so many steps, or measures the RESIDUAL if none.

    A proof of infeasibility is left in the step of y.
    """
    path, polished = points[PATH], points[POLISHED]
    if steps == 0:
        state[RESIDUAL] = residual(form, polished if state[ROUND] else path, work, state[ROUND] > 0)
        return SOLVED if state[ROUND] and state[RESIDUAL] <= state[ENOUGH] else GOING
    for _ in range(steps):
        if state[ROUND]:
            status = _judge(form, points, work, state, tol)
            if status != GOING or not state[ROUND]:  # a smooth tariff must return to the path too
                return status
        state[STEPS] += 1
        if state[ROUND]:
            polish.hold(form, polished, work)
            _newton_step(form, matrix, polished, work, state, 0.0, tol)
            polish.advance(form, polished, work)
            state[ROUND], state[DEADLINE] = state[ROUND] + 1, state[DEADLINE] + 1
            continue
        cut = _MILDEST_CUT if state[LAG] else min(state[CUT] / state[LENGTH], _MILDEST_CUT)
        goal = cut * state[MU]
        _newton_step(form, matrix, path, work, state, goal, tol)
        if farkas_gap(form, work[STEP_Y], work[STEP_PULL]) > _EXACT * tol:
            return INFEASIBLE
        _move(form, path, work, state, goal)
        if not state[MU] > _LEAST_MU * form.price or state[STEPS] > state[DEADLINE]:
            return SOLVED_BEFORE if state[LEAST] <= tol else LOST
        if state[MU] < state[POLISH_AT] and state[LENGTH] > 0.5:
            polish.guess(form, path, polished)
            state[ROUND], state[POLISH_AT] = 1, _RETRY * state[MU]
            state[PROXIMAL + 1] = state[PROXIMAL]
    return GOING
