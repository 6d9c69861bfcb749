"""L D U by the frontal method (Irons, 1970), for a matrix with a symmetric pattern.

The pivots that have been reached and not yet eliminated have seats in one dense *front*, where
their updates are summed. For a day the front holds the slots, and for a timeline the players who
are present, so this one method is as quick as a dense or a banded one. A pivot's row and column are
stored by seat, in blocks of `LANES`. Pivots are not exchanged.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inline, inner
from ..simd.lanes import ALL, LANES, absolute, fma, lane_sum, load, lowest_bit, splat, store
from .symbolic import Pattern

# Of the terms that make up a pivot: what is added to it, so that rounding cannot decide its sign.
RIDGE = 2e-15


class Factors(NamedTuple):
    """They hold the matrix before `factorise`."""

    values: Array  # (1 or 2, entries): the rows of U; and the columns of L, unless they are equal
    diagonal: Array  # its signs are those of the pivots; afterwards, it holds 1 / D
    terms: Array  # afterwards, the sum of the sizes of each pivot's terms
    front: Array  # zeros, with two more rows of scratch


@inline
def _seat(blocks: Array, block: int) -> int:
    return np.int64(blocks[np.uint64(block)] >> LANES)


@inline
def _take_column(blocks: Array, span: range, seat: int, front: Array, lower: Array) -> None:
    for block in span:
        mask, first = np.int64(blocks[block] & ALL), _seat(blocks, block)
        while mask:
            lane, mask = lowest_bit(mask), mask & (mask - 1)
            lower[np.uint64(LANES * block + lane)] += front[
                np.uint64(first + lane), np.uint64(seat)
            ]


@inline
def _update(
    blocks: Array, span: range, seat: int, front: Array, values: Array, scale: float
) -> None:
    """front -= scale * column * row'; and clears the pivot's column there."""
    upper, lower, width = values[0], values[-1], front.shape[1]
    for block in span:
        mask, first = np.int64(blocks[block] & ALL), _seat(blocks, block)
        sizes, at = front[-1], LANES * block
        store(
            sizes, first, load(sizes, first) + absolute(load(upper, at) * load(lower, at) * scale)
        )
        while mask:
            lane, mask = lowest_bit(mask), mask & (mask - 1)
            factor, row = -scale * lower[np.uint64(at + lane)], (first + lane) * width
            for other in span:
                to = row + _seat(blocks, other)
                store(front, to, fma(load(upper, LANES * other), factor, load(front, to)))
            if seat >= 0:
                front[np.uint64(first + lane), np.uint64(seat)] = 0.0


@inner
def factorise(pattern: Pattern, factors: Factors) -> None:
    (_, starts, blocks, seats), (values, diagonal, terms, front) = pattern, factors
    symmetric = len(values) == 1
    for j in range(len(seats)):
        span, seat = range(starts[j], starts[j + 1]), np.int64(seats[j])
        pivot, size = diagonal[j], abs(diagonal[j])
        if seat >= 0:
            own = front[seat]
            pivot, size = pivot + own[seat], size + front[-1, seat]
            own[seat] = front[-1, seat] = 0.0
            for block in span:
                first, at = _seat(blocks, block), LANES * block
                store(values, at, load(values, at) + load(own, first))
                store(own, first, 0.0)
            if not symmetric:
                _take_column(blocks, span, seat, front, values[1])
        sign = pivot if not symmetric and abs(pivot) > 1e3 * RIDGE * size else diagonal[j]
        diagonal[j], terms[j] = 1.0 / np.copysign(abs(pivot) + RIDGE * size, sign), size
        _update(blocks, span, seat, front, values, diagonal[j])


@inner
def substitute(pattern: Pattern, factors: Factors, vector: Array) -> None:
    """Overwrites a right side, in the pivots' order, with the solution."""
    (_, starts, blocks, seats), diagonal, seated = pattern, factors.diagonal, factors.front[-2]
    upper, lower = factors.values[0], factors.values[-1]
    for first in range(0, len(seated), LANES):
        store(seated, first, 0.0)
    for j in range(len(seats)):
        if seats[j] >= 0:
            vector[j] += seated[seats[j]]
            seated[seats[j]] = 0.0
        factor = -vector[j] * diagonal[j]
        for block in range(starts[j], starts[j + 1]):
            first = _seat(blocks, block)
            store(seated, first, fma(load(lower, LANES * block), factor, load(seated, first)))
    for j in range(len(seats) - 1, -1, -1):
        known = splat(0.0)
        for block in range(starts[j], starts[j + 1]):
            known = fma(load(upper, LANES * block), load(seated, _seat(blocks, block)), known)
        vector[j] = (vector[j] - lane_sum(known)) * diagonal[j]
        if seats[j] >= 0:
            seated[seats[j]] = vector[j]
