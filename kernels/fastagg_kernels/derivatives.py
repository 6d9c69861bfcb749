"""What a pass computes besides the load, from a block that has just answered.

A player's Jacobian in price is -(diag(d) - d d' / sum(d)), over its free slots. Its *factors* are
d * sqrt(count / sum(d)): their outer product is the second term, which determines the first.
A block's factors lie in a batch's buffer, `STRIDE` apart by slot; `seen` marks the slots in use.
"""

from .compiler import Array, inline, inner
from .gram import STRIDE, add_products
from .lanes import LANES, Lanes, bits, fma, least, load, most, root, splat, store, where
from .layout import CELL, LOWER, PAIRS_ROW, PREFERRED, UPPER
from .search import PAIR, D, Z

Block = tuple[Array, Array, int, int, int]  # cells, work, first slot, number of slots, T


@inline
def slot_of(first: int, k: int, n_slots: int) -> int:
    return first + k if first + k < n_slots else first + k - n_slots


@inline
def action(cells: Array, work: Array, k: int, mu: Lanes) -> Lanes:
    wish = fma(load(work, k * PAIR + D), mu, load(work, k * PAIR + Z))
    return least(most(wish, load(cells, k * CELL + LOWER)), load(cells, k * CELL + UPPER))


@inline
def nearest(cells: Array, k: int, room: Lanes) -> Lanes:
    """The power nearest to `preferred` that a slot allows."""
    lower = load(cells, k * CELL + LOWER)
    upper = least(load(cells, k * CELL + UPPER), lower + room)
    return least(most(load(cells, k * CELL + PREFERRED), lower), upper)


@inline
def softened(d: Lanes, wish: Lanes, lower: Lanes, upper: Lanes, room: Lanes, blur: float) -> Lanes:
    """The d of a clipped slot, fading with its distance from coming free."""
    span = least(upper - lower, room)
    beyond = most(most(lower - wish, wish - upper), 0.0)
    return where(span > 0.0, d / (1.0 + beyond / (span * blur)), 0.0)


@inner
def blurred_factors(
    block: Block, mu: Lanes, room: Lanes, count: Lanes, blur: float, factors: Array, seen: Array
) -> None:
    """Factors that count clipped slots too, so that a Newton step sees the kinks ahead of it."""
    cells, work, first, width, n_slots = block
    slope = fullest = splat(0.0)
    for k in range(width):
        lower, upper = load(cells, k * CELL + LOWER), load(cells, k * CELL + UPPER)
        d = load(work, k * PAIR + D)
        d = softened(d, fma(d, mu, load(work, k * PAIR + Z)), lower, upper, room, blur)
        store(factors, slot_of(first, k, n_slots) * STRIDE, d)
        slope += d
        fullest += upper - lower
    norm = where((slope > 0.0) & (fullest > room * (1.0 + 1e-12)), root(count / slope), 0.0)
    for k in range(width):
        t = slot_of(first, k, n_slots)
        factor = load(factors, t * STRIDE) * norm
        store(factors, t * STRIDE, factor)
        seen[t] |= bits(factor > 0.0)


@inner
def fill_products(block: Block, mu: Lanes, factors: Array, products: Array) -> None:
    """Factors times actions: a slope moves a player as a price of slope * action would."""
    cells, work, first, width, n_slots = block
    for k in range(width):
        at = slot_of(first, k, n_slots) * STRIDE
        store(products, at, load(factors, at) * action(cells, work, k, mu))


@inner
def add_drift(
    block: Block, mu: Lanes, room: Lanes, raised: Lanes, factors: Array, drift: Array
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
        store(drift, t * LANES, fma(raised + raised, change, load(drift, t * LANES)))


@inner
def flush(
    factors: Array, products: Array, seen: Array, slots: Array, blocks: int, tally: Array
) -> None:
    """Adds a batch's pairs of free slots to the tally, and clears the batch."""
    n_slots = len(seen)
    used = 0
    for t in range(n_slots):
        if seen[t]:
            slots[used] = t
            used += 1
        seen[t] = 0
    for spare in range(4):
        slots[used + spare] = n_slots
    for matrix in range(2 if len(products) else 1):
        out = tally[PAIRS_ROW + matrix * (n_slots + 1) :]
        add_products(
            out, factors, products if matrix else factors, slots, used, blocks, matrix == 1
        )
    for i in range(used):
        for at in range(0, blocks * LANES, LANES):
            store(factors, slots[i] * STRIDE + at, 0.0)
