"""The matrix B that takes the load in each place to the value of each row.

`rows` holds it in compressed sparse rows: (starts, places, values).
"""

import numpy as np

from ..compiler import Array, inline, kernel, zeros
from ..response.layout import FINE, PRICE, SLOPE
from ..simd.double_double import add, two_product

Rows = tuple[Array, Array, Array]


@kernel
def broadcast(rows: Rows, dual: Array, slope: Array, n_places: int) -> Array:
    """The signal that players answer: the price B' dual, as a double-double, and the slope."""
    starts, places, values = rows
    signal = zeros((3, n_places))
    for i in range(dual.shape[1]):
        if dual[0, i] != 0.0:
            for at in range(starts[i], starts[i + 1]):
                t = places[at]
                if t >= n_places:  # a peak
                    break
                if values[at] == 1.0 and signal[PRICE, t] == 0.0 == signal[FINE, t]:
                    signal[PRICE, t], signal[FINE, t] = dual[0, i], dual[1, i]
                    continue
                term, error = two_product(values[at], dual[0, i])
                fine = signal[FINE, t] + (error + values[at] * dual[1, i])
                signal[PRICE, t], signal[FINE, t] = add(signal[PRICE, t], fine, term)
    for first in range(0, n_places, len(slope)):
        for t in range(len(slope)):
            signal[SLOPE, first + t] = slope[t]
    return signal


@inline
def row_times(rows: Rows, i: int, vector: Array) -> float:
    """Row i of B, times a vector over the places."""
    starts, places, values = rows
    result = 0.0
    for at in range(starts[i], starts[i + 1]):
        result += values[at] * vector[places[at]]
    return result


@kernel
def transpose(rows: Rows, n_columns: int, wanted_rows: Array, wanted_columns: Array) -> Rows:
    """Of the entries in the wanted rows and columns. Each mask is empty if all are wanted."""
    starts, places, values = rows
    turned = np.zeros(n_columns + 2, np.int64)
    every_row, every_column = len(wanted_rows) == 0, len(wanted_columns) == 0
    for i in range(len(starts) - 1):
        if every_row or wanted_rows[i]:
            for at in range(starts[i], starts[i + 1]):
                turned[places[at] + 2] += 1
    for t in range(n_columns):
        turned[t + 2] = turned[t + 1] + turned[t + 2] * (every_column or wanted_columns[t])
    sources = np.empty(turned[-1], np.int64)
    moved = np.empty(turned[-1])
    for i in range(len(starts) - 1):
        if every_row or wanted_rows[i]:
            for at in range(starts[i], starts[i + 1]):
                place = places[at]
                if every_column or wanted_columns[place]:
                    to = turned[place + 1]
                    sources[to], moved[to] = i, values[at]
                    turned[place + 1] += 1
    return turned[:-1], sources, moved
