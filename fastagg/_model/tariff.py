"""Tariffs: the price of each slot as a function of its total load."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels import tariff as kernels

from .._errors import InputError
from .arrays import Array, common_length, numeric, owned, require, require_finite
from .seam import Extent
from .stored import Stored


class Polyline(NamedTuple):
    """A tariff as the solver sees it: (T, K) knots, continued at the end knots' slopes.

    A kink is two knots with the same load and price, and the slopes of its two sides.
    """

    load: Array
    price: Array
    slope: Array


class BaseTariff(Stored, ABC):
    """Any continuous price that does not fall with the load."""

    _curved = False  # whether the polyline is only an approximation around some load

    @abstractmethod
    def _evaluate(self, load: Array) -> Array:
        """Rows: the price, the slopes below and above the load, and perhaps the potential."""

    @abstractmethod
    def _polyline(self, around: Array, scale: float) -> Polyline: ...

    @abstractmethod
    def _fit(self, n_slots: int) -> Self:
        """The same tariff with its arrays spelled out for each slot."""

    @abstractmethod
    def _check_nash(self, extent: Extent, base: Array) -> None:
        """Refuses a game in which some player's cost is not convex in that player's action."""

    @abstractmethod
    def _with_surcharge(self, surcharge: Array) -> "BaseTariff": ...

    @abstractmethod
    def _scaled(self, factor: float) -> "BaseTariff":
        """With every slope multiplied by `factor`."""

    def price(self, load: ArrayLike) -> Array:
        """The price of each slot at these total loads, (T,)."""
        return self._at(load)[0]

    def potential(self, load: ArrayLike) -> Array:
        """The integral of each slot's price from zero to its total load, (T,)."""
        return self._at(load)[3]

    def subgradient(self, load: ArrayLike) -> tuple[Array, Array]:
        """The slopes just below and just above each slot's total load."""
        values = self._at(load)
        return values[1], values[2]

    def _at(self, load: ArrayLike) -> Array:
        loads = np.array(numeric("load", load, 1), dtype=np.float64, ndmin=1)
        require_finite("load", loads, ("slot",))
        return self._fit(len(loads))._evaluate(loads)


def spelled_out(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """A new array of this shape, whose first axis is the slots."""
    if values.ndim == len(shape) and len(values) not in (1, shape[0]):
        raise InputError(
            f"the tariff's {name} has {len(values)} slots, and the game has {shape[0]}"
        )
    result = np.empty(shape)
    result[:] = values
    return result


@dataclass(frozen=True, eq=False, init=False)
class Tariff(BaseTariff):
    """A block tariff: a continuous price, affine between breakpoints.

    Args:
        intercept: the price at zero load, scalar or (T,), in money per kWh.
        slopes: of the K blocks, (K,) or (T, K), zero or more, in money per kWh and kW.
        breakpoints: the rising total loads at which blocks meet, (K - 1,) or (T, K - 1), in kW.

    >>> Tariff(1, [0.1, 0.2, 0.5], [500, 1000]).price([400, 1200])
    array([ 41., 251.])
    """

    intercept: Array
    slopes: Array
    breakpoints: Array

    def __init__(
        self, intercept: ArrayLike, slopes: ArrayLike, breakpoints: ArrayLike = ()
    ) -> None:
        level = owned("intercept", intercept, 1)
        rates = np.atleast_1d(owned("slopes", slopes, 2))
        edges = np.atleast_1d(owned("breakpoints", breakpoints, 2))
        require_finite("intercept", level, ("slot",))
        rule = "it must be finite, and zero or more: a price must not fall as the load rises"
        require((rates >= 0) & (rates < np.inf), "slopes", rates, rule, ("slot", "block"))
        require_finite("breakpoints", edges, ("slot", "breakpoint"))
        if edges.shape[-1] != rates.shape[-1] - 1:
            raise InputError(
                f"slopes has {rates.shape[-1]} blocks and breakpoints has {edges.shape[-1]}: K "
                "slopes need K - 1 breakpoints. For one slope in each slot, give slopes the shape "
                "(T, 1)"
            )
        rising = np.ones(edges.shape, bool)
        rising[..., 1:] = edges[..., 1:] > edges[..., :-1]
        require(
            rising,
            "breakpoints",
            edges,
            "each must be above the one before",
            ("slot", "breakpoint"),
        )
        lengths = {"intercept": level.size}
        lengths |= {
            name: len(a) for name, a in (("slopes", rates), ("breakpoints", edges)) if a.ndim == 2
        }
        common_length("slots", lengths)
        self._set(intercept=level, slopes=rates, breakpoints=edges)

    def _fit(self, n_slots: int) -> Self:
        blocks = self.slopes.shape[-1]
        fitted = object.__new__(type(self))
        fitted._set(
            intercept=spelled_out("intercept", self.intercept, (n_slots,)),
            slopes=spelled_out("slopes", self.slopes, (n_slots, blocks)),
            breakpoints=spelled_out("breakpoints", self.breakpoints, (n_slots, blocks - 1)),
        )
        return fitted

    def _evaluate(self, load: Array) -> Array:
        return kernels.evaluate(self.intercept, self.slopes, self.breakpoints, load)

    def _polyline(self, around: Array, scale: float) -> Polyline:
        if self.breakpoints.size == 0:
            columns: Any = np.zeros(len(around)), self.intercept, self.slopes[:, 0]
            return Polyline(*(np.repeat(column[:, None], 2, axis=1) for column in columns))
        # A knot far beyond any load that the players can reach would cost the price its digits.
        reach = 4 * len(around) * scale
        edges = np.clip(self.breakpoints, around[:, None] - reach, around[:, None] + reach)
        values = np.array([self._evaluate(edge.copy()) for edge in edges.T]).transpose(1, 2, 0)
        slopes = np.stack([values[1], values[2]], axis=2).reshape(len(around), -1)
        return Polyline(edges.repeat(2, axis=1), values[0].repeat(2, axis=1), slopes)

    def _check_nash(self, extent: Extent, base: Array) -> None:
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

    def _scaled(self, factor: float) -> "Tariff":
        return replace(self, slopes=self.slopes * factor)

    def _with_surcharge(self, surcharge: Array) -> "Tariff":
        return replace(self, intercept=self.intercept + surcharge)
