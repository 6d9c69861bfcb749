"""Prices in two words: a double and its rounding error.

A player of weight w moves by dp / 2w when a price moves by dp. For a tiny weight the last bit of
one double is already too coarse, so the solver keeps its unknowns, a (2, n) `dual`, in two.
`rows` is the matrix B = [I; A] in compressed sparse rows: (starts, slots, values).
"""

import numpy as np

from .compiler import Array, inner, kernel
from .layout import FINE, PRICE, SLOPE

Rows = tuple[Array, Array, Array]


@inner
def two_sum(a: float, b: float) -> tuple[float, float]:
    """Knuth's sum and its exact error."""
    rounded = a + b
    share = rounded - a
    return rounded, (a - (rounded - share)) + (b - share)


@inner
def _halves(a: float) -> tuple[float, float]:
    stretched = (2.0**27 + 1.0) * a
    high = stretched - (stretched - a)
    return high, a - high


@inner
def _two_product(a: float, b: float) -> tuple[float, float]:
    """Dekker's product and its exact error."""
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    rounded = a * b
    return rounded, a2 * b2 - (((rounded - a1 * b1) - a2 * b1) - a1 * b2)


@inner
def add(high: float, low: float, more: float) -> tuple[float, float]:
    high, error = two_sum(high, more)
    return two_sum(high, low + error)


@kernel
def advance(dual: Array, step: Array, length: float) -> Array:
    """dual + length * step."""
    result = np.empty(dual.shape)
    for i in range(len(step)):
        result[0, i], result[1, i] = add(dual[0, i], dual[1, i], length * step[i])
    return result


@kernel
def broadcast(rows: Rows, dual: Array, slope: Array) -> Array:
    """The signal that players answer: the price B' dual, in two words, and the slope."""
    starts, slots, values = rows
    signal = np.zeros((3, len(slope)))
    for i in range(dual.shape[1]):
        if dual[0, i] != 0.0:
            for at in range(starts[i], starts[i + 1]):
                t = slots[at]
                term, error = _two_product(values[at], dual[0, i])
                fine = signal[FINE, t] + (error + values[at] * dual[1, i])
                signal[PRICE, t], signal[FINE, t] = add(signal[PRICE, t], fine, term)
    for t in range(len(slope)):
        signal[SLOPE, t] = slope[t]
    return signal


@inner
def row_times(rows: Rows, i: int, vector: Array) -> float:
    """Row i of B, times a vector over the slots."""
    starts, slots, values = rows
    result = 0.0
    for at in range(starts[i], starts[i + 1]):
        result += values[at] * vector[slots[at]]
    return result
