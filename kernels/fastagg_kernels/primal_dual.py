"""The paper's Algorithm 1: a projected subgradient step in the actions and in the multipliers."""

import numpy as np
from numba import prange

from .compiler import Array, kernel, twin_kernels
from .response.layout import CELL, COUNT, ENERGY, LOWER, PREFERRED, ROOM, UPPER, WEIGHT, aligned
from .response.projection import project_block
from .response.search import PAIR, WORK_PER_SLOT, WORK_SPARE, D, Z
from .simd.lanes import LANES, fma, lane_sum, load, maximum, minimum, splat, store, where
from .tariff import evaluate

Players = tuple[Array, Array, float]  # rows, cells, slot hours


@kernel
def _primal_step(
    players: Players,
    actions: Array,
    price: Array,
    slope: Array,
    step: float,
    chunk: int,
    sums: Array,
) -> None:
    """x <- Proj(x - step * (g + A' lam)). sums[chunk] gets the new load and the squared move."""
    rows, cells, slot_hours = players
    n_slots = len(price)
    work, shifted = aligned(n_slots * WORK_PER_SLOT + WORK_SPARE), aligned(n_slots * CELL)
    loads, no_price = np.zeros(n_slots * LANES), np.zeros((3, n_slots))
    moved = splat(0.0)
    for block in range(chunk * len(rows) // len(sums), (chunk + 1) * len(rows) // len(sums)):
        row, own, x = rows[block], cells[block], actions[block]
        count, twice = load(row, COUNT), load(row, WEIGHT) * 2.0
        for t in range(n_slots):
            now = load(x, t * LANES)
            pull = twice * (now - load(own, t * CELL + PREFERRED))
            store(shifted, t * CELL + PREFERRED, now - (fma(now, slope[t], pull) + price[t]) * step)
            store(shifted, t * CELL + LOWER, load(own, t * CELL + LOWER))
            store(shifted, t * CELL + UPPER, load(own, t * CELL + UPPER))
        # With no price and a weight of one half, a response is the Euclidean projection.
        target, hint = load(row, ENERGY) / slot_hours, load(x, n_slots * LANES) * step
        mu, _, hint = project_block(
            shifted, work, (0, n_slots, 0), no_price, target, load(row, ROOM), splat(0.5), hint
        )
        store(x, n_slots * LANES, hint / step)
        for t in range(n_slots):
            new = fma(load(work, t * PAIR + D), mu, load(work, t * PAIR + Z))
            new = minimum(maximum(new, load(own, t * CELL + LOWER)), load(own, t * CELL + UPPER))
            change = where(count > 0.0, new - load(x, t * LANES), 0.0)
            moved = fma(change, change, moved)
            store(x, t * LANES, new)
            store(loads, t * LANES, fma(count, new, load(loads, t * LANES)))
    for t in range(n_slots):
        sums[chunk, t] = lane_sum(load(loads, t * LANES))
    sums[chunk, n_slots] = lane_sum(moved)


@kernel
def _prices(
    tariff: tuple[Array, Array, Array],
    matrix: Array,
    multipliers: Array,
    total_load: Array,
    nash: bool,
) -> Array:
    """Rows: the price with the shadow price, and the slope that players take into account."""
    values = evaluate(tariff[0], tariff[1], tariff[2], total_load)
    for t in range(len(total_load)):
        values[1, t] *= nash
    for i in range(len(multipliers)):
        if multipliers[i] != 0.0:
            for t in range(len(total_load)):
                values[0, t] += multipliers[i] * matrix[i, t]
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
    """lam <- (lam - step * (b - 2 A L_new + A L_old))+. Returns the length of the whole move."""
    n_slots = len(base)
    ahead, moved = np.empty(n_slots), 0.0
    for t in range(n_slots):
        new = base[t]
        for chunk in range(len(sums)):
            new += sums[chunk, t]
        ahead[t], total_load[t] = 2.0 * new - total_load[t], new
    for chunk in range(len(sums)):
        moved += sums[chunk, n_slots]
    for i in range(len(bound)):
        slack = bound[i]
        for t in range(n_slots):
            slack -= matrix[i, t] * ahead[t]
        new = max(multipliers[i] - step * slack, 0.0)
        moved += (new - multipliers[i]) * (new - multipliers[i])
        multipliers[i] = new
    return np.sqrt(moved)


@twin_kernels
def iterate(
    players: Players,
    tariff: tuple[Array, Array, Array],
    limits: tuple[Array, Array, Array],
    state: tuple[Array, Array, Array, Array],
    nash: bool,
    steps: Array,
    stop_at: float,
    threads: int,
) -> tuple[int, float]:
    """Takes `steps` until a move is at most `stop_at`. Returns how many, and the last move.

    `limits` is (A, b, base load). `state` is updated: the actions as (blocks, T + 1, LANES), with a
    hint for the projection after each player's slots; lam; the total load; sums for each chunk.
    """
    rows, cells, slot_hours = players
    actions, multipliers, total_load, sums = state
    move = np.inf
    taken = 0
    while taken < len(steps) and move > stop_at:
        step = steps[taken]
        values = _prices(tariff, limits[0], multipliers, total_load, nash)
        price, slope = values[0], values[1]
        for thread in prange(threads):
            for chunk in range(np.int64(thread), len(sums), threads):
                _primal_step((rows, cells, slot_hours), actions, price, slope, step, chunk, sums)
        move = dual_step(limits[0], limits[1], limits[2], sums, step, multipliers, total_load)
        taken += 1
    return taken, move
