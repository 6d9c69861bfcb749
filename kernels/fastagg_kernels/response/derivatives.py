"""What a pass computes besides the load, from a block that has just answered.

A player's Jacobian in price is -(diag(d) - d d' / sum(d)), over its free slots. Its *factors* are
d * sqrt(count / sum(d)): their outer product is the second term, which determines the first.
A block's factors lie in a batch's buffer, `STRIDE` apart by slot; `seen` holds a byte for each slot
and block, of the lanes that are free.
"""

import numpy as np

from ..compiler import Array, inline, inner, zero
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    bits,
    count_bits,
    fma,
    lane_min,
    load,
    maximum,
    minimum,
    splat,
    spread,
    sqrt,
    store,
    where,
)
from .gram import BATCH, STRIDE, WORDS, add_products, add_sparse_products
from .layout import CELL, LOWER, PAIRS_ROW, PREFERRED, SLOPE, UPPER
from .search import PAIR, D, Z

Block = tuple[Array, Array, int, int, int]  # cells, work, first slot, number of slots, T


@inline
def slot_of(first: int, k: int, n_slots: int) -> int:
    return first + k if first + k < n_slots else first + k - n_slots


@inline
def action(cells: Array, work: Array, k: int, mu: Lanes) -> Lanes:
    wish = fma(load(work, k * PAIR + D), mu, load(work, k * PAIR + Z))
    return minimum(maximum(wish, load(cells, k * CELL + LOWER)), load(cells, k * CELL + UPPER))


@inline
def nearest(cells: Array, k: int, room: Lanes) -> Lanes:
    """The power nearest to `preferred` that a slot allows."""
    lower = load(cells, k * CELL + LOWER)
    upper = minimum(load(cells, k * CELL + UPPER), lower + room)
    return minimum(maximum(load(cells, k * CELL + PREFERRED), lower), upper)


@inline
def smoothed(
    d: Lanes, wish: Lanes, lower: Lanes, upper: Lanes, room: Lanes, smoothing: float
) -> Lanes:
    """The d of a clipped slot, fading with its distance from coming free."""
    span = minimum(upper - lower, room)
    beyond = maximum(maximum(lower - wish, wish - upper), 0.0)
    return where(span > 0.0, d / (1.0 + beyond / (span * smoothing)), 0.0)


@inner
def smoothed_factors(
    block: Block,
    mu: Lanes,
    room: Lanes,
    count: Lanes,
    smoothing: float,
    factors: Array,
    seen: Array,
) -> None:
    """Factors that count clipped slots too, so that a Newton step sees the kinks ahead of it."""
    cells, work, first, width, n_slots = block
    slope = fullest = splat(0.0)
    for k in range(width):
        lower, upper = load(cells, k * CELL + LOWER), load(cells, k * CELL + UPPER)
        d = load(work, k * PAIR + D)
        d = smoothed(d, fma(d, mu, load(work, k * PAIR + Z)), lower, upper, room, smoothing)
        store(factors, slot_of(first, k, n_slots) * STRIDE, d)
        slope += d
        fullest += upper - lower
    norm = where((slope > 0.0) & (fullest > room * (1.0 + 1e-12)), sqrt(count / slope), 0.0)
    for k in range(width):
        t = slot_of(first, k, n_slots)
        factor = load(factors, t * STRIDE) * norm
        store(factors, t * STRIDE, factor)
        seen[t * BATCH] = bits(factor > 0.0)


@inner
def fill_products(block: Block, mu: Lanes, factors: Array, products: Array) -> None:
    """Factors times actions: a slope moves a player as a price of slope * action would."""
    cells, work, first, width, n_slots = block
    for k in range(width):
        at = slot_of(first, k, n_slots) * STRIDE
        store(products, at, load(factors, at) * action(cells, work, k, mu))


@inner
def add_predictor(
    block: Block, mu: Lanes, room: Lanes, raised: Lanes, factors: Array, predictor: Array
) -> None:
    """Adds d load / d floor = -2 J (x - nearest), for the lanes where `raised` is 1."""
    cells, work, first, width, n_slots = block
    total = weighted = splat(0.0)
    for k in range(width):
        factor = load(factors, slot_of(first, k, n_slots) * STRIDE)
        total += factor
        weighted = fma(factor, action(cells, work, k, mu) - nearest(cells, k, room), weighted)
    for k in range(width):
        t = slot_of(first, k, n_slots)
        away = action(cells, work, k, mu) - nearest(cells, k, room)
        change = load(factors, t * STRIDE) * (weighted - total * away)
        store(predictor, t * LANES, fma(raised + raised, change, load(predictor, t * LANES)))


@inner
def margin(block: Block, mu: Lanes, weight: Lanes, signal: Array) -> float:
    """How far prices may move against each other before any slot meets or leaves a bound.

    A multiplier moves by a mean of the price changes, so no slot's gap to it changes by more than
    their range.
    """
    cells, work, first, width, n_slots = block
    nearest_kink = splat(np.inf)
    for k in range(width):
        lower, upper = load(cells, k * CELL + LOWER), load(cells, k * CELL + UPPER)
        wish = fma(load(work, k * PAIR + D), mu, load(work, k * PAIR + Z))
        curvature = weight + weight + spread(signal, SLOPE * n_slots + slot_of(first, k, n_slots))
        gap = absolute(minimum(wish - lower, upper - wish)) * curvature
        nearest_kink = minimum(where(upper > lower, gap, np.inf), nearest_kink)
    return lane_min(nearest_kink)


@inner
def flush(
    batch: tuple[Array, Array, Array], spare: tuple[Array, Array], blocks: int, accumulator: Array
) -> None:
    """Adds a batch's pairs of free slots to the accumulator, and clears the batch."""
    (factors, products, masks), (slots, later) = batch, spare
    n_slots = len(masks) // WORDS
    used = entries = zero()
    for t in range(n_slots):
        free = 0
        for word in range(WORDS):
            free += count_bits(masks[t * WORDS + word])
        slots[used] = t
        used += free > 0
        entries += free
    for pad in range(4):
        slots[used + pad] = n_slots
    # Measured costs in cycles: of one free slot of one player, and of one pair of slots.
    if (
        len(products) == 0
        and n_slots >= 2 * LANES
        and entries * (10 + n_slots // 12) < 7 * used * used
    ):
        add_sparse_products(accumulator[PAIRS_ROW:], factors, masks, later)
    else:
        for matrix in range(2 if len(products) else 1):
            out, right = (
                accumulator[PAIRS_ROW + matrix * (n_slots + 1) :],
                products if matrix else factors,
            )
            add_products(out, factors, right, slots, used, blocks, matrix == 1)
    for i in range(used):
        for word in range(WORDS):
            masks[slots[i] * WORDS + word] = 0
        for at in range(0, blocks * LANES, LANES):
            store(factors, slots[i] * STRIDE + at, 0.0)
