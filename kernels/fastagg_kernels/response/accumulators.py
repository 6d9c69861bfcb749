"""Private sums of each chunk of players, merged in a fixed order.

The chunks depend on the game alone, so the result is the same to the bit on any number of threads.
"""

from ..compiler import Array, kernel, zeros
from .layout import JACOBIAN, LOAD_ROW, PAIRS_ROW, PREDICTOR_ROW, SLOPE_JACOBIAN, VALUE_ROW


@kernel
def merge(accumulators: Array, wanted: int) -> tuple[Array, Array, float, Array, Array]:
    """Load, predictor, value, and the Jacobians H = -d load / d price and G = -d load / d slope.

    An accumulator holds only what moves between two slots. Energy is conserved, so each column of H
    and G sums to zero, and that gives their diagonals: H is singular exactly, not just to rounding.
    """
    first = accumulators[0]
    for chunk in range(1, len(accumulators)):
        for i in range(first.shape[0]):
            for j in range(first.shape[1]):
                first[i, j] += accumulators[chunk, i, j]
    n_slots = first.shape[1] - 1
    n = n_slots if wanted & JACOBIAN else 0
    by_price = zeros((n, n))
    for t in range(n):
        for u in range(t + 1, n):
            pair = first[PAIRS_ROW + t, u]
            by_price[t, u] = by_price[u, t] = -pair
            by_price[t, t] += pair
            by_price[u, u] += pair
    n = n_slots if wanted & SLOPE_JACOBIAN else 0
    by_slope = zeros((n, n))
    for t in range(n):
        for u in range(n):
            if t != u:
                pair = first[PAIRS_ROW + n + 1 + t, u]
                by_slope[t, u] = -pair
                by_slope[u, u] += pair
    load, predictor = zeros(n_slots), zeros(n_slots)
    for t in range(n_slots):
        load[t], predictor[t] = first[LOAD_ROW, t], first[PREDICTOR_ROW, t]
    return load, predictor, first[VALUE_ROW, 0], by_price, by_slope
