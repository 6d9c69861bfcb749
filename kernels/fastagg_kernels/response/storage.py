"""The dense pass for lossless storage: a box, a sum, and limits on every running sum.

The action is still clip(z + d * mu), but mu is now constant only between the slots after which the
running sum touches a limit. One bisection finds all of a player's multipliers together: a forward
and a backward scan tell, for every slot, which side of the trial value its multiplier lies on.
Neighbours that fall on different sides have a limit between them, and go their own ways from there.
The bisection runs to the last bit, with no branches, for a block of players at a time.

`running` is (blocks, T, 2, LANES): the floor and the ceiling, in kWh.
"""

import numpy as np
from numba import prange

from ..compiler import Array, inline, inner, kernel, twin_kernels
from ..simd.double_double import two_sum
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    bits,
    fma,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    spread,
    sqrt,
    store,
    where,
)
from .derivatives import nearest, smoothed
from .layout import (
    ACTIONS,
    CELL,
    COUNT,
    ENERGY,
    FINE,
    JACOBIAN,
    LOAD_ROW,
    LOWER,
    PAIRS_ROW,
    PREDICTOR,
    PREDICTOR_ROW,
    PREFERRED,
    PRICE,
    ROOM,
    SLOPE,
    SLOPE_JACOBIAN,
    UPPER,
    VALUE_ROW,
    aligned,
)
from .sweep import Terms, anchor, regularised

# What `work` holds for each slot. LOW and HIGH bound the running sum; they meet at a touch.
_PULL, _D, _MU, _LOW, _HIGH, _SIDE, ACTION, _FACTOR, SLOT = (field * LANES for field in range(9))
LINK = _SIDE  # once the search is over: 1 where a run of slots goes on, and less where it ends
_HALVINGS = 36  # in one round; then prices are measured afresh from the multipliers so far
_ROUNDS = 3
_PRECISION = 4e-15  # of a player's largest power


@inline
def _halve(cells: Array, work: Array, n_slots: int, step: Lanes) -> None:
    level = splat(0.0)
    for t in range(n_slots):
        at = t * SLOT
        wish = (load(work, at + _PULL) + load(work, at + _MU)) * load(work, at + _D)
        level += minimum(
            maximum(wish, load(cells, t * CELL + LOWER)), load(cells, t * CELL + UPPER)
        )
        low, high = load(work, at + _LOW), load(work, at + _HIGH)
        store(work, at + _SIDE, where(level >= high, 1.0, where(level < low, -1.0, 0.0)))
        level = minimum(maximum(level, low), high)
    after = load(work, (n_slots - 1) * SLOT + _SIDE)
    for t in range(n_slots - 1, -1, -1):
        at = t * SLOT
        side = load(work, at + _SIDE)
        side = where(absolute(side) > 0.0, side, after)
        low, high = load(work, at + _LOW), load(work, at + _HIGH)
        store(work, at + _LOW, where(side > after, high, low))
        store(work, at + _HIGH, where(side < after, low, high))
        store(work, at + _MU, load(work, at + _MU) - side * step)
        after = side


