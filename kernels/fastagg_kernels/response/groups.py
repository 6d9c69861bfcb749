"""The sparse form of the Jacobians: each player's free cells, as one group.

Over its free cells a player's Jacobian in price is -(diag(d) - d d' / sum(d)). So H is a diagonal
less the outer products of the groups' factors, d * sqrt(count / sum(d)). A player who falls short
has no sum to keep, and adds to the diagonal alone. For G, each column is multiplied by the action.

A player's cells lie side by side in a `Strip`: rows of a work array, a slot to each lane.
"""

import numpy as np

from ..compiler import Array, inline, kernel
from ..simd.lanes import (
    LANES,
    Lanes,
    bits,
    count_bits,
    count_up,
    fma,
    lane_sum,
    load,
    splat,
    store,
    where,
)
from .layout import PREDICTOR, SLOPE_JACOBIAN

# The rows of the sums, (4, places).
LOAD, BY_FLOOR, BY_PRICE, BY_SLOPE = range(4)

# The sums; each group's start, with their number first; each entry's place, factor and product.
Output = tuple[Array, Array, Array, Array, Array]
# Of each cell: d, or zero unless it is free; the action; and its distance from the anchor.
Strip = tuple[Array, Array, Array]
# The first place of the player's node, its first slot, and T.
Position = tuple[int, int, int]


@kernel
def allocate(n_places: int, n_groups: int, n_cells: int, wanted: int) -> Output:
    """Room for every cell to be free. Memory that is never written costs nothing."""
    starts = np.empty(n_groups + 2, np.int64)
    starts[0] = starts[1] = 0
    products = np.empty(n_cells if wanted & SLOPE_JACOBIAN else 0)
    sums = np.zeros((4 if wanted & SLOPE_JACOBIAN else 3, n_places))
    return sums, starts, np.empty(n_cells, np.int64), np.empty(n_cells), products


@inline
def offsets_of(offsets: Array, n: int) -> tuple[int, int]:
    """The first place of a player's prices, and of its load; from (2, N), or (2, 0) if all 0."""
    return (offsets[0, n], offsets[1, n]) if offsets.shape[1] else (0, 0)


@inline
def place_of(position: Position, k: int) -> int:
    offset, first, n_slots = position
    return offset + (first + k if first + k < n_slots else first + k - n_slots)


@inline
def in_one_piece(position: Position, k: int) -> bool:
    """Whether a vector of cells lies on one side of the horizon's end."""
    t, n_slots = position[1] + k, position[2]
    return t + LANES <= n_slots or n_slots <= t <= 2 * n_slots - LANES


@inline
def add_vector(sums: Array, position: Position, k: int, values: Lanes) -> None:
    """Adds to the places of the cells from k on. Values past the stay's end are zero."""
    if in_one_piece(position, k):
        store(sums, place_of(position, k), load(sums, place_of(position, k)) + values)
        return
    for lane in range(min(LANES, position[2] - k)):
        sums[place_of(position, k + lane)] += lane_sum(where(count_up() == 1.0 * lane, values, 0.0))


@inline
def add_group(
    out: Output,
    strip: Strip,
    position: Position,
    length: int,
    count: float,
    give_up: float,
    wanted: int,
) -> None:
    """Adds `length` cells, which are padded with zeros to whole lanes.

    `give_up` is the d of going short: zero where that is out of reach, and inf for one who does.
    """
    (sums, starts, places, factors, products), (free, actions, away) = out, strip
    slopes = pulls = splat(0.0)
    n_free, width = 0, length - length % -LANES
    for k in range(0, width, LANES):
        d = load(free, k)
        slopes += d
        n_free += count_bits(bits(d > 0.0))
        if wanted & PREDICTOR:
            pulls = fma(d, load(away, k), pulls)
    if n_free + (give_up > 0.0) < 2:  # a lone free cell is held by the sum
        return
    slope, at = lane_sum(slopes) + give_up, starts[starts[0] + 1]
    norm, mean = np.sqrt(count / slope), lane_sum(pulls) / slope
    for k in range(0, width, LANES):
        d = load(free, k) * count
        add_vector(sums[BY_PRICE], position, k, d)
        if wanted & SLOPE_JACOBIAN:
            add_vector(sums[BY_SLOPE], position, k, d * load(actions, k))
        if wanted & PREDICTOR:
            add_vector(sums[BY_FLOOR], position, k, (d + d) * (mean - load(away, k)))
    for k in range(length if give_up < np.inf else 0):  # a branch here would often be mispredicted
        places[at], factors[at] = place_of(position, k), free[k] * norm
        if wanted & SLOPE_JACOBIAN:
            products[at] = free[k] * norm * actions[k]
        at += free[k] > 0.0
    if give_up < np.inf:
        starts[0] += 1
        starts[starts[0] + 1] = at


@kernel
def as_matrix(diagonal: Array, groups: tuple[Array, Array, Array]) -> Array:
    (starts, places, factors), matrix = groups, np.zeros((len(diagonal), len(diagonal)))
    for group in range(len(starts) - 1):
        for i in range(starts[group], starts[group + 1]):
            for j in range(starts[group], starts[group + 1]):
                matrix[places[i], places[j]] -= factors[i] * factors[j]
    for t in range(len(diagonal)):
        matrix[t, t] += diagonal[t]
    return matrix
