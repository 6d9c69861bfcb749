"""A tariff with its arrays spelled out for each slot, as solvers and analyses use it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels import tariff as kernels

from .._errors import InputError
from .arrays import Array
from .player_set import Extent

# In the players' whole energy. A knot beyond any load that they can reach would cost digits.
_REACH = 4


class Polyline(NamedTuple):
    """A tariff as the solver sees it: (T, K) knots, continued at the end knots' slopes.

    A kink is two knots with the same load and price, and the slopes of its two sides.
    """

    load: Array
    price: Array
    slope: Array


class Prices(ABC):
    """Any continuous price that does not fall with the load."""

    curved = False  # whether the polyline is only an approximation around some load
    is_affine = False

    @abstractmethod
    def evaluate(self, load: Array) -> Array:
        """Rows: the price, the slopes below and above the load, and perhaps the potential."""

    @abstractmethod
    def polyline(self, around: Array, scale: float) -> Polyline: ...

    def during(self: Any, slots: slice | Array) -> "Prices":
        """For a tariff whose fields are all arrays over the slots."""
        return replace(self, **{own.name: getattr(self, own.name)[slots] for own in fields(self)})

    def steepest(self, around: Array, scale: float) -> float:
        """The largest slope; for a curved tariff, that of a rise by `scale` from these loads."""
        return float((self.evaluate(around + scale)[0] - self.evaluate(around)[0]).max()) / scale

    @abstractmethod
    def check_nash(self, extent: Extent, base: Array) -> None:
        """Refuses a game in which some player's cost is not convex in that player's action."""


def spelled_out(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """A new array of this shape, whose first axis is the slots."""
    if values.ndim == len(shape) and len(values) not in (1, shape[0]):
        raise InputError(
            f"the tariff's {name} has {len(values)} slots, and the game has {shape[0]}"
        )
    result = np.empty(shape)
    result[:] = values
    return result


@dataclass(eq=False)
class BlockPrices(Prices):
    intercept: Array  # (T,)
    slopes: Array  # (T, K)
    breakpoints: Array  # (T, K - 1)

    def __post_init__(self) -> None:
        self.is_affine = not self.breakpoints.size

    def blocks(self) -> tuple[Array, Array]:
        """(T, K) each block's first and last load."""
        edges = np.pad(self.breakpoints, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        return edges[:, :-1], edges[:, 1:]

    def evaluate(self, load: Array) -> Array:
        return kernels.evaluate(self.intercept, self.slopes, self.breakpoints, load)

    def steepest(self, around: Array, scale: float) -> float:
        reach = _REACH * len(around) * scale
        if self.is_affine or np.abs(self.breakpoints - around[:, None]).max() <= reach:
            return float(self.slopes.max())
        return float(self.polyline(around, scale).slope.max())

    def polyline(self, around: Array, scale: float) -> Polyline:
        if self.is_affine:
            columns: Any = np.zeros(len(around)), self.intercept, self.slopes[:, 0]
            return Polyline(*(np.repeat(column[:, None], 2, axis=1) for column in columns))
        reach = _REACH * len(around) * scale
        return Polyline(
            *kernels.knots(self.intercept, self.slopes, self.breakpoints, around, reach)
        )

    def check_nash(self, extent: Extent, base: Array) -> None:
        bends = self.slopes[:, 1:] - self.slopes[:, :-1]
        if (bends < 0).any():
            t, k = np.argwhere(bends < 0)[0]
            raise InputError(
                f"slopes falls from {self.slopes[t, k]:g} to {self.slopes[t, k + 1]:g} in slot "
                f"{t}, so a player's cost is not convex. Nash needs rising slopes: use "
                "concept='wardrop'"
            )
        wrong = bends.any(axis=1) & (extent.least_power < 0)
        if wrong.any():
            t = int(np.argmax(wrong))
            raise InputError(
                f"lower is {extent.least_power[t]:g} for some player in slot {t}. With negative "
                "power, several blocks make a player's cost not convex, as Nash needs it: use one "
                "block, or concept='wardrop'"
            )
