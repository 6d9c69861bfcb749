"""The block tariff: a continuous price that is affine between breakpoints."""

import numpy as np

from .compiler import Array, kernel, zeros


@kernel
def evaluate(intercept: Array, slopes: Array, breakpoints: Array, load: Array) -> Array:
    """Rows: the price, the two ends of its subgradient interval, and its integral from zero."""
    result = zeros((4, len(load)))
    blocks = slopes.shape[1]
    for t in range(len(load)):
        at = load[t]
        price, potential = intercept[t], intercept[t] * at
        for k in range(blocks):
            start = breakpoints[t, k - 1] if k > 0 else -np.inf
            stop = breakpoints[t, k] if k < blocks - 1 else np.inf
            # The part of this block that lies between zero and the load.
            near, far = min(max(0.0, start), stop), min(max(at, start), stop)
            price += slopes[t, k] * (far - near)
            potential += slopes[t, k] * (far - near) * (at - 0.5 * (near + far))
            if start < at <= stop:
                result[1, t] = slopes[t, k]
            if start <= at < stop:
                result[2, t] = slopes[t, k]
        result[0, t], result[3, t] = price, potential
    return result


@kernel
def knots(
    intercept: Array, slopes: Array, breakpoints: Array, around: Array, reach: float
) -> Array:
    """(3, T, 2 K - 2) the load, price and slope on each side of each breakpoint.

    One that is farther than `reach` from `around` is drawn in.
    """
    n_slots, n_edges = breakpoints.shape
    result, edge = zeros((3, n_slots, 2 * n_edges)), zeros(n_slots)
    for k in range(n_edges):
        for t in range(n_slots):
            edge[t] = min(max(breakpoints[t, k], around[t] - reach), around[t] + reach)
        values = evaluate(intercept, slopes, breakpoints, edge)
        for t in range(n_slots):
            for side in range(2):
                result[0, t, 2 * k + side], result[1, t, 2 * k + side] = edge[t], values[0, t]
                result[2, t, 2 * k + side] = values[1 + side, t]
    return result
