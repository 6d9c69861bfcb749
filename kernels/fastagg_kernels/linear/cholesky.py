"""A Cholesky factor U' U that can drop a row.

LAPACK would round differently for each thread count, and would wake its threads for a 30 x 30
matrix. Rows of the factor are padded to whole lanes; left of the diagonal, the rest of its lane
is zeros.
"""

import numpy as np

from ..compiler import Array, inline, inner
from ..simd.lanes import LANES, fma, lane_sum, load, splat, spread, store

_PANEL = 16  # rows that are read side by side


@inline
def subtract_multiple(row: Array, other: Array, multiple: float, start: int, stop: int) -> None:
    """row -= multiple * other, on the whole lanes that cover [start, stop)."""
    for at in range(start - start % LANES, stop, LANES):
        store(row, at, fma(load(other, at), -multiple, load(row, at)))


@inline
def _update_four(matrix: Array, i: int, n: int) -> None:
    """Subtracts the finished rows above i from rows i to i + 3, reading each of them once."""
    for top in range(0, i, _PANEL):
        for at in range(i - i % LANES, n, LANES):
            w, x, y, z = (
                load(matrix[i], at),
                load(matrix[i + 1], at),
                load(matrix[i + 2], at),
                load(matrix[i + 3], at),
            )
            for k in range(top, min(top + _PANEL, i)):
                above = matrix[k]
                entries = 0.0 - load(above, at)
                w, x = fma(entries, spread(above, i), w), fma(entries, spread(above, i + 1), x)
                y, z = fma(entries, spread(above, i + 2), y), fma(entries, spread(above, i + 3), z)
            store(matrix[i], at, w)
            store(matrix[i + 1], at, x)
            store(matrix[i + 2], at, y)
            store(matrix[i + 3], at, z)


@inner
def factorise(matrix: Array, n: int, least_pivot: Array) -> None:
    """Overwrites the upper triangle of matrix[:n, :n]. A pivot lost to rounding is replaced."""
    done = 0  # the rows that have been subtracted from the current one
    for i in range(n):
        if i % 4 == 0:
            done = i if i + 4 <= n else 0
            if done:
                _update_four(matrix, i, n)
        row = matrix[i]
        for k in range(done, i):
            subtract_multiple(row, matrix[k], matrix[k, i], i, n)
        row[i] = max(row[i], least_pivot[i])
        scale = 1.0 / np.sqrt(row[i])
        for at in range(i - i % LANES, n, LANES):
            store(row, at, load(row, at) * scale)
        for j in range(i - i % LANES, i):
            row[j] = 0.0


@inner
def substitute(factor: Array, n: int, vector: Array) -> None:
    """Overwrites vector[:n] with the solution of U' U x = vector."""
    for i in range(n):
        x = vector[i] / factor[i, i]
        subtract_multiple(vector, factor[i], x, i, n)
        vector[i] = x
    for j in range(n, n - n % -LANES):
        vector[j] = 0.0
    for i in range(n - 1, -1, -1):
        row, known = factor[i], splat(0.0)
        x, vector[i] = vector[i], 0.0
        for at in range(i - i % LANES, n, LANES):  # left of the diagonal, the row holds zeros
            known = fma(load(row, at), load(vector, at), known)
        vector[i] = (x - lane_sum(known)) / row[i]


@inner
def drop(factor: Array, n: int, i: int) -> None:
    """Makes row and column i of the factored matrix those of the identity, by Givens rotations."""
    spare = factor[i]
    spare[i] = 0.0
    for k in range(i + 1, n):
        if spare[k] != 0.0:
            row = factor[k]
            radius = np.sqrt(row[k] * row[k] + spare[k] * spare[k])
            cosine, sine = row[k] / radius, spare[k] / radius
            for at in range(k - k % LANES, n, LANES):
                x, y = load(row, at), load(spare, at)
                store(row, at, fma(x, cosine, y * sine))
                store(spare, at, fma(y, cosine, x * -sine))
            spare[k] = 0.0
    for k in range(i):
        factor[k, i] = 0.0
    spare[i] = 1.0
