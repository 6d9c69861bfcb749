"""The dense pass for lossless storage: blocks answer prices, and the Jacobians are T x T arrays.

`storage` finds each block's best responses. A *run* is the slots between two moments at which a
player's level touches a limit. Within a run the sum of powers is fixed, so each run adds to H as a
player of its own would: count * (diag(d) - d d' / sum(d)) over its free cells, where d is the
inverse curvature. Its *factors* are d * sqrt(count / sum(d)).

This is vector code, with a player in each lane, so its decisions are masks.
"""

import numpy as np
from numba import prange

from ..compiler import Array, inner, kernel, twin_kernels
from ..simd.lanes import (
    LANES,
    Lanes,
    Mask,
    absolute,
    bits,
    lane_sum,
    load,
    splat,
    sqrt,
    store,
    where,
)
from .accumulators import LOAD_ROW, PREDICTOR_ROW, PRICE_PAIRS_ROW, VALUE_ROW, slope_pairs_row
from .derivatives import smoothed_inverse_curvature
from .layout import (
    BUDGET,
    CELL,
    COUNT,
    JACOBIAN,
    LOWER,
    PREDICTOR,
    PREFERRED,
    SLOPE,
    SLOPE_JACOBIAN,
    UPPER,
    aligned_zeros,
)
from .regularisation import Terms, nearest_power, regularised_weights, write_regularised_cells
from .storage import (
    INVERSE_CURVATURE,
    LEAST_LEVEL,
    MOST_LEVEL,
    ORIGIN,
    WORK_SLOT,
    find_multipliers,
    power_of,
    unclipped_power,
)

# The fields of a block's `answers` for each slot, as offsets in doubles, and their length in all.
_POWER = 0 * LANES
_LINK = 1 * LANES  # to the next slot: 1 within a run; at its end 0, or with smoothing a little more
_FREE_INVERSE_CURVATURE = 2 * LANES  # d if the cell is free; otherwise 0, or with smoothing a part
_SUM_IN_RUN = 3 * LANES  # of that field, from the run's first slot to this one
_FACTOR = 4 * LANES
_ANSWER = 5 * LANES

_MOST_SMOOTHED_LINK = 0.5  # of a touch that is about to come loose; below 1, so it still ends a run


@inner
def _write_powers(cells: Array, work: Array, weight: Lanes, prices: Array, answers: Array) -> Lanes:
    """Writes a block's powers to `answers`, from its multipliers. Returns each player's value."""
    value = splat(0.0)
    for t in range(prices.shape[1]):
        power = power_of(cells, work, t)
        store(answers, t * _ANSWER + _POWER, power)
        deviation = power - load(cells, t * CELL + PREFERRED)
        value += weight * deviation * deviation + power * power * (0.5 * prices[SLOPE, t])
    return value


@inner
def _write_runs(
    cells: Array, work: Array, n_slots: int, budget: Lanes, smoothing: float, answers: Array
) -> None:
    """Writes to `answers` which cells are free, and which slots belong to one run."""
    sum_in_run = splat(0.0)
    for t in range(n_slots):
        slot = t * WORK_SLOT
        lower = load(cells, t * CELL + LOWER)
        upper = load(cells, t * CELL + UPPER)
        inverse_curvature = load(work, slot + INVERSE_CURVATURE)
        unclipped = unclipped_power(work, t)

        link_across_touch = splat(0.0)
        if smoothing > 0.0:
            free_part = smoothed_inverse_curvature(
                inverse_curvature, unclipped, lower, upper, budget, smoothing
            )
            if t + 1 < n_slots:
                # A touch is a kink too: it comes loose when the multipliers on its two sides meet.
                jump = absolute(load(work, slot + WORK_SLOT + ORIGIN) - load(work, slot + ORIGIN))
                distance = jump * inverse_curvature * float(n_slots) / (budget * smoothing)
                link_across_touch = where(budget > 0.0, _MOST_SMOOTHED_LINK / (1.0 + distance), 0.0)
        else:
            free_part = where((unclipped > lower) & (unclipped < upper), inverse_curvature, 0.0)

        run_goes_on = load(work, slot + LEAST_LEVEL) < load(work, slot + MOST_LEVEL)
        sum_in_run += free_part
        store(answers, t * _ANSWER + _LINK, where(run_goes_on, 1.0, link_across_touch))
        store(answers, t * _ANSWER + _FREE_INVERSE_CURVATURE, free_part)
        store(answers, t * _ANSWER + _SUM_IN_RUN, sum_in_run)
        sum_in_run = where(run_goes_on, sum_in_run, 0.0)


