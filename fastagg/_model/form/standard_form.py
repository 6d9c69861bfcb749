"""A market and some cells as the kernels' standard form, and the way back from a point of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastagg_kernels.interior import form
from fastagg_kernels.interior.form import COST, HIGH, LOW, NO_RANGE, RANGE

from ..._interior.builder import Builder, Span, stack
from ..._interior.path import Programme
from ..arrays import Array
from ..cells import Cells
from ..market.market import Market, Multipliers
from ..market.network import Congestion
from ..schedules import Schedules
from .branches import add_branches
from .loads import add_loads
from .players import CountedCells
from .varying_tariff import VaryingTariff

_NO_MULTIPLIER = 1e-14  # of the price: a smaller one is rounding


class Units(NamedTuple):
    """The sizes by which the method measures its errors."""

    load: float
    price: float  # a typical difference of prices


class _Bounds(NamedTuple):
    """The unknowns whose bounds are the market's limits, with an entry for each such limit."""

    unknown: Array
    limit: Array  # its row among the limits; after those, its cell of a grid's (2, B, T)
    factor: Array  # from the bound's multiplier to the limit's
    is_lower: Array  # whether the unknown's lower bound is the limit's
    is_upper: Array


class StandardForm:
    """Of a grid's limits, it has those that are `watched`, or else all that can bind."""

    def __init__(
        self,
        market: Market,
        cells: Sequence[Cells],
        nash: bool,
        units: Units,
        watched: Array | None = None,
    ) -> None:
        self._market = market
        self._units = units
        self._parts = [CountedCells(part, market.n_slots) for part in cells]
        builder = Builder(units.load, units.price)

        spots = [self._spots(part) for part in self._parts]
        node_loads = self._node_loads(spots)
        least, most, start = node_loads.sum(axis=1) + market.base_load
        self._loads = add_loads(builder, market, Span(least, most, start), nash)
        places = self._loads.places
        limit_rows = (int(places.max()) + 1, builder.n_equations)
        if market.network is not None:
            n_limits = len(market.limits.high)
            places = add_branches(
                builder, market.network, Span(*node_loads), places, n_limits, watched
            )
        n_priced = builder.n_equations

        slope = self._loads.slope if nash else np.zeros(market.n_slots)
        added = [
            part.add_to(builder, places.ravel()[part_spots], self._loads.price, slope)
            for part, part_spots in zip(self._parts, spots, strict=True)
        ]

        packed = builder.pack()
        self._numbers = [packed.number[unknowns] for unknowns in added]  # -1 if it is fixed
        bounds = _Bounds(*stack(builder.limits, [int, int, float, bool, bool]))
        self._bounds = bounds._replace(unknown=packed.number[bounds.unknown])
        self.tariff = VaryingTariff(market, self._loads, self._parts, self._numbers, packed, nash)
        kernel_form = form.Form(
            packed.unknowns,
            packed.equations,
            packed.matrix,
            self.tariff.for_kernel,
            units.price,
            units.load,
            n_priced,
            limit_rows,
        )
        typical_range = self._typical_range(float((node_loads[1] - node_loads[0]).sum()))
        stakes = self._stakes(packed.unknowns)
        self.programme = Programme(kernel_form, packed, typical_range, stakes)

    def _spots(self, part: CountedCells) -> Array:
        """Where each cell lies in a flat (B, T) array."""
        if self._market.network is None:
            return part.slots
        return part.slots + self._market.n_slots * part.cells.each_cell(part.cells.node)

    def _node_loads(self, spots: Sequence[Array]) -> Array:
        """(3, B, T) the players' load at each node, as a `Span`."""
        loads = np.zeros((3, self._market.n_nodes * self._market.n_slots))
        for part, part_spots in zip(self._parts, spots, strict=True):
            for summed, powers in zip(loads, part.powers, strict=True):
                summed += np.bincount(part_spots, powers, len(summed))
        return loads.reshape(3, self._market.n_nodes, -1)

    def _typical_range(self, summed_range: float) -> float:
        """The mean range of a cell that can move."""
        n_moving = sum(
            np.count_nonzero(numbers[: part.n_cells] >= 0)
            for part, numbers in zip(self._parts, self._numbers, strict=True)
        )
        return summed_range / max(int(n_moving), 1) or self._units.load

    def _stakes(self, unknowns: Array) -> float:
        """The sum of |cost| times range. Where energy is fixed, the level of prices is no stake."""
        costs = unknowns[COST].copy()
        for part, numbers in zip(self._parts, self._numbers, strict=True):
            if part.has_fixed_sum:  # the number -1 is a spare unknown, which has no range
                costs[numbers[: part.n_cells]] -= self._loads.price.mean()
        return float(np.einsum("i,i", np.abs(costs, out=costs), unknowns[RANGE]))

    @property
    def _on_bound(self) -> float:
        """An unknown that is this near a bound is on it."""
        return 2 * NO_RANGE * self._units.load

    def schedules(self, point: Array, with_states: bool) -> Schedules:
        by_part = [
            part.read(point, numbers, self._on_bound, with_states)
            for part, numbers in zip(self._parts, self._numbers, strict=True)
        ]
        return Schedules.gathered([part.cells.rows for part in self._parts], by_part)

    def load(self, schedules: Schedules) -> Array:
        """(T,) the counted sum of those schedules."""
        load = np.zeros(self._market.n_slots)
        for part in self._parts:
            counted = part.counts[: part.n_cells] * part.cells.powers_in(schedules)
            load += np.bincount(part.slots, counted, len(load))
        return load

    def price(self, point: Array) -> Array:
        """(T,) what players pay at the margin: the tariff and the shadow price, with no grid."""
        places = self._loads.places
        return self._loads.price - np.where(places >= 0, point[form.Y, places], 0.0)

    def multipliers(self, by_unknown: Array, point: Array | None) -> Multipliers:
        """The market's multipliers, from those of the unknowns' bounds.

        With a `point`, only the limits that it meets get one.
        """
        bounds = self._bounds
        values = by_unknown[bounds.unknown]
        binds = np.where(values > 0, bounds.is_upper, bounds.is_lower)
        binds &= (bounds.unknown >= 0) & (np.abs(values) > _NO_MULTIPLIER * self._units.price)
        if point is not None:
            distance = np.where(values > 0, point[HIGH, bounds.unknown], point[LOW, bounds.unknown])
            binds &= distance <= self._on_bound
        limit = bounds.limit[binds]
        values = (values * bounds.factor)[binds]

        n_slots = self._market.n_slots
        of_limits = np.zeros(len(self._market.limits.high))
        in_grid = limit >= len(of_limits)
        of_limits[limit[~in_grid]] = values[~in_grid]
        if self._market.network is None:
            return Multipliers(of_limits, Congestion(multipliers=np.zeros((0, n_slots))))
        grid_limit, slot = np.divmod(limit[in_grid] - len(of_limits), n_slots)
        watched, row = np.unique(grid_limit, return_inverse=True)
        of_grid = np.zeros((len(watched), n_slots))
        of_grid[row, slot] = values[in_grid]
        return Multipliers(of_limits, Congestion(watched, of_grid))
