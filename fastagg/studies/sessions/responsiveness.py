"""Drivers who ignore prices. Such a driver is modelled as leaving as soon as the car is full."""

from dataclasses import replace

import numpy as np

from fastagg import Fleet

from .. import random_streams
from ..checks import Array
from .pool import VehicleColumns


def effective_departures(vehicles: Fleet | VehicleColumns, responds: Array) -> Array:
    """(N,) in hours: the true departure of a driver who responds, or else the end of charging."""
    full_at = vehicles.arrival + vehicles.energy / vehicles.max_power
    return np.where(responds, vehicles.departure, np.minimum(vehicles.departure, full_at))


def with_responsive_share(fleet: Fleet, share: float, seed: int) -> Fleet:
    """The fleet, in which only this share of the drivers can move its charging.

    They are chosen by systematic sampling: the vehicles are sorted by their hour of arrival and
    their energy, and picked at even steps from a random start. So every hour has about that share.
    """
    hour_of_arrival = fleet.arrival % 24 // 1
    order = np.lexsort((fleet.energy, hour_of_arrival))
    start = np.random.default_rng([seed, random_streams.RESPONSIVE_DRIVERS]).random()
    picked_so_far = np.floor(start + share * np.arange(len(order) + 1))
    responds = np.empty(len(order), bool)
    responds[order] = np.diff(picked_so_far) > 0
    return replace(fleet, departure=effective_departures(fleet, responds))
