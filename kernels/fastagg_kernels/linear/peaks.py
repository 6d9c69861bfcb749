"""Peaks that build on others. Each is the largest of its rows, and a row may add earlier peaks.

Peak j has the rows from `ends[j]` to `ends[j + 1]`. `inputs` holds what each row adds, in
compressed sparse rows.
"""

import numpy as np

from ..compiler import Array, kernel

Rows = tuple[Array, Array, Array]


@kernel
def raise_levels(ends: Array, inputs: Rows, values: Array) -> Array:
    """Each peak's level. The rows' `values` gain their inputs in place."""
    (starts, peaks, factors), levels = inputs, np.empty(len(ends) - 1)
    for j in range(len(levels)):
        levels[j] = -np.inf
        for i in range(ends[j], ends[j + 1]):
            for at in range(starts[i], starts[i + 1]):
                values[i] += factors[at] * levels[peaks[at]]
            levels[j] = max(levels[j], values[i])
    return levels


@kernel
def pay(ends: Array, inputs: Rows, due: Array, shares: Array) -> Array:
    """In place: scales each peak's `shares` to what is `due` on it, which later rows add to."""
    starts, peaks, factors = inputs
    for j in range(len(due) - 1, -1, -1):
        whole = 0.0
        for i in range(ends[j], ends[j + 1]):
            whole += shares[i]
        for i in range(ends[j], ends[j + 1]):
            shares[i] = due[j] * (shares[i] / whole if whole else 1 / (ends[j + 1] - ends[j]))
            for at in range(starts[i], starts[i + 1]):
                due[peaks[at]] += factors[at] * shares[i]
    return shares
