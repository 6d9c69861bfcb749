"""Writes the parts of a standard form into its arrays, without the unknowns that are fixed.

In a part, an array of one number stands for that number in every position.
"""

from ..compiler import Array, inline, kernel
from .form import COST, CURVATURE, RANGE, WEIGHT
from .strips import EQUATION, LENGTH, MOVES, UNKNOWN, Strips

_INSET = 0.02  # of a range: the least distance of a start from a bound


@inline
def _entry(values: Array, k: int) -> float:
    return values[k * (len(values) > 1)]


@kernel
def add_unknowns(
    part: tuple[Array, Array, Array, Array, Array], number: Array, unknowns: Array, n: int
) -> int:
    """Numbers them on from n, and returns the next number. A fixed one gets -1.

    The row of weights receives the start.
    """
    lower, ranges, costs, curvatures, starts = part
    for k in range(len(lower)):
        span = ranges[k]
        number[k] = n if span > 0.0 else -1
        if span > 0.0:
            start = min(max(starts[k] - lower[k], _INSET * span), (1.0 - _INSET) * span)
            unknowns[RANGE, n], unknowns[COST, n] = span, _entry(costs, k)
            unknowns[CURVATURE, n], unknowns[WEIGHT, n] = _entry(curvatures, k), start
            n += 1
    return n


@kernel
def add_entries(
    part: tuple[Array, Array, Array],
    sums: tuple[Array, Array, Array, Array],
    matrix: Strips,
    n: int,
) -> int:
    """Adds (equation, unknown, value) after the first n strips, and returns the number of strips.

    `sums` has the unknowns' new numbers and their lower bounds, from which they are now measured.
    It also has the right side, which takes over those bounds, and each unknown's count of entries.
    """
    (equations, unknowns, values), (number, lower, right, degree), (runs, kept) = part, sums, matrix
    next_unknown, last_equation = -1, -1
    for at in range(len(equations)):
        equation, value = equations[at], _entry(values, at)
        if equation < 0 or value == 0.0:
            continue
        unknown = number[unknowns[at]]
        if lower[unknowns[at]] != 0.0:
            right[equation] -= value * lower[unknowns[at]]
        if unknown < 0:
            continue
        degree[unknown] += 1
        moves = equation - last_equation
        goes_on = unknown == next_unknown and value == kept[n - 1] and 0 <= moves <= 1
        if goes_on and (runs[n - 1, LENGTH] == 1 or runs[n - 1, MOVES] == moves):
            runs[n - 1, LENGTH], runs[n - 1, MOVES] = runs[n - 1, LENGTH] + 1, moves
        else:
            runs[n, UNKNOWN], runs[n, EQUATION], runs[n, LENGTH] = unknown, equation, 1
            runs[n, MOVES], kept[n] = 0, value
            n += 1
        next_unknown, last_equation = unknown + 1, equation
    return n