@inner
def _find_actions(
    cells: Array,
    running: Array,
    row: Array,
    signal: Array,
    slot_hours: float,
    weight: Lanes,
    work: Array,
) -> None:
    """Leaves each slot's unclipped action as PULL * D, and its multiplier in FACTOR."""
    n_slots, twice, room = signal.shape[1], weight + weight, load(row, ROOM)
    lowest, highest = splat(np.inf), splat(-np.inf)
    steepest = largest = splat(0.0)
    for t in range(n_slots):
        at = t * SLOT
        curvature = twice + signal[SLOPE, t]
        pull = twice * load(cells, t * CELL + PREFERRED) - signal[PRICE, t]
        lower = load(cells, t * CELL + LOWER)
        upper = minimum(load(cells, t * CELL + UPPER), lower + room)
        lowest, highest = (
            minimum(lowest, lower * curvature - pull),
            maximum(highest, upper * curvature - pull),
        )
        steepest, largest = (
            maximum(steepest, 1.0 / curvature),
            maximum(largest, maximum(absolute(lower), absolute(upper))),
        )
        store(work, at + _D, 1.0 / curvature)
        store(work, at + _LOW, load(running, 2 * t * LANES) / slot_hours)
        store(work, at + _HIGH, load(running, (2 * t + 1) * LANES) / slot_hours)
    for field in (_LOW, _HIGH):
        store(work, (n_slots - 1) * SLOT + field, load(row, ENERGY) / slot_hours)
    step = fma(absolute(lowest) + absolute(highest), 1e-9, (highest - lowest) * 0.51)
    middle = (lowest + highest) * 0.5
    for t in range(n_slots):
        at = t * SLOT
        store(work, at + _FACTOR, middle)
        store(work, at + _MU, 0.0)
    for turn in range(_ROUNDS):
        for t in range(n_slots):
            at = t * SLOT
            origin, mu = load(work, at + _FACTOR), load(work, at + _MU)
            store(work, at + _FACTOR, origin + mu)
            if turn < 2:
                gap, error = two_sum(origin + mu, 0.0 - spread(signal, PRICE * n_slots + t))
                error -= spread(signal, FINE * n_slots + t)
                store(work, at + _PULL, fma(twice, load(cells, t * CELL + PREFERRED), gap) + error)
            else:
                store(work, at + _PULL, load(work, at + _PULL) + mu)
            store(work, at + _MU, 0.0)
        for _ in range(_HALVINGS):
            step = step * 0.5
            _halve(cells, work, n_slots, step)
            if turn and bits((step * steepest > largest * _PRECISION) & (largest > 0.0)) == 0:
                return
        # The next round may have to undo the rounding of this one.
        step = fma(absolute(lowest) + absolute(highest), 1e-15 * (turn == 0), step * 2.0)


@inner
def _free_cells(cells: Array, row: Array, n_slots: int, smoothing: float, work: Array) -> None:
    """Each run of slots between two touches is a player of its own: see `derivatives`."""
    room = load(row, ROOM)
    slope = splat(0.0)
    for t in range(n_slots):
        at = t * SLOT
        lower, upper, d = (
            load(cells, t * CELL + LOWER),
            load(cells, t * CELL + UPPER),
            load(work, at + _D),
        )
        wish = (load(work, at + _PULL) + load(work, at + _MU)) * d
        goes_on = load(work, at + _LOW) < load(work, at + _HIGH)
        link = splat(0.0)
        if smoothing > 0.0 and t + 1 < n_slots:  # a touch is a kink too
            jump = absolute(load(work, at + SLOT + _FACTOR) - load(work, at + _FACTOR)) * d
            link = where(room > 0.0, 0.5 / (1.0 + jump * float(n_slots) / (room * smoothing)), 0.0)
        store(work, at + LINK, where(goes_on, 1.0, link))
        d = (
            smoothed(d, wish, lower, upper, room, smoothing)
            if smoothing > 0.0
            else where((wish > lower) & (wish < upper), d, 0.0)
        )
        slope += d
        store(work, at + _D, d)
        store(work, at + _PULL, slope)
        slope = where(goes_on, slope, 0.0)


@inner
def _fill_factors(count: Lanes, n_slots: int, work: Array) -> None:
    slope = splat(0.0)
    for t in range(n_slots - 1, -1, -1):
        at = t * SLOT
        slope = where(load(work, at + LINK) < 1.0, load(work, at + _PULL), slope)
        store(
            work, at + _FACTOR, where(slope > 0.0, load(work, at + _D) * sqrt(count / slope), 0.0)
        )


