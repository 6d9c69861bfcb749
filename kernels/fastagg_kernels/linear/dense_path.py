"""An interior-point step for few slots. Eliminating the players leaves a master problem."""

import numpy as np

from ..compiler import Array, kernel
from ..simd.lanes import LANES, load
from .interior import HELD, NEED, D, Held, Strips, Terms, add_to, advance, fold, repeat
from .skyline import dot


@kernel
def linearise(
    strips: Strips,
    cells: Array,
    terms: Terms,
    players: Array,
    state: tuple[Array, Array, Array],
    signal: Array,
) -> tuple[Array, Array, Held]:
    """Takes the step to the signal's price. Returns the next step's load, its H, and `held`.

    `state` is the slots' prices and the players' multipliers, each with its last step; and for each
    player, its step if no price moves, and one over its sum of D.
    """
    (starts, stops, firsts), (prices, own, pending), d = strips, state, cells[D]
    n_slots, wide = signal.shape[1], prices.shape[1]
    for t in range(n_slots):
        prices[0, t], prices[1, t] = signal[0, t], signal[0, t] - prices[0, t]
    repeat(prices[0], n_slots)
    repeat(prices[1], n_slots)
    for i in range(len(firsts)):
        pulled = dot(d, starts[i], prices[1], firsts[i], stops[i] - starts[i])
        own[1, i] = pending[0, i] + pending[1, i] * pulled
        own[0, i] += own[1, i]
    by_slot, pairs = np.zeros((2, wide)), np.zeros((wide, wide))
    held = advance(strips, cells, terms, prices, own, (by_slot, pending))
    for i in range(len(firsts)):
        inverse, shift = 1.0 / (pending[0, i] + players[HELD, i]), firsts[i] - starts[i]
        pending[0, i], pending[1, i] = (players[NEED, i] - pending[1, i]) * inverse, inverse
        for k in range(starts[i], stops[i]):
            if k % LANES == 0:
                add_to(by_slot, wide + k + shift, load(d, k) * pending[0, i])
            factor = d[k] * inverse
            if factor > 0.0:
                for later in range(k - k % LANES, stops[i], LANES):
                    add_to(pairs, (k + shift) * wide + later + shift, load(d, later) * factor)
    fold(by_slot[1], n_slots)
    # The diagonal follows from the pairs, as in `accumulators`.
    jacobian, loads = np.zeros((n_slots, n_slots)), np.empty(n_slots)
    for a in range(wide):
        for b in range(a + 1, wide):
            pair = pairs[a, b]
            if pair > 0.0:
                t, u = a % n_slots, b % n_slots
                jacobian[t, u] -= pair
                jacobian[u, t] -= pair
                jacobian[t, t] += pair
                jacobian[u, u] += pair
    for t in range(n_slots):
        loads[t] = by_slot[1, t]
    return loads, jacobian, held
