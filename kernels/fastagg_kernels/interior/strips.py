"""The matrix A of the standard form, as strips: runs of equal entries in consecutive unknowns.

A strip either stays in one equation, as a player's cells do in its balance, or moves on by one
equation with each unknown, as they do through the places. Both kinds are read as whole vectors.
"""

from typing import NamedTuple

from ..compiler import Array, inner
from ..simd.lanes import LANES, count_up, fma, lane_sum, load, splat, store, where

UNKNOWN, EQUATION, LENGTH, MOVES = range(4)


class Strips(NamedTuple):
    """Vectors that are multiplied by them end in a spare `LANES` of finite numbers."""

    runs: Array  # (strips, 4)
    values: Array


@inner
def add_products(matrix: Strips, vector: Array, diagonal: Array, out: Array, sums: Array) -> None:
    """out -= A vector; and sums += the diagonal of A diag(diagonal) A'."""
    runs, values = matrix
    for s in range(len(values)):
        first, equation, length = runs[s, UNKNOWN], runs[s, EQUATION], runs[s, LENGTH]
        value, square = -values[s], values[s] * values[s]
        if length == 1:
            out[equation] += value * vector[first]
            sums[equation] += square * diagonal[first]
            continue
        total = summed = splat(0.0)
        for k in range(0, length, LANES):
            inside = count_up() < float(length - k)
            own = where(inside, load(vector, first + k), 0.0)
            other = where(inside, load(diagonal, first + k), 0.0)
            if runs[s, MOVES]:
                store(out, equation + k, fma(own, value, load(out, equation + k)))
                store(sums, equation + k, fma(other, square, load(sums, equation + k)))
            else:
                total, summed = total + own, summed + other
        out[equation] += value * lane_sum(total)
        sums[equation] += square * lane_sum(summed)


@inner
def transposed_product(matrix: Strips, vector: Array, out: Array) -> None:
    """out = A' vector."""
    runs, values = matrix
    for i in range(len(out)):
        out[i] = 0.0
    for s in range(len(values)):
        first, equation, length = runs[s, UNKNOWN], runs[s, EQUATION], runs[s, LENGTH]
        if length == 1:
            out[first] += values[s] * vector[equation]
            continue
        own = splat(vector[equation])
        for k in range(0, length, LANES):
            if runs[s, MOVES]:
                own = load(vector, equation + k)
            inside = where(count_up() < float(length - k), own, 0.0)
            store(out, first + k, fma(inside, values[s], load(out, first + k)))
