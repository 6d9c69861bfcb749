"""The cells' part of a primal-dual interior-point step.

A *strip* is one player's cells, padded to whole lanes, or one peak's slots. `strips` is (starts,
stops, first slots). A cell's counted load lies ABOVE its lower bound and BELOW its upper one, with
the multipliers LOW and HIGH. At the lower bound its marginal cost, price apart, is COST. A cell
that cannot move has no multipliers. Arrays over the slots run on past the horizon, for the stays
that wrap round, and end in a spare vector.
"""

import numpy as np

from ..compiler import Array, inline, inner, kernel
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    fma,
    lane_max,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)

# The rows of `cells`. D is a cell's load per price, and STEP its step if no price moved.
ABOVE, BELOW, LOW, HIGH, COST, CURVATURE, D, STEP, SCALED = range(9)
# The rows of `players`. After `begin`, NEED is the counted load above the lower bounds, and HELD
# is 1 for one who cannot move. CAP is the price of going short, and inf for one who will not.
NEED, WEIGHT, COUNT, CAP, HELD = range(5)
Strips = tuple[Array, Array, Array]
# The goal of each product in the last step and in the next, and the least share of a distance or
# multiplier that a step leaves.
Terms = tuple[float, float, float]
Held = tuple[float, float]  # in the worst cell, and in all

_FIXED = 1e-7  # of its range: a player this near to empty or full is held there


@inline
def add_to(by_slot: Array, at: int, values: Lanes) -> None:
    store(by_slot, at, load(by_slot, at) + values)


@inner
def repeat(by_slot: Array, n_slots: int) -> None:
    for t in range(n_slots, len(by_slot)):
        by_slot[t] = by_slot[t - n_slots]


@inner
def fold(by_slot: Array, n_slots: int) -> None:
    for t in range(len(by_slot) - 1, n_slots - 1, -1):
        by_slot[t - n_slots] += by_slot[t]
        by_slot[t] = 0.0


@kernel
def begin(
    strips: Strips, bounds: Array, players: Array, slope: Array, terms: Terms, loads: Array
) -> Array:
    """Cells in which each player spreads its energy about evenly, and every product is the goal.

    `bounds` holds each cell's lower bound, range and preferred power. `loads` is two rows of zeros,
    which receive the load that cannot move, and the whole load.
    """
    (starts, stops, firsts), (_, goal, margin), n = strips, terms, strips[1][-1] + LANES
    cells, slopes, m = np.zeros((SCALED + 1, n)), np.empty(loads.shape[1]), bounds.shape[1]
    for k in range(n):
        cells[ABOVE, k] = cells[BELOW, k] = 1.0
    for t in range(len(slope)):
        slopes[t] = slope[t]
    repeat(slopes, len(slope))
    for i in range(players.shape[1]):
        emptiest = room = splat(0.0)
        for k in range(starts[i], stops[i], LANES):
            emptiest, room = emptiest + load(bounds, k), room + load(bounds, m + k)
        need, count = players[NEED, i] - lane_sum(emptiest), players[COUNT, i]
        share, twice = min(max(need / (lane_sum(room) + 1e-300), 0.0), 1.0), 2 * players[WEIGHT, i]
        held = share < _FIXED or share > 1 - _FIXED and players[CAP, i] == np.inf
        players[NEED, i], players[HELD, i] = 0.0 if held else count * need, held
        players[CAP, i] = np.inf if held else players[CAP, i]
        share = share if held else min(max(share, margin), 1 - margin)
        for k in range(starts[i], stops[i], LANES):
            t, lower, span = firsts[i] + k - starts[i], load(bounds, k), load(bounds, m + k)
            free, above = span > (np.inf if held else 0.0), span * (count * share)
            add_to(loads, t, fma(lower, count, where(free, 0.0, above)))
            add_to(loads, len(slopes) + t, fma(lower, count, above))
            for side, distance in (0, above), (1, span * count - above):
                store(cells, (ABOVE + side) * n + k, where(free, distance, 1.0))
                store(cells, (LOW + side) * n + k, where(free, goal / distance, 0.0))
            cost = fma(lower - load(bounds, 2 * m + k), twice, load(slopes, t) * lower)
            store(cells, COST * n + k, cost)
            store(cells, CURVATURE * n + k, (load(slopes, t) + twice) / count)
    fold(loads[0], len(slope))
    fold(loads[1], len(slope))
    return cells


@inner
def advance(
    strips: Strips, cells: Array, terms: Terms, prices: Array, own: Array, sums: tuple[Array, Array]
) -> Held:
    """Takes the last step, and prepares the next one.

    `prices` holds the slots' prices and their last step, and `own` the same of the strips'
    multipliers. `sums` receives D, and the load after STEP, by slot and by strip. Returns the load
    by which the last step was held back.
    """
    (starts, stops, firsts), (last, goal, least) = strips, terms
    n, n_slots, (by_slot, by_strip) = cells.shape[1], prices.shape[1], sums
    most = held = splat(0.0)
    for i in range(len(firsts)):
        slopes = loads = splat(0.0)
        for k in range(starts[i], stops[i], LANES):
            t = firsts[i] + k - starts[i]
            above, below = load(cells, ABOVE * n + k), load(cells, BELOW * n + k)
            low, high = load(cells, LOW * n + k), load(cells, HIGH * n + k)
            free, moved = low > 0.0, own[1, i] - load(prices, n_slots + t)
            step = fma(load(cells, D * n + k), moved, load(cells, STEP * n + k))
            inverse = 1.0 / (above * below)
            by_low = (last - low * (above + step)) * below * inverse
            by_high = (last - high * (below - step)) * above * inverse
            low = where(free, maximum(low + by_low, low * least), 0.0)
            high = where(free, maximum(high + by_high, high * least), 0.0)
            taken = minimum(maximum(step, above * (least - 1.0)), below * (1.0 - least))
            most, held = maximum(most, absolute(step - taken)), held + absolute(step - taken)
            above, below, curvature = above + taken, below - taken, load(cells, CURVATURE * n + k)
            both = above * below
            inverse = where(free, 1.0 / (curvature * both + low * below + high * above), 0.0)
            marginal = (
                fma(curvature, above, load(cells, COST * n + k)) + load(prices, t) - own[0, i]
            )
            d, step = both * inverse, ((below - above) * goal - marginal * both) * inverse
            store(cells, ABOVE * n + k, above)
            store(cells, BELOW * n + k, below)
            store(cells, LOW * n + k, low)
            store(cells, HIGH * n + k, high)
            store(cells, D * n + k, d)
            store(cells, STEP * n + k, step)
            reached = where(free, above + step, 0.0)
            add_to(by_slot, t, d)
            add_to(by_slot, n_slots + t, reached)
            slopes, loads = slopes + d, loads + reached
        by_strip[0, i], by_strip[1, i] = lane_sum(slopes), lane_sum(loads)
    return lane_max(most), lane_sum(held)
