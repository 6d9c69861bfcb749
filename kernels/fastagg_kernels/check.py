"""The one loop of `verify` that NumPy cannot do. No solver uses it."""

import numpy as np

from .compiler import Array, kernel


@kernel
def storage_sides(change: Array, low: Array, high: Array) -> Array:
    """Which limit each slot meets next, for running sums of `change` held in [low, high]."""
    sides = np.zeros(change.shape)
    for n in range(len(change)):
        level, since = 0.0, 0
        for t in range(change.shape[1]):
            level += change[n, t]
            if level >= high[n, t] or level < low[n, t]:
                for earlier in range(since, t + 1):
                    sides[n, earlier] = 1.0 if level >= high[n, t] else -1.0
                level, since = min(max(level, low[n, t]), high[n, t]), t + 1
    return sides
