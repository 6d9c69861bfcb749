"""A vehicle's stay, turned into bounds and a plug-and-charge profile on the fly."""

import numpy as np

from ..compiler import Array, inline, kernel
from ..simd.lanes import (
    LANES,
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
from .layout import ARRIVAL, CELL, DEPARTURE, ENERGY, LOWER, POWER, PREFERRED, UPPER

Stay = tuple[Lanes, Lanes, Lanes, Lanes]
Course = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@inline
def _overlap(start: Lanes, stop: Lanes, slot: Lanes) -> Lanes:
    return maximum(minimum(stop, slot + 1.0) - maximum(start, slot), 0.0)


@inline
def in_slots(row: Stay, n_slots: int, slot_hours: float) -> Course:
    """From (arrival, departure, energy, power). A whole lap of the horizon meets every slot."""
    arrival, departure, power, lap = row[0] / slot_hours, row[1] / slot_hours, row[3], 1.0 * n_slots
    charged = minimum(arrival + row[2] / (slot_hours * power), departure)
    laps, charging_laps = floor((departure - arrival) / lap), floor((charged - arrival) / lap)
    ends = departure - laps * lap, charged - charging_laps * lap
    return arrival, ends[0], ends[1], laps, charging_laps, power


@inline
def window(earliest: float, latest: float, n_slots: int) -> tuple[int, int, int]:
    """Between two times in slots: the first slot, how many are touched, and how many twice."""
    first = min(int(earliest), n_slots - 1)
    span = int(np.ceil(min(latest, 2.0 * n_slots))) - first
    return first, min(max(span, 1), n_slots), span - n_slots


@inline
def powers(course: Course, slot: Lanes, n_slots: int, again: bool) -> tuple[Lanes, Lanes]:
    """The upper bound and plug-and-charge in a slot, which a stay may meet `again` a lap later."""
    arrival, departure, charged, laps, charging_laps, power = course
    present, charging = _overlap(arrival, departure, slot), _overlap(arrival, charged, slot)
    if again:
        present += _overlap(arrival, departure, slot + 1.0 * n_slots)
        charging += _overlap(arrival, charged, slot + 1.0 * n_slots)
    return power * (present + laps), power * (charging + charging_laps)


@inline
def derive_cells(row: Array, n_slots: int, slot_hours: float, cells: Array) -> tuple[int, int]:
    """Fills the cells of the slots that a block of stays touches; returns (first slot, number)."""
    stays = load(row, ARRIVAL), load(row, DEPARTURE), load(row, ENERGY), load(row, POWER)
    course = in_slots(stays, n_slots, slot_hours)
    first, width, twice = window(lane_min(course[0]), lane_max(stays[1]) / slot_hours, n_slots)
    for k in range(width):
        upper, preferred = powers(course, splat(float(first + k)), n_slots, k < twice)
        store(cells, k * CELL + LOWER, 0.0)
        store(cells, k * CELL + UPPER, upper)
        store(cells, k * CELL + PREFERRED, preferred)
    return first, width


@kernel
def order_by_window(
    arrival: Array, departure: Array, n_slots: int, slot_hours: float, order: Array
) -> None:
    """A counting sort by first slot and length, so that a block's stays touch the same slots."""
    grain = slot_hours * (1 + (n_slots - 1) // 128)  # hours; at most 128 bins each way
    starts = np.zeros(130 * 130 + 1, np.int64)
    for placing in range(2):
        for n in range(len(arrival)):
            first = int(arrival[n] / grain)
            length = int(min(departure[n] / grain - first, 129.0))
            # Lengths run up and down in turn, so that neighbours across bins are alike too.
            key = 130 * first + (129 - length if first % 2 else length)
            if placing:
                order[starts[key]] = n
                starts[key] += 1
            else:
                starts[key + 1] += 1
        for key in range(1, len(starts) * (1 - placing)):
            starts[key] += starts[key - 1]


@kernel
def count_cells(rows: Array, n_rows: int, n_slots: int, slot_hours: float) -> int:
    cells = 0
    for n in range(n_rows):
        block, lane = n // LANES, n % LANES
        times = rows[block, ARRIVAL // LANES, lane], rows[block, DEPARTURE // LANES, lane]
        cells += window(times[0] / slot_hours, times[1] / slot_hours, n_slots)[1]
    return cells
