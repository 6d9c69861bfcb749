"""A search for the peak of the dual value along a step of the master problem.

With few players or small weights the value's slope is a staircase, so the search works from
tangents, which meet exactly at a lone kink.
"""

from typing import NamedTuple

import numpy as np

from fastagg_kernels import curves, layout, twofold

from .iterate import Evaluator, Iterate, Step

_VALUE_NOISE = 1e-13  # relative to the terms of the dual value
_LEVEL = 0.9  # a slope this much of the first one, or less, is level enough
_NEAR_PEAK = 0.9  # and so is this share of the most that the tangents allow
_MOST_TRIALS = 20


class _Point(NamedTuple):
    length: float
    gain: float
    slope: float


def search_line(
    evaluate: Evaluator, start: Iterate, step: Step, blur: float
) -> tuple[Iterate, bool]:
    """The first acceptable iterate along the step, and whether it is the step's end."""
    problem, price = evaluate.problem, start.signal.prices[layout.PRICE]
    trial = evaluate(start.stage, step.dual, blur)
    if trial is evaluate.best and trial.mismatch <= 0.25 * start.mismatch:
        return trial, True
    noise = _VALUE_NOISE * (
        abs(start.answer.value) + float(np.abs(price).sum()) * problem.load_scale
    )

    def measure(length: float) -> tuple[float, _Point]:
        move = length * step.change
        first, last, gain = curves.travel(
            *start.curves, problem.rows, start.dual, move, start.total_load, trial.total_load
        )
        gain += (
            trial.answer.value
            - start.answer.value
            + float((price * (trial.answer.load - start.answer.load)).sum())
        )
        return first / length, _Point(length, gain, last / length)

    first, point = measure(1.0)
    if first <= 0 or point.slope >= 0:  # the value is concave: still rising, it rose all the way
        return trial, True
    low, high, span = _Point(0.0, 0.0, first), point, np.inf
    for _ in range(_MOST_TRIALS):
        low, high = (point, high) if point.slope > 0 else (low, point)
        span, halved = high.length - low.length, high.length - low.length < 0.6 * span
        fall = low.slope - high.slope
        kink = min(max((high.gain - low.gain - high.slope * span) / (fall * span), 0.0), 1.0)
        if (
            (point.gain > -noise and abs(point.slope) <= _LEVEL * first)
            or point.gain > max(noise, _NEAR_PEAK * (low.gain + low.slope * kink * span))
            or (point.slope > 0 and span < 0.1 * point.length)
        ):
            break
        secant = low.slope / fall
        if fall * span < 10 * noise:  # values drown in rounding; slopes do not
            share = min(max(secant, 0.1), 0.9) if halved else 0.5
        elif halved:  # take the slope as level on one stretch, and falling evenly on the other
            level = 2 * kink - 1
            share = min(max(max(level, 0) + (1 - abs(level)) * secant, 0.02), 0.99)
        else:
            share = min(max(kink, 1e-3), 0.99)
        length = low.length + share * span
        trial = evaluate(start.stage, twofold.advance(start.dual, step.change, length), blur)
        point = measure(length)[1]
    return trial, point.length == 1.0
