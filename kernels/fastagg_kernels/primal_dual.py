"""The paper's Algorithm 1: a projected subgradient step in the actions and in the multipliers.

With the players' subgradients g, the limits A L <= b on the total load L, and a step size tau,

    x       <- Proj(x - tau * (g + A' lambda))
    lambda  <- max(lambda - tau * (b - 2 A L_new + A L_old), 0)

Players are stored in blocks, with one player in each lane: see `response.layout`. They are dealt
into chunks that each keep their own sums, so the result does not depend on the number of threads.
"""

import numpy as np
from numba import prange

from .compiler import Array, empty, inline, kernel, twin_kernels, zeros
from .response.layout import (
    BUDGET,
    CELL,
    COUNT,
    ENERGY,
    LOWER,
    PREFERRED,
    UPPER,
    WEIGHT,
    Span,
    aligned_zeros,
)
from .response.projection import project_block
from .response.search import Block, power_of, work_length
from .simd.lanes import LANES, Lanes, add_product, fma, lane_sum, load, splat, store, where
from .tariff import PRICE, SLOPE_BELOW, evaluate


@inline
def _write_gradient_step(
    cells: Array, weight: Lanes, powers: Array, price: Array, slope: Array, step: float, out: Array
) -> None:
    """Copies a block's cells to `out`, with x - step * (g + A' lambda) as the preferred powers."""
    twice_weight = weight * 2.0
    for t in range(len(price)):
        cell = t * CELL
        power = load(powers, t * LANES)
        marginal_discomfort = twice_weight * (power - load(cells, cell + PREFERRED))
        gradient = fma(power, slope[t], marginal_discomfort) + price[t]
        store(out, cell + PREFERRED, power - gradient * step)
        store(out, cell + LOWER, load(cells, cell + LOWER))
        store(out, cell + UPPER, load(cells, cell + UPPER))


@kernel
def _primal_step(
    players: tuple[Array, Array, float],
    actions: Array,
    price: Array,
    slope: Array,
    step: float,
    chunk: int,
    sums: Array,
) -> None:
    """Takes the step in the actions of one chunk of players, and writes that chunk's `sums`.

    `price` and `slope` are (T,). The other arrays are those of `iterate`.
    """
    rows, cells, slot_hours = players
    n_slots = len(price)
    work = aligned_zeros(work_length(n_slots))
    stepped_cells = aligned_zeros(n_slots * CELL)
    loads = zeros(n_slots * LANES)
    squared_move = splat(0.0)
    # With no price and a weight of one half, a best response is the Euclidean projection.
    no_prices = zeros((3, n_slots))
    half = splat(0.5)
    all_slots = Span(0, n_slots, n_slots)
    guess_offset = n_slots * LANES

    first_block = chunk * len(rows) // len(sums)
    stop_block = (chunk + 1) * len(rows) // len(sums)
    for number in range(first_block, stop_block):
        row = rows[number]
        powers = actions[number]
        weight = load(row, WEIGHT)
        _write_gradient_step(cells[number], weight, powers, price, slope, step, stepped_cells)

        target = load(row, ENERGY) / slot_hours
        block = Block(stepped_cells, work, all_slots, target, load(row, BUDGET), half, 0)
        # The projection's multiplier is nearly proportional to the step, so their ratio is kept.
        projection = project_block(block, no_prices, load(powers, guess_offset) * step)
        store(powers, guess_offset, projection.next_guess / step)

        count = load(row, COUNT)
        for t in range(n_slots):
            power = power_of(stepped_cells, work, t, projection.multiplier)
            change = where(count > 0.0, power - load(powers, t * LANES), 0.0)  # not in the padding
            squared_move = fma(change, change, squared_move)
            store(powers, t * LANES, power)
            add_product(loads, t * LANES, count, power)

    for t in range(n_slots):
        sums[chunk, t] = lane_sum(load(loads, t * LANES))
    sums[chunk, n_slots] = lane_sum(squared_move)