@inner
def _add_pairs(
    cells: Array, row: Array, raised: Lanes, wanted: int, work: Array, accumulator: Array
) -> None:
    n_slots, room = accumulator.shape[1] - 1, load(row, ROOM)
    for t in range(n_slots):
        carried, x = load(work, t * SLOT + _FACTOR), load(work, t * SLOT + ACTION)
        for u in range(t + 1, n_slots):
            carried = carried * load(work, (u - 1) * SLOT + LINK)
            if bits(carried > 0.0) == 0:
                break
            pair, other = carried * load(work, u * SLOT + _FACTOR), load(work, u * SLOT + ACTION)
            accumulator[PAIRS_ROW + t, u] += lane_sum(pair)
            if wanted & SLOPE_JACOBIAN:
                accumulator[PAIRS_ROW + n_slots + 1 + t, u] += lane_sum(pair * other)
                accumulator[PAIRS_ROW + n_slots + 1 + u, t] += lane_sum(pair * x)
            if wanted & PREDICTOR:
                apart = (other - nearest(cells, u, room)) - (x - nearest(cells, t, room))
                moved = 2.0 * lane_sum(pair * raised * apart)
                accumulator[PREDICTOR_ROW, t] += moved
                accumulator[PREDICTOR_ROW, u] -= moved


@inner
def _respond(
    row: Array, cells: Array, running: Array, signal: Array, terms: Terms, own: Array, work: Array
) -> tuple[Lanes, Lanes]:
    """Leaves a block's actions in `work`. Returns their values, and 1 where a weight was raised."""
    weight, own_share = regularised(row, signal, terms)
    anchor(cells, signal.shape[1], load(row, ROOM), own_share, own)
    _find_actions(own, running, row, signal, terms[0], weight, work)
    value = splat(0.0)
    for t in range(signal.shape[1]):
        at = t * SLOT
        wish = (load(work, at + _PULL) + load(work, at + _MU)) * load(work, at + _D)
        x = minimum(maximum(wish, load(own, t * CELL + LOWER)), load(own, t * CELL + UPPER))
        away = x - load(own, t * CELL + PREFERRED)
        value += weight * away * away + x * x * (0.5 * signal[SLOPE, t])
        store(work, at + ACTION, x)
    return load(row, COUNT) * value, where(own_share < 1.0, 1.0, 0.0)


@kernel
def _sweep_chunk(
    players: tuple[Array, Array, Array, Array],
    signal: Array,
    terms: Terms,
    wanted: int,
    actions: Array,
    accumulators: Array,
    chunk: int,
) -> None:
    rows, cells, running, listed = players
    n_slots, accumulator = signal.shape[1], accumulators[chunk]
    work, own = aligned(n_slots * SLOT), aligned(n_slots * CELL)
    for block in listed[
        chunk * len(listed) // len(accumulators) : (chunk + 1) * len(listed) // len(accumulators)
    ]:
        row = rows[block]
        stored = cells[block].reshape(-1)
        value, raised = _respond(row, stored, running[block], signal, terms, own, work)
        accumulator[VALUE_ROW, 0] += lane_sum(value)
        for t in range(n_slots):
            x = load(work, t * SLOT + ACTION)
            accumulator[LOAD_ROW, t] += lane_sum(load(row, COUNT) * x)
            if wanted & ACTIONS:
                store(actions, (block * n_slots + t) * LANES, x)
        if wanted & JACOBIAN:
            _free_cells(own, row, n_slots, terms[3], work)
            _fill_factors(load(row, COUNT), n_slots, work)
            _add_pairs(own, row, raised, wanted, work, accumulator)


@twin_kernels
def sweep(
    rows: Array,
    cells: Array,
    running: Array,
    listed: Array,
    signal: Array,
    terms: Terms,
    wanted: int,
    actions: Array,
    accumulators: Array,
    threads: int,
) -> None:
    """One pass over the `listed` blocks. With ACTIONS, `actions` is (blocks, T, LANES)."""
    slot_hours, scale, floor, smoothing = terms  # a parallel loop cannot take a tuple
    for thread in prange(threads):
        for chunk in range(np.int64(thread), len(accumulators), threads):
            players = rows, cells, running, listed
            _sweep_chunk(
                players,
                signal,
                (slot_hours, scale, floor, smoothing),
                wanted,
                actions,
                accumulators,
                chunk,
            )
