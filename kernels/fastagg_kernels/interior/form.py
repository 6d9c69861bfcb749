"""The standard form, and a point of the method on it.

Find v with 0 <= v <= RANGE, and y with A v = RIGHT, such that each unknown's gradient

    g = COST + CURVATURE * v - A' y

is zero between its bounds, not negative at the lower one and not positive at the upper one. All
unknowns are in units of power, and all gradients in units of price. Arrays over the unknowns are
padded to whole lanes, with at least one lane to spare.
"""

from typing import NamedTuple

from ..compiler import Array
from .strips import Strips

# The rows of `unknowns`. WEIGHT is that of the unknown's barrier.
RANGE, COST, CURVATURE, WEIGHT = range(4)
# The rows of `equations`. An equation's error is measured against its SIZE.
RIGHT, SIZE = range(2)
# The rows of a point: the distances to the two bounds, their multipliers, and y.
LOW, HIGH, PUSH_LOW, PUSH_HIGH, Y = range(5)
# The rows of the work array: A' y; 1 / the diagonal of the Newton matrix; a step in v; its step in
# A' y, or scratch; and two rows over the equations, the first of which is the step in y.
PULL, EASE, STEP, STEP_PULL, STEP_Y, SUMS, WORK = range(7)

NO_RANGE = 1e-30  # of the load: the range of an unknown that is there, and cannot move


class Tariff(NamedTuple):
    """What is not linear in a tariff: its breakpoints, and Nash slopes that vary with the load.

    At each point, `tariff.linearise` rewrites the COST and CURVATURE of the unknowns named here.
    """

    loads: Array  # the unknown that is the total load, for each slot that has any of those
    slots: Array  # (those slots, 7): see `tariff`
    kinks: Array  # (2, kinks): each one's unknown, and its place among `loads`
    bends: Array  # (3, kinks): see `tariff`
    cells: Array  # (2, cells that mind a varying slope): likewise the unknown and the place
    terms: Array  # (4, those cells): see `tariff`


class Form(NamedTuple):
    unknowns: Array
    equations: Array
    matrix: Strips
    tariff: Tariff
    price: float  # a typical difference of prices
    load: float  # a typical load
    n_priced: int  # the first equations, whose y is a price that players face
    rows: tuple[int, int]  # of those, the first that is a limit's row, and the one after the last