@kernel
def _prices(
    tariff: tuple[Array, Array, Array],
    matrix: Array,
    multipliers: Array,
    total_load: Array,
    nash: bool,
) -> Array:
    """The rows of `tariff.evaluate`, as the players see them.

    The price includes the shadow price A' lambda. The slope is zero for Wardrop players, who do not
    take their own effect on the price into account.
    """
    intercept, slopes, breakpoints = tariff
    values = evaluate(intercept, slopes, breakpoints, total_load)
    n_slots = len(total_load)
    if not nash:
        for t in range(n_slots):
            values[SLOPE_BELOW, t] = 0.0
    for limit in range(len(multipliers)):
        if multipliers[limit] != 0.0:
            for t in range(n_slots):
                values[PRICE, t] += multipliers[limit] * matrix[limit, t]
    return values


@kernel
def dual_step(
    matrix: Array,
    bound: Array,
    base: Array,
    sums: Array,
    step: float,
    multipliers: Array,
    total_load: Array,
) -> float:
    """Takes the step in the multipliers. Returns the length of the whole move, in x and lambda.

    `matrix` is A, (M, T), `bound` is b, and `base` is the base load. `sums` is (chunks, T + 1):
    each chunk's new load, and then the square of its move. `multipliers` goes from the old lambda
    to the new one, and `total_load` from L_old to L_new.
    """
    n_slots = len(base)
    extrapolated_load = empty(n_slots, np.float64)
    for t in range(n_slots):
        new_load = base[t]
        for chunk in range(len(sums)):
            new_load += sums[chunk, t]
        extrapolated_load[t] = 2.0 * new_load - total_load[t]
        total_load[t] = new_load

    squared_move = 0.0
    for chunk in range(len(sums)):
        squared_move += sums[chunk, n_slots]
    for limit in range(len(bound)):
        slack = bound[limit]
        for t in range(n_slots):
            slack -= matrix[limit, t] * extrapolated_load[t]
        new_multiplier = max(multipliers[limit] - step * slack, 0.0)
        change = new_multiplier - multipliers[limit]
        squared_move += change * change
        multipliers[limit] = new_multiplier
    return np.sqrt(squared_move)


@twin_kernels
def iterate(
    players: tuple[Array, Array, float],
    tariff: tuple[Array, Array, Array],
    limits: tuple[Array, Array, Array],
    state: tuple[Array, Array, Array, Array],
    nash: bool,
    steps: Array,
    stop_at: float,
    threads: int,
) -> tuple[int, float]:
    """Takes steps of the sizes `steps`, until one moves the iterate by at most `stop_at`.

    Parameters
    ----------
    players : (rows, cells, slot_hours)
        In the blocks of `response.layout`.
    tariff : (intercept, slopes, breakpoints)
        As for `tariff.evaluate`.
    limits : (A, b, base load)
        Of shapes (M, T), (M,) and (T,).
    state : (actions, multipliers, total load, sums)
        It is updated in place. The actions are (blocks, T + 1, LANES): each player's powers, and
        then a guess for its next projection, which may start as zero. The multipliers are (M,),
        and the total load is (T,). The sums are scratch, (chunks, T + 1), and set the number of
        chunks.
    nash : bool
        Whether players take their own effect on the price into account.
    steps : (K,) ndarray
    stop_at : float
    threads : int

    Returns
    -------
    n_taken : int
        The number of steps that were taken.
    move : float
        The length of the last one.
    """
    rows, cells, slot_hours = players
    matrix, bound, base = limits
    actions, multipliers, total_load, sums = state
    move = np.inf
    n_taken = 0
    while n_taken < len(steps) and move > stop_at:
        step = steps[n_taken]
        prices = _prices(tariff, matrix, multipliers, total_load, nash)
        price = prices[PRICE]
        slope = prices[SLOPE_BELOW]
        for thread in prange(threads):
            for chunk in range(np.int64(thread), len(sums), threads):
                _primal_step((rows, cells, slot_hours), actions, price, slope, step, chunk, sums)
        move = dual_step(matrix, bound, base, sums, step, multipliers, total_load)
        n_taken += 1
    return n_taken, move
