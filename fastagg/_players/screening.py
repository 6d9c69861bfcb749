"""Safe screening: a dense pass skips the blocks of players whose response is known.

A player's response is linear in the price for as long as the same cells are free. A whole pass
notes each block's *margin*: by how much prices may move against each other without that changing.
Near the solution, nearly all blocks stay within their margins. Their responses then follow exactly
from the Jacobian of the whole pass, and only the other blocks are asked again.
"""

from dataclasses import dataclass

import numpy as np

from fastagg_kernels.response import layout
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array
from .._model.response import Prices, Response
from .dense_pass import DensePass

_LEAST_CELLS = 200_000  # players x slots; a smaller pass is cheaper than this bookkeeping
_MOST_ASKED = 0.25  # of the blocks; they are asked at the old prices too, and out of order
# A factor on a move of prices. It is applied once so that the same blocks serve the next, nearly
# equal, prices, and once more for the rounding of the margins.
_SAFETY = 1.02


@dataclass(frozen=True)
class _Uncertain:
    """The blocks that may leave their margins."""

    largest_move: float  # of prices against each other, up to which no other block does
    blocks: Array  # their numbers
    response: Response | None  # their part of the whole pass; None if there are no such blocks


@dataclass
class _WholePass:
    """The last pass that asked every block."""

    prices: Prices
    response: Response
    uncertain: _Uncertain | None = None  # once a screened pass has needed them


class Screen:
    """A set's memory between the dense passes of one solve."""

    def __init__(self, n_blocks: int, n_slots: int) -> None:
        self._guesses = np.zeros(n_blocks * LANES)  # each player's last multiplier
        self._margins = np.zeros(n_blocks)
        self._is_worthwhile = n_blocks * LANES * n_slots >= _LEAST_CELLS
        self._whole: _WholePass | None = None

    def respond(self, dense_pass: DensePass, prices: Prices, wanted: int) -> Response:
        """The response of the set that has this `dense_pass`, from as few blocks as is safe."""
        # Only the exact H, of the true weights, can stand for the blocks that are skipped.
        is_exact = (
            wanted == layout.JACOBIAN and prices.regularisation == 0 and prices.smoothing == 0
        )
        if not (self._is_worthwhile and is_exact):
            return dense_pass(prices, wanted, guesses=self._guesses)
        if self._whole is not None:
            response = self._screened_response(dense_pass, self._whole, prices)
            if response is not None:
                return response
        response = dense_pass(prices, wanted, guesses=self._guesses, margins=self._margins)
        self._whole = _WholePass(prices, response)
        return response

    def _screened_response(
        self, dense_pass: DensePass, whole: _WholePass, prices: Prices
    ) -> Response | None:
        """The response at prices near those of the whole pass; None if they are not near enough."""
        high_words, low_words, slope_change = prices.values - whole.prices.values
        if slope_change.any():
            return None
        # Players keep their sums, so what all prices share does not move them.
        price_change = high_words - high_words.mean() + low_words
        move = float(np.ptp(price_change))
        # Stiff players would leave rounding behind in the difference of two large extrapolations.
        if move * whole.response.curvature.by_price.max() > np.abs(whole.response.load).max():
            return None

        if whole.uncertain is None or move > whole.uncertain.largest_move:
            is_certain = self._margins > _SAFETY**2 * move
            blocks = np.flatnonzero(~is_certain)
            if len(blocks) > _MOST_ASKED * len(self._margins):
                return None
            before = self._ask(dense_pass, whole.prices, blocks)
            whole.uncertain = _Uncertain(_SAFETY * move, blocks, before)
        after = self._ask(dense_pass, prices, whole.uncertain.blocks)
        return _extrapolate(whole, price_change, whole.uncertain.response, after)

    def _ask(self, dense_pass: DensePass, prices: Prices, blocks: Array) -> Response | None:
        """The response of these blocks, if there are any."""
        if len(blocks) == 0:
            return None
        return dense_pass(prices, layout.JACOBIAN, listed=blocks, guesses=self._guesses)


def _extrapolate(
    whole: _WholePass, price_change: Array, before: Response | None, after: Response | None
) -> Response:
    """The response after a (T,) change of prices since the whole pass.

    `before` and `after` are the responses of the uncertain blocks. All others move linearly.
    """
    load = whole.response.load
    value = whole.response.value
    linear_jacobian = whole.response.curvature.by_price
    jacobian = linear_jacobian
    if before is not None and after is not None:
        load = load + (after.load - before.load)
        value += after.value - before.value
        linear_jacobian = linear_jacobian - before.curvature.by_price
        jacobian = linear_jacobian + after.curvature.by_price
    # Not a BLAS product, whose rounding may depend on its threads.
    load_drop = np.einsum("tu,u->t", linear_jacobian, price_change)
    # The value changes by -price . d load, and the load is linear along the way.
    mean_price = whole.prices.values[layout.PRICE] + 0.5 * price_change
    value += float((load_drop * mean_price).sum())
    curvature = whole.response.curvature._replace(by_price=jacobian)
    return Response(load - load_drop, whole.response.predictor, value, curvature)
