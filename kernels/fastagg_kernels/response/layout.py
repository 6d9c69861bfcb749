"""Where the kernels keep things.

Players are stored in blocks of `LANES`, so that one vector load reads one number of each:

    rows   (blocks, fields, LANES)   ENERGY, WEIGHT, COUNT, and ROOM or ARRIVAL, DEPARTURE, POWER
    cells  (blocks, T, 3, LANES)     LOWER, UPPER, PREFERRED; a fleet has none

The last block is padded with players of count zero. The names below are offsets in doubles.
"""

import numpy as np

from ..compiler import Array, allocating, zeros
from ..simd.lanes import LANES

ENERGY, WEIGHT, COUNT, ARRIVAL, DEPARTURE, POWER = (field * LANES for field in range(6))
ROOM = ARRIVAL
LOWER, UPPER, PREFERRED, CELL = (field * LANES for field in range(4))

# The rows of a signal, (3, T): the price as a double-double, and the slope that players take
# into account.
PRICE, FINE, SLOPE = range(3)

# What a pass computes besides load and value: any sum of these.
# SPARSE asks for the Jacobians as `groups`, not as T x T arrays.
JACOBIAN, SLOPE_JACOBIAN, PREDICTOR, ACTIONS, MARGINS, SPARSE = 1, 2, 4, 8, 16, 32

# The rows of an accumulator, (3 + matrices * (T + 1), T + 1): sums over players. The value is in
# column 0.
LOAD_ROW, PREDICTOR_ROW, VALUE_ROW, PAIRS_ROW = range(4)

# The entries of an extent: what the solver knows of players before its first pass.
HEADS, WIDTHS, STRAINS, SIZES, REACH, LEAST_WEIGHT, CENTRE = range(7)


@allocating
def aligned(length: int) -> Array:
    """Zeros that start on a cache line, as vector loads prefer."""
    spare = zeros(length + LANES)
    skip = -np.int64(spare.ctypes.data // 8) % LANES
    return spare[skip : skip + length]
