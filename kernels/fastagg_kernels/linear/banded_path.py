"""An interior-point step for a long timeline, under limits on single slots.

Limits and slots are eliminated first, which leaves the system of `bands`.
Beside the cells, a limit pairs its slack with its multiplier, and a player its shortfall with what
is left of that price. `pairs` holds those, limits first.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inline, kernel
from ..simd.lanes import LANES, load
from .bands import Band, solve
from .interior import (
    CAP,
    COST,
    HELD,
    NEED,
    SCALED,
    D,
    Held,
    Strips,
    Terms,
    add_to,
    advance,
    fold,
    repeat,
)


class Ceilings(NamedTuple):
    """load[slot] <= bound + the level of a peak, which is given by its strip, or is -1."""

    slot: Array
    bound: Array
    strip: Array
    peak_prices: Array


@inline
def _move(pairs: Array, at: int, primal: float, dual: float, least: float) -> None:
    pairs[0, at] = max(pairs[0, at] + primal, least * pairs[0, at])
    pairs[1, at] = max(pairs[1, at] + dual, least * pairs[1, at])


@kernel
def step(
    strips: Strips,
    cells: Array,
    terms: Terms,
    players: Array,
    state: tuple[Array, Array, Array, Array],
    system: tuple[Band, Ceilings, Array, Array],
    tariff: Array,
    proximal: float,
) -> Held:
    """One Newton step, at the tariff's prices and slopes. Returns how far the last was held back.

    `state` is the slots' prices and the strips' multipliers, each with its last step; the load
    that cannot move, and the whole load; and `pairs`. `system` ends in room for the matrix, and for
    six rows over the slots. `proximal`, in load per price, damps the multipliers' steps.
    """
    (starts, stops, firsts), (_, goal, least), (prices, own, loads, pairs) = strips, terms, state
    band, (slot, bound, strip, peak_prices), matrix, work = system
    n_slots, n_rows, n_players, n = tariff.shape[1], len(slot), players.shape[1], len(firsts)
    moving, change, rise, pushed, kept, roots = work[0], work[1], work[2], work[3], work[4], work[5]
    by_strip, by_row = np.empty((2, n)), np.empty((4, n_rows))
    for t in range(n_slots):
        prices[0, t], rise[t], pushed[t] = tariff[0, t], tariff[1, t], 0.0
        moving[t], change[t], kept[t], roots[t] = 0.0, loads[0, t] - loads[1, t], 0.0, 0.0
    # A multiplier's step is given + ratio * (the step of its load, less its peak's).
    for row in range(n_rows):
        t, slack, multiplier = slot[row], pairs[0, row], pairs[1, row]
        excess = loads[1, t] - bound[row] - (own[0, strip[row]] if strip[row] >= 0 else 0.0)
        inverse = 1.0 / (slack + proximal * multiplier)
        by_row[0, row], by_row[1, row] = (
            multiplier * inverse,
            (goal + multiplier * excess) * inverse,
        )
        by_row[2, row], by_row[3, row] = rise[t], pushed[t]
        prices[0, t] += multiplier
        rise[t] += by_row[0, row]
        pushed[t] += by_row[1, row]
    # Those two of the slot's other rows, as sums: a difference would be lost to rounding.
    for row in range(n_rows - 1, -1, -1) if len(peak_prices) else range(0, 0, 1):
        for word in range(2):
            by_row[2 + word, row] += work[4 + word, slot[row]]
            work[4 + word, slot[row]] += by_row[word, row]
    repeat(prices[0], n_slots)
    held = advance(strips, cells, terms, prices, own, (work[:2], by_strip))
    fold(moving, n_slots)
    fold(change, n_slots)
    # A slot's price rises by rise * its load's step + pushed, less its peak's part.
    for t in range(n_slots):
        kept[t] = 1.0 / (1.0 + rise[t] * moving[t])
        roots[t] = np.sqrt(rise[t] * kept[t])
        prices[1, t] = kept[t] * (rise[t] * change[t] + pushed[t])
    repeat(roots, n_slots)
    repeat(prices[1], n_slots)
    # Each player's energy must be met, and each peak's price paid.
    for i in range(n_players):
        by_strip[0, i] += players[HELD, i] + proximal
        by_strip[1, i] = players[NEED, i] - by_strip[1, i]
        if players[CAP, i] < np.inf:
            short, left = pairs[0, n_rows + i], pairs[1, n_rows + i]
            by_strip[0, i] += short / left
            by_strip[1, i] -= short + (goal + (own[0, i] - players[CAP, i]) * short) / left
    for i in range(n_players, n):
        by_strip[1, i] = peak_prices[i - n_players]
    for row in range(n_rows):
        if strip[row] >= 0:
            i, t, ratio, given = strip[row], slot[row], by_row[0, row], by_row[1, row]
            linked, others = ratio * kept[t], 1.0 + moving[t] * by_row[2, row]
            cells[SCALED, starts[i] + t - firsts[i]] = -linked / roots[t]
            cells[COST, starts[i] + t - firsts[i]] = ratio * np.sqrt(moving[t] * kept[t])
            by_strip[0, i] -= linked * others
            by_strip[1, i] -= pairs[1, row] + kept[t] * given * others
            by_strip[1, i] -= linked * (change[t] - moving[t] * by_row[3, row])
    scratch = matrix, np.empty(len(band.first)), np.zeros(len(band.first) + 2 * LANES)
    solve(strips, cells, band, by_strip, (roots, prices[1], n_slots), scratch)
    for i in range(n):
        own[1, i] = moved = by_strip[1, i]
        own[0, i] += moved
        for k in range(starts[i], stops[i] if i < n_players else 0, LANES):
            add_to(change, firsts[i] + k - starts[i], load(cells[D], k) * moved)
        if i < n_players and players[CAP, i] < np.inf:
            short, left = pairs[0, n_rows + i], pairs[1, n_rows + i]
            rest = players[CAP, i] - own[0, i]
            _move(pairs, n_rows + i, (goal - rest * short) / left, rest - left, least)
    fold(change, n_slots)
    for t in range(n_slots):
        prices[1, t] = kept[t] * (rise[t] * change[t] + pushed[t])
    for row in range(n_rows):
        if strip[row] >= 0:
            prices[1, slot[row]] -= by_row[0, row] * kept[slot[row]] * own[1, strip[row]]
    repeat(prices[1], n_slots)
    for t in range(n_slots):
        change[t] -= moving[t] * prices[1, t]
        loads[1, t] += change[t]
        pushed[t] = prices[1, t] - tariff[1, t] * change[t]
    # A row that binds would lose its step to rounding. It takes what is left of its slot's.
    for binding in range(2):
        for row in range(n_rows):
            t, slack, multiplier = slot[row], pairs[0, row], pairs[1, row]
            if (by_row[0, row] > 0.9 * rise[t]) == binding:
                closer = change[t] - (own[1, strip[row]] if strip[row] >= 0 else 0.0)
                raised = pushed[t] if binding else by_row[1, row] + by_row[0, row] * closer
                pushed[t] -= raised
                _move(
                    pairs, row, (goal - slack * (multiplier + raised)) / multiplier, raised, least
                )
    return held
