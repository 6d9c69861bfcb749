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
# and its number; the width of the bracket; and (length, gain, slope) at its two ends.
VALUE, MISMATCH, LENGTH, TRIALS, SPAN, _LOW, _HIGH, NOTES = 0, 1, 2, 3, 4, 5, 8, 11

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
def next_length(problem: Problem, search: Search, total: Array, value: float) -> float:
    """Given the trial's load and value: the length to try next, or 0 to accept this one."""
    notes, length = search.notes, search.notes[LENGTH]
    curves, move = (problem.knots, problem.ends), (search.dual, search.step, length)
    first, slope, gain = travel(curves, problem.rows, move, search.total, total, search.levels)
    gain, noise = gain + (value - notes[VALUE]), abs(notes[VALUE])
    for place in range(len(search.price)):
        gain += search.price[place] * (total[place] - search.total[place])
        noise += abs(search.price[place]) * problem.scales[LOAD]
    if notes[TRIALS] == 0:
        if not (first > 0.0 and slope < 0.0):  # the value is concave: it rose all the way
            return 0.0
        notes[_LOW], notes[_LOW + 1], notes[_LOW + 2], notes[SPAN] = 0.0, 0.0, first, np.inf
    end = _LOW if slope > 0.0 else _HIGH
    notes[end], notes[end + 1], notes[end + 2], notes[TRIALS] = (
        length,
        gain,
        slope,
        notes[TRIALS] + 1,
    )
    span, rise, fall = (
        notes[_HIGH] - notes[_LOW],
        notes[_LOW + 2],
        notes[_LOW + 2] - notes[_HIGH + 2],
    )
    kink = (notes[_HIGH + 1] - notes[_LOW + 1] - notes[_HIGH + 2] * span) / (fall * span)
    kink, noise = min(max(kink, 0.0), 1.0), _NOISE * noise
    if (
        (gain > -noise and abs(slope) <= _LEVEL * first)
        or gain > max(noise, _NEAR_PEAK * (notes[_LOW + 1] + rise * kink * span))
        or (slope > 0.0 and span < 0.1 * length)
        or notes[TRIALS] > _MOST_TRIALS
    ):
        return 0.0
    halved, notes[SPAN] = span < 0.6 * notes[SPAN], span
    if fall * span < 10.0 * noise:  # values drown in rounding; slopes do not
        share = min(max(rise / fall, 0.1), 0.9) if halved else 0.5
    elif halved:  # take the slope as level on one stretch, and falling evenly on the other
        level = 2.0 * kink - 1.0
        share = min(max(max(level, 0.0) + (1.0 - abs(level)) * rise / fall, 0.02), 0.99)
    else:
        share = min(max(kink, 1e-3), 0.99)
    return notes[_LOW] + share * span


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