@inner
def _write_factors(count: Lanes, n_slots: int, answers: Array) -> None:
    """Writes the factors. It goes backwards, since a run's last slot holds the run's whole sum."""
    sum_of_run = splat(0.0)
    for t in range(n_slots - 1, -1, -1):
        slot = t * _ANSWER
        ends_run = load(answers, slot + _LINK) < 1.0
        sum_of_run = where(ends_run, load(answers, slot + _SUM_IN_RUN), sum_of_run)
        factor = load(answers, slot + _FREE_INVERSE_CURVATURE) * sqrt(count / sum_of_run)
        store(answers, slot + _FACTOR, where(sum_of_run > 0.0, factor, 0.0))


@inner
def _add_pairs(
    cells: Array, answers: Array, budget: Lanes, is_raised: Mask, wanted: int, accumulator: Array
) -> None:
    """Adds to the accumulator what moves between each pair of slots that share a run."""
    n_slots = accumulator.shape[1] - 1
    price_pairs = accumulator[PRICE_PAIRS_ROW:]
    slope_pairs = accumulator[slope_pairs_row(n_slots) :]
    one_if_raised = where(is_raised, 1.0, 0.0)
    for t in range(n_slots):
        linked_factor = load(answers, t * _ANSWER + _FACTOR)  # times the links from t to u
        power = load(answers, t * _ANSWER + _POWER)
        for u in range(t + 1, n_slots):
            linked_factor = linked_factor * load(answers, (u - 1) * _ANSWER + _LINK)
            if bits(linked_factor > 0.0) == 0:  # every player's run has ended
                break
            pair = linked_factor * load(answers, u * _ANSWER + _FACTOR)
            later_power = load(answers, u * _ANSWER + _POWER)
            price_pairs[t, u] += lane_sum(pair)
            if wanted & SLOPE_JACOBIAN:  # a slope acts as a price of slope * power
                slope_pairs[t, u] += lane_sum(pair * later_power)
                slope_pairs[u, t] += lane_sum(pair * power)
            if wanted & PREDICTOR:  # regularisation acts as a price of 2 * (power - nearest power)
                distance = power - nearest_power(cells, t, budget)
                later_distance = later_power - nearest_power(cells, u, budget)
                moved = 2.0 * lane_sum(pair * one_if_raised * (later_distance - distance))
                accumulator[PREDICTOR_ROW, t] += moved
                accumulator[PREDICTOR_ROW, u] -= moved


@kernel
def _answer_blocks(
    rows: Array,
    cells: Array,
    limits: Array,
    listed: Array,
    prices: Array,
    terms: Terms,
    wanted: int,
    actions: Array,
    accumulator: Array,
) -> None:
    """Adds the `listed` blocks to one accumulator. For the arguments, see `answer`."""
    n_slots = prices.shape[1]
    work = aligned_zeros(n_slots * WORK_SLOT)
    answers = aligned_zeros(n_slots * _ANSWER)
    block_cells = aligned_zeros(n_slots * CELL)
    for number in listed:
        row = rows[number]
        count = load(row, COUNT)
        budget = load(row, BUDGET)
        weights = regularised_weights(row, prices, terms)
        weight = weights.weight
        write_regularised_cells(cells[number].reshape(-1), n_slots, budget, weights, block_cells)
        find_multipliers(row, block_cells, limits[number], weight, prices, terms.slot_hours, work)

        value = _write_powers(block_cells, work, weight, prices, answers)
        accumulator[VALUE_ROW, 0] += lane_sum(count * value)
        for t in range(n_slots):
            power = load(answers, t * _ANSWER + _POWER)
            accumulator[LOAD_ROW, t] += lane_sum(count * power)
            if len(actions) > 0:
                store(actions, (number * n_slots + t) * LANES, power)

        if wanted & JACOBIAN:
            _write_runs(block_cells, work, n_slots, budget, terms.smoothing, answers)
            _write_factors(count, n_slots, answers)
            _add_pairs(block_cells, answers, budget, weights.is_raised, wanted, accumulator)


@twin_kernels
def answer(
    rows: Array,
    cells: Array,
    limits: Array,
    listed: Array,
    prices: Array,
    terms: Terms,
    wanted: int,
    actions: Array,
    accumulators: Array,
    n_threads: int,
) -> None:
    """One pass over some blocks of storages.

    Parameters
    ----------
    rows, cells, limits
        The players, as in `layout`.
    listed : ndarray of int
        The numbers of the blocks to ask.
    prices : (3, T) ndarray
    terms, wanted
        See `Terms`, and the flags in `layout`.
    actions : (blocks * T * LANES,) ndarray, or empty
        It receives the powers.
    accumulators : ndarray
        From `new_accumulators`. Each receives the sums of an equal part of the list.
    n_threads : int
    """
    n_chunks = len(accumulators)
    for thread in prange(n_threads):
        for chunk in range(np.int64(thread), n_chunks, n_threads):
            start = chunk * len(listed) // n_chunks
            stop = (chunk + 1) * len(listed) // n_chunks
            part = listed[start:stop]
            _answer_blocks(
                rows, cells, limits, part, prices, terms, wanted, actions, accumulators[chunk]
            )
