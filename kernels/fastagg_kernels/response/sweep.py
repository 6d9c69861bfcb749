"""The pass: all players answer a price, giving load, Jacobian and value.

Nothing of size N x T is made. Dense players and fleets share all of it; a fleet has no cells, and
derives those of each block as it goes.
"""

import numpy as np
from numba import prange

from ..compiler import Array, inner, kernel, parallel_kernel, zeros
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
    prefetch,
    splat,
    spread,
    sqrt,
    store,
    where,
)
from .derivatives import (
    action,
    add_predictor,
    fill_products,
    flush,
    margin,
    nearest,
    slot_of,
    smoothed_factors,
)
from .gram import BATCH, STRIDE, WORDS
from .layout import (
    ACTIONS,
    CELL,
    COUNT,
    ENERGY,
    JACOBIAN,
    LOAD_ROW,
    LOWER,
    MARGINS,
    PREDICTOR,
    PREDICTOR_ROW,
    PREFERRED,
    ROOM,
    SLOPE,
    SLOPE_JACOBIAN,
    UPPER,
    VALUE_ROW,
    WEIGHT,
    aligned,
)
from .projection import project_block
from .search import PAIR, WORK_PER_SLOT, WORK_SPARE, D, Z
from .stays import derive_cells

# Slot hours; the scale and floor of the weights, which become max(scale * weight, floor); the
# smoothing.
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
def regularised(row: Array, signal: Array, terms: Terms) -> tuple[Lanes, Lanes]:
    """The weights that a block answers with, and the share of each that is the player's own."""
    _, scale, floor, _ = terms
    own = load(row, WEIGHT) * scale
    weight = maximum(own, floor)
    if bits(weight <= 0.0):
        for t in range(signal.shape[1]):
            if signal[SLOPE, t] == 0.0:  # no curvature is left only to those who cannot move
                weight = where(weight > 0.0, weight, 1.0)
    return weight, where(own < floor, own / floor, 1.0)


@inner
def _sweep_batch(
    players: tuple[Array, Array, Array, Array, Array],
    sums: tuple[Array, Array, Array, Array, Array],
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Array,
    batch: range,
) -> float:
    """Adds a batch to the sums; returns its value, less the part that is linear in the price."""
    rows, cells, listed, derived, work = players
    loads, predictor, all_factors, products, all_seen = sums
    slot_hours, _, _, smoothing = terms
    n_slots = signal.shape[1]
    remembers = len(memory) > 0 and not wanted & ACTIONS
    exact = wanted & JACOBIAN and smoothing == 0.0
    value = splat(0.0)
    for position in batch:
        block = listed[position] if len(listed) else position
        following = listed[min(position + 1, len(listed) - 1)] if len(listed) else block + 1
        row, ahead = rows[block], (following - block) * n_slots * CELL
        target, count = load(row, ENERGY) / slot_hours, load(row, COUNT)
        weight, own_share = regularised(row, signal, terms)
        if len(cells):
            own, room, window = cells[block * n_slots * CELL :], load(row, ROOM), (0, n_slots)
            if bits(own_share < 1.0):
                anchor(own, n_slots, room, own_share, derived)
                own = derived
        else:
            own, room, window = derived, target, derive_cells(row, n_slots, slot_hours, derived)
        hint = load(memory, block * LANES) if remembers else splat(0.0)
        hint = where(absolute(hint) > 0.0, hint, np.nan)
        mu, slope, hint = project_block(
            own, work, (*window, ahead), signal, target, room, weight, hint
        )
        if remembers:
            store(memory, block * LANES, hint)

        first, width = window
        factors = all_factors[position % BATCH * LANES :]
        seen = all_seen[position % BATCH :]
        norm = where(slope > 0.0, sqrt(count / slope), 0.0)
        strain = own_effect = splat(0.0)
        for k in range(width):
            t = slot_of(first, k, n_slots)
            lower, upper = load(own, k * CELL + LOWER), load(own, k * CELL + UPPER)
            d = load(work, k * PAIR + D)
            prefetch(own, ahead + k * CELL + PREFERRED)
            wish = fma(d, mu, load(work, k * PAIR + Z))
            x = minimum(maximum(wish, lower), upper)
            store(loads, t * LANES, fma(count, x, load(loads, t * LANES)))
            away = x - load(own, k * CELL + PREFERRED)
            strain = fma(away, away, strain)
            own_effect = fma(spread(signal, SLOPE * n_slots + t) * x, x, own_effect)
            if exact:
                free = (wish > lower) & (wish < upper)
                store(factors, t * STRIDE, where(free, d * norm, 0.0))
                seen[t * BATCH] = bits(free)
        value = fma(count, fma(weight, strain, own_effect * 0.5), value)

        answered = own, work, first, width, n_slots
        if wanted & JACOBIAN and not exact:
            smoothed_factors(answered, mu, room, count, smoothing, factors, seen)
        if wanted & SLOPE_JACOBIAN:
            fill_products(answered, mu, factors, products[position % BATCH * LANES :])
        if wanted & PREDICTOR:
            add_predictor(answered, mu, room, where(own_share < 1.0, 1.0, 0.0), factors, predictor)
        if wanted & MARGINS:
            memory[len(rows) * LANES + block] = margin(answered, mu, weight, signal)
        if wanted & ACTIONS:
            for k in range(width):
                at = (block * n_slots + slot_of(first, k, n_slots)) * LANES
                store(memory, at, action(own, work, k, mu))
    return lane_sum(value)


