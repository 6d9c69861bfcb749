"""The dense pass: blocks of players answer prices, and their Jacobians are T x T arrays.

It serves players whose set is a box with a sum, and who all face the same prices. Nothing of size
N x T is made. A fleet stores no cells, and derives those of each block as it goes.

Blocks are taken in batches (`gram`), and the batches are dealt in turn to chunks, which each have
their own sums (`accumulators`). Threads share out the chunks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import prange

from ..compiler import Array, Twins, inline, inner, kernel, parallel_kernel
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    add_product,
    bits,
    clip,
    fma,
    lane_sum,
    load,
    prefetch,
    splat,
    spread,
    sqrt,
    store,
    where,
)
from .accumulators import LOAD_ROW, PREDICTOR_ROW, PRICE_PAIRS_ROW, VALUE_ROW, slope_pairs_row
from .derivatives import add_predictor, margin_of, write_products, write_smoothed_factors
from .gram import BATCH, STRIDE, Batch, flush_batch, new_batch
from .layout import (
    BUDGET,
    CELL,
    COUNT,
    ENERGY,
    JACOBIAN,
    LOWER,
    PREDICTOR,
    PREFERRED,
    SLOPE,
    SLOPE_JACOBIAN,
    UPPER,
    Span,
    aligned_zeros,
    slot_of,
)
from .projection import Projection, project_block
from .regularisation import Terms, Weights, regularised_weights, write_regularised_cells
from .search import INVERSE_CURVATURE, WORK_CELL, Block, power_of, unclipped_power, work_length
from .stays import write_block_cells


class _Players(NamedTuple):
    """The players of a pass, and room for one block of them."""

    rows: Array
    cells: Array  # flat; empty for a fleet
    listed: Array  # the numbers of the blocks to ask; empty for all
    spare_cells: Array  # for a block whose cells are derived from stays, or regularised
    work: Array  # of a `Block`


class _Outputs(NamedTuple):
    """What a pass writes besides its Jacobians. For the last three, see `_answer_share`."""

    loads: Array  # (T, LANES), flat: a chunk's load, not yet summed across lanes
    predictor: Array  # the same for d load / d regularisation
    guesses: Array
    margins: Array
    actions: Array


@inline
def _prepare_block(
    players: _Players,
    number: int,
    next_number: int,
    weights: Weights,
    n_slots: int,
    slot_hours: float,
) -> Block:
    """The block with this number. Cells that are not stored as needed go into the spare ones."""
    rows, stored_cells, _, spare_cells, work = players
    row = rows[number]
    target = load(row, ENERGY) / slot_hours
    if len(stored_cells) == 0:
        cells = spare_cells
        span = write_block_cells(row, n_slots, slot_hours, cells)
        budget = target
    else:
        cells = stored_cells[number * n_slots * CELL :]
        span = Span(0, n_slots, n_slots)
        budget = load(row, BUDGET)
        if bits(weights.is_raised):
            write_regularised_cells(cells, n_slots, budget, weights, spare_cells)
            cells = spare_cells
    next_cells = (next_number - number) * n_slots * CELL
    return Block(cells, work, span, target, budget, weights.weight, next_cells)


@inline
def _add_powers(
    block: Block,
    projection: Projection,
    count: Lanes,
    prices: Array,
    loads: Array,
    with_factors: bool,
    factors: Array,
    free_masks: Array,
) -> Lanes:
    """Adds a projected block's powers to the (T, LANES) `loads`. Returns each player's value.

    `with_factors`, it also writes the exact factors of `derivatives`. These three jobs share one
    loop because every pass runs it for every cell.
    """
    cells, work, span, _, _, weight, next_cells = block
    summed = projection.free_inverse_curvature
    factor_scale = where(summed > 0.0, sqrt(count / summed), 0.0)
    squared_deviation = splat(0.0)
    slope_cost = splat(0.0)
    for k in range(span.length):
        t = slot_of(span, k)
        prefetch(cells, next_cells + k * CELL + PREFERRED)
        lower = load(cells, k * CELL + LOWER)
        upper = load(cells, k * CELL + UPPER)
        inverse_curvature = load(work, k * WORK_CELL + INVERSE_CURVATURE)
        unclipped = unclipped_power(work, k, projection.multiplier)
        power = clip(unclipped, lower, upper)
        add_product(loads, t * LANES, count, power)

        deviation = power - load(cells, k * CELL + PREFERRED)
        squared_deviation = fma(deviation, deviation, squared_deviation)
        slope_cost = fma(spread(prices, SLOPE * span.n_slots + t) * power, power, slope_cost)

        if with_factors:
            is_free = (unclipped > lower) & (unclipped < upper)
            store(factors, t * STRIDE, where(is_free, inverse_curvature * factor_scale, 0.0))
            free_masks[t * BATCH] = bits(is_free)
    return fma(weight, squared_deviation, slope_cost * 0.5)


@inner
def _write_actions(block: Block, multiplier: Lanes, actions: Array) -> None:
    """Writes a projected block's powers to `actions`, which is (T, LANES) and flat."""
    cells, work, span, _, _, _, _ = block
    for k in range(span.length):
        store(actions, slot_of(span, k) * LANES, power_of(cells, work, k, multiplier))


