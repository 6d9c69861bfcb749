"""Price curves that are straight between breakpoints, and may jump at them."""

from dataclasses import dataclass

import numpy as np

from fastagg_kernels import tariff as kernels

from ..._errors import InputError
from ..arrays import Array
from ..extent import Extent
from .curves import BILL_NOT_CONVEX, CurvePoints, Knots, PriceCurves

# No load is farther from a typical one than this many times the players' whole energy. A breakpoint
# beyond that is drawn in, because its knots would only cost digits.
_REACH = 4


@dataclass(eq=False)
class Polylines(PriceCurves):
    """Each slot has K blocks. A `Tariff` never jumps, but its marginal price does."""

    intercept: Array  # (T,) the price at zero load, without any jump
    slopes: Array  # (T, K)
    breakpoints: Array  # (T, K - 1) the loads at which blocks meet; they do not fall
    jumps: Array | None = None  # (T, K - 1) what the price gains just above each breakpoint

    is_smooth = False

    def __post_init__(self) -> None:
        self.is_affine = self.breakpoints.size == 0

    @classmethod
    def free(cls, n_slots: int) -> "Polylines":
        """The price zero at every load."""
        return cls(np.zeros(n_slots), np.zeros((n_slots, 1)), np.zeros((n_slots, 0)))

    def blocks(self) -> tuple[Array, Array]:
        """The first and the last load of each block, both (T, K)."""
        edges = np.pad(self.breakpoints, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        return edges[:, :-1], edges[:, 1:]

    def _without_jumps(self, total_load: Array) -> Array:
        """(4, T): the price, the slope below, the slope above and the potential."""
        if not total_load.flags.writeable:  # Numba would compile the kernel anew for such an array
            total_load = total_load.copy()
        return kernels.evaluate(self.intercept, self.slopes, self.breakpoints, total_load)

    def at(self, total_load: Array) -> CurvePoints:
        values = self._without_jumps(total_load)
        price = values[0]
        if self.jumps is not None:
            price += np.sum(self.jumps, axis=1, where=total_load[:, None] > self.breakpoints)
        return CurvePoints(price, slope_below=values[1], slope_above=values[2])

    def potential(self, total_load: Array) -> Array:
        potential = self._without_jumps(total_load)[3]
        if self.jumps is not None:
            load_above = np.maximum(total_load[:, None], self.breakpoints)
            load_above -= np.maximum(0.0, self.breakpoints)
            potential += (self.jumps * load_above).sum(axis=1)
        return potential

    def steepest(self, around: Array, load_scale: float) -> float:
        reach = _REACH * len(around) * load_scale
        if self.is_affine or np.abs(self.breakpoints - around[:, None]).max() <= reach:
            return float(self.slopes.max())
        return float(self.knots(around, load_scale).slope.max())

    def knots(self, around: Array, load_scale: float) -> Knots:
        if self.is_affine:  # the same knot twice, so that every curve has at least two
            return Knots(
                load=np.zeros((len(around), 2)),
                price=self.intercept[:, None].repeat(2, axis=1),
                slope=self.slopes.repeat(2, axis=1),
            )
        reach = _REACH * len(around) * load_scale
        load, price, slope = kernels.knots(
            self.intercept, self.slopes, self.breakpoints, around, reach
        )
        if self.jumps is not None:
            within_reach = self.breakpoints <= around[:, None] + reach
            rises = np.zeros(price.shape)  # from each knot to the next
            rises[:, 1::2] = np.where(within_reach, self.jumps, 0.0)
            price += rises.cumsum(axis=1)
        return Knots(load, price, slope)

    def during(self, slots: slice | Array, total_load: Array) -> "Polylines":
        jumps = None if self.jumps is None else self.jumps[slots]
        return Polylines(self.intercept[slots], self.slopes[slots], self.breakpoints[slots], jumps)

    def check_nash(self, extent: Extent, base_load: Array) -> None:
        if self.is_affine:
            return
        slope_changes = self.slopes[:, 1:] - self.slopes[:, :-1]
        if (slope_changes < 0).any():
            slot, block = np.argwhere(slope_changes < 0)[0]
            raise InputError(
                f"slopes falls from {self.slopes[slot, block]:g} to "
                f"{self.slopes[slot, block + 1]:g} in slot {slot}, so a player's cost is not "
                "convex. Nash needs rising slopes: use concept='wardrop'"
            )
        sells_under_blocks = slope_changes.any(axis=1) & (extent.least_power < 0)
        if sells_under_blocks.any():
            slot = int(np.argmax(sells_under_blocks))
            raise InputError(
                f"lower is {extent.least_power[slot]:g} for some player in slot {slot}. With "
                "negative power, several blocks make a player's cost not convex, as Nash needs it: "
                "use one block, or concept='wardrop'"
            )

    def marginal(self, extent: Extent, base_load: Array) -> "Polylines":
        """Its slopes are twice the tariff's. At a breakpoint b it jumps by (b - base_load) times
        the change of slope, because the steeper price is paid on all of the players' load."""
        try:
            self.check_nash(extent, base_load)  # all players' bill is convex if each one's is
        except InputError:
            remedy = "use one block, or rising slopes and no negative power"
            raise InputError(BILL_NOT_CONVEX + remedy) from None
        # Where slopes change, no power is negative. So no load is below the base load, and lower
        # breakpoints can move up to it, where they do not jump.
        breakpoints = np.maximum(self.breakpoints, base_load[:, None])
        jumps = (breakpoints - base_load[:, None]) * np.diff(self.slopes)
        from_zero = Polylines(np.zeros(len(base_load)), 2 * self.slopes, breakpoints)
        intercept = self.at(base_load).price - from_zero.at(base_load).price
        return Polylines(intercept, 2 * self.slopes, breakpoints, jumps if jumps.any() else None)
