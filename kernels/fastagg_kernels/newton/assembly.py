"""The Newton direction of one part. With V = B F for the groups' factors F, it solves

    [ C + B D B'   V   -b ] [ each free row's step   ]   [ each row's excess load      ]
    [ V'           I    0 ] [ one unknown per group  ] = [ 0                           ]
    [ -b'          0    0 ] [ each peak's rise       ]   [ each peak's unpaid price    ]

Rows keep a fixed order, by time. A group with fewer rows than those rows have groups is eliminated
first, into the rows. Any other follows its last row, and so does a peak, whose column of B is b.
"""

import numpy as np

from ..compiler import Array, allocating, inline, inner, zero
from ..linear.skyline import factorise, substitute
from ..simd.lanes import LANES
from .parts import Graph, Part
from .rows import Rows

_LEAST_PIVOT = 1e-15  # of a group, whose pivot starts at 1


@inline
def _add_place(
    columns: Rows, place: int, factor: float, rank: Array, where: Array, out: Rows, n: int, k: int
) -> int:
    """Adds a multiple of a place's free rows to vector k, which ends at n."""
    for at in range(columns[0][place], columns[0][place + 1]):
        row = rank[columns[1][at]]
        if row >= 0:
            if where[row] < out[0][k]:
                where[row], out[1][n], out[2][n] = n, row, 0.0
                n += 1
            out[2][where[row]] += factor * columns[2][at]
    return n


@allocating
def _vectors(graph: Graph, part: Part, peaks: Array, rank: Array) -> Rows:
    """The columns of V and of -b, over the ranks of the free rows."""
    _, columns, groups, members, _ = graph
    room, count = 0, len(part.groups)
    for i in part.rows:
        for at in range(graph.rows[0][i], graph.rows[0][i + 1]):
            room += 1 + members[0][graph.rows[1][at] + 1] - members[0][graph.rows[1][at]]
    out = np.zeros(count + len(peaks) + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    where, n = np.full(len(part.rows), -1), zero()
    for k in range(count):
        for at in range(groups[0][part.groups[k]], groups[0][part.groups[k] + 1]):
            n = _add_place(columns, groups[1][at], groups[2][at], rank, where, out, n, k)
        out[0][k + 1] = n
    for k in range(count, count + len(peaks)):
        n = out[0][k + 1] = _add_place(columns, peaks[k - count], -1.0, rank, where, out, n, k)
    return out


@allocating
def _number(vectors: Rows, n_rows: int, n_groups: int) -> tuple[Array, Array, int]:
    """The position of each row and of each vector, -1 if eliminated first; and their number."""
    starts, ranks, _ = vectors
    crowd, position = np.zeros(n_rows, np.int64), np.zeros(n_rows + 1, np.int64)
    for at in range(starts[n_groups]):
        crowd[ranks[at]] += 1
    late = np.full(len(starts) - 1, -1)
    for k in range(len(late)):
        around = last = zero()
        for at in range(starts[k], starts[k + 1]):
            around, last = around + crowd[ranks[at]], max(last, ranks[at])
        if k >= n_groups or (starts[k + 1] - starts[k]) * (starts[k + 1] - starts[k]) > 4 * around:
            late[k] = last
            position[last + 1] += 1
    for row in range(n_rows):
        position[row + 1] += position[row] + 1
        crowd[row] = position[row]
    for k in range(len(late)):
        if late[k] >= 0:
            crowd[late[k]] += 1
            late[k] = crowd[late[k]]
    return position, late, position[n_rows]


@inner
def _add_outer(
    matrix: Array, origin: Array, first: Array, at: Array, values: Array, scale: float
) -> None:
    """Adds scale * v v'. With no matrix yet, widens the envelope to hold it."""
    if len(matrix) == 0:
        least = len(first)
        for i in at:
            least = min(least, i)
        for i in at:
            first[i] = min(first[i], least)
        return
    for a in range(len(at)):
        i, value = at[a], scale * values[a]
        for b in range(a + 1):
            matrix[origin[max(i, at[b])] + min(i, at[b])] += value * values[b]


@inner
def _fill(
    graph: Graph,
    part: Part,
    numbering: tuple[Array, Array, Array],
    vectors: Rows,
    skyline: tuple[Array, Array, Array],
    scratch: tuple[Array, Array],
) -> None:
    (rank, position, late), (matrix, origin, first), columns = numbering, skyline, graph.columns
    for place in part.places:
        n = zero()
        if place < len(graph.diagonal):
            for at in range(columns[0][place], columns[0][place + 1]):
                if rank[columns[1][at]] >= 0:
                    scratch[0][n], scratch[1][n] = position[rank[columns[1][at]]], columns[2][at]
                    n += 1
        if n == 1 and len(matrix):
            i = scratch[0][0]
            matrix[origin[i] + i] += graph.diagonal[place] * scratch[1][0] * scratch[1][0]
        elif n > 1:
            weight = graph.diagonal[place]
            _add_outer(matrix, origin, first, scratch[0][:n], scratch[1], weight)
    starts, ranks, values = vectors
    for k in range(len(late)):
        n = starts[k + 1] - starts[k]
        for a in range(n):
            scratch[0][a] = position[ranks[starts[k] + a]]
        if late[k] < 0:
            _add_outer(matrix, origin, first, scratch[0][:n], values[starts[k] :], -1.0)
            continue
        for a in range(n):
            first[late[k]] = min(first[late[k]], scratch[0][a])
            if len(matrix):
                matrix[origin[late[k]] + scratch[0][a]] = values[starts[k] + a]


@allocating
def newton_direction(
    graph: Graph,
    part: Part,
    peaks: Array,
    rank: Array,
    own: Array,
    excess: Array,
) -> tuple[Array, float]:
    """The steps of the rows and then the rises of the peaks; and the work done.

    The part's rows are in order, and `rank` is each one's position among them, or -1. `own` is C.
    `excess` is the right side: for the rows, then for the peaks.
    """
    n_rows, n_groups = len(part.rows), len(part.groups)
    vectors = _vectors(graph, part, peaks, rank)
    position, late, n = _number(vectors, n_rows, n_groups)
    first, origin = np.arange(n), np.empty(n, np.int64)
    numbering, scratch = (rank, position, late), (np.empty(n_rows, np.int64), np.empty(n_rows))
    _fill(graph, part, numbering, vectors, (np.empty(0), origin, first), scratch)
    length = 0
    for i in range(n):
        origin[i] = length - first[i]
        length += i + 1 - first[i]
    matrix, pivots, vector = np.zeros(length + LANES), np.empty(n), np.zeros(n + LANES)
    _fill(graph, part, numbering, vectors, (matrix, origin, first), scratch)
    for row in range(n_rows):
        i = position[row]
        matrix[origin[i] + i] += own[row]
        pivots[i], vector[i] = own[row], excess[row]
    for k in range(len(late)):
        if k >= n_groups:
            pivots[late[k]], vector[late[k]] = -1e-300, excess[n_rows + k - n_groups]
        elif late[k] >= 0:
            matrix[origin[late[k]] + late[k]], pivots[late[k]] = 1.0, _LEAST_PIVOT
    work = factorise(matrix, origin, first, pivots)
    substitute(matrix, origin, first, pivots, vector)
    result = np.empty(len(excess))
    for k in range(len(result)):
        result[k] = vector[position[k] if k < n_rows else late[n_groups + k - n_rows]]
    return result, work + 10.0 * (length + len(vectors[1]))
