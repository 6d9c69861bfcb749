"""The part of a tariff that is not linear in the standard form's unknowns.

That is its breakpoints, a smooth curve, and the slope that Nash players take into account where
that varies with the load. The kernel `interior.tariff` linearises these at each point.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastagg_kernels.interior import form, tariff
from fastagg_kernels.interior.form import COST, CURVATURE, LOW

from ..._interior.builder import Packed, stack
from ..arrays import Array
from ..market.market import Market
from .loads import Loads
from .players import CountedCells

_SLOT_COLUMNS = 7  # of the kernel's `Tariff.slots`
_STEEPEST = 1e6  # a tangent's rise from the load's lower bound, in prices: more costs digits
_ON_BREAKPOINT = 1e-7  # of the load
_LOAD_ROUNDING = 1e-14  # of the load
_BEND_STEP = 1e-5  # of the load, in the difference that gives a slope's derivative
_LEAST_MOVE = 1e-6  # of the load: over a shorter step, a secant is mostly rounding


class _Tangent(NamedTuple):
    """Where a smooth curve was last followed. Each array is (T,)."""

    total_load: Array
    price: Array
    slope: Array


class VaryingTariff:
    """`numbers` has the packed number of each part's unknowns."""

    def __init__(
        self,
        market: Market,
        loads: Loads,
        parts: Sequence[CountedCells],
        numbers: Sequence[Array],
        packed: Packed,
        nash: bool,
    ) -> None:
        self._market = market
        self._loads = loads
        self._nash = nash
        self._tangent: _Tangent | None = None
        varies = loads.is_smooth.copy()
        varies[loads.kink_slots] = True
        self._slots = np.flatnonzero(varies)
        position = varies.cumsum() - 1  # of each slot among those that vary

        linear_terms = packed.unknowns[COST : CURVATURE + 1]
        nash_cells = []
        if nash and len(self._slots):
            for part, part_numbers in zip(parts, numbers, strict=True):
                chosen = np.flatnonzero(varies[part.slots] & (part_numbers[: part.n_cells] >= 0))
                unknown = part_numbers[chosen]
                cost, curvature = linear_terms.take(unknown, axis=1)
                least = part.cells.unknowns.lower[chosen]
                share = 1 / part.counts[chosen]
                slot = position[part.slots[chosen]]
                nash_cells.append((unknown, slot, cost, curvature, least, share))
        columns = stack(nash_cells, [np.uint32] * 2 + [float] * 4)

        load_unknowns = packed.number[loads.unknowns[varies]]
        by_slot = np.zeros((len(self._slots), _SLOT_COLUMNS))
        by_slot[:, : tariff.GIVEN_SLOPE] = linear_terms[:, load_unknowns].T
        self.for_kernel = form.Tariff(
            loads=load_unknowns,
            slots=by_slot,
            kinks=np.array([packed.number[loads.kinks], position[loads.kink_slots]], np.uint32),
            bends=loads.bends,
            cells=np.array(columns[:2]),
            terms=np.array(columns[2:]),
        )

    def follow_curve(self, point: Array, price_scale: float) -> None:
        """Replaces a smooth curve by its tangent at this point."""
        slots = self._slots
        by_slot = self.for_kernel.slots
        above_bound = point[LOW, self.for_kernel.loads]
        total_load = self._loads.lower.copy()
        total_load[slots] += above_bound
        points = self._market.tariff.at(total_load)
        tangent = _Tangent(total_load, points.price, points.slope_below)
        if self._nash:
            by_slot[:, tariff.GIVEN_SLOPE] = tangent.slope[slots]
            by_slot[:, tariff.GIVEN_BEND] = self._slope_derivative(total_load)[slots]
        slope = _steeper_of(self._tangent, tangent)[slots]
        slope = np.minimum(slope, _STEEPEST * price_scale / above_bound)
        rise = (tangent.price - self._loads.price)[slots]
        by_slot[:, tariff.GIVEN_CURVATURE] = slope
        by_slot[:, tariff.GIVEN_COST] = rise - slope * above_bound
        self._tangent = tangent

    def _slope_derivative(self, total_load: Array) -> Array:
        step = _BEND_STEP * np.abs(total_load) + 1e-300
        below = self._market.tariff.at(total_load - step).slope_below
        above = self._market.tariff.at(total_load + step).slope_below
        return (above - below) / (2 * step)

    def price_error(self, total_load: Array, load_scale: float) -> float:
        """Between a smooth curve where it was last followed, and at the load that cells sum to.

        The two loads differ by the error of an equation, which a root magnifies near zero.
        """
        if self._tangent is None:
            return 0.0
        rounding = _LOAD_ROUNDING * (load_scale + np.abs(self._market.base_load))
        nearest = self._tangent.total_load.clip(total_load - rounding, total_load + rounding)
        errors = np.abs(self._market.tariff.at(nearest).price - self._tangent.price)
        return float(errors[self._slots].max(initial=0.0))

    def minded_slope(self, total_load: Array, load_scale: float) -> Array:
        """(T,) the slope that players take into account at the method's last point."""
        curves = self._market.tariff
        if not self._nash:
            return np.zeros(len(total_load))
        if curves.is_smooth:
            return curves.at(total_load).slope_below
        slope = self._loads.slope.copy()
        if not len(self._slots):
            return slope
        slope[self._slots] += self.for_kernel.slots[:, tariff.SLOPE]
        # Off a breakpoint, this leaves no rounding in a block's slope.
        near = _ON_BREAKPOINT * load_scale
        least = curves.at(total_load - near).slope_below
        return slope.clip(least, curves.at(total_load + near).slope_below)


def _steeper_of(earlier: _Tangent | None, tangent: _Tangent) -> Array:
    """The tangent's slope; or the secant's, where the last step crossed a steeper part.

    A root has such a part at zero.
    """
    if earlier is None:
        return tangent.slope
    moved = np.abs(tangent.total_load - earlier.total_load)
    moved[moved <= _LEAST_MOVE * np.abs(tangent.total_load)] = np.inf
    secant = np.abs(tangent.price - earlier.price) / moved
    return np.where(secant > np.maximum(tangent.slope, earlier.slope), secant, tangent.slope)
