"""What a set of players remembers during a solve: multipliers as hints, and its last whole pass.

A player's answer is linear in the price for as long as the same slots are free. A whole pass notes
each block's margin, the price change that it can take without that changing. Near the solution,
nearly all blocks are within their margins: their answers follow exactly from the Jacobian, and only
the others are swept.
"""

from collections.abc import Callable

import numpy as np

from fastagg_kernels import layout
from fastagg_kernels.lanes import LANES

from .seam import Answer, Signal

_LEAST_CELLS = 200_000  # players x slots; a smaller pass is cheaper than this bookkeeping
_MOST_SWEPT = 0.25  # of the blocks; they are swept at the old price too, and out of order
_SPARE = 1.02  # for rounding, and so that the same blocks serve the next, nearly equal, price


class Screen:
    def __init__(self, blocks: int, n_slots: int) -> None:
        self._memory = np.zeros(blocks * (LANES + 1))
        self._margins = self._memory[blocks * LANES :]
        self._worthwhile = blocks * LANES * n_slots >= _LEAST_CELLS
        self._last: tuple[Signal, Answer] | None = None
        # The blocks with a margin up to `_reach`, and their part of the last whole pass.
        self._reach, self._listed = -1.0, np.zeros(0, np.int64)
        self._then: Answer | None = None

    def answer(self, sweep: Callable[..., Answer], signal: Signal, wanted: int) -> Answer:
        if not (
            self._worthwhile and wanted == layout.JACOBIAN and signal.floor == 0 == signal.blur
        ):
            return sweep(signal, wanted, self._memory)
        if (answer := self._from_last(sweep, signal)) is None:
            answer = sweep(signal, wanted + layout.MARGINS, self._memory)
            self._last, self._reach = (signal, answer), -1.0
        return answer

    def _from_last(self, sweep: Callable[..., Answer], signal: Signal) -> Answer | None:
        if self._last is None:
            return None
        earlier, whole = self._last
        price, fine, slope = signal.prices - earlier.prices
        change = price - price.mean() + fine
        spread = float(np.ptp(change))
        # Stiff players would leave rounding behind in the difference of two large extrapolations.
        if slope.any() or spread * whole.jacobian.max() > np.abs(whole.load).max():
            return None
        if spread > self._reach:
            listed = np.flatnonzero(~(self._margins > _SPARE**2 * spread))
            if len(listed) > _MOST_SWEPT * len(self._margins):
                return None
            self._reach, self._listed = _SPARE * spread, listed
            self._then = (
                sweep(earlier, layout.JACOBIAN, self._memory, listed) if len(listed) else None
            )
        load, value, steady, swept = whole.load, whole.value, whole.jacobian, 0.0 * whole.jacobian
        if self._then is not None:
            then, now = self._then, sweep(signal, layout.JACOBIAN, self._memory, self._listed)
            load, value = load + (now.load - then.load), value + (now.value - then.value)
            steady, swept = steady - then.jacobian, now.jacobian
        moved = np.einsum("tu,u->t", steady, change)
        value += float((moved * (earlier.prices[layout.PRICE] + 0.5 * change)).sum())
        return whole._replace(load=load - moved, value=value, jacobian=steady + swept)
