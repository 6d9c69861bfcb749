"""The part of a game that a step in some rows reaches, and what that step does to its load.

Free rows hang together through the places that they share, and through the groups in those places.
Stays that share no free row fall into independent parts, and a part that is solved costs nothing.
"""

from typing import NamedTuple

from ..compiler import Array, inline, inner, zero
from .curves import PINNED
from .rows import Rows


class Graph(NamedTuple):
    rows: Rows  # B
    columns: Rows  # B by places
    groups: Rows  # the factors of each group
    members: Rows  # the same by places
    diagonal: Array  # of H + damping, before the groups' products are taken off; for true places


class Part(NamedTuple):
    """Of rows, places or groups: when each was last reached, and those of the current part."""

    rows: Array
    places: Array
    groups: Array


Sizes = tuple[int, int, int]


@inline
def _visit(marks: Array, found: Array, n: int, i: int, stamp: int) -> int:
    if marks[i] == stamp:
        return n
    marks[i], found[n] = stamp, i
    return n + 1


@inner
def grow(graph: Graph, segments: Array, seeds: Array, marks: Part, part: Part, stamp: int) -> Sizes:
    """Lists the free rows and groups that hang together with `seeds`, and every place of theirs."""
    rows, columns, groups, members, _ = graph
    n_rows = n_places = n_groups = next_row = next_place = zero()
    for seed in seeds:
        n_rows = _visit(marks.rows, part.rows, n_rows, seed, stamp)
    while next_row < n_rows or next_place < n_places:
        while next_row < n_rows:
            i, next_row = part.rows[next_row], next_row + 1
            for at in range(rows[0][i], rows[0][i + 1]):
                n_places = _visit(marks.places, part.places, n_places, rows[1][at], stamp)
        while next_place < n_places:
            place, next_place, moves = part.places[next_place], next_place + 1, False
            for at in range(columns[0][place], columns[0][place + 1]):
                if segments[columns[1][at]] != PINNED:
                    n_rows, moves = (
                        _visit(marks.rows, part.rows, n_rows, columns[1][at], stamp),
                        True,
                    )
            for at in range(members[0][place], members[0][place + 1] if moves else 0):
                group = members[1][at]
                if marks.groups[group] != stamp:
                    n_groups = _visit(marks.groups, part.groups, n_groups, group, stamp)
                    for cell in range(groups[0][group], groups[0][group + 1]):
                        n_places = _visit(
                            marks.places, part.places, n_places, groups[1][cell], stamp
                        )
    return n_rows, n_places, n_groups


@inner
def push(graph: Graph, part: Part, move: Array, price: Array, fall: Array) -> float:
    """In the part's places: price = B' move, and fall = (H + damping) price. Returns their product.

    `move` has one number for each of the part's rows.
    """
    rows, _, groups, _, diagonal = graph
    for place in part.places:
        price[place] = 0.0
    for k in range(len(part.rows)):
        for at in range(rows[0][part.rows[k]], rows[0][part.rows[k] + 1]):
            price[rows[1][at]] += rows[2][at] * move[k]
    for place in part.places:
        fall[place] = diagonal[place] * price[place] if place < len(diagonal) else 0.0
    for group in part.groups:
        shared = 0.0
        for at in range(groups[0][group], groups[0][group + 1]):
            shared += groups[2][at] * price[groups[1][at]]
        for at in range(groups[0][group], groups[0][group + 1]):
            fall[groups[1][at]] -= groups[2][at] * shared
    product = 0.0
    for place in part.places:
        product += price[place] * fall[place]
    return product
