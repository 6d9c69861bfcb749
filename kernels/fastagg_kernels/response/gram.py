"""Sums of outer products over a batch of players: the costly part of a Jacobian.

There are two ways. Where players are free in many slots, tiles of slots are summed over all players
in registers. Where each is free in few, only those are visited.
"""

from ..compiler import Array, inline, inner
from ..simd.lanes import LANES, Lanes, fma, lane_sum, load, lowest_bit, splat, store

BATCH = 128 // LANES  # blocks between two reductions across lanes
STRIDE = (BATCH + 1) * LANES  # of a slot's row; the spare vector spreads rows over cache sets
_ROWS, _COLUMNS = 3, 4  # of a tile: its sums and its operands fill sixteen registers
WORDS = BATCH // 8  # of a slot's mask of the players who are free in it, a byte for each block

_Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _add_multiple(sums: _Four, a: Lanes, b: _Four) -> _Four:
    return (
        fma(a, b[0], sums[0]),
        fma(a, b[1], sums[1]),
        fma(a, b[2], sums[2]),
        fma(a, b[3], sums[3]),
    )


@inline
def _load_four(factors: Array, slots: Array, i: int, at: int) -> _Four:
    return (
        load(factors, slots[i] * STRIDE + at),
        load(factors, slots[i + 1] * STRIDE + at),
        load(factors, slots[i + 2] * STRIDE + at),
        load(factors, slots[i + 3] * STRIDE + at),
    )


@inline
def _deposit(row: Array, slots: Array, j: int, sums: _Four) -> None:
    row[slots[j]] += lane_sum(sums[0])
    row[slots[j + 1]] += lane_sum(sums[1])
    row[slots[j + 2]] += lane_sum(sums[2])
    row[slots[j + 3]] += lane_sum(sums[3])


@inner
def add_products(
    out: Array, left: Array, right: Array, slots: Array, used: int, blocks: int, whole: bool
) -> None:
    """out[t, u] += left[t] . right[u] for t, u in slots[:used]; only for t < u unless `whole`.

    `slots` is padded with four of T, which names a row of zeros in the factors and
    a spare row and column of `out`.
    """
    for i in range(0, used, _ROWS):
        for j in range(0 if whole else i + 1, used, _COLUMNS):
            zero = splat(0.0)
            s0 = s1 = s2 = (zero, zero, zero, zero)
            for at in range(0, blocks * LANES, LANES):
                a, b = _load_four(left, slots, i, at), _load_four(right, slots, j, at)
                s0 = _add_multiple(s0, a[0], b)
                s1 = _add_multiple(s1, a[1], b)
                s2 = _add_multiple(s2, a[2], b)
            _deposit(out[slots[i]], slots, j, s0)
            _deposit(out[slots[i + 1]], slots, j, s1)
            _deposit(out[slots[i + 2]], slots, j, s2)


@inner
def add_sparse_products(out: Array, factors: Array, masks: Array, later: Array) -> None:
    """The same for t < u, and left = right. `later` is a padded row of zeros for each player.

    Whole vectors reach a little past a row's end, where they add zero.
    """
    n_slots, padded = len(masks) // WORDS, len(later) // (BATCH * LANES)
    for t in range(n_slots - 1, -1, -1):
        row = out[t]
        for word in range(WORDS):
            mask = masks[t * WORDS + word]
            while mask:
                player = LANES * (8 * word + lowest_bit(mask) // 8) + lowest_bit(mask) % 8
                mask &= mask - 1
                factor = factors[t * STRIDE + player]
                for u in range(t - t % LANES, padded, LANES):
                    store(row, u, fma(load(later, player * padded + u), factor, load(row, u)))
                later[player * padded + t] = factor
    for at in range(0, len(later), LANES):
        store(later, at, 0.0)
