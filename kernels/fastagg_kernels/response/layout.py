"""Where the kernels keep things.

Players are stored in *blocks* of `LANES`, so that one vector load reads one number of each:

    rows     (blocks, fields, LANES)   the numbers that a player has once
    cells    (blocks, T, 3, LANES)     its bounds and preferred power in each slot
    limits   (blocks, T, 2, LANES)     for storage, the floor and the ceiling of its level in kWh

A fleet stores no cells, since they follow from its stays: that array has no blocks. The last block
is padded with copies of the last player, whose count is zero.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, allocating, inline, zeros
from ..simd.lanes import LANES

# The fields of a block's row, as offsets in doubles. Every player has the first three.
ENERGY = 0 * LANES  # kWh; divided by the slot's length, it is the *target* of the sum of powers
WEIGHT = 1 * LANES
COUNT = 2 * LANES  # how many identical players this one stands for
# A player with stored cells has one more. Its *budget* is what its target leaves to be placed above
# the lower bounds, so no power can exceed its lower bound by more. A vehicle's is its whole target.
BUDGET = 3 * LANES
# A vehicle has these instead.
ARRIVAL = 3 * LANES  # hours
DEPARTURE = 4 * LANES
MAX_POWER = 5 * LANES

# The fields of a block's cells in one slot, as offsets in doubles, and their length in all.
LOWER = 0 * LANES
UPPER = 1 * LANES
PREFERRED = 2 * LANES
CELL = 3 * LANES

# The same for the limits on a storage's level.
FLOOR = 0 * LANES
CEILING = 1 * LANES
LIMITS = 2 * LANES

# The rows of the prices, (3, places). A *place* is a slot in one zone of a grid, or just a slot.
# PRICE and FINE are the high and the low word of a double-double.
PRICE, FINE, SLOPE = range(3)

# What a pass computes besides the load and the value: `wanted` is any sum of these flags.
JACOBIAN = 1  # H
SLOPE_JACOBIAN = 2  # G; only together with JACOBIAN
PREDICTOR = 4  # d load / d regularisation; only together with JACOBIAN
SPARSE = 32  # the Jacobians as `groups`, and not as T x T arrays


class Span(NamedTuple):
    """Consecutive slots, which may wrap round the horizon's end. Cell k is the k-th of them."""

    first: int
    length: int
    n_slots: int  # of the horizon


@inline
def slot_of(span: Span, k: int) -> int:
    """The slot of a span's cell k."""
    slot = span.first + k
    return slot if slot < span.n_slots else slot - span.n_slots


@inline
def field_of(rows: Array, player: int, field: int) -> float:
    """One number of one player."""
    return rows[player // LANES, field // LANES, player % LANES]


@inline
def padded(length: int) -> int:
    """A length, rounded up to whole vectors."""
    return length + (-length) % LANES


@allocating
def aligned_zeros(length: int) -> Array:
    """Zeros that start at a multiple of a vector's size, so that no load spans two cache lines."""
    longer = zeros(length + LANES)
    address_in_doubles = np.int64(longer.ctypes.data // 8)
    start = -address_in_doubles % LANES
    return longer[start : start + length]
