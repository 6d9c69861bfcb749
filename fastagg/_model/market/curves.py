"""A tariff as the market holds it: for each slot, a rising curve from total load to price."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..arrays import Array
from ..extent import Extent

BILL_NOT_CONVEX = (
    "the players' total bill is not convex in their load, so its optimum is out of reach: "
)


class CurvePoints(NamedTuple):
    """One point of each slot's curve. Each array is (T,)."""

    price: Array  # on a jump, its lower end
    slope_below: Array
    slope_above: Array


class Knots(NamedTuple):
    """Each slot's curve as (T, K) points, joined by lines and continued at the end points' slopes.

    A breakpoint is two knots at the same load, with the slopes of its two sides. Their prices
    differ if the curve jumps there.
    """

    load: Array
    price: Array
    slope: Array


class PriceCurves(ABC):
    """The curves of all slots. They are `Polylines`, or else smooth."""

    #: Whether `knots` is only an approximation, which is exact at the loads that it is made around.
    is_smooth: bool
    #: Whether each curve is one straight line.
    is_affine: bool

    @abstractmethod
    def at(self, total_load: Array) -> CurvePoints:
        """The points at these (T,) loads."""

    @abstractmethod
    def potential(self, total_load: Array) -> Array:
        """(T,) the integral of each price from zero to these loads."""

    @abstractmethod
    def knots(self, around: Array, load_scale: float) -> Knots:
        """The curves as knots, for loads that lie within some `load_scale` of `around`."""

    @abstractmethod
    def steepest(self, around: Array, load_scale: float) -> float:
        """The largest slope that such loads meet."""

    @abstractmethod
    def during(self, slots: slice | Array, total_load: Array) -> "PriceCurves":
        """The curves of some slots, while the other slots keep this (T,) load."""

    @abstractmethod
    def check_nash(self, extent: Extent, base_load: Array) -> None:
        """Refuses a game in which some player's bill is not convex in that player's action."""

    @abstractmethod
    def marginal(self, extent: Extent, base_load: Array) -> "PriceCurves":
        """What one more kWh adds to all players' bills: c(L) + (L - base_load) c'(L).

        It raises `InputError` if that curve falls somewhere.
        """


def spelled_out(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """One of a tariff's arguments as a new array of this shape, whose first axis is the slots."""
    if values.ndim == len(shape) and len(values) not in (1, shape[0]):
        raise InputError(
            f"the tariff's {name} has {len(values)} slots, and the game has {shape[0]}"
        )
    by_slot = np.empty(shape)
    by_slot[:] = values
    return by_slot
