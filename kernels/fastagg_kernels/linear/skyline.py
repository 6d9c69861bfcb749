"""L D L' of a symmetric matrix whose rows are stored from their first entry to the diagonal.

This is the envelope, or skyline, method (Jennings, 1966). Stays overlap only their neighbours in
time, so in time order the envelope is narrow: it needs no search for an ordering and no symbolic
phase, and its sums run over contiguous memory. Entry (i, j) is `matrix[origin[i] + j]`.
"""

import numpy as np

from ..compiler import Array, inline, inner
from ..simd.lanes import LANES, count_up, fma, lane_sum, load, splat, where


@inline
def dot(a: Array, at: int, b: Array, other: int, length: int) -> float:
    """Both arrays end in a spare vector."""
    total, whole = splat(0.0), length - length % LANES
    for k in range(0, whole, LANES):
        total = fma(load(a, at + k), load(b, other + k), total)
    rest = fma(load(a, at + whole), load(b, other + whole), total)
    return lane_sum(where(count_up() < float(length - whole), rest, total))


@inner
def factorise(matrix: Array, origin: Array, first: Array, pivots: Array) -> float:
    """Overwrites the matrix with L, and `pivots` with 1 / D. Returns the work done.

    `pivots` comes with each pivot's sign and least size, to replace one that is lost to rounding.
    """
    work = 0
    for i in range(len(first)):
        row = origin[i]
        for j in range(first[i] + 1, i):
            k = max(first[i], first[j])
            if k < j:
                matrix[row + j] -= dot(matrix, row + k, matrix, origin[j] + k, j - k)
                work += j - k
        pivot = matrix[row + i]
        for j in range(first[i], i):
            entry = matrix[row + j] * pivots[j]
            pivot -= entry * matrix[row + j]
            matrix[row + j] = entry
        pivots[i] = 1.0 / (max(pivot, pivots[i]) if pivots[i] > 0.0 else min(pivot, pivots[i]))
    return work / np.float64(LANES)


@inner
def substitute(matrix: Array, origin: Array, first: Array, pivots: Array, vector: Array) -> None:
    for i in range(len(first)):
        if first[i] < i:
            vector[i] -= dot(matrix, origin[i] + first[i], vector, first[i], i - first[i])
    for i in range(len(first)):
        vector[i] *= pivots[i]
    for i in range(len(first) - 1, -1, -1):
        row, x = matrix[origin[i] + first[i] : origin[i] + i], vector[i]
        earlier = vector[first[i] : i]
        for j in range(len(row)):
            earlier[j] -= row[j] * x
