"""The dense master problem: the exact tariff and limits, against a linear model of the players.

Find the step in the dual at which every row lies on its curve, when the total load is modelled as
load - (H + damping) B' step. That maximises a concave, piecewise quadratic function. The method is
an active-set Newton iteration: solve with each row on its current segment, then search exactly
along the path on which a row stops when it meets a knot. Every iterate is an ascent.
"""

import numpy as np

from ..compiler import Array, allocating, inner, zero, zeros
from ..linear.cholesky import drop, factorise, substitute, subtract_multiple
from ..simd.lanes import LANES
from .curves import (
    LOAD,
    MOST_WORK,
    NOISE,
    OWN_DAMPING,
    PINNED,
    RIDGE,
    arrive,
    come_back,
    compliance,
    fill_levels,
    reach,
)
from .rows import Rows, row_times

# The rows of the state, (8, n).
_STEP, _EXCESS, _DIRECTION, _FALL, _ROOM, _COMPLIANCE, _EXTRA, _START = range(8)


@inner
def _load_change(pull: Array, step: Array, out: Array) -> None:
    """out = -(H + damping) B' step."""
    for t in range(len(out)):
        out[t] = 0.0
    for i in range(len(step)):
        if step[i] != 0.0:
            subtract_multiple(out, pull[i], step[i], 0, len(out))


@inner
def _choose_segments(
    curves: tuple[Array, Array, Array],
    rows: Rows,
    change: Array,
    state: Array,
    segments: Array,
    noise: float,
) -> int:
    """Sets each row's excess load and its segment; returns how many rows take a new one.

    A row at a knot is pinned unless its excess is above `noise`.
    """
    loads, levels, ends = curves
    changed = 0
    for i in range(len(segments)):
        step = state[_STEP, i]
        below, above, least, most = reach(loads[i], levels[i], ends[i], step)
        value = state[_START, i] + row_times(rows, i, change) - state[_EXTRA, i] * step
        excess = value - min(max(value, least), most)
        segment = above if excess > 0.0 else below
        if above > below and abs(excess) <= noise:
            segment, excess = PINNED, 0.0
        changed += segment != segments[i] and segment != PINNED
        segments[i], state[_EXCESS, i] = segment, excess
        if segment != PINNED:
            state[_COMPLIANCE, i] = compliance(loads[i], levels[i], ends[i], segment)
    return changed


@inner
def _factorise_free(
    rows: Rows, pull: Array, state: Array, segments: Array, free: Array, factor: Array, spare: Array
) -> int:
    """Lists the rows that are not pinned, and factorises their Newton matrix."""
    n = zero()
    for i in range(len(segments)):
        if segments[i] != PINNED:
            free[n] = i
            n += 1
    for a in range(n):
        i = free[a]
        for b in range(a - a % LANES, n - n % -LANES):
            factor[a, b] = row_times(rows, free[b], pull[i]) if a <= b < n else 0.0
        spare[a] = state[_COMPLIANCE, i] + state[_EXTRA, i]
        factor[a, a] += spare[a]
    factorise(factor, n, spare)
    return n


@inner
def _search_path(
    levels: Array, rows: Rows, pull: Array, state: Array, segments: Array, change: Array
) -> int:
    """Moves to the first maximum along the bent Newton path; returns how many rows met a knot."""
    step, excess, direction = state[_STEP], state[_EXCESS], state[_DIRECTION]
    fall, room = state[_FALL], state[_ROOM]
    n, count = levels.shape
    for i in range(n):
        k = segments[i] if direction[i] > 0.0 else segments[i] - 1
        moves = direction[i] != 0.0 and 0 <= k < count
        room[i] = (levels[i, k] - step[i]) / direction[i] if moves else np.inf
    _load_change(pull, direction, change)
    stopped, done = 0, 0.0
    while True:
        rise = bend = 0.0
        nearest = np.inf
        for i in range(n):
            if direction[i] != 0.0:
                own = state[_COMPLIANCE, i] + state[_EXTRA, i]
                fall[i] = own * direction[i] - row_times(rows, i, change)
                rise += excess[i] * direction[i]
                bend += fall[i] * direction[i]
                nearest = min(nearest, room[i])
        if stopped == 0:
            to = 1.0  # the Newton step itself, which rounding in `bend` must not spoil
        elif rise > 0.0 and bend > 0.0:
            to = done + rise / bend
        else:
            return stopped
        length = min(to, nearest) - done
        for i in range(n):
            if direction[i] == 0.0:
                continue
            low = levels[i, segments[i] - 1] if segments[i] > 0 else -np.inf
            high = levels[i, segments[i]] if segments[i] < count else np.inf
            step[i] = min(max(step[i] + length * direction[i], low), high)
            excess[i] -= length * fall[i]
            if room[i] <= min(to, nearest):
                step[i] = high if direction[i] > 0.0 else low
                subtract_multiple(change, pull[i], -direction[i], 0, len(change))
                direction[i] = 0.0
                stopped += 1
        if to < nearest:
            return stopped
        done = nearest


