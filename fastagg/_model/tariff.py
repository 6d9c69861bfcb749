"""Tariffs: the price of each slot as a function of its total load."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, common_length, numeric, owned, require, require_finite
from .market.curves import PriceCurves, spelled_out
from .market.polylines import Polylines
from .market.smooth import FunctionCurves, PowerCurves
from .stored import Stored

_SLOT = ("slot",)


class BaseTariff(Stored, ABC):
    @abstractmethod
    def _curves(self, n_slots: int) -> PriceCurves:
        """The tariff as a market holds it."""

    def price(self, load: ArrayLike) -> Array:
        """The price of each slot at these total loads, (T,)."""
        loads = _checked_loads(load)
        return self._curves(len(loads)).at(loads).price

    def potential(self, load: ArrayLike) -> Array:
        """The integral of each slot's price from zero to its total load, (T,)."""
        loads = _checked_loads(load)
        return self._curves(len(loads)).potential(loads)

    def subgradient(self, load: ArrayLike) -> tuple[Array, Array]:
        """The slopes just below and just above each slot's total load."""
        loads = _checked_loads(load)
        points = self._curves(len(loads)).at(loads)
        return points.slope_below.copy(), points.slope_above


def _checked_loads(load: ArrayLike) -> Array:
    loads = np.array(numeric("load", load, 1), dtype=np.float64, ndmin=1)
    require_finite("load", loads, _SLOT)
    return loads


@dataclass(frozen=True, eq=False, init=False)
class Tariff(BaseTariff):
    """A block tariff: a continuous price, affine between breakpoints.

    Parameters
    ----------
    intercept : float or (T,) array_like
        The price at zero load, in money per kWh.
    slopes : float, (K,) or (T, K) array_like
        Of the K blocks, zero or more, in money per kWh and kW.
    breakpoints : (K - 1,) or (T, K - 1) array_like
        The rising total loads at which blocks meet, in kW.

    Examples
    --------
    >>> fa.Tariff(1, [0.1, 0.2, 0.5], [500, 1000]).price([400, 1200])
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

    def _curves(self, n_slots: int) -> PriceCurves:
        blocks = self.slopes.shape[-1]
        return Polylines(
            spelled_out("intercept", self.intercept, (n_slots,)),
            spelled_out("slopes", self.slopes, (n_slots, blocks)),
            spelled_out("breakpoints", self.breakpoints, (n_slots, blocks - 1)),
        )


@dataclass(frozen=True, eq=False, init=False)
class PowerTariff(BaseTariff):
    """The price intercept + scale * L ** exponent. A negative load L mirrors a positive one.

    Parameters
    ----------
    scale : float or (T,) array_like
        Zero or more.
    exponent : float or (T,) array_like
        Positive.
    intercept : float or (T,) array_like
        The price at zero load, in money per kWh.

    Examples
    --------
    >>> fa.PowerTariff(0.5, 2, intercept=1).price([2, 4])
    array([3., 9.])
    """

    scale: Array
    exponent: Array
    intercept: Array

    def __init__(self, scale: ArrayLike, exponent: ArrayLike, intercept: ArrayLike = 0.0) -> None:
        given = {"scale": scale, "exponent": exponent, "intercept": intercept}
        values = {name: owned(name, value, 1) for name, value in given.items()}
        for name, value in values.items():
            require_finite(name, value, _SLOT)
        common_length("slots", {name: value.size for name, value in values.items()})
        self._set(**values)
        require(
            self.scale >= 0, "scale", self.scale, "a price must not fall as the load rises", _SLOT
        )
        require(self.exponent > 0, "exponent", self.exponent, "it must be positive", _SLOT)

    def _curves(self, n_slots: int) -> PriceCurves:
        return PowerCurves(
            *(spelled_out(*given, (n_slots,)) for given in self._arguments().items())
        )


@dataclass(frozen=True, eq=False)
class SmoothTariff(BaseTariff):
    """The price intercept + function(L), for any smooth function that does not fall.

    For Nash, the convexity of players' costs is checked on a grid of loads, not proved.

    Parameters
    ----------
    function, derivative : callable
        Each maps the (T,) total loads to (T,) values. The solver also calls them far from the
        equilibrium and at negative loads, where they must stay finite.
    intercept : float or (T,) array_like
        In money per kWh.

    Examples
    --------
    >>> fa.SmoothTariff(np.tanh, lambda load: 1 - np.tanh(load) ** 2).price([0])
    array([0.])
    """

    function: Callable[[Array], Any]
    derivative: Callable[[Array], Any]
    intercept: Any = 0.0

    def __post_init__(self) -> None:
        if not (callable(self.function) and callable(self.derivative)):
            raise InputError(
                "function and derivative must both be functions of the (T,) total loads"
            )
        self._set(intercept=owned("intercept", self.intercept, 1))
        require_finite("intercept", self.intercept, _SLOT)

    def _curves(self, n_slots: int) -> PriceCurves:
        intercept = spelled_out("intercept", self.intercept, (n_slots,))
        return FunctionCurves(self.function, self.derivative, intercept)


def curves_of(tariff: object, n_slots: int) -> PriceCurves:
    if not isinstance(tariff, BaseTariff):
        raise InputError(f"tariff is {tariff!r:.60}: give a Tariff, PowerTariff or SmoothTariff")
    return tariff._curves(n_slots)


def with_surcharge(tariff: Any, surcharge: Array) -> BaseTariff:
    return replace(tariff, intercept=tariff.intercept + surcharge)


def steeper(tariff: Any, factor: float) -> BaseTariff:
    """With every slope multiplied by `factor`."""
    if isinstance(tariff, SmoothTariff):
        return SmoothTariff(
            lambda load: factor * np.asarray(tariff.function(load)),
            lambda load: factor * np.asarray(tariff.derivative(load)),
            tariff.intercept,
        )
    name = "slopes" if isinstance(tariff, Tariff) else "scale"
    return replace(tariff, **{name: getattr(tariff, name) * factor})
