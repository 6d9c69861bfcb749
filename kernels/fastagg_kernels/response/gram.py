"""Sums of outer products over a batch of players: the costly part of a dense Jacobian.

Each player has a *factor* in each slot, which is zero unless it is free there: see `derivatives`.
The Jacobian needs  sum over players of factor[t] * factor[u]  for each pair of slots. A sum across
lanes is slow, so the factors of a *batch* of blocks are gathered first, and each pair is summed
across lanes once for the whole batch.

There are two ways. Where players are free in many slots, tiles of slots are summed over all players
in registers. Where each is free in few, only those are visited.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, allocating, empty, inline, inner, zero, zeros
from ..simd.lanes import (
    LANES,
    Lanes,
    add_product,
    count_bits,
    fma,
    lane_sum,
    load,
    lowest_bit,
    splat,
    store,
)
from .layout import JACOBIAN, SLOPE_JACOBIAN, aligned_zeros, padded

_BATCH_PLAYERS = 128
BATCH = _BATCH_PLAYERS // LANES  # blocks
# The doubles from one slot's factors to the next's. The spare vector spreads slots over cache sets.
STRIDE = _BATCH_PLAYERS + LANES
_BYTES_PER_WORD = 8
_BITS_PER_BYTE = 8
_WORDS = BATCH // _BYTES_PER_WORD  # of one slot's masks, which have a byte for each block

# The slots of a tile: its sums and its operands fill sixteen registers.
_TILE_ROWS = 3
_TILE_COLUMNS = 4

# Measured costs in cycles. Visiting a free cell has a fixed cost, and one that grows with the
# slots. Tiles cost so much for each pair of slots in which anyone is free.
_CYCLES_PER_FREE_CELL = 10
_SLOTS_PER_CYCLE = 12
_CYCLES_PER_PAIR = 7


class Batch(NamedTuple):
    """The factors of up to `BATCH` blocks. Arrays that a pass does not need are empty."""

    factors: Array  # (T + 1, STRIDE), flat: by slot, then by player. The last row stays zero.
    products: Array  # the same for factor * power, which G needs
    free_masks: Array  # (T, BATCH) bytes, flat: for each slot and block, the `bits` of who is free
    mask_words: Array  # the same memory, as 64-bit words
    used_slots: Array  # scratch: the slots in which anyone is free
    by_player: Array  # scratch, zero between uses: (players, padded T) factors, flat


class _Four(NamedTuple):
    """A vector for each of four slots. It is a tuple so that they stay in registers."""

    first: Lanes
    second: Lanes
    third: Lanes
    fourth: Lanes


@allocating
def new_batch(n_slots: int, wanted: int) -> Batch:
    """An empty batch, for a pass with the flags `wanted`."""
    n_factors = (n_slots + 1) * STRIDE
    factors = aligned_zeros(n_factors if wanted & JACOBIAN else 0)
    products = aligned_zeros(n_factors if wanted & SLOPE_JACOBIAN else 0)
    by_player = aligned_zeros(_BATCH_PLAYERS * padded(n_slots) if wanted & JACOBIAN else 0)
    masks = zeros(n_slots * _WORDS)
    used_slots = empty(n_slots + _TILE_COLUMNS, np.int64)
    return Batch(
        factors, products, masks.view(np.uint8), masks.view(np.int64), used_slots, by_player
    )


@inline
def _load_four(factors: Array, slots: Array, first: int, player: int) -> _Four:
    """The factors in slots[first : first + 4], of the block that begins with this player."""
    return _Four(
        load(factors, slots[first] * STRIDE + player),
        load(factors, slots[first + 1] * STRIDE + player),
        load(factors, slots[first + 2] * STRIDE + player),
        load(factors, slots[first + 3] * STRIDE + player),
    )


@inline
def _plus_multiple(sums: _Four, factor: Lanes, others: _Four) -> _Four:
    """sums + factor * others."""
    return _Four(
        fma(factor, others.first, sums.first),
        fma(factor, others.second, sums.second),
        fma(factor, others.third, sums.third),
        fma(factor, others.fourth, sums.fourth),
    )


@inline
def _add_four(row: Array, slots: Array, first: int, sums: _Four) -> None:
    """Adds the sums across lanes to a row's entries for slots[first : first + 4]."""
    row[slots[first]] += lane_sum(sums.first)
    row[slots[first + 1]] += lane_sum(sums.second)
    row[slots[first + 2]] += lane_sum(sums.third)
    row[slots[first + 3]] += lane_sum(sums.fourth)


