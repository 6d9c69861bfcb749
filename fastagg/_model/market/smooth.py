"""Price curves that are a smooth, rising function of the load."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..arrays import Array, numeric
from ..extent import Extent
from .curves import BILL_NOT_CONVEX, CurvePoints, Knots, PriceCurves, spelled_out

OfLoad = Callable[[Array], ArrayLike]  # maps the (T,) total loads to (T,) values

# Knots on each side of the load that a curve is followed at. They are geometrically spaced, between
# these two distances, which are relative to that load.
_KNOTS_PER_SIDE = 11
_NEAREST_KNOT = 1e-5
_FARTHEST_KNOT = 16.0
_ZERO_LOAD = 1e-6  # of the load scale: what stands for a load of zero in that spacing
_GAUSS_POINTS = 48  # for a potential that has no formula
_DIFFERENCE_STEP = 1e-6  # of the players' total power, in the slope of a marginal price
_PRICE_ROUNDING = 1e-12  # relative: a marginal price that falls by less does not fall
_CONVEXITY_SAMPLES = 129  # loads at which a user's function is checked for Nash


class SmoothCurves(PriceCurves):
    is_smooth = True
    is_affine = False

    def potential(self, total_load: Array) -> Array:
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        prices = np.array([self.at(0.5 * (1 + node) * total_load).price for node in nodes])
        return 0.5 * total_load * (weights @ prices)

    def knots(self, around: Array, load_scale: float) -> Knots:
        """Exact at `around`, and close in proportion to the distance from it."""
        nearest = _NEAREST_KNOT * np.maximum(np.abs(around), _ZERO_LOAD * load_scale)
        farthest = _FARTHEST_KNOT * np.maximum(np.abs(around), load_scale)
        distances = np.geomspace(nearest, farthest, _KNOTS_PER_SIDE)
        loads = around + np.concatenate([-distances[::-1], np.zeros((1, len(around))), distances])
        points = [self.at(load) for load in loads]
        prices = np.array([point.price for point in points])
        slopes = np.array([point.slope_below for point in points])
        # The Newton method adds a multiple of the slope to a Nash player's curve, which must still
        # rise. So the knots leave out that a slope may fall.
        centre = _KNOTS_PER_SIDE
        slopes[centre:] = np.maximum.accumulate(slopes[centre:])
        slopes[centre::-1] = np.minimum.accumulate(slopes[centre::-1])
        return Knots(loads.T, prices.T, slopes.T)

    def steepest(self, around: Array, load_scale: float) -> float:
        """That of a chord, since the slope itself can be infinite."""
        rises = self.at(around + load_scale).price - self.at(around).price
        return float(rises.max()) / load_scale

    def marginal(self, extent: Extent, base_load: Array) -> "FunctionCurves":
        least_load = base_load + extent.least_load
        step = _DIFFERENCE_STEP * (extent.total_power or 1.0)

        def within_reach(total_load: Array) -> Array:
            point = self.at(total_load)
            return point.price + (total_load - base_load) * point.slope_below

        def slope(total_load: Array) -> Array:
            below = np.maximum(total_load - step, least_load)
            price_below = within_reach(below)
            rise = within_reach(below + 2 * step) - price_below
            if (rise < -_PRICE_ROUNDING * np.abs(price_below)).any():
                remedy = "raise base_load, or use a tariff that bends less"
                raise InputError(BILL_NOT_CONVEX + remedy)
            return np.maximum(rise, 0.0) / (2 * step)

        def price(total_load: Array) -> Array:
            """Below the least load that the players can bring, it is a straight line."""
            reachable = np.maximum(total_load, least_load)
            return within_reach(reachable) + (total_load - reachable) * slope(least_load)

        return FunctionCurves(price, slope, intercept=np.zeros(len(base_load)))


@dataclass(eq=False)
class PowerCurves(SmoothCurves):
    """intercept + scale * L ** exponent, mirrored for a negative load L. Each array is (T,)."""

    scale: Array
    exponent: Array
    intercept: Array

    def at(self, total_load: Array) -> CurvePoints:
        size = np.abs(total_load)
        price = self.intercept + np.sign(total_load) * (self.scale * size**self.exponent)
        # Below an exponent of 1 the slope at zero is infinite; a huge one serves as well.
        slope = self.scale * self.exponent * np.maximum(size, 1e-100) ** (self.exponent - 1)
        return CurvePoints(price, slope, slope)

    def potential(self, total_load: Array) -> Array:
        size = np.abs(total_load)
        rise = self.scale * size**self.exponent
        return self.intercept * total_load + rise * size / (self.exponent + 1)

    def during(self, slots: slice | Array, total_load: Array) -> "PowerCurves":
        return PowerCurves(self.scale[slots], self.exponent[slots], self.intercept[slots])

    def check_nash(self, extent: Extent, base_load: Array) -> None:
        # A bill x c(L) is convex where 2 c' + x c'' >= 0, that is 2 L + (exponent - 1) x >= 0.
        least_load = base_load + extent.least_load
        needed_load = np.maximum(0.5 * (1 - self.exponent) * extent.least_power, 0.0)
        not_convex = (least_load < needed_load) & (self.exponent != 1) & (self.scale > 0)
        if not_convex.any():
            slot = int(np.argmax(not_convex))
            raise InputError(
                f"the total load can fall to {least_load[slot]:g} in slot {slot}. Below "
                f"{needed_load[slot]:g}, a PowerTariff makes a player's cost not convex, as Nash "
                "needs it: raise base_load, or use concept='wardrop'"
            )


@dataclass(eq=False)
class FunctionCurves(SmoothCurves):
    """intercept + function(L), for a function that only Python can call."""

    function: OfLoad
    derivative: OfLoad
    intercept: Array  # (T,)

    def _values(self, total_load: Array) -> Array:
        return _checked_call("function", self.function, total_load, least=-np.inf)

    def _slopes(self, total_load: Array) -> Array:
        return _checked_call("derivative", self.derivative, total_load, least=0.0)

    def at(self, total_load: Array) -> CurvePoints:
        slope = self._slopes(total_load)
        return CurvePoints(self.intercept + self._values(total_load), slope, slope)

    def during(self, slots: slice | Array, total_load: Array) -> "FunctionCurves":
        """A user's function takes the loads of all slots, so the others are filled in."""
        other_loads = total_load.copy()

        def in_all_slots(load: Array) -> Array:
            filled = other_loads.copy()
            filled[slots] = load
            return filled

        return FunctionCurves(
            lambda load: self._values(in_all_slots(load))[slots],
            lambda load: self._slopes(in_all_slots(load))[slots],
            self.intercept[slots],
        )

    def check_nash(self, extent: Extent, base_load: Array) -> None:
        """Checks 2 c' + x c'' >= 0 on a grid of loads, for the worst power x at each."""
        widest = 2 * extent.total_power or 1.0
        above_least = np.linspace(0, widest, _CONVEXITY_SAMPLES)[:, None]
        loads = base_load + extent.least_load + above_least
        slopes = np.array([self._slopes(load) for load in loads])
        bends = np.diff(slopes, axis=0) / np.diff(loads, axis=0)
        most_power = np.minimum(above_least[:-1], extent.largest_power)
        worst_power = np.where(bends > 0, extent.least_power, most_power)
        not_convex = slopes[1:] + slopes[:-1] + worst_power * bends < 0
        if not_convex.any():
            sample, slot = np.argwhere(not_convex)[0]
            raise InputError(
                f"the tariff bends so much near the load {loads[sample, slot]:g} in slot {slot} "
                "that a player's cost is not convex, as Nash needs it: use concept='wardrop'"
            )


def _checked_call(name: str, function: OfLoad, total_load: Array, least: float) -> Array:
    """The (T,) values of a user's function, which must be finite and at least `least`."""
    with np.errstate(all="ignore"):
        values = numeric(f"the tariff's {name}", function(total_load.copy()), 1)
    values = spelled_out(name, values, total_load.shape)
    valid = np.isfinite(values) & (values >= least)
    if not valid.all():
        slot = int(np.argmin(valid))
        raise InputError(
            f"the tariff's {name} is {values[slot]:g} at the load {total_load[slot]:g} in slot "
            f"{slot}: the price must be finite and must not fall, at any load; continue it as a "
            "straight line outside its range"
        )
    return values
