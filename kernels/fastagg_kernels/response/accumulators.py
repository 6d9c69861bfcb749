"""The sums of a dense pass: private ones for each chunk of players, merged in a fixed order.

The chunks depend on the game alone, so the result is the same to the bit on any number of threads.

A chunk's *accumulator* has T + 1 columns, of which the last is spare, and these rows:

    LOAD_ROW        the load
    PREDICTOR_ROW   d load / d regularisation
    VALUE_ROW       the value, in column 0
    T + 1 rows      from PRICE_PAIRS_ROW on, if H is wanted: -H[t, u], for t < u
    T + 1 rows      after those, if G is wanted: -G[t, u], for t != u

Those two hold only what moves between a pair of slots. Energy is conserved, so each column of H and
of G sums to zero, and that gives their diagonals: H is singular exactly, and not just to rounding.
"""

import numpy as np

from ..compiler import Array, inline, kernel, zeros
from .layout import JACOBIAN, SLOPE_JACOBIAN

LOAD_ROW, PREDICTOR_ROW, VALUE_ROW, PRICE_PAIRS_ROW = range(4)


def new_accumulators(n_chunks: int, n_slots: int, wanted: int) -> Array:
    """(chunks, rows, T + 1) zeros, for a pass with the flags `wanted`."""
    n_rows = PRICE_PAIRS_ROW
    if wanted & JACOBIAN:
        n_rows += n_slots + 1
    if wanted & SLOPE_JACOBIAN:
        n_rows += n_slots + 1
    return np.zeros((n_chunks, n_rows, n_slots + 1))


@inline
def slope_pairs_row(n_slots: int) -> int:
    """The first row of -G."""
    return PRICE_PAIRS_ROW + n_slots + 1


@kernel
def merge(accumulators: Array, wanted: int) -> tuple[Array, Array, float, Array, Array]:
    """The load, the predictor, the value, H and G. A Jacobian that is not wanted is (0, 0).

    It uses the first accumulator as scratch.
    """
    total = accumulators[0]
    n_rows, n_columns = total.shape
    for chunk in range(1, len(accumulators)):
        for row in range(n_rows):
            for column in range(n_columns):
                total[row, column] += accumulators[chunk, row, column]

    n_slots = n_columns - 1
    load = zeros(n_slots)
    predictor = zeros(n_slots)
    for t in range(n_slots):
        load[t] = total[LOAD_ROW, t]
        predictor[t] = total[PREDICTOR_ROW, t]

    size = n_slots if wanted & JACOBIAN else 0
    by_price = zeros((size, size))
    price_pairs = total[PRICE_PAIRS_ROW:]
    for t in range(size):
        for u in range(t + 1, size):
            pair = price_pairs[t, u]
            by_price[t, u] = -pair
            by_price[u, t] = -pair
            by_price[t, t] += pair
            by_price[u, u] += pair

    size = n_slots if wanted & SLOPE_JACOBIAN else 0
    by_slope = zeros((size, size))
    slope_pairs = total[slope_pairs_row(n_slots) :]
    for t in range(size):
        for u in range(size):
            if t != u:
                pair = slope_pairs[t, u]
                by_slope[t, u] = -pair
                by_slope[u, u] += pair
    return load, predictor, total[VALUE_ROW, 0], by_price, by_slope
