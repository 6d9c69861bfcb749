"""A Cholesky factor U' U that can drop a row.

LAPACK would round differently for each thread count, and would wake its threads for a 30 x 30
matrix. Rows of the factor are padded to whole lanes; entries left of the diagonal are scratch.
"""

import numpy as np

from .compiler import Array, inline, inner
from .lanes import LANES, fma, load, store


@inline
def subtract_multiple(row: Array, other: Array, multiple: float, start: int, stop: int) -> None:
    """row -= multiple * other, on the whole lanes that cover [start, stop)."""
    for at in range(start - start % LANES, stop, LANES):
        store(row, at, fma(load(other, at), -multiple, load(row, at)))


@inner
def factorise(matrix: Array, n: int, least_pivot: Array) -> None:
    """Overwrites the upper triangle of matrix[:n, :n]. A pivot lost to rounding is replaced."""
    for i in range(n):
        row = matrix[i]
        k = 0
        while k < i:
            if k + 4 <= i:
                a, b, c, d = matrix[k, i], matrix[k + 1, i], matrix[k + 2, i], matrix[k + 3, i]
                if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
                    for at in range(i - i % LANES, n, LANES):
                        x = fma(load(matrix[k], at), -a, load(row, at))
                        x = fma(load(matrix[k + 1], at), -b, x)
                        x = fma(load(matrix[k + 2], at), -c, x)
                        store(row, at, fma(load(matrix[k + 3], at), -d, x))
                k += 4
            else:
                subtract_multiple(row, matrix[k], matrix[k, i], i, n)
                k += 1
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
    for i in range(n - 1, -1, -1):
        x = vector[i]
        for j in range(i + 1, n):
            x -= factor[i, j] * vector[j]
        vector[i] = x / factor[i, i]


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
