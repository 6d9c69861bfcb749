"""Double-double arithmetic (Dekker, 1971): a number as a double and its rounding error.

A player of weight w moves by dp / 2w when a price moves by dp. For a tiny weight the last bit of
one double is already too coarse, so prices and multipliers are kept in two: a high word, and a low
word with what the high one misses.

The first functions take and return the two words apart, for numbers that lie in the two rows of an
array. The others work on a `DoubleDouble`.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, allocating, empty, inline
from ..records import Record
from .lanes import Number, scalar_fma


@inline
def two_sum(a: Number, b: Number) -> tuple[Number, Number]:
    """The rounded sum and its exact error, by Knuth's method, of doubles or of lanes."""
    rounded = a + b
    part_of_b = rounded - a
    part_of_a = rounded - part_of_b
    return rounded, (a - part_of_a) + (b - part_of_b)


@inline
def two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and its exact error."""
    return a * b, scalar_fma(a, b, -(a * b))


@inline
def add(high: float, low: float, more: float) -> tuple[float, float]:
    """The high and the low word of (high + low) + more."""
    rounded, error = two_sum(high, more)
    return two_sum(rounded, low + error)


@allocating
def advance(dual: Array, step: Array, length: float) -> Array:
    """dual + length * step. `step` is (n,); `dual` and the result are (2, n), high words first."""
    result = empty(dual.shape, np.float64)
    for i in range(len(step)):
        high, low = add(dual[0, i], dual[1, i], length * step[i])
        result[0, i] = high
        result[1, i] = low
    return result


class DoubleDouble(NamedTuple):
    """The number high + low."""

    high: float
    low: float


class DoubleDoubleField(Record):
    """The same, as a field of a record."""

    high: float
    low: float


@inline
def read(field: DoubleDoubleField) -> DoubleDouble:
    return DoubleDouble(field.high, field.low)


@inline
def write(field: DoubleDoubleField, value: DoubleDouble) -> None:
    field.high = value.high
    field.low = value.low


@inline
def exact_sum(a: float, b: float) -> DoubleDouble:
    high, low = two_sum(a, b)
    return DoubleDouble(high, low)


@inline
def plus(value: DoubleDouble, more: float) -> DoubleDouble:
    high, low = add(value.high, value.low, more)
    return DoubleDouble(high, low)


@inline
def times(value: DoubleDouble, factor: float) -> DoubleDouble:
    high, error = two_product(value.high, factor)
    return DoubleDouble(high, error + value.low * factor)


@inline
def difference(a: DoubleDouble, b: DoubleDouble) -> float:
    """a - b, as one double. It is accurate even if the two differ only in their low words."""
    return (a.high - b.high) + (a.low - b.low)
