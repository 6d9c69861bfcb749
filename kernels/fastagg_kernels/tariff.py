"""The block tariff: a continuous price that is affine between breakpoints."""

import numpy as np

from .compiler import Array, kernel


@kernel
def evaluate(intercept: Array, slopes: Array, breakpoints: Array, load: Array) -> Array:
    """Rows: the price, the two ends of its subgradient interval, and its integral from zero."""
    result = np.empty((4, len(load)))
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
