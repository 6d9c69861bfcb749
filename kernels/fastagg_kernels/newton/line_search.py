"""A search for the peak of the dual value along a step, with one pass for each trial.

With few players or small weights the value's slope is a staircase, so the search works from
tangents, which meet exactly at a lone kink.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inner
from ..response.layout import PRICE
from .curves import travel
from .problem import LOAD, Problem

# The entries of `Search.notes`: the players' value at the start and its mismatch; the trial in hand
# and its number; the width of the bracket; and where the notes on its two ends begin.
VALUE, MISMATCH, LENGTH, TRIALS, SPAN, _LOW, _HIGH, NOTES = 0, 1, 2, 3, 4, 5, 10, 15
# Of an end: its length; the dual value's gain and slope; and the tangent of the players' part.
_AT, _GAIN, _SLOPE, _INTERCEPT, _RATE = range(5)

_LEVEL = 0.9  # of the first slope: a trial whose slope is less is accepted
_NEAR_PEAK = 0.9  # of the possible gain: so is one that gains more
_MOST_TRIALS = 20
_NOISE = 1e-13  # of the terms of the dual value


class Search(NamedTuple):
    """Where the step began."""

    dual: Array
    step: Array
    total: Array  # the load in each place, and each peak
    price: Array
    notes: Array
    levels: Array  # scratch, for one row's knots


@inner
def next_length(
    problem: Problem, search: Search, trial: tuple[Array, Array, float], floor: float
) -> float:
    """Given the trial's price, load and value: the length to try next, or 0 to accept this one."""
    (price, total, value), notes, length = trial, search.notes, search.notes[LENGTH]
    curves, move = (problem.knots, problem.ends), (search.dual, search.step, length)
    first, slope, gain = travel(curves, problem.rows, move, search.total, total, search.levels)
    intercept, rate, noise = value - notes[VALUE], 0.0, abs(notes[VALUE])
    for place in range(len(search.price)):
        moved, before = total[place] - search.total[place], search.price[place]
        intercept, rate = intercept + before * moved, rate + (price[place] - before) * moved
        noise += abs(before) * problem.scales[LOAD]
    low, high, gain, noise = notes[_LOW:_HIGH], notes[_HIGH:], gain + intercept, _NOISE * noise
    if notes[TRIALS] == 0:
        if not (first > 0.0 and slope < 0.0):  # the value is concave: it rose all the way
            return 0.0
        low[_AT] = low[_GAIN] = low[_INTERCEPT] = low[_RATE] = 0.0
        low[_SLOPE], notes[SPAN] = first, np.inf
    end = low if slope > 0.0 else high
    end[_AT], end[_GAIN], end[_SLOPE] = length, gain, slope
    end[_INTERCEPT], end[_RATE], notes[TRIALS] = intercept, rate / length, notes[TRIALS] + 1
    span, rise, fall = high[_AT] - low[_AT], low[_SLOPE], low[_SLOPE] - high[_SLOPE]
    kink = min(max((high[_GAIN] - low[_GAIN] - high[_SLOPE] * span) / (fall * span), 0.0), 1.0)
    if (
        (gain > -noise and abs(slope) <= _LEVEL * first)
        or gain > max(noise, _NEAR_PEAK * (low[_GAIN] + rise * kink * span))
        or (slope > 0.0 and span < 0.1 * length)
        or notes[TRIALS] > _MOST_TRIALS
    ):
        return 0.0
    halved, notes[SPAN] = span < 0.6 * notes[SPAN], span
    lone = (high[_INTERCEPT] - low[_INTERCEPT]) / (low[_RATE] - high[_RATE])
    if floor and notes[TRIALS] % 2 and low[_AT] < lone < high[_AT]:
        # Under a floor the players' part is nearly all kinks, and the curves' part is smooth.
        after, before = high[_AT] + high[_SLOPE] / first, low[_AT] + rise / first
        return min(max(lone, after), max(before, lone))
    if fall * span < 10.0 * noise:  # values drown in rounding; slopes do not
        share = min(max(rise / fall, 0.1), 0.9) if halved else 0.5
    elif halved:  # take the slope as level on one stretch, and falling evenly on the other
        level = 2.0 * kink - 1.0
        share = min(max(max(level, 0.0) + (1.0 - abs(level)) * rise / fall, 0.02), 0.99)
    else:
        share = min(max(kink, 1e-3), 0.99)
    return low[_AT] + share * span


@inner
def begin(
    search: Search, dual: Array, signal: Array, total: Array, value: float, mismatch: float
) -> None:
    for i in range(dual.shape[1]):
        search.dual[0, i], search.dual[1, i] = dual[0, i], dual[1, i]
    for place in range(len(total)):
        search.total[place] = total[place]
    for place in range(len(search.price)):
        search.price[place] = signal[PRICE, place]
    notes = search.notes
    notes[VALUE], notes[MISMATCH], notes[LENGTH], notes[TRIALS] = value, mismatch, 1.0, 0.0
