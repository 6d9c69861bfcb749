"""The sparse form of the Jacobians: a diagonal, less one outer product for each *group* of cells.

Let d be the inverse curvature in a player's free cells, whose sum of powers is fixed. If prices
rise by dp, each of those powers falls by d * dp, and the multiplier then restores the sum. So the
player adds

    count * (diag(d) - d d' / sum(d))

to H = -d load / d price. Its free cells are a group, with the *factors* d * sqrt(count / sum(d)).
With a row of F for each group, H = diag(by price) - F' F. A player who goes short has no sum to
keep, and adds to the diagonal alone.

A slope moves a player as a price of slope * power would. So G = diag(by slope) - F' P, where P
holds the *products*: each factor times its cell's power.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, empty, inline, kernel, zeros
from ..simd.lanes import LANES, bits, count_bits, fma, lane_sum, load, splat
from .layout import PREDICTOR, SLOPE_JACOBIAN, Span, padded, slot_of
from .strips import add_to_places

# The rows of the sums over players. The last is there only if G is wanted.
LOAD = 0
BY_REGULARISATION = 1  # d load / d regularisation
BY_PRICE = 2  # the diagonal term of H
BY_SLOPE = 3  # that of G


class Output(NamedTuple):
    """What a sparse pass writes. F and P are in compressed rows, which fill from the front."""

    sums: Array  # (3 or 4, places)
    n_groups: Array  # (1,) how many are written so far
    starts: Array  # where each group's entries begin, and then where the next group's will
    places: Array  # of each entry
    factors: Array  # of each entry
    products: Array  # of each entry; empty unless G is wanted


class Answer(NamedTuple):
    """A player's best response, by cell. The arrays are padded with zeros to whole vectors."""

    powers: Array
    free_inverse_curvatures: Array  # d if the cell is free; otherwise 0, or with smoothing a part
    distances: Array  # the power less the nearest power (see `regularisation`), for PREDICTOR
    # The energy that the player goes without counts as one more cell, which has no place. This is
    # its d: inf if the player goes short. Otherwise it is zero, or with smoothing a little more.
    shortfall_inverse_curvature: float


@kernel
def _allocate(
    n_places: int, most_groups: int, most_entries: int, wanted: int
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The fields of an `Output`. One call of a kernel is quicker than six of NumPy."""
    has_slopes = bool(wanted & SLOPE_JACOBIAN)
    sums = zeros((BY_SLOPE + 1 if has_slopes else BY_SLOPE, n_places))
    n_groups = empty(1, np.int64)
    n_groups[0] = 0
    starts = empty(most_groups + 1, np.int64)
    starts[0] = 0
    places = empty(most_entries, np.int64)
    factors = empty(most_entries, np.float64)
    products = empty(most_entries if has_slopes else 0, np.float64)
    return sums, n_groups, starts, places, factors, products


def new_output(n_places: int, most_groups: int, most_entries: int, wanted: int) -> Output:
    """An output with no groups yet. Its size costs nothing until its memory is written."""
    return Output(*_allocate(n_places, most_groups, most_entries, wanted))


@inline
def first_free_entry(out: Output) -> int:
    """Where the next group's entries go."""
    return out.starts[out.n_groups[0]]


@inline
def close_group(out: Output, stop: int) -> None:
    """Makes a group of the entries from the first free one up to `stop`."""
    n_groups = out.n_groups
    n_groups[0] += 1
    out.starts[n_groups[0]] = stop


@inline
def add_derivatives(
    out: Output, answer: Answer, offset: int, span: Span, count: float, wanted: int
) -> None:
    """Adds a player's part of H to `out`, and of G and the predictor if they are wanted."""
    sums, _, _, places, factors, products = out
    powers, inverse_curvatures, distances, shortfall_inverse_curvature = answer
    width = padded(span.length)
    summed = splat(0.0)
    weighted_distances = splat(0.0)
    n_free = 1 if shortfall_inverse_curvature > 0.0 else 0
    for k in range(0, width, LANES):
        inverse_curvature = load(inverse_curvatures, k)
        summed += inverse_curvature
        n_free += count_bits(bits(inverse_curvature > 0.0))
        if wanted & PREDICTOR:
            weighted_distances = fma(inverse_curvature, load(distances, k), weighted_distances)
    if n_free < 2:  # a lone free cell is held by the sum
        return

    total_inverse_curvature = lane_sum(summed) + shortfall_inverse_curvature
    mean_distance = lane_sum(weighted_distances) / total_inverse_curvature
    for k in range(0, width, LANES):
        counted = load(inverse_curvatures, k) * count
        add_to_places(sums[BY_PRICE], offset, span, k, counted)
        if wanted & SLOPE_JACOBIAN:
            add_to_places(sums[BY_SLOPE], offset, span, k, counted * load(powers, k))
        if wanted & PREDICTOR:  # regularisation acts as a price of 2 * distance
            change = (counted + counted) * (mean_distance - load(distances, k))
            add_to_places(sums[BY_REGULARISATION], offset, span, k, change)
    if shortfall_inverse_curvature == np.inf:
        return

    scale = np.sqrt(count / total_inverse_curvature)
    entry = first_free_entry(out)
    for k in range(span.length):
        # Every cell is written, and the next overwrites it unless it is free. A branch on that
        # would often be mispredicted.
        factor = inverse_curvatures[k] * scale
        places[entry] = offset + slot_of(span, k)
        factors[entry] = factor
        if wanted & SLOPE_JACOBIAN:
            products[entry] = factor * powers[k]
        entry += int(inverse_curvatures[k] > 0.0)
    close_group(out, entry)


@kernel
def as_matrix(diagonal: Array, groups: tuple[Array, ...]) -> Array:
    """diag(diagonal) - F' F as a square array. `groups` is F: its starts, places and factors."""
    starts, places, factors = groups
    n_places = len(diagonal)
    matrix = zeros((n_places, n_places))
    for group in range(len(starts) - 1):
        for row in range(starts[group], starts[group + 1]):
            for column in range(starts[group], starts[group + 1]):
                matrix[places[row], places[column]] -= factors[row] * factors[column]
    for place in range(n_places):
        matrix[place, place] += diagonal[place]
    return matrix
