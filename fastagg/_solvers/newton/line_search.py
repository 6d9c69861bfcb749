"""A search for the peak of the dual value along a step of the master problem.

With few players or small weights the value's slope is a staircase, so the search works from
tangents, which meet exactly at a lone kink.
"""

from typing import NamedTuple

import numpy as np

from fastagg_kernels.linear import curves
from fastagg_kernels.response import layout
from fastagg_kernels.simd.double_double import advance

from ..linear.system import Step
from .iterate import Evaluator, Iterate


class _Point(NamedTuple):
    length: float
    gain: float
    slope: float
    # The players' part of the value has the tangent intercept + rate * length here.
    intercept: float = 0.0
    rate: float = 0.0


def search_line(
    evaluate: Evaluator, start: Iterate, step: Step, smoothing: float
) -> tuple[Iterate, bool]:
    """The first acceptable iterate along the step, and whether it is the step's end."""
    problem, price = evaluate.problem, start.signal.prices[layout.PRICE]
    trial = evaluate(start.stage, step.dual, smoothing)
    if trial is evaluate.best and trial.mismatch <= 0.25 * start.mismatch:
        return trial, True
    settings, before = problem.settings, start.response
    noise = settings.value_noise * (abs(before.value) + np.abs(price).sum() * problem.load_scale)

    def measure(length: float) -> tuple[float, _Point]:
        ends, after = (start.total_load, trial.total_load), trial.response
        move = start.dual, length * step.change
        first, last, gain = curves.travel(*start.stage.curves, problem.rows, *move, *ends)
        moved, change = after.load - before.load, trial.signal.prices[layout.PRICE] - price
        intercept = after.value - before.value + float((price * moved).sum())
        rate = float((change * moved).sum()) / length
        return first / length, _Point(length, gain + intercept, last / length, intercept, rate)

    first, point = measure(1.0)
    if first <= 0 or point.slope >= 0:  # the value is concave: still rising, it rose all the way
        return trial, True
    low, high, span = _Point(0.0, 0.0, first), point, np.inf
    for turn in range(settings.most_trials):
        low, high = (point, high) if point.slope > 0 else (low, point)
        span, halved = high.length - low.length, high.length - low.length < 0.6 * span
        fall = low.slope - high.slope
        kink = min(max((high.gain - low.gain - high.slope * span) / (fall * span), 0.0), 1.0)
        if (
            (point.gain > -noise and abs(point.slope) <= settings.level_slope * first)
            or point.gain > max(noise, settings.near_peak * (low.gain + low.slope * kink * span))
            or (point.slope > 0 and span < 0.1 * point.length)
        ):
            break
        secant = low.slope / fall
        lone = (high.intercept - low.intercept) / ((low.rate - high.rate) or np.nan)
        if start.signal.floor and turn % 2 == 0 and low.length < lone < high.length:
            # Under a floor the players' part is nearly all kinks, and the curves' part is smooth.
            after_it, before_it = (end.length + end.slope / first for end in (high, low))
            share = (min(max(lone, after_it), max(before_it, lone)) - low.length) / span
        elif fall * span < 10 * noise:  # values drown in rounding; slopes do not
            share = min(max(secant, 0.1), 0.9) if halved else 0.5
        elif halved:  # take the slope as level on one stretch, and falling evenly on the other
            level = 2 * kink - 1
            share = min(max(max(level, 0) + (1 - abs(level)) * secant, 0.02), 0.99)
        else:
            share = min(max(kink, 1e-3), 0.99)
        length = low.length + share * span
        trial = evaluate(start.stage, advance(start.dual, step.change, length), smoothing)
        point = measure(length)[1]
    return trial, point.length == 1.0
