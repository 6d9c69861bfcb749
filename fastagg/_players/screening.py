"""Safe screening: what a set remembers during a solve, to skip players whose response is known.

A player's response is linear in the price for as long as the same slots are free. A whole pass
notes each block's margin, the price change that it can take without that changing. Near the
solution, nearly all blocks are within their margins: their responses follow exactly from the
Jacobian, and only the others are swept.
"""

from collections.abc import Callable

import numpy as np

from fastagg_kernels.response import layout, timeline
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array
from .._model.response import Response, Signal

_LEAST_CELLS = 200_000  # players x slots; a smaller pass is cheaper than this bookkeeping
_MOST_SWEPT = 0.25  # of the blocks; they are swept at the old price too, and out of order
_SPARE = 1.02  # for rounding, and so that the same blocks serve the next, nearly equal, price


class Screen:
    def __init__(self, blocks: int, n_slots: int) -> None:
        self.hints = np.zeros(blocks * (LANES + 1))
        self._margins = self.hints[blocks * LANES :]
        self._worthwhile = blocks * LANES * n_slots >= _LEAST_CELLS
        self._last: tuple[Signal, Response] | None = None
        # The blocks with a margin up to `_reach`, and their part of the last whole pass.
        self._reach, self._listed = -1.0, np.zeros(0, np.int64)
        self._then: Response | None = None

    def respond(self, sweep: Callable[..., Response], signal: Signal, wanted: int) -> Response:
        if not (
            self._worthwhile and wanted == layout.JACOBIAN and signal.floor == 0 == signal.smoothing
        ):
            return sweep(signal, wanted, self.hints)
        if (response := self._from_last(sweep, signal)) is None:
            response = sweep(signal, wanted + layout.MARGINS, self.hints)
            self._last, self._reach = (signal, response), -1.0
        return response

    def _from_last(self, sweep: Callable[..., Response], signal: Signal) -> Response | None:
        if self._last is None:
            return None
        earlier, full = self._last
        price, fine, slope = signal.prices - earlier.prices
        change = price - price.mean() + fine
        spread = float(np.ptp(change))
        # Stiff players would leave rounding behind in the difference of two large extrapolations.
        if slope.any() or spread * full.curvature.by_price.max() > np.abs(full.load).max():
            return None
        if spread > self._reach:
            listed = np.flatnonzero(~(self._margins > _SPARE**2 * spread))
            if len(listed) > _MOST_SWEPT * len(self._margins):
                return None
            self._reach, self._listed = _SPARE * spread, listed
            self._then = (
                sweep(earlier, layout.JACOBIAN, self.hints, listed) if len(listed) else None
            )
        load = full.load
        value = full.value
        steady = full.curvature.by_price
        swept = 0.0 * full.curvature.by_price
        if self._then is not None:
            then, now = self._then, sweep(signal, layout.JACOBIAN, self.hints, self._listed)
            load, value = load + (now.load - then.load), value + (now.value - then.value)
            steady, swept = steady - then.curvature.by_price, now.curvature.by_price
        moved = np.einsum("tu,u->t", steady, change)
        value += float((moved * (earlier.prices[layout.PRICE] + 0.5 * change)).sum())
        return Response(
            load - moved, full.predictor, value, full.curvature._replace(by_price=steady + swept)
        )


class Recall:
    """The sparse pass's memory: a player's response stands until one of its own prices moves."""

    def __init__(self, n_rows: int, room: Array) -> None:
        self._notes, self.room = np.zeros((n_rows, timeline.NOTES)), room
        self._last: Signal | None = None

    def memory(self, signal: Signal) -> timeline.Memory:
        last, self._last, moves = self._last, signal, np.zeros(0, np.int32)
        if last is not None and len(self.room) and signal.floor == 0 == last.floor:
            moves = timeline.count_moves(last.prices, signal.prices)
        return self._notes, self.room, moves
