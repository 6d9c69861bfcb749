"""The linear system of `banded_path`: (diag(diagonal) - U U') x = right + D price.

It has one unknown for each strip, and U is D times each slot's root. Where players are few, that
matrix is banded in the order of their departures. Where they are many, its Schur complement on the
slots is the smaller band. A peak's strip has a negative diagonal, which is complete as given. It
comes with its U, and in COST with the factors of what it shares with other peaks.
"""

from typing import NamedTuple

from ..compiler import Array, inline, inner, zero
from ..simd.lanes import LANES, count_up, load, store, where
from .interior import COST, SCALED, D, Strips, add_to
from .skyline import dot, factorise, substitute

_LEAST_PIVOT = 1e-15  # of its diagonal entry


class Band(NamedTuple):
    """A skyline: over the strips in this order, or with no order, over the slots and the peaks."""

    order: Array
    origin: Array
    first: Array


Scratch = tuple[Array, Array, Array]  # the matrix, its pivots, and a vector of zeros


@inline
def _overlap(strips: Strips, values: Array, i: int, j: int, shift: int) -> float:
    starts, stops, firsts = strips
    t = max(firsts[i] + shift, firsts[j])
    at, other = starts[i] + t - firsts[i] - shift, starts[j] + t - firsts[j]
    length = min(stops[i] - at, stops[j] - other)
    return dot(values, at, values, other, length) if length > 0 else 0.0


@inner
def _by_strips(
    strips: Strips, cells: Array, band: Band, by_strip: Array, n_slots: int, scratch: Scratch
) -> None:
    (starts, stops, firsts), (order, origin, first), (matrix, pivots, vector) = (
        strips,
        band,
        scratch,
    )
    scaled = cells[SCALED]
    for row in range(len(order)):
        i = order[row]
        laps = 1 if firsts[i] + stops[i] - starts[i] > n_slots else 0
        for column in range(first[row], row + 1):
            entry, j = 0.0, order[column]
            if max(by_strip[0, i], by_strip[0, j]) > 0.0:
                for lap in range(-laps, laps + 1):
                    entry -= _overlap(strips, scaled, i, j, lap * n_slots)
            elif i != j:
                entry = _overlap(strips, cells[COST], i, j, zero())
            matrix[origin[row] + column] = entry
        matrix[origin[row] + row] += by_strip[0, i]
        pivots[row], vector[row] = _LEAST_PIVOT * by_strip[0, i], by_strip[1, i]
    factorise(matrix, origin, first, pivots)
    substitute(matrix, origin, first, pivots, vector)
    for row in range(len(order)):
        by_strip[1, order[row]] = vector[row]


@inline
def _add_run(out: Array, at: int, values: Array, start: int, length: int, factor: float) -> None:
    for k in range(0, length, LANES):
        add_to(
            out,
            at + k,
            where(count_up() < float(length - k), load(values, start + k) * factor, 0.0),
        )


@inner
def _by_slots(
    strips: Strips, cells: Array, band: Band, by_strip: Array, n_slots: int, scratch: Scratch
) -> None:
    (starts, stops, firsts), (_, origin, first), (matrix, pivots, vector) = strips, band, scratch
    scaled, n_players = cells[SCALED], len(firsts) - (len(first) - n_slots)
    for at in range(len(matrix)):
        matrix[at] = 0.0
    for t in range(n_slots):
        matrix[origin[t] + t], pivots[t] = 1.0, _LEAST_PIVOT
    for i in range(len(firsts)):
        start, t, length = starts[i], firsts[i], min(stops[i] - starts[i], n_slots)
        inside, inverse = min(length, n_slots - t), 1.0 / by_strip[0, i]
        if i >= n_players:
            row = n_slots + i - n_players
            _add_run(matrix, origin[row] + t, scaled, start, inside, -1.0)
            for j in range(n_players, i + 1):
                shared = by_strip[0, i] if i == j else _overlap(strips, cells[COST], i, j, zero())
                shared += _overlap(strips, scaled, i, j, zero())
                matrix[origin[row] + n_slots + j - n_players] = shared
            pivots[row], vector[row] = _LEAST_PIVOT * by_strip[0, i], by_strip[1, i]
            continue
        for k in range(length):  # the cells after `inside` wrap round to the first slots
            factor, row = -scaled[start + k] * inverse, t + k if k < inside else k - inside
            if factor != 0.0:
                vector[row] -= factor * by_strip[1, i]
                if k < inside:
                    _add_run(matrix, origin[row] + t, scaled, start, k + 1, factor)
                wrapped = length - inside if k < inside else row + 1
                _add_run(matrix, origin[row], scaled, start + inside, wrapped, factor)
    factorise(matrix, origin, first, pivots)
    substitute(matrix, origin, first, pivots, vector)
    for i in range(n_players):
        start, t, length = starts[i], firsts[i], min(stops[i] - starts[i], n_slots)
        inside = min(length, n_slots - t)
        pulled = dot(scaled, start, vector, t, inside)
        pulled += dot(scaled, start + inside, vector, zero(), length - inside)
        by_strip[1, i] = (by_strip[1, i] + pulled) / by_strip[0, i]
    for i in range(n_players, len(firsts)):
        by_strip[1, i] = vector[n_slots + i - n_players]


@inner
def solve(
    strips: Strips,
    cells: Array,
    band: Band,
    by_strip: Array,
    by_slot: tuple[Array, Array, int],
    scratch: Scratch,
) -> None:
    """`by_strip` is (diagonal, right), and x replaces `right`. `by_slot` is (roots, price, T)."""
    (starts, stops, firsts), (roots, price, n_slots), d = strips, by_slot, cells[D]
    for i in range(len(firsts)):
        if by_strip[0, i] > 0.0:
            for k in range(starts[i], stops[i], LANES):
                store(cells[SCALED], k, load(d, k) * load(roots, firsts[i] + k - starts[i]))
            by_strip[1, i] += dot(d, starts[i], price, firsts[i], stops[i] - starts[i])
    if len(band.order):
        _by_strips(strips, cells, band, by_strip, n_slots, scratch)
    else:
        _by_slots(strips, cells, band, by_strip, n_slots, scratch)
