"""A rising piecewise linear function that is flat at both ends, held as a sorted list of knots.

A knot is a position and a change of slope. Both are double-doubles: under a tiny weight a ramp is
narrower than the last bit of a price, and steep enough for its rounding to drown the other slopes.

The list lies in the middle of an array of `KNOT` records, and grows both ways. An insertion moves
the shorter side. Few knots survive the clipping, unless a storage takes weeks to fill.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inline
from ..records import Record
from ..simd.double_double import (
    DoubleDouble,
    DoubleDoubleField,
    difference,
    plus,
    read,
    two_sum,
    write,
)


class Knot(Record):
    position: DoubleDoubleField
    slope_change: DoubleDoubleField


KNOT = Knot.dtype()


class Ends(NamedTuple):
    """Where the list lies in its array."""

    first: int
    stop: int  # after the last knot


class Clipping(NamedTuple):
    """What is left after one end of the function is flattened."""

    outermost: int  # the knot that is now at that end
    position: DoubleDouble  # where the function leaves its new level


@inline
def _write_knot(knot: Knot, position: DoubleDouble, slope_change: DoubleDouble) -> None:
    write(knot.position, position)
    write(knot.slope_change, slope_change)


@inline
def _copy_knot(source: Knot, copy: Knot) -> None:
    _write_knot(copy, read(source.position), read(source.slope_change))


@inline
def insert_knot(knots: Array, ends: Ends, position: DoubleDouble, slope_change: float) -> Ends:
    """Puts a knot into its place in the list, and returns the list's new ends."""
    first, stop = ends
    change = DoubleDouble(slope_change, 0.0)
    middle = (first + stop) // 2
    if first < stop and difference(position, read(knots[middle].position)) < 0.0:
        gap = first - 1
        while difference(position, read(knots[gap + 1].position)) > 0.0:
            _copy_knot(knots[gap + 1], knots[gap])
            gap += 1
        _write_knot(knots[gap], position, change)
        return Ends(first - 1, stop)
    gap = stop
    while gap > first and difference(position, read(knots[gap - 1].position)) < 0.0:
        _copy_knot(knots[gap - 1], knots[gap])
        gap -= 1
    _write_knot(knots[gap], position, change)
    return Ends(first, stop + 1)


@inline
def clip_end(knots: Array, outermost: int, stop: int, direction: int, height: float) -> Clipping:
    """Flattens one end of the function, so that its level there moves inwards by `height`.

    It walks from the knot `outermost` towards `stop`, which is one past the other end: `direction`
    is 1 from the left, and -1 from the right. The knots that it passes are dropped, and one new
    knot takes their place. If the whole function is flattened, no knot is left, and the position
    is that of the last one.
    """
    if outermost == stop:
        return Clipping(outermost, DoubleDouble(-direction * np.inf, 0.0))
    position = read(knots[outermost].position)
    # The sum of the changes so far. From the right that is minus the slope, but the distances
    # between knots are then negative too.
    slope_high = 0.0
    slope_low = 0.0
    index = outermost
    while index != stop:
        knot: Knot = knots[index]
        slope = slope_high + slope_low
        rise = slope * difference(read(knot.position), position)
        if rise >= height:
            position = plus(position, height / slope)
            _write_knot(knots[index - direction], position, DoubleDouble(slope_high, slope_low))
            return Clipping(index - direction, position)
        height -= rise
        position = read(knot.position)
        slope_high, error = two_sum(slope_high, knot.slope_change.high)
        slope_low += error + knot.slope_change.low
        index += direction
    return Clipping(index, position)
