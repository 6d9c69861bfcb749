"""The table of cells that the dispatch sweeps, and the load of the powers that it finds."""

import numpy as np

from .compiler import Array, kernel
from .dispatch import FIRST, GIVEN, LEAST, LENGTH, OFFSET, START, STEP, UPPER


@kernel
def fill_cells(stays: Array, rules: Array, given: Array, upper: Array, out: Array) -> Array:
    """Returns each vehicle's last slot with any power.

    `rules` is (3, vehicles): the full power, or zero if it is unknown; the minimum; and the step.
    """
    finish = np.zeros(len(stays), np.int64)
    for n in range(len(stays)):
        full, least, step = rules[0, n], rules[1, n], rules[2, n]
        for j in range(stays[n, LENGTH]):
            k = stays[n, START] + j
            plugged = upper[k] / full if full > 0.0 else 1.0
            out[k, GIVEN], out[k, UPPER] = given[k], upper[k]
            out[k, LEAST], out[k, STEP] = min(plugged * least, upper[k]), plugged * step
            if given[k] > 0.0:
                finish[n] = stays[n, FIRST] + j
    return finish


@kernel
def add_loads(stays: Array, counts: Array, powers: Array, n_slots: int, loads: Array) -> Array:
    """Adds each cell's load in its place."""
    for n in range(len(stays)):
        for j in range(stays[n, LENGTH]):
            time = stays[n, FIRST] + j
            place = stays[n, OFFSET] + time - n_slots * (time >= n_slots)
            loads[place] += counts[n] * powers[stays[n, START] + j]
    return loads
