"""The pass: all players answer a price, giving load, Jacobian and value.

Nothing of size N x T is made. Dense players and fleets share all of it; a fleet has no cells, and
derives those of each block as it goes.
"""

import numpy as np
from numba import prange

from .answer import answer_block
from .compiler import Array, inner, kernel, twin_kernels
from .derivatives import action, add_drift, blurred_factors, fill_products, flush, nearest, slot_of
from .gram import BATCH, STRIDE
from .lanes import (
    LANES,
    Lanes,
    bits,
    fma,
    least,
    load,
    most,
    root,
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
    JACOBIAN,
    LOAD_ROW,
    LOWER,
    PREFERRED,
    ROOM,
    SLOPE,
    SLOPE_JACOBIAN,
    UPPER,
    VALUE_ROW,
    WEIGHT,
    aligned,
    aligned_zeros,
)
from .search import PAIR, WORK_PER_SLOT, WORK_SPARE, D, Z
from .stays import derive_cells

# Slot hours; the scale and floor of the weights, which become max(scale * weight, floor); the blur.
Terms = tuple[float, float, float, float]


@inner
def anchor(cells: Array, n_slots: int, room: Lanes, own_share: Lanes, out: Array) -> None:
    """Cells for a raised weight. What is added pulls to the nearest power, so it stays small."""
    for k in range(n_slots):
        near, wish = nearest(cells, k, room), load(cells, k * CELL + PREFERRED)
        store(
            out,
            k * CELL + PREFERRED,
            where(own_share < 1.0, fma(own_share, wish - near, near), wish),
        )
        store(out, k * CELL + LOWER, load(cells, k * CELL + LOWER))
        store(out, k * CELL + UPPER, load(cells, k * CELL + UPPER))


@inner
def floored(row: Array, signal: Array, terms: Terms) -> tuple[Lanes, Lanes]:
    """The weights that a block answers with, and the share of each that is the player's own."""
    _, scale, floor, _ = terms
    own = load(row, WEIGHT) * scale
    weight = most(own, floor)
    if bits(weight <= 0.0):
        for t in range(signal.shape[1]):
            if signal[SLOPE, t] == 0.0:  # no curvature is left only to those who cannot move
                weight = where(weight > 0.0, weight, 1.0)
    return weight, where(own < floor, own / floor, 1.0)


@inner
def _sweep_batch(
    players: tuple[Array, Array, Array, Array],
    sums: tuple[Array, Array, Array, Array, Array],
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Array,
    batch: range,
) -> float:
    """Adds a batch to the sums; returns its value, less the part that is linear in the price."""
    rows, cells, derived, work = players
    loads, drift, all_factors, products, seen = sums
    slot_hours, _, _, blur = terms
    n_slots = signal.shape[1]
    remembers = len(memory) > 0 and not wanted & ACTIONS
    exact = wanted & JACOBIAN and blur == 0.0
    value = splat(0.0)
    for block in batch:
        row = rows[block]
        target, count = load(row, ENERGY) / slot_hours, load(row, COUNT)
        weight, own_share = floored(row, signal, terms)
        if len(cells):
            own, room, window = cells[block * n_slots * CELL :], load(row, ROOM), (0, n_slots)
            if bits(own_share < 1.0):
                anchor(own, n_slots, room, own_share, derived)
                own = derived
        else:
            own, room, window = derived, target, derive_cells(row, n_slots, slot_hours, derived)
        hint = load(memory, block * LANES) if remembers else splat(np.nan)
        mu, slope, hint = answer_block(own, work, window, signal, target, room, weight, hint)
        if remembers:
            store(memory, block * LANES, hint)

        first, width = window
        factors = all_factors[block % BATCH * LANES :]
        norm = where(slope > 0.0, root(count / slope), 0.0)
        strain = own_effect = splat(0.0)
        for k in range(width):
            t = slot_of(first, k, n_slots)
            lower, upper = load(own, k * CELL + LOWER), load(own, k * CELL + UPPER)
            d = load(work, k * PAIR + D)
            wish = fma(d, mu, load(work, k * PAIR + Z))
            x = least(most(wish, lower), upper)
            store(loads, t * LANES, fma(count, x, load(loads, t * LANES)))
            away = x - load(own, k * CELL + PREFERRED)
            strain = fma(away, away, strain)
            own_effect = fma(spread(signal, SLOPE * n_slots + t) * x, x, own_effect)
            if exact:
                free = (wish > lower) & (wish < upper)
                store(factors, t * STRIDE, where(free, d * norm, 0.0))
                seen[t] |= bits(free)
        value = fma(count, fma(weight, strain, own_effect * 0.5), value)

        answered = own, work, first, width, n_slots
        if wanted & JACOBIAN and not exact:
            blurred_factors(answered, mu, room, count, blur, factors, seen)
        if wanted & SLOPE_JACOBIAN:
            fill_products(answered, mu, factors, products[block % BATCH * LANES :])
        if wanted & DRIFT:
            add_drift(answered, mu, room, where(own_share < 1.0, 1.0, 0.0), factors, drift)
        if wanted & ACTIONS:
            for k in range(width):
                at = (block * n_slots + slot_of(first, k, n_slots)) * LANES
                store(memory, at, action(own, work, k, mu))
    return total(value)


@kernel
def _sweep_chunks(
    rows: Array,
    cells: Array,
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Array,
    tallies: Array,
    start: int,
    stop: int,
) -> None:
    """Fills tallies[start:stop]. Batches of blocks are dealt to the tallies in turn."""
    n_slots = signal.shape[1]
    work, derived = aligned(n_slots * WORK_PER_SLOT + WORK_SPARE), aligned(n_slots * CELL)
    factors = aligned_zeros((n_slots + 1) * STRIDE if wanted & JACOBIAN else 0)
    products = aligned_zeros((n_slots + 1) * STRIDE if wanted & SLOPE_JACOBIAN else 0)
    seen, slots = np.zeros(n_slots, np.int64), np.zeros(n_slots + 4, np.int64)
    players = rows, cells.reshape(-1), derived, work
    for chunk in range(start, stop):
        loads, drift = aligned_zeros(n_slots * LANES), aligned_zeros(n_slots * LANES)
        tally, sums = tallies[chunk], (loads, drift, factors, products, seen)
        for first in range(chunk * BATCH, len(rows), len(tallies) * BATCH):
            batch = range(first, min(first + BATCH, len(rows)))
            tally[VALUE_ROW, 0] += _sweep_batch(players, sums, signal, terms, wanted, memory, batch)
            if wanted & JACOBIAN:
                flush(factors, products, seen, slots, len(batch), tally)
        for t in range(n_slots):
            tally[LOAD_ROW, t] = total(load(loads, t * LANES))
            tally[DRIFT_ROW, t] = total(load(drift, t * LANES))


@twin_kernels
def sweep(
    rows: Array,
    cells: Array,
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Array,
    tallies: Array,
    threads: int,
) -> None:
    """One pass, into `tallies`.

    `memory` is empty, or a multiplier for each player, read as a hint and updated. With ACTIONS
    it is instead the (blocks, T, LANES) zeros that receive the actions.
    """
    slot_hours, scale, floor, blur = terms  # a parallel loop cannot take a tuple
    for thread in prange(threads):
        start = np.int64(thread) * len(tallies) // threads
        stop = (np.int64(thread) + 1) * len(tallies) // threads
        _sweep_chunks(
            rows,
            cells,
            signal,
            (slot_hours, scale, floor, blur),
            wanted,
            memory,
            tallies,
            start,
            stop,
        )
