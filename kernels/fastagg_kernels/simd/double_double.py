"""Double-double arithmetic (Dekker, 1971): a number as a double and its rounding error.

A player of weight w moves by dp / 2w when a price moves by dp. For a tiny weight the last bit of
one double is already too coarse, so the solver keeps its unknowns, a (2, n) `dual`, in two.
"""

from typing import Any

import numpy as np

from ..compiler import Array, allocating, inline
from .lanes import scalar_fma


@inline
def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """Knuth's sum and its exact error, of doubles or of lanes."""
    rounded = a + b
    share = rounded - a
    return rounded, (a - (rounded - share)) + (b - share)


@inline
def two_product(a: float, b: float) -> tuple[float, float]:
    """The product and its exact error."""
    return a * b, scalar_fma(a, b, -(a * b))


@inline
def add(high: float, low: float, more: float) -> tuple[float, float]:
    high, error = two_sum(high, more)
    return two_sum(high, low + error)


@allocating
def advance(dual: Array, step: Array, length: float) -> Array:
    """dual + length * step."""
    result = np.empty(dual.shape)
    for i in range(len(step)):
        result[0, i], result[1, i] = add(dual[0, i], dual[1, i], length * step[i])
    return result
