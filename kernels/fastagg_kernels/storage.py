"""The pass for storage: a box, a sum, and a floor and a ceiling on every running sum.

The action is still clip(z + d * mu), but mu is now constant only between the slots after which the
running sum touches a limit. One bisection finds all of a player's multipliers together: a forward
and a backward scan tell, for every slot, which side of the trial value its multiplier lies on.
Neighbours that fall on different sides have a limit between them, and go their own ways from there.
The bisection runs to the last bit, with no branches, for eight players at a time.

`running` is (blocks, T, 2, LANES): the floor and the ceiling, in kWh.
"""

import numpy as np
from numba import prange

from .compiler import Array, inline, inner, kernel, twin_kernels
from .derivatives import nearest, softened
from .lanes import (
    LANES,
    Lanes,
    bits,
    fma,
    least,
    load,
    most,
    root,
    size,
    splat,
    spread,
    store,
    total,
    where,
)
from .layout import (
    ACTIONS,
    CELL,
    COUNT,
    DRIFT,
    DRIFT_ROW,
    ENERGY,
    FINE,
    JACOBIAN,
    LOAD_ROW,
    LOWER,
    PAIRS_ROW,
    PREFERRED,
    PRICE,
    ROOM,
    SLOPE,
    SLOPE_JACOBIAN,
    UPPER,
    VALUE_ROW,
    aligned,
)
from .sweep import Terms, anchor, floored

# What `work` holds for each slot. LOW and HIGH bound the running sum; they meet at a touch.
_PULL, _D, _MU, _LOW, _HIGH, _SIDE, _X, _FACTOR, _SLOT = (field * LANES for field in range(9))
_LINK = _SIDE  # once the search is over: 1 where a run of slots goes on, less where it ends
_HALVINGS = 36  # in one round; then prices are measured afresh from the multipliers so far
_ROUNDS = 3
_PRECISION = 4e-15  # of a player's largest power


@inline
def _halve(cells: Array, work: Array, n_slots: int, step: Lanes) -> None:
    level = splat(0.0)
    for t in range(n_slots):
        at = t * _SLOT
        wish = (load(work, at + _PULL) + load(work, at + _MU)) * load(work, at + _D)
        level += least(most(wish, load(cells, t * CELL + LOWER)), load(cells, t * CELL + UPPER))
        low, high = load(work, at + _LOW), load(work, at + _HIGH)
        store(work, at + _SIDE, where(level >= high, 1.0, where(level < low, -1.0, 0.0)))
        level = least(most(level, low), high)
    after = load(work, (n_slots - 1) * _SLOT + _SIDE)
    for t in range(n_slots - 1, -1, -1):
        at = t * _SLOT
        side = load(work, at + _SIDE)
        side = where(size(side) > 0.0, side, after)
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
        at = t * _SLOT
        curvature = twice + signal[SLOPE, t]
        pull = twice * load(cells, t * CELL + PREFERRED) - signal[PRICE, t]
        lower = load(cells, t * CELL + LOWER)
        upper = least(load(cells, t * CELL + UPPER), lower + room)
        lowest, highest = (
            least(lowest, lower * curvature - pull),
            most(highest, upper * curvature - pull),
        )
        steepest, largest = (
            most(steepest, 1.0 / curvature),
            most(largest, most(size(lower), size(upper))),
        )
        store(work, at + _D, 1.0 / curvature)
        store(work, at + _LOW, load(running, 2 * t * LANES) / slot_hours)
        store(work, at + _HIGH, load(running, (2 * t + 1) * LANES) / slot_hours)
    for field in (_LOW, _HIGH):
        store(work, (n_slots - 1) * _SLOT + field, load(row, ENERGY) / slot_hours)
    step = fma(size(lowest) + size(highest), 1e-9, (highest - lowest) * 0.51)
    middle = (lowest + highest) * 0.5
    for t in range(n_slots):
        at = t * _SLOT
        store(work, at + _FACTOR, middle)
        store(work, at + _MU, 0.0)
    for turn in range(_ROUNDS):
        for t in range(n_slots):
            at = t * _SLOT
            origin, mu = load(work, at + _FACTOR), load(work, at + _MU)
            store(work, at + _FACTOR, origin + mu)
            if turn < 2:  # origin - price, with its rounding error by Knuth's two-sum
                origin, price = origin + mu, spread(signal, PRICE * n_slots + t)
                gap = origin - price
                share = gap - origin
                error = (
                    (origin - (gap - share)) - (price + share) - spread(signal, FINE * n_slots + t)
                )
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
        step = fma(size(lowest) + size(highest), 1e-15 * (turn == 0), step * 2.0)


