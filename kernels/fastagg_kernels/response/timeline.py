"""The sparse pass: one player at a time, over the slots of its own stay alone.

Time and memory grow with those cells. Prices belong to *places*: a place is a slot, at one node.
"""

import numpy as np

from ..brucker import STACK
from ..compiler import Array, inline, kernel
from ..simd.lanes import (
    LANES,
    count_up,
    fma,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from . import layout
from .derivatives import smoothed
from .groups import LOAD, Output, Position, add_group, place_of
from .layout import ACTIONS, ARRIVAL, COUNT, DEPARTURE, ENERGY, JACOBIAN, POWER, PREDICTOR, ROOM
from .stays import in_slots, powers, window
from .strip_search import (
    FIELDS,
    LOWER,
    PREFERRED,
    PRICE,
    SCRATCH,
    SLOPE,
    UPPER,
    D,
    project_strip,
)
from .sweep import Terms


@inline
def _field(rows: Array, n: int, field: int) -> float:
    return rows[n // LANES, field // LANES, n % LANES]


@inline
def _derive(rows: Array, n: int, n_slots: int, slot_hours: float, work: Array) -> tuple[int, int]:
    """A vehicle's cells; returns its first slot and their number."""
    arrival, departure = _field(rows, n, ARRIVAL), _field(rows, n, DEPARTURE)
    energy, power = splat(_field(rows, n, ENERGY)), splat(_field(rows, n, POWER))
    course = in_slots((splat(arrival), splat(departure), energy, power), n_slots, slot_hours)
    first, length, twice = window(arrival / slot_hours, departure / slot_hours, n_slots)
    width = length - length % -LANES
    for k in range(0, width, LANES):
        upper, preferred = powers(course, count_up() + float(first + k), n_slots, k < twice)
        inside = count_up() < float(length - k)
        store(work, LOWER * width + k, 0.0)
        store(work, UPPER * width + k, where(inside, upper, 0.0))
        store(work, PREFERRED * width + k, where(inside, preferred, 0.0))
    return first, length


@inline
def _unpack(cells: Array, n: int, work: Array) -> tuple[int, int]:
    """The same for a player whose cells are stored."""
    own, length = cells[n // LANES], cells.shape[1]
    width = length - length % -LANES
    for k in range(width):
        for field in range(3):
            work[(LOWER + field) * width + k] = own[k, field, n % LANES] if k < length else 0.0
    return 0, length


@inline
def _fetch_prices(signal: Array, position: Position, width: int, work: Array) -> None:
    offset, first, n_slots = position
    for word in range(3):
        source, at = signal[word], (PRICE + word) * width
        if first + width <= n_slots:
            for k in range(0, width, LANES):
                store(work, at + k, load(source, offset + first + k))
        else:
            for k in range(width):
                work[at + k] = source[place_of(position, min(k, n_slots - 1))]


@inline
def _anchor(work: Array, width: int, room: float, own_share: float) -> None:
    """See `sweep.anchor`."""
    for k in range(0, width, LANES):
        lower, wish = load(work, LOWER * width + k), load(work, PREFERRED * width + k)
        near = minimum(maximum(wish, lower), minimum(load(work, UPPER * width + k), lower + room))
        store(work, PREFERRED * width + k, fma(wish - near, own_share, near))


@inline
def _act(
    work: Array, width: int, mu: float, room: float, weight: float, smoothing: float
) -> tuple[float, float]:
    """Leaves a `Strip` in the scratch rows. Returns the sum of the actions, and their value."""
    reached = value = splat(0.0)
    for k in range(0, width, LANES):
        lower, upper = load(work, LOWER * width + k), load(work, UPPER * width + k)
        d, preferred = load(work, D * width + k), load(work, PREFERRED * width + k)
        wish = fma(d, mu, load(work, k))
        x = minimum(maximum(wish, lower), upper)
        reached += x
        value += (x - preferred) * (x - preferred) * weight
        value += x * x * load(work, SLOPE * width + k) * 0.5
        if smoothing > 0.0:
            d = smoothed(d, wish, lower, upper, splat(room), smoothing)
        else:
            d = where((wish > lower) & (wish < upper), d, 0.0)
        near = minimum(maximum(preferred, lower), minimum(upper, lower + room))
        store(work, SCRATCH * width + k, d)
        store(work, (SCRATCH + 1) * width + k, x)
        store(work, (SCRATCH + 2) * width + k, x - near)
    return lane_sum(reached), lane_sum(value)


@kernel
def sweep(
    players: tuple[Array, Array, Array, Array],
    n_rows: int,
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Array,
    out: Output,
) -> float:
    """Adds every player to `out`; returns their value, less the part that is linear in the price.

    `players` is (rows, cells, each one's first place, each one's shortfall price); the last two
    may be empty. `memory` is empty, or holds a hint for each player. With ACTIONS it instead
    receives the actions in each player's slots, one player after another.
    """
    rows, cells, offsets, caps = players
    slot_hours, scale, floor, smoothing = terms
    n_slots, loads = cells.shape[1], out[0][LOAD]
    work = np.empty(FIELDS * (n_slots + LANES) + STACK)
    remembers = len(memory) > 0 and not wanted & ACTIONS
    total, written = 0.0, 0
    for n in range(n_rows):
        target, count = _field(rows, n, ENERGY) / slot_hours, _field(rows, n, COUNT)
        if len(cells):
            room, (first, length) = _field(rows, n, ROOM), _unpack(cells, n, work)
        else:
            room, (first, length) = target, _derive(rows, n, n_slots, slot_hours, work)
        width, offset = length - length % -LANES, offsets[n] if len(offsets) else 0
        position, own = (offset, first, n_slots), scale * _field(rows, n, layout.WEIGHT)
        _fetch_prices(signal, position, width, work)
        if own < floor and len(cells):
            _anchor(work, width, room, own / floor)
        hint = memory[n] if remembers and memory[n] != 0.0 else np.nan
        cap, weight = caps[n] if len(caps) else np.inf, max(own, floor)
        mu, hint, moves, short = project_strip(work, width, target, room, weight, cap, hint)
        if remembers:
            memory[n] = hint
        reached, value = _act(work, width, mu, room, weight, smoothing)
        total += count * (value + (cap * (target - reached) if cap < np.inf else 0.0))
        actions = work[(SCRATCH + 1) * width :]
        if first + width <= n_slots:
            for k in range(0, width, LANES):
                at = offset + first + k
                store(loads, at, fma(load(actions, k), count, load(loads, at)))
        else:
            for k in range(length):
                loads[place_of(position, k)] += count * actions[k]
        if wanted & JACOBIAN and moves:
            strip = work[SCRATCH * width :], actions, work[(SCRATCH + 2) * width :]
            asked = wanted if own < floor else wanted & ~PREDICTOR
            add_group(out, strip, position, width, count, short, asked)
        if wanted & ACTIONS:
            for k in range(length):
                memory[written + k] = actions[k]
            written += length
    return total