@inner
def _fill_pull(rows: Rows, jacobian: Array, damping: float, pull: Array, extra: Array) -> None:
    """pull = B (H + damping), and each row's ridge."""
    starts, slots, values = rows
    for i in range(len(pull)):
        magnitude = damping
        for at in range(starts[i], starts[i + 1]):
            t, value = slots[at], values[at]
            row, source = pull[i], jacobian[t]
            for u in range(len(source)):
                row[u] += value * source[u]
            row[t] += value * damping
            magnitude += value * value * source[t]
        extra[i] = RIDGE * magnitude + OWN_DAMPING * damping


@allocating
def solve_master(
    knots: Array,
    ends: Array,
    rows: Rows,
    dual: Array,
    load: Array,
    jacobian: Array,
    damping: float,
    size: float,
    taken: Array,
) -> tuple[Array, Array]:
    """Writes the step to `taken`. Returns the dual after it, and its load.

    `size` is the game's scale of load. It says what is rounding, even where all loads are zero.
    """
    n, n_slots = dual.shape[1], len(load)
    padded, wide = n_slots - n_slots % -LANES, n - n % -LANES
    levels, state = zeros((knots.shape[1], knots.shape[2])), zeros((8, n))
    pull, factor = zeros((n, padded)), zeros((n, wide))
    change, vector = zeros(padded), zeros(wide)
    segments, free = zeros(n).view(np.int64), zeros(n).view(np.int64)
    fill_levels(knots, dual, levels)
    curves, step = (knots[LOAD], levels, ends), state[_STEP]
    _fill_pull(rows, jacobian, damping, pull, state[_EXTRA])
    for i in range(n):
        state[_START, i] = row_times(rows, i, load)
        size = max(size, abs(state[_START, i]))
    come_back(levels, ends, step)

    settled, n_free = True, zero()  # settled: at the maximum for the current segments
    work = 0.0
    for iteration in range(50 + 20 * n):
        _load_change(pull, step, change)
        noise = np.inf
        if settled:
            noise = size
            for i in range(n):
                noise = max(
                    noise, abs(step[i]) * (state[_EXTRA, i] - OWN_DAMPING * damping) / RIDGE
                )
            noise *= NOISE
        changed = _choose_segments(curves, rows, change, state, segments, noise)
        if iteration > 0 and settled and changed == 0:
            break
        if work > MOST_WORK * (1 if settled else 8):
            break
        work += n * n_slots
        dropped = 0
        for a in range(n_free):
            if free[a] >= 0 and segments[free[a]] == PINNED:
                dropped += 1
        if iteration == 0 or changed or 16 * dropped > n_free:
            n_free = _factorise_free(rows, pull, state, segments, free, factor, vector)
            work += n_free * n_free * n_free / 24  # a third, on lanes
        for a in range(n_free):
            if free[a] >= 0 and segments[free[a]] == PINNED:
                drop(factor, n_free, a)
                free[a] = -1
            vector[a] = state[_EXCESS, free[a]] if free[a] >= 0 else 0.0
        substitute(factor, n_free, vector)
        for i in range(n):
            state[_DIRECTION, i] = 0.0
        for a in range(n_free):
            if free[a] >= 0:
                state[_DIRECTION, free[a]] = vector[a]
        settled = _search_path(levels, rows, pull, state, segments, change) == 0

    _load_change(pull, step, change)
    moved, model = zeros((2, n)), zeros(n_slots)
    for t in range(n_slots):
        model[t] = load[t] + change[t]
    for i in range(n):
        taken[i] = step[i]
    arrive(knots, levels, dual, step, moved)
    return moved, model