@kernel
def _sweep_share(
    rows: Array,
    cells: Array,
    listed: Array,
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Array,
    accumulators: Array,
    threads: int,
    thread: int,
) -> None:
    """One thread's share of a pass over the `listed` blocks, or over all if none are listed.

    Batches of blocks are dealt to the accumulators in turn. `memory` is empty, or holds a
    multiplier for each player, read as a hint unless zero, and updated, and then each block's
    margin. With ACTIONS it is instead the (blocks, T, LANES) zeros that receive the actions.
    """
    n_slots, blocks = signal.shape[1], len(listed) or len(rows)
    work, derived = aligned(n_slots * WORK_PER_SLOT + WORK_SPARE), aligned(n_slots * CELL)
    factors = aligned((n_slots + 1) * STRIDE if wanted & JACOBIAN else 0)
    products = aligned((n_slots + 1) * STRIDE if wanted & SLOPE_JACOBIAN else 0)
    masks, slots = zeros(n_slots * WORDS).view(np.int64), zeros(n_slots + 4).view(np.int64)
    later = aligned(BATCH * LANES * (n_slots - n_slots % -LANES) if wanted & JACOBIAN else 0)
    players = rows, cells.reshape(-1), listed, derived, work
    for chunk in range(thread, len(accumulators), threads):
        loads, predictor = aligned(n_slots * LANES), aligned(n_slots * LANES)
        accumulator, sums = (
            accumulators[chunk],
            (loads, predictor, factors, products, masks.view(np.uint8)),
        )
        for first in range(chunk * BATCH, blocks, len(accumulators) * BATCH):
            batch = range(first, min(first + BATCH, blocks))
            accumulator[VALUE_ROW, 0] += _sweep_batch(
                players, sums, signal, terms, wanted, memory, batch
            )
            if wanted & JACOBIAN:
                flush((factors, products, masks), (slots, later), len(batch), accumulator)
        for t in range(n_slots):
            accumulator[LOAD_ROW, t] = lane_sum(load(loads, t * LANES))
            accumulator[PREDICTOR_ROW, t] = lane_sum(load(predictor, t * LANES))


@parallel_kernel
def _sweep_in_parallel(
    rows: Array,
    cells: Array,
    listed: Array,
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Array,
    accumulators: Array,
    threads: int,
) -> None:
    slot_hours, scale, floor, smoothing = terms  # a parallel loop cannot take a tuple
    for thread in prange(threads):
        own = slot_hours, scale, floor, smoothing
        _sweep_share(
            rows,
            cells,
            listed,
            signal,
            own,
            wanted,
            memory,
            accumulators,
            threads,
            np.int64(thread),
        )


# Not `twin_kernels`: a serial wrapper would make every first solve compile the pass once more.
sweep = (lambda *arguments: _sweep_share(*arguments, 0), _sweep_in_parallel)
