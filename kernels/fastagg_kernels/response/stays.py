"""A vehicle's stay, turned into cells on the fly.

A vehicle may draw between zero and its maximum power while it stays, and a part of a slot gives
that part of the power. It prefers to plug and charge: full power from its arrival until it has its
energy. The horizon is a circle. A stay that passes its end goes on at its start, and a stay of
several *laps* meets every slot that often.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, empty, inline, kernel
from ..simd.lanes import (
    Lanes,
    floor,
    lane_max,
    lane_min,
    load,
    maximum,
    minimum,
    splat,
    store,
)
from .layout import (
    ARRIVAL,
    CELL,
    DEPARTURE,
    ENERGY,
    LOWER,
    MAX_POWER,
    PREFERRED,
    UPPER,
    Span,
    field_of,
)

# Stays are sorted into at most so many bins of first slots, and of lengths. A day of quarter hours
# then has a bin for each slot, and the counts still fit in the cache.
_MOST_BINS = 128
_LONGEST = _MOST_BINS + 1  # the last bin of lengths, which also takes all longer stays
_KEYS_PER_START = _LONGEST + 1


class Stay(NamedTuple):
    """A stay, with its times in slots. Whole laps of the horizon are counted apart."""

    arrival: Lanes
    departure: Lanes  # less the laps
    end_of_charging: Lanes  # under plug-and-charge, less those laps
    laps: Lanes
    laps_of_charging: Lanes
    max_power: Lanes


class TouchedSlots(NamedTuple):
    """The slots between two times. There is at least one, and none is counted twice."""

    span: Span
    n_met_again: int  # so many of the first ones are met again a lap later, if it is above zero


class CellPowers(NamedTuple):
    upper: Lanes
    preferred: Lanes


@inline
def stay_in_slots(
    arrival: Lanes,
    departure: Lanes,
    energy: Lanes,
    max_power: Lanes,
    n_slots: int,
    slot_hours: float,
) -> Stay:
    """From times in hours, an energy in kWh and a power in kW."""
    lap = float(n_slots)
    start = arrival / slot_hours
    end = departure / slot_hours
    end_of_charging = minimum(start + energy / (slot_hours * max_power), end)
    laps = floor((end - start) / lap)
    laps_of_charging = floor((end_of_charging - start) / lap)
    end -= laps * lap
    end_of_charging -= laps_of_charging * lap
    return Stay(start, end, end_of_charging, laps, laps_of_charging, max_power)


@inline
def touched_slots(start: float, end: float, n_slots: int) -> TouchedSlots:
    """The slots between two times, which are measured in slots."""
    first = min(int(start), n_slots - 1)
    stop = int(np.ceil(min(end, 2.0 * n_slots)))  # a second lap meets no new slot
    length = min(max(stop - first, 1), n_slots)
    return TouchedSlots(Span(first, length, n_slots), stop - first - n_slots)


@inline
def _overlap(start: Lanes, end: Lanes, slot: Lanes) -> Lanes:
    """The part of a slot that lies between two times."""
    return maximum(minimum(end, slot + 1.0) - maximum(start, slot), 0.0)


@inline
def cell_powers(stay: Stay, slot: Lanes, n_slots: int, is_met_again: bool) -> CellPowers:
    """A stay's upper bound and preferred power in a slot, which is counted on past the horizon."""
    arrival, departure, end_of_charging, laps, laps_of_charging, max_power = stay
    present = _overlap(arrival, departure, slot)
    charging = _overlap(arrival, end_of_charging, slot)
    if is_met_again:
        a_lap_later = slot + float(n_slots)
        present += _overlap(arrival, departure, a_lap_later)
        charging += _overlap(arrival, end_of_charging, a_lap_later)
    return CellPowers(max_power * (present + laps), max_power * (charging + laps_of_charging))


@inline
def write_block_cells(row: Array, n_slots: int, slot_hours: float, cells: Array) -> Span:
    """Writes the cells of a block of vehicles, in the span that any of them touches; returns it."""
    departure = load(row, DEPARTURE)
    stay = stay_in_slots(
        load(row, ARRIVAL), departure, load(row, ENERGY), load(row, MAX_POWER), n_slots, slot_hours
    )
    earliest = lane_min(stay.arrival)
    latest = lane_max(departure) / slot_hours
    span, n_met_again = touched_slots(earliest, latest, n_slots)
    for k in range(span.length):
        powers = cell_powers(stay, splat(span.first + k), n_slots, k < n_met_again)
        store(cells, k * CELL + LOWER, 0.0)
        store(cells, k * CELL + UPPER, powers.upper)
        store(cells, k * CELL + PREFERRED, powers.preferred)
    return span


@kernel
def count_cells(rows: Array, n_vehicles: int, n_slots: int, slot_hours: float) -> int:
    """The number of slots that each vehicle touches, summed over the vehicles."""
    n_cells = 0
    for vehicle in range(n_vehicles):
        arrival = field_of(rows, vehicle, ARRIVAL) / slot_hours
        departure = field_of(rows, vehicle, DEPARTURE) / slot_hours
        n_cells += touched_slots(arrival, departure, n_slots).span.length
    return n_cells


@inline
def _sort_key(arrival: float, departure: float, bin_hours: float) -> int:
    """Sorts by the bin of the arrival, and then by that of the length."""
    start = int(arrival / bin_hours)
    length = int(min(departure / bin_hours - start, float(_LONGEST)))
    if start % 2 == 1:  # lengths run up and down in turn, so neighbours across bins are alike too
        length = _LONGEST - length
    return _KEYS_PER_START * start + length


@kernel
def order_by_stay(
    arrival: Array, departure: Array, n_slots: int, slot_hours: float, order: Array
) -> None:
    """Writes an `order` of the vehicles in which a block's stays touch nearly the same slots.

    All arrays are (N,), and times are in hours. It is a counting sort, so it takes linear time.
    """
    slots_per_bin = 1 + (n_slots - 1) // _MOST_BINS
    bin_hours = slot_hours * slots_per_bin
    n_keys = _KEYS_PER_START * _KEYS_PER_START
    next_position = empty(n_keys + 1, np.int64)
    for key in range(n_keys + 1):
        next_position[key] = 0
    for vehicle in range(len(arrival)):
        key = _sort_key(arrival[vehicle], departure[vehicle], bin_hours)
        next_position[key + 1] += 1
    for key in range(n_keys):
        next_position[key + 1] += next_position[key]
    for vehicle in range(len(arrival)):
        key = _sort_key(arrival[vehicle], departure[vehicle], bin_hours)
        order[next_position[key]] = vehicle
        next_position[key] += 1
