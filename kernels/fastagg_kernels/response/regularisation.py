"""The weights with which players answer, where the Newton method has raised them.

A tiny weight makes a best response jump with the price. So the method first solves games in which
no weight is below a *regularisation*, and lowers that step by step. The weight that is added to a
player's true one does not pull to its preferred power, which may be far outside its bounds. It
pulls to the *nearest* power: the preferred one, clipped to what the player can reach. The added
cost then stays small.

The two pulls together are one pull, with the raised weight, to a mean of the two powers:

    nearest + true_share * (preferred - nearest),        true_share = true weight / raised weight

Each pass puts that mean in the place of the preferred power. A vehicle needs no such change, since
its preferred power is within its bounds.
"""

from typing import NamedTuple

from ..compiler import Array, inline, inner
from ..simd.lanes import Lanes, Mask, bits, clip, fma, load, maximum, minimum, store, where
from .layout import CELL, LOWER, PREFERRED, SLOPE, UPPER, WEIGHT


class Terms(NamedTuple):
    """What a pass is told besides the prices."""

    slot_hours: float
    weight_scale: float  # a player's true weight is its stored one times this
    regularisation: float  # the least weight with which a player answers
    smoothing: float  # above zero, the Jacobians also count cells that are nearly free


class Weights(NamedTuple):
    """The weights of a block of players."""

    weight: Lanes  # with which they answer
    true_share: Lanes  # of that weight: below 1 where it was raised
    is_raised: Mask


@inner
def regularised_weights(row: Array, prices: Array, terms: Terms) -> Weights:
    """The weights with which the block of this row answers the (3, T) prices."""
    regularisation = terms.regularisation
    true_weight = load(row, WEIGHT) * terms.weight_scale
    weight = maximum(true_weight, regularisation)
    if bits(weight <= 0.0):
        # The solver leaves a cell without curvature only if its player cannot move. Any positive
        # weight then gives the same answer, and avoids a division by zero.
        for t in range(prices.shape[1]):
            if prices[SLOPE, t] == 0.0:
                weight = where(weight > 0.0, weight, 1.0)
    true_share = where(true_weight < regularisation, true_weight / regularisation, 1.0)
    return Weights(weight, true_share, true_share < 1.0)


@inline
def nearest_power(cells: Array, k: int, budget: Lanes) -> Lanes:
    """For a block's cell k, the power nearest to the preferred one that a player can reach."""
    lower = load(cells, k * CELL + LOWER)
    upper = minimum(load(cells, k * CELL + UPPER), lower + budget)
    return clip(load(cells, k * CELL + PREFERRED), lower, upper)


@inner
def write_regularised_cells(
    cells: Array, n_slots: int, budget: Lanes, weights: Weights, out: Array
) -> None:
    """Copies a block's cells to `out`, with the preferred powers that go with these weights."""
    for t in range(n_slots):
        cell = t * CELL
        nearest = nearest_power(cells, t, budget)
        preferred = load(cells, cell + PREFERRED)
        mean = fma(weights.true_share, preferred - nearest, nearest)
        store(out, cell + PREFERRED, where(weights.is_raised, mean, preferred))
        store(out, cell + LOWER, load(cells, cell + LOWER))
        store(out, cell + UPPER, load(cells, cell + UPPER))
