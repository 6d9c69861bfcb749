"""The sparse pass for storage, and for vehicles that may discharge.

Players respond one by one, on any thread, into their own cells. One loop then sums those, so the
result does not depend on the threads. Each run of slots with the same multiplier is a group, as in
`groups`; with losses, its factors are d e / sqrt(sum(d e^2)), where a unit of power stores e.
"""

import numpy as np
from numba import prange

from ..compiler import Array, inline, inner, kernel, twin_kernels
from ..simd.lanes import LANES
from . import battery, strip_search
from .battery import ACTION, AWAY, EFFECT, FREE, GIVE, HIGH, LOW, LOWER, PREFERRED, PRICE, UPPER
from .groups import BY_FLOOR, BY_PRICE, BY_SLOPE, LOAD, Output, Position, offsets_of, place_of
from .layout import COUNT, ENERGY, JACOBIAN, PREDICTOR, SLOPE_JACOBIAN, WEIGHT
from .sweep import Terms
from .timeline import fetch_cells, field_of

# The columns of `traits`, (N, 4). A unit of power stores GAIN, or takes LOSS out of the store.
GAIN, LOSS, WEAR, DEPTH = range(4)
# Rows and cells; the running limits, which stays lack; traits; offsets; and the shortfall prices.
Players = tuple[Array, Array, Array, Array, Array, Array]
# Where each row's cells start; the cells, (cells, RESULTS); and each row's first slot and value.
Results = tuple[Array, Array, Array]


