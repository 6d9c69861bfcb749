"""The matrix A of the standard form, as strips: runs of equal entries in consecutive unknowns.

A strip either stays in one equation, as a player's cells do in its balance, or moves on by one
equation with each unknown, as they do through the places. Both kinds are read as whole vectors.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inner, kernel, zero
from ..simd.lanes import LANES, count_up, fma, lane_sum, load, splat, store, where

UNKNOWN, EQUATION, LENGTH, MOVES = range(4)


class Strips(NamedTuple):
    """Vectors that are multiplied by them end in a spare `LANES` of finite numbers."""

    runs: Array  # (strips, 4)
    values: Array


@kernel
def compress(
    entries: tuple[Array, Array, Array], number: Array, lower: Array, right: Array, degree: Array
) -> Strips:
    """From (equation, unknown, value), for unknowns that are measured from their `lower` bounds.

    `number` is each unknown's new one, or -1 if it is fixed. This moves the lower bounds into
    `right`, and counts each unknown's entries in `degree`.
    """
    equations, unknowns, values = entries
    runs, kept = np.empty((len(values), 4), np.int32), np.empty(len(values))
    n, next_unknown, last_equation = zero(), -1, -1
    for at in range(len(values)):
        equation, unknown, value = equations[at], number[unknowns[at]], values[at]
        if equation < 0 or value == 0.0:
            continue
        if lower[unknowns[at]] != 0.0:
            right[equation] -= value * lower[unknowns[at]]
        if unknown < 0:
            continue
        degree[unknown] += 1
        moves = equation - last_equation
        goes_on = unknown == next_unknown and value == kept[n - 1] and 0 <= moves <= 1
        if goes_on and (runs[n - 1, LENGTH] == 1 or runs[n - 1, MOVES] == moves):
            runs[n - 1, LENGTH], runs[n - 1, MOVES] = runs[n - 1, LENGTH] + 1, moves
        else:
            runs[n, UNKNOWN], runs[n, EQUATION], runs[n, LENGTH] = unknown, equation, 1
            runs[n, MOVES], kept[n] = 0, value
            n += 1
        next_unknown, last_equation = unknown + 1, equation
    return Strips(runs[:n], kept[:n])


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
