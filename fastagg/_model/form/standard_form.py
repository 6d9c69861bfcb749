"""A game as the kernels' standard form, and the way back from a point of it."""

import numpy as np

from fastagg_kernels.interior import form, polish, tariff
from fastagg_kernels.interior.form import COST, CURVATURE, HIGH, LOW, NO_RANGE, RANGE

from ..arrays import Array
from ..game import Data
from ..network import Congestion
from ..plan import Plan
from ..player_set import Cells
from ..scales import Scales
from .branches import add_branches
from .builder import Builder, Span, stack
from .loads import add_loads
from .players import Part

_STEEPEST = 1e6  # a tangent's rise from the load's lower bound, in prices: more costs digits
_ON_BREAKPOINT = 1e-7  # of the load
_ROUNDING = 1e-14  # of the load
_BEND_STEP = 1e-5  # of the load, in the difference that gives a slope's derivative


class StandardForm:
    """Of a grid's limits, it has those that are `watched`, or else all that can bind."""

    def __init__(
        self,
        data: Data,
        cells: list[Cells],
        nash: bool,
        scales: Scales,
        watched: Array | None = None,
    ) -> None:
        load, price = scales.load, scales.usual + scales.strain
        self._earlier: tuple[Array, ...] = ()
        self._data, self._nash, n_slots = data, nash, len(data.base)
        self._parts, builder = [Part(own, n_slots) for own in cells], Builder(load, price)
        n_nodes = len(data.network.parent) if data.network else 1
        spots = [
            p.slots + n_slots * p.each(p.cells.node) if data.network else p.slots
            for p in self._parts
        ]
        spans: Array = np.zeros((3, n_nodes * n_slots))
        for part, at in zip(self._parts, spots, strict=True):
            for summed, own in zip(spans, part.power, strict=True):
                summed += np.bincount(at, own, len(summed))
        spans, ranges = spans.reshape(3, n_nodes, n_slots), float((spans[1] - spans[0]).sum())
        self._loads = loads = add_loads(builder, data, Span(*spans.sum(axis=1) + data.base), nash)
        places, rows = loads.places, (int(loads.places.max()) + 1, builder.n_equations)
        if data.network:
            places = add_branches(
                builder, data.network, Span(*spans), places, len(data.limits.high), watched
            )
        n_priced, slope = builder.n_equations, loads.slope * nash
        powers = [
            part.add(builder, places.ravel()[at], loads.price, slope)
            for part, at in zip(self._parts, spots, strict=True)
        ]
        self.packed = packed = builder.pack()
        self._powers = [packed.number[own] for own in powers]
        #: The mean range of a cell that can move.
        self.width = (
            ranges / max(sum(np.count_nonzero(own >= 0) for own in self._powers), 1) or load
        )
        limits, *self._limits = stack(builder.limits, [int, int, float, bool, bool])
        self._limited = packed.number[limits]
        self.form = form.Form(
            packed.unknowns,
            packed.equations,
            packed.matrix,
            self._tariff(),
            price,
            load,
            n_priced,
            rows,
        )
        self._near = 2 * NO_RANGE * load

    def stakes(self) -> float:
        """The sum of |cost| times range, less the level of the price where energy is fixed."""
        costs, level = self.form.unknowns[COST].copy(), self._loads.price.mean()
        for part, own in zip(self._parts, self._powers, strict=True):
            costs[own] -= level * (part.cells.losses is None and not part.short.any())
        return float(np.einsum("i,i", np.abs(costs, out=costs), self.form.unknowns[RANGE]))

    def _tariff(self) -> form.Tariff:
        loads, number = self._loads, self.packed.number
        varies = loads.curved.copy()
        varies[loads.kink_slots] = True
        self._varying, index = np.flatnonzero(varies), varies.cumsum() - 1
        minding, given = [], self.packed.unknowns[COST : CURVATURE + 1]
        for part, own in zip(self._parts, self._powers, strict=True):
            if self._nash and varies.any():
                at = varies[part.slots] & (own >= 0)
                own, slots, count = own[at], index.take(part.slots[at]), part.count[at]
                costs = (row.take(own) for row in given)
                minding.append((own, slots, *costs, part.cells.bounds[0][at], 1 / count))
        columns = stack(minding, [np.uint32] * 2 + [float] * 4)
        unknowns, slots = number[loads.unknowns[varies]], np.zeros((len(self._varying), 7))
        slots[:, : tariff.GIVEN_SLOPE] = given[:, unknowns].T
        kinks = np.array([number[loads.kinks], index[loads.kink_slots]], np.uint32)
        cells, terms = np.array(columns[:2]), np.array(columns[2:])
        return form.Tariff(unknowns, slots, kinks, loads.bends, cells, terms)

    def follow_curve(self, point: Array) -> None:
        """Replaces a smooth tariff by its tangent at this point.

        Where the last step crossed a steeper part, as a root has at zero, it takes the secant.
        """
        prices, at, (unknowns, slots, *_) = self._data.prices, self._varying, self.form.tariff
        load = self._loads.lower.copy()
        load[at] += point[LOW, unknowns]
        price, slope = prices.evaluate(load)[:2]
        if self._nash:
            step = _BEND_STEP * np.abs(load) + 1e-300
            below, above = (prices.evaluate(load + side)[1] for side in (-step, step))
            slots[:, tariff.GIVEN_SLOPE], slots[:, tariff.GIVEN_BEND] = (
                slope[at],
                ((above - below) / (2 * step))[at],
            )
        earlier, self._earlier = self._earlier, (load, price, slope)
        if earlier:
            moved = np.abs(load - earlier[0])
            secant = np.abs(price - earlier[1]) / np.where(
                moved > 1e-6 * np.abs(load), moved, np.inf
            )
            slope = np.where(secant > np.maximum(slope, earlier[2]), secant, slope)
        slope[at] = np.minimum(slope[at], _STEEPEST * self.form.price / point[LOW, unknowns])
        rise = (price - self._loads.price)[at]
        slots[:, tariff.GIVEN_CURVATURE] = slope[at]
        slots[:, tariff.GIVEN_COST] = rise - slope[at] * point[LOW, unknowns]

    def price_error(self, total_load: Array) -> float:
        """Between a smooth tariff where it was last followed, and at the load that cells sum to.

        The two loads differ by the error of an equation, which a root magnifies near zero.
        """
        if not self._earlier:
            return 0.0
        (load, price, _), at = self._earlier, self._varying
        near = _ROUNDING * (self.form.load + np.abs(self._data.base))
        true = self._data.prices.evaluate(load.clip(total_load - near, total_load + near))[0]
        return float(np.abs(true - price)[at].max(initial=0.0))

    def plan(self, point: Array) -> Plan:
        pieces = []
        for part, own in zip(self._parts, self._powers, strict=True):
            powers = np.empty(len(own))
            polish.read_powers(point, own, part.cells.bounds, part.count, self._near, powers)
            pieces.append((part.cells, part.slots, powers))
        return Plan.of(pieces, len(self._data.base))

    def price(self, point: Array) -> Array:
        """What players answered in each slot, before any part of a grid."""
        places = self._loads.places
        return self._loads.price - np.where(places >= 0, point[form.Y, places], 0.0)

    def slope(self, total_load: Array) -> Array:
        """What Nash players took into account."""
        prices, slope = self._data.prices, self._loads.slope * self._nash
        if not (self._nash and (prices.curved or len(self._varying))):
            return slope
        if prices.curved:
            return prices.evaluate(total_load)[1]
        slope[self._varying] += self.form.tariff.slots[:, tariff.SLOPE]
        near = _ON_BREAKPOINT * self.form.load  # off one, no rounding is left in a block's slope
        return slope.clip(*(prices.evaluate(total_load + side)[1] for side in (-near, near)))

    def multipliers(self, pull: Array, point: Array | None) -> tuple[Array, Congestion]:
        """Of the game's rows and of its grid, from each unknown's `pull` against its bounds.

        With a `point`, only the limits that it meets get one.
        """
        (names, factor, has_low, has_high), own = self._limits, self._limited
        pull, n_rows, n_slots = pull[own], len(self._data.limits.high), len(self._data.base)
        held = (
            np.where(pull > 0, has_high, has_low)
            & (own >= 0)
            & (np.abs(pull) > 1e-14 * self.form.price)
        )
        if point is not None:
            away = np.where(pull > 0, point[HIGH, own], point[LOW, own])
            held &= away <= self._near
        names, values, of_rows = names[held], (pull * factor)[held], np.zeros(n_rows)
        of_rows[names[names < n_rows]] = values[names < n_rows]
        if self._data.network is None:
            return of_rows, Congestion(multipliers=np.zeros((0, n_slots)))
        limit, slot = np.divmod(names[names >= n_rows] - n_rows, n_slots)
        watched, row = np.unique(limit, return_inverse=True)
        of_grid = np.zeros((len(watched), n_slots))
        of_grid[row, slot] = values[names >= n_rows]
        return of_rows, Congestion(watched, of_grid)