@inner
def _fetch(
    players: Players, n: int, signal: Array, slot_hours: float, work: Array, slots: Array
) -> tuple[int, int]:
    """Fills in a player's slots. Returns the first one, and how many there are."""
    rows, cells, running, traits, offsets, _ = players
    room, first, length = fetch_cells(rows, cells, n, slot_hours, work)
    width, position = length - length % -LANES, (offsets_of(offsets, n)[0], first, cells.shape[1])
    per_hour, energy = 1.0 / slot_hours, field_of(rows, n, ENERGY)
    for k in range(length):
        slot, lower = slots[k], work[strip_search.LOWER * width + k]
        upper, place = work[strip_search.UPPER * width + k], place_of(position, k)
        if len(cells):
            slot[LOWER], slot[UPPER] = lower, min(upper, lower + room)
            slot[LOW] = running[n // LANES, k, 0, n % LANES] * per_hour
            slot[HIGH] = running[n // LANES, k, 1, n % LANES] * per_hour
        else:
            bounds = (-upper, upper) if traits[n, DEPTH] > 0.0 else (0.0, min(upper, room))
            slot[LOWER], slot[UPPER] = bounds
            slot[LOW] = -traits[n, DEPTH] * per_hour if k + 1 < length else 0.0
            slot[HIGH] = energy * per_hour
        slot[PREFERRED] = work[strip_search.PREFERRED * width + k]
        for word in range(3):
            slot[PRICE + word] = signal[word, place]
    return first, length


@kernel
def _respond_some(
    players: Players, signal: Array, terms: Terms, results: Results, start: int, stop: int
) -> None:
    (rows, _, _, traits, _, caps), (starts, out, notes) = players, results
    (slot_hours, scale, floor, smoothing), longest = terms, 0
    for n in range(start, stop):
        longest = max(longest, starts[n + 1] - starts[n])
    work = np.empty(strip_search.PRICE * (longest + LANES))
    fields, knots = np.empty((longest, battery.FIELDS)), np.empty(longest * battery.KNOTS_PER_SLOT)
    for n in range(start, stop):
        first, length = _fetch(players, n, signal, slot_hours, work, fields)
        slots, own = fields[:length], scale * field_of(rows, n, WEIGHT)
        weight, size, cap = max(own, floor), 0.0, caps[n] if len(caps) else np.inf
        for k in range(length):
            lower, upper, wish = slots[k, LOWER], slots[k, UPPER], slots[k, PREFERRED]
            if own < floor:  # what is added to a weight pulls to the nearest power: see `anchor`
                near = min(max(wish, lower), upper)
                slots[k, PREFERRED] = near + own / floor * (wish - near)
            size = max(size, abs(slots[k, PRICE]) + weight * (upper - lower))
        slots[-1, HIGH] = target = field_of(rows, n, ENERGY) / slot_hours
        slots[-1, LOW] = min(slots[-1, LOW], target) if cap < np.inf else target
        a, b, wear = losses = traits[n, GAIN], traits[n, LOSS], scale * traits[n, WEAR]
        turn = -wear / (b - a) if b > a else 0.0, size or 1.0
        battery.forward(slots, weight, losses, turn, knots)
        cost, level = battery.backward(
            slots, weight, losses, turn, (cap, smoothing), out[starts[n] :]
        )
        notes[n, 0], notes[n, 1] = first, cost + (cap * (target - level) if cap < np.inf else 0.0)


@twin_kernels
def respond(
    rows: Array,
    cells: Array,
    running: Array,
    traits: Array,
    offsets: Array,
    caps: Array,
    signal: Array,
    terms: Terms,
    starts: Array,
    out: Array,
    notes: Array,
    threads: int,
) -> None:
    """Fills `out` and `notes`. A parallel loop cannot take tuples."""
    (slot_hours, scale, floor, smoothing), n_rows = terms, len(notes)
    for thread in prange(threads):
        start, stop = np.int64(thread) * n_rows // threads, np.int64(thread + 1) * n_rows // threads
        players, own = (rows, cells, running, traits, offsets, caps), (starts, out, notes)
        _respond_some(players, signal, (slot_hours, scale, floor, smoothing), own, start, stop)


@inline
def _add_run(
    out: Output, run: Array, position: Position, count: float, give: float, wanted: int
) -> None:
    sums, starts, places, factors, products = out
    slope, pull, n_free = 0.0, 0.0, 0
    for k in range(len(run)):
        stores = run[k, FREE] * abs(run[k, EFFECT])
        slope, pull = slope + stores * abs(run[k, EFFECT]), pull + stores * run[k, AWAY]
        n_free += run[k, FREE] > 0.0
    if n_free + (slope == 0.0 or give > 0.0) < 2:  # a lone free cell is held by the sum
        return
    norm, mean = (np.sqrt(count / (slope + give)), pull / slope) if slope else (0.0, 0.0)
    at = starts[starts[0] + 1]
    for k in range(len(run)):
        if run[k, FREE] > 0.0:
            d, effect, place = run[k, FREE], abs(run[k, EFFECT]), place_of(position, k)
            sums[BY_PRICE, place] += count * d
            places[at], factors[at] = place, d * effect * norm
            if wanted & SLOPE_JACOBIAN:
                sums[BY_SLOPE, place] += count * d * run[k, ACTION]
                products[at] = factors[at] * run[k, ACTION]
            if wanted & PREDICTOR:
                sums[BY_FLOOR, place] += 2.0 * count * d * (effect * mean - run[k, AWAY])
            at += 1
    if slope:
        starts[0] += 1
        starts[starts[0] + 1] = at


@kernel
def add_up(players: Players, results: Results, terms: Terms, wanted: int, out: Output) -> float:
    """Adds the loads and the groups to `out`; returns the counted value."""
    (rows, cells, _, _, offsets, _), (starts, found, notes), total = players, results, 0.0
    for n in range(len(notes)):
        own, count, begin = found[starts[n] : starts[n + 1]], field_of(rows, n, COUNT), 0
        offset, first, n_slots = position = (
            offsets_of(offsets, n)[1],
            int(notes[n, 0]),
            cells.shape[1],
        )
        raised = terms[1] * field_of(rows, n, WEIGHT) < terms[2]
        total += count * notes[n, 1]
        for k in range(len(own)):
            out[0][LOAD, place_of(position, k)] += count * own[k, ACTION]
            if wanted & JACOBIAN and np.signbit(own[k, EFFECT]):
                flags = wanted if raised else wanted & ~PREDICTOR
                run, give = own[begin : k + 1], own[k, GIVE]
                give += own[begin - 1, GIVE] if begin else 0.0
                _add_run(out, run, (offset, first + begin, n_slots), count, give, flags)
                begin = k + 1
    return total
