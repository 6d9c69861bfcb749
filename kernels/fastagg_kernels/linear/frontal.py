"""L D U by the frontal method (Irons, 1970), for a matrix with a symmetric pattern.

The pivots that have been reached and not yet eliminated have seats in one dense *front*, where
their updates are summed. For a day the front holds the slots, and for a timeline the players who
are present, so this one method is as quick as a dense or a banded one. A pivot's row and column are
stored by seat, in blocks of `LANES`. Pivots are not exchanged.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inline, inner, zero
from ..simd.lanes import ALL, LANES, absolute, fma, lane_sum, load, lowest_bit, splat, spread, store
from .symbolic import Pattern

# Of the terms that make up a pivot: what is added to it, so that rounding cannot decide its sign.
RIDGE = 2e-15
_NEGLIGIBLE = 1e-40  # of a pivot: such entries, as of cells that are held, update nothing


class Factors(NamedTuple):
    """They hold the matrix before `factorise`."""

    values: Array  # (1 or 2, entries): the columns of L; and the rows of U, unless they are equal
    diagonal: Array  # its signs are those of the pivots; afterwards, it holds 1 / D
    terms: Array  # afterwards, the sum of the sizes of each pivot's terms
    front: Array  # zeros, with two more rows of scratch; it holds the matrix's transpose
    offsets: Array  # scratch, for each seat


@inline
def _seat(blocks: Array, block: int) -> int:
    return int(np.int64(blocks[block] >> LANES))


@inline
def _take_row(blocks: Array, span: range, seat: int, front: Array, upper: Array) -> None:
    for block in span:
        mask, first = np.int64(blocks[block] & ALL), _seat(blocks, block)
        while mask:
            lane, mask = lowest_bit(mask), mask & (mask - 1)
            upper[LANES * block + lane] += front[first + lane, seat]


@inline
def _update(blocks: Array, span: range, seat: int, factors: Factors, scale: float) -> None:
    """front -= scale * row * column'; and clears the pivot's seat there."""
    values, _, _, front, offsets = factors
    lower, upper, multiples, sizes = values[0], values[-1], front[-2], front[-1]
    width, n = front.shape[1], zero()
    for block in span:
        mask, first = np.int64(blocks[block] & ALL), _seat(blocks, block)
        while mask:
            lane, mask = lowest_bit(mask), mask & (mask - 1)
            multiples[n] = multiple = -scale * upper[LANES * block + lane]
            offsets[n], n = (first + lane) * width, n + (abs(multiple) > _NEGLIGIBLE)
            if seat >= 0:
                front[first + lane, seat] = 0.0
    for block in span:
        first, column = _seat(blocks, block), load(lower, LANES * block)
        terms = absolute(load(upper, LANES * block) * column * scale)
        store(sizes, first, load(sizes, first) + terms)
        for k in range(n):
            to = offsets[k] + first
            store(front, to, fma(column, multiples[k], load(front, to)))


@inline
def _count_twins(pattern: Pattern, j: int) -> int:
    """How many pivots from j on, up to four, never wait in the front and have the same entries."""
    (_, starts, blocks, seats), n = pattern, zero()
    length = starts[j + 1] - starts[j]
    while n < 4 and j + n < len(seats) and seats[j + n] < 0:
        if starts[j + n + 1] - starts[j + n] != length:
            break
        for block in range(starts[j], starts[j + 1]):
            if blocks[block + n * length] != blocks[block]:
                return n
        n += 1
    return n


@inline
def _update_by_twins(blocks: Array, span: range, n: int, factors: Factors, j: int) -> None:
    """As `_update`, for n twins of a symmetric matrix at once: the front is read only once."""
    values, diagonal, _, front, _ = factors
    stored, sizes, width, b = values[0], front[-1], front.shape[1], LANES * len(span)
    c, d = b * min(2, n - 1), b * (n - 1)  # those that are missing repeat another, with no weight
    scales = (
        diagonal[j],
        diagonal[j + 1],
        diagonal[j + c // b] * (n > 2),
        diagonal[j + n - 1] * (n > 3),
    )
    for block in span:
        first, at = _seat(blocks, block), LANES * block
        own = load(stored, at), load(stored, at + b), load(stored, at + c), load(stored, at + d)
        w, x, y, z = (
            own[0] * -scales[0],
            own[1] * -scales[1],
            own[2] * -scales[2],
            own[3] * -scales[3],
        )
        terms = absolute(w * own[0]) + absolute(x * own[1]) + absolute(y * own[2])
        store(sizes, first, load(sizes, first) + terms + absolute(z * own[3]))
        for other in span:
            mask, corner = (
                np.int64(blocks[other] & ALL),
                _seat(blocks, other) * width + first,
            )
            while mask:
                lane, mask = lowest_bit(mask), mask & (mask - 1)
                at, to = LANES * other + lane, corner + lane * width
                sums = fma(w, spread(stored, at), fma(x, spread(stored, at + b), load(front, to)))
                sums = fma(y, spread(stored, at + c), fma(z, spread(stored, at + d), sums))
                store(front, to, sums)


@inner
def factorise(pattern: Pattern, factors: Factors) -> None:
    (_, starts, blocks, seats), (values, diagonal, terms, front, _) = pattern, factors
    symmetric, j = len(values) == 1, zero()
    while j < len(seats):
        span, seat = range(starts[j], starts[j + 1]), np.int64(seats[j])
        n = _count_twins(pattern, j) if symmetric and len(span) else 0
        if n > 1:
            for k in range(j, j + n):
                diagonal[k], terms[k] = 1.0 / (diagonal[k] * (1.0 + RIDGE)), abs(diagonal[k])
            _update_by_twins(blocks, span, n, factors, j)
            j += n
            continue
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
                _take_row(blocks, span, int(seat), front, values[1])
        sign = pivot if not symmetric and abs(pivot) > 1e3 * RIDGE * size else diagonal[j]
        diagonal[j], terms[j] = 1.0 / np.copysign(abs(pivot) + RIDGE * size, sign), size
        _update(blocks, span, int(seat), factors, diagonal[j])
        j += 1


@inner
def substitute(pattern: Pattern, factors: Factors, vector: Array) -> None:
    """Overwrites a right side, in the pivots' order, with the solution.

    It clears L as it goes, for the next matrix: that saves one more pass through memory.
    """
    (_, starts, blocks, seats), diagonal, seated = pattern, factors.diagonal, factors.front[-2]
    lower, upper = factors.values[0], factors.values[-1]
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
            store(lower, LANES * block, 0.0)
        vector[j] = (vector[j] - lane_sum(known)) * diagonal[j]
        if seats[j] >= 0:
            seated[seats[j]] = vector[j]
