"""A fleet's extent, estimated in time N + T.

The kernel that measures an extent visits every slot that any stay of a block touches. On a long
timeline with few stays that is far too many, and it knows nothing of shortfall or discharging.
"""

import numpy as np

from fastagg_kernels.response import layout

from .._model.arrays import Array
from .._model.extent import Extent
from .blocked import Blocked, Spans


def estimate_extent(fleet: Blocked) -> Extent:
    """The extent of a `StaySet`, as if each stay filled all the slots that it touches."""
    n_slots = fleet.shape.n_slots
    slot_hours = fleet.shape.slot_hours
    spans = fleet.stored_spans()
    hours = fleet.stored_column(layout.DEPARTURE) - fleet.stored_column(layout.ARRIVAL)
    energy = fleet.stored_column(layout.ENERGY)
    max_power = fleet.stored_column(layout.MAX_POWER)
    weight = fleet.stored_column(layout.WEIGHT)
    count = fleet.stored_column(layout.COUNT)

    laps = np.ceil(hours / (slot_hours * n_slots))
    most_drawn = max_power * laps  # in one slot
    power_range = np.minimum(most_drawn, energy / slot_hours)
    least_load = np.zeros(n_slots)
    least_power = np.zeros(n_slots)
    if fleet.shape.storage:
        assert fleet.options.depth is not None
        most_delivered = np.where(fleet.options.depth > 0, most_drawn, 0.0)
        power_range = np.maximum(power_range, 2 * most_delivered)
        least_load = -_sum_by_slot(count * most_delivered, spans, n_slots)
        anyone_delivers = _sum_by_slot(np.sign(most_delivered), spans, n_slots) > 0
        least_power = -np.where(anyone_delivers, most_delivered.max(), 0.0)

    can_move = power_range > 0
    summed_ranges = float(count @ power_range)
    even_load = count * np.minimum(energy, max_power * hours) / (slot_hours * spans.length)
    return Extent(
        n_movable=float(count @ np.where(can_move, 1.0, 0.0)),
        total_range=summed_ranges,
        total_reluctance=float((count * weight) @ power_range),
        total_power=summed_ranges,
        largest_power=float(power_range.max()),
        least_weight=float(weight.min(where=can_move, initial=np.inf)),
        typical_load=_sum_by_slot(even_load, spans, n_slots),
        least_load=least_load,
        least_power=least_power,
    )


def _sum_by_slot(values: Array, spans: Spans, n_slots: int) -> Array:
    """(T,) in each slot, the sum of the (N,) values of the stays that touch it."""
    two_laps = 2 * n_slots  # a stay that wraps round ends in the second
    arriving = np.bincount(spans.first, values, two_laps)
    leaving = np.bincount(spans.first + spans.length, values, two_laps)
    present = (arriving - leaving).cumsum()
    return present.reshape(2, n_slots).sum(axis=0)
