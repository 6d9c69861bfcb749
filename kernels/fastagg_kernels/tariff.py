"""The block tariff: a continuous price that is affine between breakpoints.

Over T slots and with K blocks, a tariff is three arrays:

    intercept     (T,)        the price at a load of zero
    slopes        (T, K)      the price's slope in each block
    breakpoints   (T, K - 1)  the rising loads at which one block ends and the next begins
"""

import numpy as np

from .compiler import Array, kernel, zeros

# The rows of what `evaluate` returns. The two slopes differ only on a breakpoint, where they are
# the ends of the price's subgradient. The potential is the price's integral from a load of zero.
PRICE, SLOPE_BELOW, SLOPE_ABOVE, POTENTIAL = range(4)

# The first axis of what `knots` returns.
KNOT_LOAD, KNOT_PRICE, KNOT_SLOPE = range(3)


@kernel
def evaluate(intercept: Array, slopes: Array, breakpoints: Array, load: Array) -> Array:
    """(4, T) the price, its slopes below and above, and its integral, at each slot's `load`."""
    n_slots = len(load)
    n_blocks = slopes.shape[1]
    result = zeros((4, n_slots))
    for t in range(n_slots):
        slot_load = load[t]
        price = intercept[t]
        potential = intercept[t] * slot_load
        for k in range(n_blocks):
            block_start = breakpoints[t, k - 1] if k > 0 else -np.inf
            block_stop = breakpoints[t, k] if k < n_blocks - 1 else np.inf
            # On its way from zero, the load enters this block at one point and leaves at another.
            enters = min(max(0.0, block_start), block_stop)
            leaves = min(max(slot_load, block_start), block_stop)
            rise = slopes[t, k] * (leaves - enters)
            price += rise
            potential += rise * (slot_load - 0.5 * (enters + leaves))
            if block_start < slot_load <= block_stop:
                result[SLOPE_BELOW, t] = slopes[t, k]
            if block_start <= slot_load < block_stop:
                result[SLOPE_ABOVE, t] = slopes[t, k]
        result[PRICE, t] = price
        result[POTENTIAL, t] = potential
    return result


@kernel
def knots(
    intercept: Array, slopes: Array, breakpoints: Array, around: Array, reach: float
) -> Array:
    """(3, T, 2 K - 2) the load, the price and the slope just below and above each breakpoint.

    `around` is a load for each slot. A breakpoint that is farther than `reach` from it is replaced
    by the load at that distance.
    """
    n_slots, n_breakpoints = breakpoints.shape
    result = zeros((3, n_slots, 2 * n_breakpoints))
    load = zeros(n_slots)
    for k in range(n_breakpoints):
        for t in range(n_slots):
            load[t] = min(max(breakpoints[t, k], around[t] - reach), around[t] + reach)
        values = evaluate(intercept, slopes, breakpoints, load)
        below = 2 * k
        above = 2 * k + 1
        for t in range(n_slots):
            for knot in range(below, above + 1):
                result[KNOT_LOAD, t, knot] = load[t]
                result[KNOT_PRICE, t, knot] = values[PRICE, t]
            result[KNOT_SLOPE, t, below] = values[SLOPE_BELOW, t]
            result[KNOT_SLOPE, t, above] = values[SLOPE_ABOVE, t]
    return result
