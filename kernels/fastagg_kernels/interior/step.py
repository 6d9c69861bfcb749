"""The parts of a Newton step that treat every unknown by itself.

An unknown's two distances s and their multipliers z aim for s z = WEIGHT * goal. Eliminating the
steps in z leaves z / s on the diagonal, and the aims in the right side.
"""

from ..compiler import Array, inline, inner
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    fma,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from .form import (
    CURVATURE,
    EASE,
    HIGH,
    LOW,
    PULL,
    PUSH_HIGH,
    PUSH_LOW,
    STEP,
    STEP_PULL,
    STEP_Y,
    WEIGHT,
    Form,
    Y,
)
from .residuals import gradient


@inner
def linearise(
    form: Form, point: Array, work: Array, goal: float, least: float, linear: float
) -> None:
    """Each unknown's EASE, its STEP if y stood still, and in STEP_PULL where that would take it.

    The proximal term raises a curvature to `least`, and none to `linear`, in price over range.
    """
    unknowns, least, added = form.unknowns, least * form.price, linear * form.price
    for i in range(0, point.shape[1] - LANES, LANES):
        low, high = load(point[LOW], i), load(point[HIGH], i)
        span, both, own = low + high, low * high, load(unknowns[CURVATURE], i)
        own = where(own > 0.0, maximum(own * span, least), added)
        pushes = fma(load(point[PUSH_LOW], i), high, load(point[PUSH_HIGH], i) * low)
        scale = span / fma(own, both, pushes * span)
        aims = load(unknowns[WEIGHT], i) * goal * (high - low)
        step = (aims - gradient(unknowns, point, work, i) * both) * scale
        store(work[EASE], i, both * scale)
        store(work[STEP], i, step)
        store(work[STEP_PULL], i, low + step)


@inline
def _moved(
    form: Form, point: Array, work: Array, i: int, goal: float, length: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The step in v, and the two multipliers after theirs."""
    step, low, high = load(work[STEP], i), load(point[LOW], i), load(point[HIGH], i)
    aim, scale = load(form.unknowns[WEIGHT], i) * goal, length / (low * high)
    push_low, push_high = load(point[PUSH_LOW], i), load(point[PUSH_HIGH], i)
    return (
        step * length,
        fma((aim - push_low * (low + step)) * high, scale, push_low),
        fma((aim - push_high * (high - step)) * low, scale, push_high),
    )


@inner
def overshoot(form: Form, point: Array, work: Array, goal: float, length: float) -> float:
    """The sum of |s z| after a step of this length, over the pairs that it takes out of bounds."""
    total = splat(0.0)
    for i in range(0, point.shape[1] - LANES, LANES):
        step, push_low, push_high = _moved(form, point, work, i, goal, length)
        low, high = load(point[LOW], i) + step, load(point[HIGH], i) - step
        total += where(minimum(low, push_low) > 0.0, 0.0, absolute(low * push_low))
        total += where(minimum(high, push_high) > 0.0, 0.0, absolute(high * push_high))
    return lane_sum(total)


@inner
def advance(
    form: Form, point: Array, work: Array, goal: float, length: float, kept: float
) -> float:
    """Takes the step, but leaves each s and z the share `kept`. Returns the sum of s z."""
    total = splat(0.0)
    for i in range(0, point.shape[1] - LANES, LANES):
        step, push_low, push_high = _moved(form, point, work, i, goal, length)
        low, high = load(point[LOW], i), load(point[HIGH], i)
        step = minimum(maximum(step, low * (kept - 1.0)), high * (1.0 - kept))
        push_low = maximum(push_low, load(point[PUSH_LOW], i) * kept)
        push_high = maximum(push_high, load(point[PUSH_HIGH], i) * kept)
        total += fma(low + step, push_low, (high - step) * push_high)
        store(point[LOW], i, low + step)
        store(point[HIGH], i, high - step)
        store(point[PUSH_LOW], i, push_low)
        store(point[PUSH_HIGH], i, push_high)
        store(work[PULL], i, fma(load(work[STEP_PULL], i), length, load(work[PULL], i)))
    for e in range(form.equations.shape[1]):
        point[Y, e] += length * work[STEP_Y, e]
    return lane_sum(total)
