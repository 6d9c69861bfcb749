"""The sparse pass: one player at a time, over the slots of its own stay alone.

Time and memory grow with those cells. A player whose prices are those of the last pass is not asked
again. Prices belong to *places*: a place is a slot in one zone.
"""

import numpy as np

from ..brucker import STACK
from ..compiler import Array, inline, inner, kernel, zero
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
from .groups import (
    LOAD,
    Output,
    Position,
    add_group,
    add_vector,
    in_one_piece,
    offsets_of,
    place_of,
)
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

# What a pass leaves for the next: some notes on each player, zeros at first; room to keep its
# actions and d, or none; and from `count_moves`, if those that were kept may be used again. With
# ACTIONS, the room instead receives the actions in each player's slots, one player after another.
Memory = tuple[Array, Array, Array]
HINT, VALUE, FIRST, LENGTH, GIVE_UP, NOTES = range(6)  # GIVE_UP is -1 for one who cannot move


@inline
def field_of(rows: Array, n: int, field: int) -> float:
    return rows[n // LANES, field // LANES, n % LANES]


@inline
def _derive(rows: Array, n: int, n_slots: int, slot_hours: float, work: Array) -> tuple[int, int]:
    """A vehicle's cells; returns its first slot and their number."""
    arrival, departure = field_of(rows, n, ARRIVAL), field_of(rows, n, DEPARTURE)
    energy, power = splat(field_of(rows, n, ENERGY)), splat(field_of(rows, n, POWER))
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
def fetch_cells(
    rows: Array, cells: Array, n: int, slot_hours: float, work: Array
) -> tuple[float, int, int]:
    """Returns how far above its lower bound a cell can go, the first slot, and how many."""
    if len(cells):
        room, (first, length) = field_of(rows, n, ROOM), _unpack(cells, n, work)
    else:
        room = field_of(rows, n, ENERGY) / slot_hours
        first, length = _derive(rows, n, cells.shape[1], slot_hours, work)
    return room, first, length


@inline
def _fetch_prices(signal: Array, position: Position, width: int, work: Array) -> None:
    for k in range(0, width, LANES):
        if in_one_piece(position, k):
            for word in range(3):
                at = word * signal.shape[1] + place_of(position, k)
                store(work, (PRICE + word) * width + k, load(signal, at))
        else:
            for cell in range(k, k + LANES):
                place = place_of(position, min(cell, position[2] - 1))
                for word in range(3):
                    work[(PRICE + word) * width + cell] = signal[word, place]


@inline
def _has_moved(moves: Array, position: Position, length: int) -> bool:
    """`moves` counts the places before each one whose price has changed."""
    offset, first, n_slots = position
    stop = first + length
    inside = moves[offset + min(stop, n_slots)] > moves[offset + first]
    return inside or moves[offset + max(stop - n_slots, 0)] > moves[offset]


@kernel
def count_moves(before: Array, after: Array) -> Array:
    moves = np.zeros(before.shape[1] + 1, np.int32)
    for t in range(before.shape[1]):
        moved = before[0, t] != after[0, t] or before[1, t] != after[1, t]
        moves[t + 1] = moves[t] + (moved or before[2, t] != after[2, t])
    return moves


@inline
def anchor(work: Array, width: int, room: float, own_share: float) -> None:
    """See `sweep.anchor`."""
    for k in range(0, width, LANES):
        lower, wish = load(work, LOWER * width + k), load(work, PREFERRED * width + k)
        near = minimum(maximum(wish, lower), minimum(load(work, UPPER * width + k), lower + room))
        store(work, PREFERRED * width + k, fma(wish - near, own_share, near))


@inline
def _act(
    work: Array, width: int, mu: float, room: float, weight: float, smoothing: float
) -> tuple[float, float]:
    """Leaves a `Strip` in the scratch rows, and then the exact d. Returns the sum and the value."""
    reached = value = splat(0.0)
    for k in range(0, width, LANES):
        lower, upper = load(work, LOWER * width + k), load(work, UPPER * width + k)
        d, preferred = load(work, D * width + k), load(work, PREFERRED * width + k)
        wish = fma(d, mu, load(work, k))
        x = minimum(maximum(wish, lower), upper)
        reached += x
        value += (x - preferred) * (x - preferred) * weight
        value += x * x * load(work, SLOPE * width + k) * 0.5
        exact = where((wish > lower) & (wish < upper), d, 0.0)
        d = smoothed(d, wish, lower, upper, splat(room), smoothing) if smoothing > 0.0 else exact
        near = minimum(maximum(preferred, lower), minimum(upper, lower + room))
        store(work, SCRATCH * width + k, d)
        store(work, (SCRATCH + 1) * width + k, x)
        store(work, (SCRATCH + 2) * width + k, x - near)
        store(work, (SCRATCH + 3) * width + k, exact)
    return lane_sum(reached), lane_sum(value)


@inner
def _sweep(
    players: tuple[Array, Array, Array, Array],
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Memory,
    out: Output,
    work: Array,
) -> float:
    (rows, cells, offsets, caps), (slot_hours, scale, floor, smoothing) = players, terms
    (notes, kept, moves), n_slots = memory, cells.shape[1]
    total, at = 0.0, zero()
    for n in range(len(notes)):
        count, (source, offset) = field_of(rows, n, COUNT), offsets_of(offsets, n)
        first, length = int(notes[n, FIRST]), int(notes[n, LENGTH])
        if len(moves) and not _has_moved(moves, (source, first, n_slots), length):
            width, give_up, asked = length - length % -LANES, notes[n, GIVE_UP], wanted
            strip = kept[at + width :], kept[at:], kept[at:]
        else:
            room, first, length = fetch_cells(rows, cells, n, slot_hours, work)
            width, own = length - length % -LANES, scale * field_of(rows, n, layout.WEIGHT)
            _fetch_prices(signal, (source, first, n_slots), width, work)
            if own < floor and len(cells):
                anchor(work, width, room, own / floor)
            hint, target = (
                notes[n, HINT] if notes[n, HINT] else np.nan,
                field_of(rows, n, ENERGY) / slot_hours,
            )
            cap, weight = caps[n] if len(caps) else np.inf, max(own, floor)
            mu, hint, free, short = project_strip(work, width, target, room, weight, cap, hint)
            reached, value = _act(work, width, mu, room, weight, smoothing)
            notes[n, VALUE] = count * (value + (cap * (target - reached) if cap < np.inf else 0.0))
            notes[n, HINT], notes[n, FIRST], notes[n, LENGTH] = hint, first, length
            notes[n, GIVE_UP] = give_up = np.inf if short else 0.0 if free else -1.0
            if free and not short:
                give_up = smoothing * room / max(cap - hint, 1e-300)
            strip = (
                work[SCRATCH * width :],
                work[(SCRATCH + 1) * width :],
                work[(SCRATCH + 2) * width :],
            )
            asked = wanted if own < floor else wanted & ~PREDICTOR
            for k in range(0, width if len(kept) and not wanted & ACTIONS else 0, LANES):
                store(kept, at + k, load(strip[1], k))
                store(kept, at + width + k, load(work, (SCRATCH + 3) * width + k))
        total, position = total + notes[n, VALUE], (offset, first, n_slots)
        for k in range(0, width, LANES):
            add_vector(out[0][LOAD], position, k, load(strip[1], k) * count)
        if wanted & JACOBIAN and give_up >= 0.0:
            add_group(out, strip, position, length, count, give_up, asked)
        for k in range(length if wanted & ACTIONS else 0):
            kept[at + k] = strip[1][k]
        at += length if wanted & ACTIONS else 2 * width
    return total


@kernel
def sweep(
    players: tuple[Array, Array, Array, Array],
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Memory,
    out: Output,
) -> float:
    """Adds every player to `out`; returns their value, less the part that is linear in the price.

    `players` is (rows, cells, offsets, each one's shortfall price); the last two may be empty.
    """
    work = np.empty(FIELDS * (players[1].shape[1] + LANES) + STACK)
    return _sweep(players, signal, terms, wanted, memory, out, work)