@inner
def _answer_batch(
    players: _Players,
    positions: range,
    prices: Array,
    terms: Terms,
    wanted: int,
    batch: Batch,
    outputs: _Outputs,
) -> float:
    """Asks the blocks at these positions of the list, into `batch` and `outputs`.

    Returns their counted value.
    """
    rows, _, listed, _, _ = players
    loads, predictor, guesses, margins, actions = outputs
    all_factors, all_products, all_free_masks, _, _, _ = batch
    n_slots = prices.shape[1]
    is_exact = bool(wanted & JACOBIAN) and terms.smoothing == 0.0
    is_smoothed = bool(wanted & JACOBIAN) and not is_exact
    total_value = splat(0.0)
    for position in positions:
        if len(listed) > 0:
            number = listed[position]
            next_number = listed[min(position + 1, len(listed) - 1)]
        else:
            number = position
            next_number = position + 1
        row = rows[number]
        count = load(row, COUNT)
        weights = regularised_weights(row, prices, terms)
        block = _prepare_block(players, number, next_number, weights, n_slots, terms.slot_hours)

        guess = splat(np.nan)
        if len(guesses) > 0:
            remembered = load(guesses, number * LANES)
            guess = where(absolute(remembered) > 0.0, remembered, np.nan)
        projection = project_block(block, prices, guess)
        multiplier = projection.multiplier
        if len(guesses) > 0:
            store(guesses, number * LANES, projection.next_guess)

        in_batch = position % BATCH
        factors = all_factors[in_batch * LANES :]
        free_masks = all_free_masks[in_batch:]
        value = _add_powers(block, projection, count, prices, loads, is_exact, factors, free_masks)
        total_value = fma(count, value, total_value)

        if is_smoothed:
            write_smoothed_factors(block, multiplier, count, terms.smoothing, factors, free_masks)
        if wanted & SLOPE_JACOBIAN:
            write_products(block, multiplier, factors, all_products[in_batch * LANES :])
        if wanted & PREDICTOR:
            add_predictor(block, multiplier, weights.is_raised, factors, predictor)
        if len(margins) > 0:
            margins[number] = margin_of(block, multiplier, prices)
        if len(actions) > 0:
            _write_actions(block, multiplier, actions[number * n_slots * LANES :])
    return lane_sum(total_value)


@kernel
def _answer_share(
    rows: Array,
    cells: Array,
    listed: Array,
    prices: Array,
    terms: Terms,
    wanted: int,
    guesses: Array,
    margins: Array,
    actions: Array,
    accumulators: Array,
    n_threads: int,
    thread: int,
) -> None:
    """One thread's share of a pass.

    The arrays come one by one, since Numba takes longer to accept a tuple of them from Python.

    Parameters
    ----------
    rows, cells
        The players, as in `layout`.
    listed : ndarray of int
        The numbers of the blocks to ask. If it is empty, all are asked.
    prices : (3, T) ndarray
    terms, wanted
        See `Terms`, and the flags in `layout`.
    guesses : (blocks * LANES,) ndarray, or empty
        Each player's multiplier in the last pass, or zero for none. It is updated.
    margins : (blocks,) ndarray, or empty
        It receives `derivatives.margin_of` each block.
    actions : (blocks * T * LANES,) ndarray of zeros, or empty
        It receives the powers.
    accumulators : ndarray
        From `new_accumulators`. They receive the sums.
    n_threads, thread
        This call fills every `n_threads`-th accumulator, from number `thread` on.
    """
    n_slots = prices.shape[1]
    n_blocks = len(listed) if len(listed) > 0 else len(rows)
    n_chunks = len(accumulators)
    work = aligned_zeros(work_length(n_slots))
    spare_cells = aligned_zeros(n_slots * CELL)
    players = _Players(rows, cells.reshape(-1), listed, spare_cells, work)
    batch = new_batch(n_slots, wanted)
    for chunk in range(thread, n_chunks, n_threads):
        accumulator = accumulators[chunk]
        price_pairs = accumulator[PRICE_PAIRS_ROW:]
        slope_pairs = accumulator[slope_pairs_row(n_slots) :]
        loads = aligned_zeros(n_slots * LANES)
        predictor = aligned_zeros(n_slots * LANES)
        outputs = _Outputs(loads, predictor, guesses, margins, actions)
        for first in range(chunk * BATCH, n_blocks, n_chunks * BATCH):
            stop = min(first + BATCH, n_blocks)
            value = _answer_batch(
                players, range(first, stop), prices, terms, wanted, batch, outputs
            )
            accumulator[VALUE_ROW, 0] += value
            if wanted & JACOBIAN:
                flush_batch(batch, stop - first, price_pairs, slope_pairs)
        for t in range(n_slots):
            accumulator[LOAD_ROW, t] = lane_sum(load(loads, t * LANES))
            accumulator[PREDICTOR_ROW, t] = lane_sum(load(predictor, t * LANES))


@parallel_kernel
def _answer_in_parallel(
    rows: Array,
    cells: Array,
    listed: Array,
    prices: Array,
    terms: Terms,
    wanted: int,
    guesses: Array,
    margins: Array,
    actions: Array,
    accumulators: Array,
    n_threads: int,
) -> None:
    """Every thread's `_answer_share`."""
    for thread in prange(n_threads):
        _answer_share(
            rows,
            cells,
            listed,
            prices,
            terms,
            wanted,
            guesses,
            margins,
            actions,
            accumulators,
            n_threads,
            int(np.int64(thread)),  # prange counts without a sign, and that is another type
        )


def _answer_serially(*arguments: object) -> None:
    """The share of the only thread. As a kernel, this would compile the whole pass once more."""
    share_of_thread: Callable[..., None] = _answer_share
    share_of_thread(*arguments, 0)


#: The whole pass. It takes the arguments of `_answer_share`, but for the last.
answer = Twins(serial=_answer_serially, parallel=_answer_in_parallel)
