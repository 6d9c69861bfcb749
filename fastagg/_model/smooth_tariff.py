"""Tariffs whose price is a smooth, rising function of the load."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, common_length, numeric, owned, require, require_finite
from .seam import Extent
from .tariff import BaseTariff, Polyline, spelled_out

_KNOTS = 11  # on each side of a polyline's centre, geometrically spaced
_NEAREST_KNOT, _FARTHEST_KNOT = 1e-5, 16.0  # relative to the load
_SLOT = ("slot",)


class _Curved(BaseTariff):
    _curved = True
    intercept: Any

    def _polyline(self, around: Array, scale: float) -> Polyline:
        """Exact at `around`, and close in proportion to the distance from it."""
        nearest = _NEAREST_KNOT * np.maximum(np.abs(around), 1e-6 * scale)
        side = np.geomspace(nearest, _FARTHEST_KNOT * np.maximum(np.abs(around), scale), _KNOTS)
        loads = around + np.concatenate([-side[::-1], np.zeros((1, len(around))), side])
        prices, slopes = np.array([self._evaluate(load)[:2] for load in loads]).transpose(1, 0, 2)
        # The solver's curves must rise, so they leave out that a slope may fall.
        slopes[_KNOTS:] = np.maximum.accumulate(slopes[_KNOTS:])
        slopes[_KNOTS::-1] = np.minimum.accumulate(slopes[_KNOTS::-1])
        return Polyline(loads.T, prices.T, slopes.T)

    def _with_surcharge(self, surcharge: Array) -> BaseTariff:
        this: Any = self
        return replace(this, intercept=self.intercept + surcharge)


@dataclass(frozen=True, eq=False, init=False)
class PowerTariff(_Curved):
    """price = intercept + scale * L ** exponent. A negative load mirrors a positive one.

    Each argument is a scalar or (T,); `scale` is zero or more and `exponent` is positive.

    >>> PowerTariff(0.5, 2, intercept=1).price([2, 4])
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
        require(
            values["scale"] >= 0,
            "scale",
            values["scale"],
            "a price must not fall as the load rises",
            _SLOT,
        )
        require(
            values["exponent"] > 0, "exponent", values["exponent"], "it must be positive", _SLOT
        )
        common_length("slots", {name: value.size for name, value in values.items()})
        self._set(**values)

    def _fit(self, n_slots: int) -> Self:
        return type(self)(
            **{
                name: spelled_out(name, value, (n_slots,))
                for name, value in self._arguments().items()
            }
        )

    def _scaled(self, factor: float) -> Self:
        return replace(self, scale=self.scale * factor)

    def _evaluate(self, load: Array) -> Array:
        size = np.abs(load)
        rise = self.scale * size**self.exponent
        # Below an exponent of 1 the slope at zero is infinite; a huge one serves as well.
        slope = self.scale * self.exponent * np.maximum(size, 1e-100) ** (self.exponent - 1)
        potential = self.intercept * load + rise * size / (self.exponent + 1)
        return np.array([self.intercept + np.sign(load) * rise, slope, slope, potential])

    def _check_nash(self, extent: Extent, base: Array) -> None:
        # A bill x c(L) is convex where 2 c' + x c'' >= 0, that is 2 L + (exponent - 1) x >= 0.
        lowest = base + extent.least_load
        needed = np.maximum(0.5 * (1 - self.exponent) * extent.least_power, 0.0)
        wrong = (lowest < needed) & (self.exponent != 1) & (self.scale > 0)
        if wrong.any():
            t = int(np.argmax(wrong))
            raise InputError(
                f"the total load can fall to {lowest[t]:g} in slot {t}. Below {needed[t]:g}, a "
                "PowerTariff makes a player's cost not convex, as Nash needs it: raise base_load, "
                "or use concept='wardrop'"
            )


@dataclass(frozen=True, eq=False)
class SmoothTariff(_Curved):
    """price = intercept + function(L), for any smooth function that does not fall.

    `function` and `derivative` map the (T,) total loads to (T,) values. The solver also calls them
    far from the equilibrium and at negative loads, where they must stay finite. For Nash, the
    convexity of players' costs is checked on a grid of loads, not proved.

    >>> SmoothTariff(np.tanh, lambda load: 1 - np.tanh(load) ** 2).price([0])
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

    def _fit(self, n_slots: int) -> Self:
        return replace(self, intercept=spelled_out("intercept", self.intercept, (n_slots,)))

    def _scaled(self, factor: float) -> Self:
        return replace(
            self,
            function=lambda load: factor * self._call("function", load),
            derivative=lambda load: factor * self._call("derivative", load),
        )

    def _call(self, name: str, load: Array) -> Array:
        with np.errstate(all="ignore"):
            values = numeric(f"the tariff's {name}", getattr(self, name)(load.copy()), 1)
        values = spelled_out(name, values, load.shape)
        valid = np.isfinite(values) & ((values >= 0) | (name == "function"))
        if not valid.all():
            t = int(np.argmin(valid))
            raise InputError(
                f"the tariff's {name} is {values[t]:g} at the load {load[t]:g} in slot {t}: the "
                "price must be finite and must not fall, at any load; continue it as a straight "
                "line outside its range"
            )
        return values

    def _evaluate(self, load: Array) -> Array:
        slope = self._call("derivative", load)
        return np.array([self.intercept + self._call("function", load), slope, slope])

    def potential(self, load: ArrayLike) -> Array:
        """The integral of each slot's price from zero to its total load, by Gauss's rule."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        loads = np.atleast_1d(numeric("load", load, 1))
        return (
            0.5
            * loads
            * (weights @ np.array([self.price(0.5 * (1 + node) * loads) for node in nodes]))
        )

    def _check_nash(self, extent: Extent, base: Array) -> None:
        above = np.linspace(0, 2 * extent.sizes or 1.0, 129)[:, None]
        loads = base + extent.least_load + above
        slopes = np.array([self._call("derivative", load) for load in loads])
        bends = np.diff(slopes, axis=0) / np.diff(loads, axis=0)
        power = np.where(bends > 0, extent.least_power, np.minimum(above[:-1], extent.reach))
        wrong = slopes[1:] + slopes[:-1] + power * bends < 0
        if wrong.any():
            k, t = np.argwhere(wrong)[0]
            raise InputError(
                f"the tariff bends so much near the load {loads[k, t]:g} in slot {t} that a "
                "player's cost is not convex, as Nash needs it: use concept='wardrop'"
            )