@inner
def _fill_factors(cells: Array, row: Array, n_slots: int, blur: float, work: Array) -> None:
    """Each run of slots between two touches is a player of its own: see `derivatives`."""
    room, count = load(row, ROOM), load(row, COUNT)
    slope = splat(0.0)
    for t in range(n_slots):
        at = t * _SLOT
        lower, upper, d = (
            load(cells, t * CELL + LOWER),
            load(cells, t * CELL + UPPER),
            load(work, at + _D),
        )
        wish = (load(work, at + _PULL) + load(work, at + _MU)) * d
        goes_on = load(work, at + _LOW) < load(work, at + _HIGH)
        link = splat(0.0)
        if blur > 0.0 and t + 1 < n_slots:  # a touch is a kink too
            jump = size(load(work, at + _SLOT + _FACTOR) - load(work, at + _FACTOR)) * d
            link = where(room > 0.0, 0.5 / (1.0 + jump * float(n_slots) / (room * blur)), 0.0)
        store(work, at + _LINK, where(goes_on, 1.0, link))
        d = (
            softened(d, wish, lower, upper, room, blur)
            if blur > 0.0
            else where((wish > lower) & (wish < upper), d, 0.0)
        )
        slope += d
        store(work, at + _D, d)
        store(work, at + _PULL, slope)
        slope = where(goes_on, slope, 0.0)
    for t in range(n_slots - 1, -1, -1):
        at = t * _SLOT
        slope = where(load(work, at + _LINK) < 1.0, load(work, at + _PULL), slope)
        store(
            work, at + _FACTOR, where(slope > 0.0, load(work, at + _D) * root(count / slope), 0.0)
        )


@inner
def _add_pairs(
    cells: Array, row: Array, raised: Lanes, wanted: int, work: Array, tally: Array
) -> None:
    n_slots, room = tally.shape[1] - 1, load(row, ROOM)
    for t in range(n_slots):
        carried, x = load(work, t * _SLOT + _FACTOR), load(work, t * _SLOT + _X)
        for u in range(t + 1, n_slots):
            carried = carried * load(work, (u - 1) * _SLOT + _LINK)
            if bits(carried > 0.0) == 0:
                break
            pair, other = carried * load(work, u * _SLOT + _FACTOR), load(work, u * _SLOT + _X)
            tally[PAIRS_ROW + t, u] += total(pair)
            if wanted & SLOPE_JACOBIAN:
                tally[PAIRS_ROW + n_slots + 1 + t, u] += total(pair * other)
                tally[PAIRS_ROW + n_slots + 1 + u, t] += total(pair * x)
            if wanted & DRIFT:
                apart = (other - nearest(cells, u, room)) - (x - nearest(cells, t, room))
                moved = 2.0 * total(pair * raised * apart)
                tally[DRIFT_ROW, t] += moved
                tally[DRIFT_ROW, u] -= moved


@kernel
def _sweep_chunk(
    players: tuple[Array, Array, Array, Array],
    signal: Array,
    terms: Terms,
    wanted: int,
    actions: Array,
    tallies: Array,
    chunk: int,
) -> None:
    rows, cells, running, listed = players
    n_slots, tally = signal.shape[1], tallies[chunk]
    work, own = aligned(n_slots * _SLOT), aligned(n_slots * CELL)
    for block in listed[
        chunk * len(listed) // len(tallies) : (chunk + 1) * len(listed) // len(tallies)
    ]:
        row = rows[block]
        weight, own_share = floored(row, signal, terms)
        anchor(cells[block].reshape(-1), n_slots, load(row, ROOM), own_share, own)
        _find_actions(own, running[block], row, signal, terms[0], weight, work)
        count, value = load(row, COUNT), splat(0.0)
        for t in range(n_slots):
            at = t * _SLOT
            wish = (load(work, at + _PULL) + load(work, at + _MU)) * load(work, at + _D)
            x = least(most(wish, load(own, t * CELL + LOWER)), load(own, t * CELL + UPPER))
            away = x - load(own, t * CELL + PREFERRED)
            value += weight * away * away + x * x * (0.5 * signal[SLOPE, t])
            tally[LOAD_ROW, t] += total(count * x)
            store(work, at + _X, x)
            if wanted & ACTIONS:
                store(actions, (block * n_slots + t) * LANES, x)
        tally[VALUE_ROW, 0] += total(count * value)
        if wanted & JACOBIAN:
            _fill_factors(own, row, n_slots, terms[3], work)
            _add_pairs(own, row, where(own_share < 1.0, 1.0, 0.0), wanted, work, tally)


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
    tallies: Array,
    threads: int,
) -> None:
    """One pass over the `listed` blocks. With ACTIONS, `actions` is (blocks, T, LANES)."""
    slot_hours, scale, floor, blur = terms  # a parallel loop cannot take a tuple
    for thread in prange(threads):
        for chunk in range(np.int64(thread), len(tallies), threads):
            players = rows, cells, running, listed
            _sweep_chunk(
                players, signal, (slot_hours, scale, floor, blur), wanted, actions, tallies, chunk
            )
