"""Where the factors of a sparse matrix have entries, found once from its elimination tree."""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inner, kernel, zero
from ..simd.lanes import LANES


class Pattern(NamedTuple):
    """Pivots are numbered in the order of their elimination."""

    pivots: Array  # of each node
    starts: Array  # where each pivot's blocks begin
    blocks: Array  # each one's first seat, shifted left by `LANES`; and a bit for each entry in it
    seats: Array  # each pivot's row and column in the front; -1 if it never waits there


@kernel
def elimination_tree(
    starts: Array, neighbours: Array, order: Array, most: int
) -> tuple[Array, Array, int]:
    """By turn in `order`: each node's parent and its number of entries; and their sum.

    It gives up once that sum is above `most`.
    """
    n, total = len(order), zero()
    turn, seen = np.empty(n, np.int32), np.empty(n, np.int32)
    parent, counts = np.empty(n, np.int32), np.zeros(n, np.int64)
    for k in range(n):
        turn[order[k]] = k
    for k in range(n):
        parent[k], seen[k] = -1, k
        for at in range(starts[order[k]], starts[order[k] + 1]):
            i = turn[neighbours[at]]
            while i < k and seen[i] != k:
                if parent[i] < 0:
                    parent[i] = k
                seen[i], counts[i], total = k, counts[i] + 1, total + 1
                i = parent[i]
        if total > most:
            break
    return parent, counts, total


@inner
def _postorder(parent: Array, size: Array, heavy: Array, begin: Array, number: Array) -> None:
    """Numbers each subtree in one run, the largest first, so that few wait in the front."""
    n = len(parent)
    for k in range(n):
        size[k] += 1
        above = parent[k]
        if above >= 0:
            if heavy[above] == 0 or size[k] > size[heavy[above] - 1]:
                heavy[above] = k + 1
            size[above] += size[k]
    for k in range(n - 1, -1, -1):  # from here on, a parent's size is the room that it has left
        above = parent[k]
        if above < 0:
            n -= size[k]
            begin[k] = n
        elif heavy[above] == k + 1:
            begin[k] = begin[above]
        else:
            size[above] -= size[k]
            begin[k] = begin[above] + size[above]
        size[k] -= 1
        number[k] = begin[k] + size[k]


@inner
def _seat(pattern: Pattern, later: Array, taken: Array, found: Array) -> int:
    """Gives each pivot the lowest free seat when it is first reached, and groups entries by seat.

    `later` has each entry's pivot, and receives its place among the values. Returns the width.
    """
    (_, starts, blocks, seats), lowest, width = pattern, zero(), zero()
    first = count = zero()
    for j in range(len(seats)):
        seats[j] = -1
    for j in range(len(seats)):
        for at in range(first, starts[j + 1]):
            if seats[later[at]] < 0:
                while taken[lowest]:
                    lowest += 1
                seats[later[at]], taken[lowest], width = lowest, 1, max(width, lowest + 1)
            group, lane = seats[later[at]] // LANES, seats[later[at]] % LANES
            if found[group] <= starts[j]:
                blocks[count], count = LANES * group << LANES, count + 1
                found[group] = count
            blocks[found[group] - 1] |= 1 << lane
            later[at] = LANES * (found[group] - 1) + lane
        first, starts[j + 1] = starts[j + 1], count
        if seats[j] >= 0:
            taken[seats[j]], lowest = 0, min(lowest, seats[j])
    return width


@kernel
def analyse(
    graph: tuple[Array, Array, Array], order: Array, parent: Array, counts: Array
) -> tuple[tuple[Array, ...], Array, int]:
    """The pattern's fields; where each edge is among the values; and the front's width."""
    (begins, neighbours, edges), n = graph, len(order)
    work = np.zeros((7, n), np.int32)
    number, turn, seen, pivots = work[0], work[1], work[2], np.empty(n, np.int32)
    _postorder(parent, work[3], work[4], seen, number)
    starts = np.zeros(n + 2, np.int64)
    for k in range(n):
        turn[order[k]], pivots[order[k]], starts[number[k] + 2] = k, number[k], counts[k]
    for j in range(n):
        starts[j + 2] += starts[j + 1]
    later, entries = np.empty(starts[-1], np.uint32), np.empty(len(edges) // 2, np.uint32)
    for k in range(n):
        seen[k] = k
        for at in range(begins[order[k]], begins[order[k] + 1]):
            i = first = turn[neighbours[at]]
            while i < k and seen[i] != k:
                later[starts[number[i] + 1]], seen[i] = number[k], k
                starts[number[i] + 1] += 1
                i = parent[i]
            if first < k:
                entries[edges[at]] = starts[number[first] + 1] - 1
    pattern = Pattern(pivots, starts[:-1], np.zeros(len(later), np.uint32), np.empty(n, np.int32))
    width = _seat(pattern, later, work[5], work[6])
    for edge in range(len(entries)):
        entries[edge] = later[entries[edge]]
    return pattern[:], entries, width
