"""A rising piecewise linear function, held as a sorted list of its knots.

A knot is a place and a change of slope, both double-doubles: under a tiny weight a ramp is narrower
than the last bit of a price, and steep enough for its rounding to drown the other slopes.

The list lies in the middle of a flat array, between `ends`, and grows both ways. An insertion moves
the shorter side. Few knots survive the clipping, unless a store takes weeks to fill.
"""

import numpy as np

from ..compiler import Array, inline
from ..simd.double_double import add, two_sum

Pair = tuple[float, float]  # a double-double
Ends = tuple[int, int]  # the first knot's offset, and the one after the last
KNOT = 4


@inline
def apart(a: Pair, b: Pair) -> float:
    return (a[0] - b[0]) + (a[1] - b[1])


@inline
def _put(knots: Array, at: int, place: Pair, slope: Pair) -> None:
    knots[at], knots[at + 1], knots[at + 2], knots[at + 3] = place + slope


@inline
def _pair(knots: Array, at: int) -> Pair:
    return knots[at], knots[at + 1]


@inline
def insert(knots: Array, ends: Ends, place: Pair, slope: float) -> Ends:
    head, tail = ends
    if head < tail and apart(place, _pair(knots, (head + tail) >> 1 & -KNOT)) < 0.0:
        at = head
        while apart(place, _pair(knots, at)) > 0.0:
            _put(knots, at - KNOT, _pair(knots, at), _pair(knots, at + 2))
            at += KNOT
        _put(knots, at - KNOT, place, (slope, 0.0))
        return head - KNOT, tail
    at = tail
    while at > head and apart(place, _pair(knots, at - KNOT)) < 0.0:
        _put(knots, at, _pair(knots, at - KNOT), _pair(knots, at - 2))
        at -= KNOT
    _put(knots, at, place, (slope, 0.0))
    return head, tail + KNOT


@inline
def clip(knots: Array, first: int, stop: int, side: int, gap: float) -> tuple[int, Pair]:
    """Flattens one end by `gap`, from the knot `first` towards `stop`; `side` is 1 from the left.

    Returns the new first knot, and the place where the function leaves its new level. That is the
    last knot's place if it never does.
    """
    if first == stop:
        return first, (-side * np.inf, 0.0)
    at, place, high, low = first, _pair(knots, first), 0.0, 0.0
    while at != stop:
        rise = (high + low) * apart(_pair(knots, at), place)
        if rise >= gap:
            place = add(place[0], place[1], gap / (high + low))
            _put(knots, at - side * KNOT, place, (high, low))
            return at - side * KNOT, place
        gap, place, change = gap - rise, _pair(knots, at), _pair(knots, at + 2)
        high, error = two_sum(high, change[0])
        low += error + change[1]
        at += side * KNOT
    return at, place
