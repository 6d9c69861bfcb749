"""A game in the Newton method's terms: its rows, their curves, and its master problem."""

from typing import Any

import numpy as np

from fastagg_kernels import ahead
from fastagg_kernels.newton import curves, floor, problem
from fastagg_kernels.newton.rows import transpose
from fastagg_kernels.response import layout

from ..._model.arrays import Array
from ..._model.extent import Shape
from ..._model.market.limits import Limits
from ..._model.market.market import Multipliers
from ..._model.market.network import Congestion
from ..._model.market.zones import Zones
from ..._model.rows import Rows
from ..._model.sizes import MAX_DENSE_SLOTS
from ..solution import Task

_LEAST_SHARE = 0.3  # of the damping in a place, against its zone's mean
_FIRST_FLOOR = 0.1  # of the weight at which the spread of prices moves a player across its range
_NEEDLESS_FLOOR = 0.03  # of that floor: larger weights do without
_ALWAYS_DENSE = 128  # slots
_CROWD = 4  # players for each slot


def _least_slope(task: Task) -> float:
    """That a player can mind."""
    if not task.nash or task.market.tariff.is_smooth:
        return 0.0
    return float(
        task.market.tariff.knots(task.scales.guess.total_load, task.scales.load).slope.min()
    )


def first_regularisation(task: Task) -> float:
    """Zero unless some weights are so small that Newton steps would meet a kink at every turn."""
    least = task.least_weight
    height = (
        0.5
        * _FIRST_FLOOR
        * (task.scales.price_spread + task.scales.reluctance)
        / task.scales.player_range
    )
    enough = _NEEDLESS_FLOOR * height
    return height if least < enough and least + 0.5 * _least_slope(task) < enough else 0.0


def scales_of(task: Task, least_slope: float | None = None) -> Array:
    """As the kernels' `Problem` has them."""
    slope = _least_slope(task) if least_slope is None else least_slope
    unraised = 0.0 if task.weightless else task.players.extent.least_weight + 0.5 * slope
    return np.array([*task.scales[:7], unraised, slope])


def last_regularisation(task: Task, tol: float) -> float:
    """The one at which the method's continuation ends."""
    return floor.last_floor(scales_of(task), task.scales.price_spread, tol)


