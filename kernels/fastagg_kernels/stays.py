"""A vehicle's stay, turned into bounds and a plug-and-charge profile on the fly."""

import numpy as np

from .compiler import Array, inline, kernel
from .lanes import LANES, Lanes, floor, least, load, most, store
from .layout import ARRIVAL, CELL, DEPARTURE, ENERGY, LOWER, POWER, PREFERRED, UPPER


@inline
def _overlap(start: Lanes, stop: Lanes, slot: float) -> Lanes:
    return most(least(stop, slot + 1.0) - most(start, slot), 0.0)


@inline
def derive_cells(row: Array, n_slots: int, slot_hours: float, cells: Array) -> tuple[int, int]:
    """Fills the cells of the slots that a block of stays touches; returns (first slot, number)."""
    arrival, power = load(row, ARRIVAL) / slot_hours, load(row, POWER)
    departure = load(row, DEPARTURE) / slot_hours
    charged = least(arrival + load(row, ENERGY) / (slot_hours * power), departure)
    # A stay that is longer than the horizon meets every slot once in each whole lap.
    laps, charging_laps = (
        floor((departure - arrival) / float(n_slots)),
        floor((charged - arrival) / float(n_slots)),
    )
    departure, charged = departure - laps * float(n_slots), charged - charging_laps * float(n_slots)
    earliest, latest = np.inf, 0.0
    for lane in range(LANES):
        earliest = min(earliest, row[ARRIVAL // LANES, lane] / slot_hours)
        latest = max(latest, row[DEPARTURE // LANES, lane] / slot_hours)
    first = min(int(earliest), n_slots - 1)
    span = int(np.ceil(min(latest, 2.0 * n_slots))) - first
    width = min(max(span, 1), n_slots)
    for k in range(width):
        slot = float(first + k)
        present, charging = _overlap(arrival, departure, slot), _overlap(arrival, charged, slot)
        if k + n_slots < span:  # a stay meets this slot again after wrapping round
            present += _overlap(arrival, departure, slot + n_slots)
            charging += _overlap(arrival, charged, slot + n_slots)
        store(cells, k * CELL + LOWER, 0.0)
        store(cells, k * CELL + UPPER, power * (present + laps))
        store(cells, k * CELL + PREFERRED, power * (charging + charging_laps))
    return first, width


@kernel
def expand(rows: Array, slot_hours: float, cells: Array) -> None:
    """Writes the dense cells of a fleet into `cells`, which starts as zeros."""
    n_slots = cells.shape[1]
    scratch = np.empty(n_slots * CELL)
    for block in range(len(rows)):
        first, width = derive_cells(rows[block], n_slots, slot_hours, scratch)
        for k in range(width):
            for field in (UPPER, PREFERRED):
                at = (first + k) % n_slots * CELL + field
                store(cells[block], at, load(scratch, k * CELL + field))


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
