"""Prices that are a smooth, rising function of the load."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .arrays import Array, numeric
from .player_set import Extent
from .prices import Polyline, Prices, spelled_out

_KNOTS = 11  # on each side of a polyline's centre, geometrically spaced
_NEAREST_KNOT, _FARTHEST_KNOT = 1e-5, 16.0  # relative to the load


class _Curved(Prices):
    curved = True

    def polyline(self, around: Array, scale: float) -> Polyline:
        """Exact at `around`, and close in proportion to the distance from it."""
        nearest = _NEAREST_KNOT * np.maximum(np.abs(around), 1e-6 * scale)
        side = np.geomspace(nearest, _FARTHEST_KNOT * np.maximum(np.abs(around), scale), _KNOTS)
        loads = around + np.concatenate([-side[::-1], np.zeros((1, len(around))), side])
        prices, slopes = np.array([self.evaluate(load)[:2] for load in loads]).transpose(1, 0, 2)
        # The solver's curves must rise, so they leave out that a slope may fall.
        slopes[_KNOTS:] = np.maximum.accumulate(slopes[_KNOTS:])
        slopes[_KNOTS::-1] = np.minimum.accumulate(slopes[_KNOTS::-1])
        return Polyline(loads.T, prices.T, slopes.T)


@dataclass(eq=False)
class PowerPrices(_Curved):
    scale: Array
    exponent: Array
    intercept: Array

    def evaluate(self, load: Array) -> Array:
        size = np.abs(load)
        rise = self.scale * size**self.exponent
        # Below an exponent of 1 the slope at zero is infinite; a huge one serves as well.
        slope = self.scale * self.exponent * np.maximum(size, 1e-100) ** (self.exponent - 1)
        potential = self.intercept * load + rise * size / (self.exponent + 1)
        return np.array([self.intercept + np.sign(load) * rise, slope, slope, potential])

    def check_nash(self, extent: Extent, base: Array) -> None:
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


@dataclass(eq=False)
class SmoothPrices(_Curved):
    function: Callable[[Array], Any]
    derivative: Callable[[Array], Any]
    intercept: Array

    def call(self, name: str, load: Array) -> Array:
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

    def evaluate(self, load: Array) -> Array:
        slope = self.call("derivative", load)
        return np.array([self.intercept + self.call("function", load), slope, slope])

    def check_nash(self, extent: Extent, base: Array) -> None:
        above = np.linspace(0, 2 * extent.sizes or 1.0, 129)[:, None]
        loads = base + extent.least_load + above
        slopes = np.array([self.call("derivative", load) for load in loads])
        bends = np.diff(slopes, axis=0) / np.diff(loads, axis=0)
        power = np.where(bends > 0, extent.least_power, np.minimum(above[:-1], extent.reach))
        wrong = slopes[1:] + slopes[:-1] + power * bends < 0
        if wrong.any():
            k, t = np.argwhere(wrong)[0]
            raise InputError(
                f"the tariff bends so much near the load {loads[k, t]:g} in slot {t} that a "
                "player's cost is not convex, as Nash needs it: use concept='wardrop'"
            )