class Problem:
    """`kernel` is what the compiled loop takes."""

    def __init__(self, task: Task, zones: Zones) -> None:
        self.task, self.zones, self.limits = task, zones, zones.limits
        players, scales = task.players, task.scales
        prices, base = task.market.tariff, task.market.base_load
        self.n_slots, self.n_zones = len(base), self.limits.n_places // len(base)
        self.form = curvature_form(players.shape, self.limits)
        #: Whether steps are sparse, peaks apart.
        self.sparse = bool(self.form) and not is_crowded(players.shape, self.limits)
        rows, ranges = self._stack_rows()
        line, peaks = prices.knots(scales.guess.total_load, scales.load), self.limits.peaks
        #: Whether Nash slopes depend on the load.
        self.varies = task.nash and (prices.is_smooth or not prices.is_affine)
        self.least_slope = float(line.slope.min()) if task.nash and not prices.is_smooth else 0.0
        self.peak_rows = self.n_slots + self.kept.searchsorted(peaks.rows)
        self._master: Any = None
        if self.sparse or len(peaks.prices):
            rows = self._make_sparse(rows, ranges, prices.is_smooth or line.slope.any(axis=1))
        by_place = np.zeros(self.limits.n_places)
        by_place[: self.n_slots] = base
        ahead.expect(ahead.DENSE_NEWTON if self._master is None else ahead.SPARSE_NEWTON)
        self.kernel = problem.Problem(
            (rows.starts, rows.columns, rows.values),
            *self._curves(line.load.shape[1]),
            by_place,
            np.array([self.peak_rows, peaks.owners]),
            np.array(peaks.prices),
            scales_of(task, self.least_slope),
            self.n_slots,
        )
        self.set_tariff(line)

    def _stack_rows(self) -> tuple[Rows, Array | None]:
        """Drops the limits that cannot bind, and scales the others by powers of two to one size."""
        limits, zones, task = self.limits, self.zones, self.task
        binds, ranges = (limits.high < np.inf) | (limits.low > -np.inf), zones.ranges
        if self.sparse and ranges is None:
            ranges = task.players.load_range(zones.offsets, self.n_slots)
            binds = limits.can_bind(*(ranges + task.market.base_load))
        self.kept = binds.nonzero()[0]
        own = limits.rows if len(self.kept) == len(limits.high) else limits.rows.take(self.kept)
        sizes = own.lengths() if zones.sizes is None else zones.sizes[self.kept]
        self.row_scale = np.ldexp(1.0, 1 - np.frexp(sizes)[1])
        self.row_scale[self.kept.searchsorted(limits.peaks.rows)] = 1.0
        slots = Rows.banded(np.arange(self.n_slots)).in_every_zone(self.n_zones, self.n_slots)
        return Rows.stacked([slots, own.scaled(self.row_scale)]), ranges

    def _make_sparse(self, rows: Rows, ranges: Array | None, sloped: Any) -> Rows:
        """Prepares the sparse master problem. Returns the rows with the peaks' columns."""
        n_places, peaks, keys = self.limits.n_places, self.limits.peaks, rows.last_columns()
        if self.zones.keys is not None:
            keys = self.zones.keys[np.append(np.arange(self.n_slots), self.n_slots + self.kept)]
        live, turn = np.ones(len(keys), bool), np.empty(len(keys), np.int64)
        live[: self.n_slots], sequence = sloped, keys.argsort(kind="stable")
        turn[sequence] = np.arange(len(keys))
        rows = rows.with_entries(self.peak_rows, n_places + peaks.owners, -1.0)
        columns = transpose(rows[:], n_places + len(peaks.prices), live, live[:0])
        self._master = tuple(rows), columns, (sequence, turn), live, np.diff(columns[0]) > 0
        # Each place's share of the damping follows the load that can move there, if it is known.
        self._shares = np.full(n_places, 1.0 / self.n_zones)
        if ranges is not None and 0 < (moving := ranges[1] - ranges[0]).sum() < np.inf:
            by_zone = moving.reshape(self.n_zones, -1) * (self.n_slots / moving.sum())
            least = by_zone.mean(axis=1, keepdims=True) + _LEAST_SHARE / self.n_zones
            self._shares = np.maximum(by_zone, _LEAST_SHARE * least).ravel()
        return rows

    def _curves(self, n_knots: int) -> tuple[Array, Array]:
        """With the limits' curves filled in."""
        n, (low, high) = (
            self.n_slots,
            (side[self.kept] * self.row_scale for side in self.limits[1:3]),
        )
        knots, ends = np.zeros((4, n + len(high), n_knots)), np.zeros((n + len(high), 2))
        knots[curves.LOAD, n:] = high[:, None]
        knots[curves.LOAD, n:, 0] = np.where(low == -np.inf, high, low)
        ends[n:, 0] = np.where(low == -np.inf, np.inf, 0.0)
        return knots, ends

    def set_tariff(self, line: Any) -> None:
        knots, n = self.kernel.knots, self.n_slots
        knots[curves.LOAD, :n], knots[curves.BASE, :n], knots[curves.SLOPE, :n] = line
        with np.errstate(divide="ignore", over="ignore"):
            self.kernel.ends[:n] = 1.0 / np.abs(line.slope[:, :: line.slope.shape[1] - 1])

    def jacobians(self, curvature: Any) -> tuple[Any, Any]:
        """As the dense master problem takes it, or else as the sparse one does."""
        if self._master is None:
            return curvature.matrix(), None
        grouped = curvature.grouped()
        return None, (self._master, grouped.by_price, tuple(grouped.groups), self._shares)

    def by_slot(self, values: Array) -> Array:
        """From places to slots, as a sum over the zones."""
        return values if self.n_zones == 1 else values.reshape(self.n_zones, -1).sum(axis=0)

    def dual(self, price: Array, multipliers: Any = 0.0) -> Array:
        """Each peak's multipliers are scaled to its price, which every step then keeps."""
        dual = np.zeros((2, self.n_slots + len(self.kept)))
        dual[0, : self.n_slots], dual[0, self.n_slots :] = price, multipliers
        dual[0, self.peak_rows] = self.limits.peaks.paid(dual[0, self.peak_rows])
        return dual

    def joined(self, multipliers: Multipliers) -> Array:
        """The limits' part of a dual, from the multipliers of the game's rows and of its grid."""
        of_grid = multipliers.of_grid.on(self.zones.watched, self.n_slots).ravel()[self.zones.cells]
        return np.append(multipliers.of_limits, of_grid)[self.kept] / self.row_scale

    def split(self, dual: Array) -> Multipliers:
        """The reverse, from a dual's first row. A side that has no bound gets no multiplier."""
        limits, zones, n_own = self.limits, self.zones, len(self.task.market.limits.high)
        found, of_grid = np.zeros(len(limits.high)), np.zeros((len(zones.watched), self.n_slots))
        found[self.kept] = dual[self.n_slots :] * self.row_scale
        found[(found < 0) & (limits.low == -np.inf)] = 0.0
        of_grid.flat[zones.cells] = found[n_own:]
        return Multipliers(found[:n_own], Congestion(zones.watched, of_grid))

    def wanted(self, raised: bool, coupled: bool) -> int:
        """What a pass must compute."""
        return (
            layout.JACOBIAN
            + self.form
            + layout.PREDICTOR * raised
            + layout.SLOPE_JACOBIAN * coupled
        )


def is_crowded(shape: Shape, limits: Limits) -> bool:
    """Whether so many players share so few places that even a sparse pass takes dense steps."""
    few = limits.n_places == shape.n_slots <= _ALWAYS_DENSE and len(limits.high) <= MAX_DENSE_SLOTS
    return few and shape.n_rows >= _CROWD * shape.n_slots


def curvature_form(shape: Shape, limits: Limits) -> int:
    """`layout.SPARSE` or 0, whichever makes a step cheaper. The costs are measured, in cycles."""
    n_slots, cells, rows = shape.n_slots, shape.n_cells, limits.rows
    n_rows = n_slots + int(np.count_nonzero(limits.high < np.inf))
    if not shape.conserving or n_slots > MAX_DENSE_SLOTS or limits.n_places > n_slots:
        return layout.SPARSE
    if n_slots <= _ALWAYS_DENSE and n_rows <= MAX_DENSE_SLOTS:
        return 0
    # Wide players under rows that join slots: no part is small, and dense steps are the steadier.
    wide = 4 * cells > shape.n_rows * n_slots
    if wide and len(rows.columns) > len(limits.high) and n_rows <= 3 * MAX_DENSE_SLOTS:
        return 0
    by_stays, by_slots = cells**2 / shape.n_rows, cells**2 / n_slots / 8
    overlaps = (n_slots + len(rows.columns)) ** 2 / n_slots
    sparse_cost = 40 * cells + min(by_stays, by_slots) + 10 * overlaps
    return layout.SPARSE * (sparse_cost < n_rows**3 / 100 + 20 * n_rows * n_slots + by_stays / 20)