@inner
def _add_by_tiles(
    out: Array, left: Array, right: Array, slots: Array, n_used: int, n_blocks: int, whole: bool
) -> None:
    """out[t, u] += left[t] . right[u], for t and u in slots[:n_used].

    Unless `whole`, only the entries with t < u are sure to be added. A tile may reach past the used
    slots. There `slots` holds T, which names a row of zeros in the factors, and a spare row and
    column of `out`.
    """
    nothing = splat(0.0)
    no_sums = _Four(nothing, nothing, nothing, nothing)
    for row in range(0, n_used, _TILE_ROWS):
        first_column = 0 if whole else row + 1
        for column in range(first_column, n_used, _TILE_COLUMNS):
            top = no_sums
            middle = no_sums
            bottom = no_sums
            for player in range(0, n_blocks * LANES, LANES):
                of_rows = _load_four(left, slots, row, player)
                of_columns = _load_four(right, slots, column, player)
                top = _plus_multiple(top, of_rows.first, of_columns)
                middle = _plus_multiple(middle, of_rows.second, of_columns)
                bottom = _plus_multiple(bottom, of_rows.third, of_columns)
            _add_four(out[slots[row]], slots, column, top)
            _add_four(out[slots[row + 1]], slots, column, middle)
            _add_four(out[slots[row + 2]], slots, column, bottom)


@inner
def _add_by_free_cells(out: Array, factors: Array, mask_words: Array, by_player: Array) -> None:
    """out[t, u] += factors[t] . factors[u] for t < u, visiting only the cells that are free.

    Slots are taken from the last to the first, and `by_player` collects each player's factors in
    the slots so far. A free cell then adds a multiple of that row, with a slot in each lane. Whole
    vectors reach a little past the end of a row of `out`, where they add zero.
    """
    n_slots = len(mask_words) // _WORDS
    row_length = padded(n_slots)
    for t in range(n_slots - 1, -1, -1):
        row = out[t]
        for word in range(_WORDS):
            unvisited = mask_words[t * _WORDS + word]
            while unvisited:
                bit = lowest_bit(unvisited)
                unvisited &= unvisited - 1  # clears that bit
                block = _BYTES_PER_WORD * word + bit // _BITS_PER_BYTE
                player = LANES * block + bit % _BITS_PER_BYTE
                factor = factors[t * STRIDE + player]
                for u in range(t - t % LANES, row_length, LANES):
                    add_product(row, u, load(by_player, player * row_length + u), factor)
                by_player[player * row_length + t] = factor
    for offset in range(0, len(by_player), LANES):
        store(by_player, offset, 0.0)


@inner
def flush_batch(batch: Batch, n_blocks: int, price_pairs: Array, slope_pairs: Array) -> None:
    """Moves the outer products of the batch's first `n_blocks` blocks into the sums of pairs.

    Both sums have T + 1 columns, and at least as many rows. `price_pairs[t, u]` gains factor[t] *
    factor[u] for t < u. If the batch has products, `slope_pairs[t, u]` gains factor[t] * product[u]
    for all t and u. The batch is left empty.
    """
    factors, products, _, mask_words, used_slots, by_player = batch
    n_slots = len(mask_words) // _WORDS
    n_used = zero()
    n_free_cells = zero()
    for t in range(n_slots):
        n_free_players = 0
        for word in range(_WORDS):
            n_free_players += count_bits(mask_words[t * _WORDS + word])
        if n_free_players > 0:
            used_slots[n_used] = t
            n_used += 1
            n_free_cells += n_free_players
    for spare in range(n_used, n_used + _TILE_COLUMNS):
        used_slots[spare] = n_slots

    has_products = len(products) > 0
    cost_by_cells = n_free_cells * (_CYCLES_PER_FREE_CELL + n_slots // _SLOTS_PER_CYCLE)
    cost_by_tiles = _CYCLES_PER_PAIR * n_used * n_used
    if not has_products and n_slots >= 2 * LANES and cost_by_cells < cost_by_tiles:
        _add_by_free_cells(price_pairs, factors, mask_words, by_player)
    else:
        # A loop, since a second call would be a second copy of the tiles' code to compile.
        for matrix in range(2 if has_products else 1):
            is_for_slopes = matrix == 1
            out = slope_pairs if is_for_slopes else price_pairs
            right = products if is_for_slopes else factors
            _add_by_tiles(out, factors, right, used_slots, n_used, n_blocks, is_for_slopes)

    for position in range(n_used):
        t = used_slots[position]
        for word in range(_WORDS):
            mask_words[t * _WORDS + word] = 0
        for player in range(0, n_blocks * LANES, LANES):
            store(factors, t * STRIDE + player, 0.0)
            if has_products:  # a fleet's next block may not write this slot
                store(products, t * STRIDE + player, 0.0)
