"""A game in the solver's terms: rows, their curves, and scales.

The unknowns, the *dual*, are a price for each row of B = [I; A]: the tariff's price of each slot,
then the multiplier of each limit. Players respond to B' dual. After the places, B has a column for
each peak, with -1 in that peak's rows.
"""

from typing import Any

import numpy as np

from fastagg_kernels.linear import curves
from fastagg_kernels.response import layout

from ..._model.arrays import Array
from ..._model.game import Data
from ..._model.player_set import Responder
from ..._model.response import Signal
from ..._model.rows import Rows
from ..linear.system import DenseSystem, NewtonSystem, SparseSystem, curvature_form, is_crowded
from ..zones import Zones
from . import settings

Curves = tuple[Array, Array]  # knots and ends: see `fastagg_kernels.linear.curves`


class Problem:
    """With `weightless`, players mind prices alone and never go short. `shrink` scales sizes."""

    def __init__(
        self,
        data: Data,
        nash: bool,
        zones: Zones | None = None,
        weightless: bool = False,
        shrink: float = 1.0,
    ) -> None:
        self.players: Responder = data.players
        self.zones = zones = zones or Zones(data.limits)
        self.prices, self.limits, self.base = data.prices, zones.limits, data.base
        self.nash, self.weightless, self.n_slots = nash, weightless, len(data.base)
        self.settings, self.n_zones = settings.SETTINGS, self.limits.n_places // self.n_slots
        self.place_base = np.zeros(self.limits.n_places)
        self.place_base[: self.n_slots] = self.base
        extent = data.players.extent
        # Prices that rise with the load flatten it, so the first guess is half way to flat.
        self.guess = 0.5 * (extent.centre + extent.centre.sum() / self.n_slots) + self.base
        # Loads are measured against the players' mean load; the base load only adds rounding.
        own = max(float(np.abs(extent.centre).sum()), shrink * extent.sizes) / self.n_slots
        self.load_scale = own + 1e-5 * float(np.abs(self.base).max()) or 1.0
        self.width = shrink * extent.widths / extent.heads if extent.heads else self.load_scale
        self.reach = shrink * extent.reach or self.width
        self.polyline = self.prices.polyline(self.guess, self.load_scale)
        self.guess_price, _, self.guess_slope = self.prices.evaluate(self.guess)[:3]
        if self.prices.curved:
            self.slope_scale, self.least_slope = self.secant(self.guess, self.guess_price), 0.0
        else:
            self.slope_scale = float(self.polyline.slope.max())
            self.least_slope = float(self.polyline.slope.min()) if nash else 0.0
        self.on_grid = data.network is not None
        self.has_stages = bool(self.prices.curved or nash and self.slope_scale)  # apart from floors
        #: The highest floor that raises no one's weight.
        self.own_floor = 0.0 if weightless else extent.least_weight + 0.5 * self.least_slope
        low, high = float(self.guess_price.min()), float(self.guess_price.max())
        spread = max(high - low, self.slope_scale * self.load_scale, 1e-3 * max(high, -low))
        #: The price difference that moves a typical player across its range, weights apart.
        self.strain = 2 * shrink * extent.strains / (extent.heads or 1.0) * (not weightless)
        self.price_scale = spread or self.strain or 1.0
        apart = float(np.abs(self.guess_price - self.guess_price.sum() / self.n_slots).sum())
        apart /= self.n_slots
        apart = min(max(self.settings.usual_spread * apart, 0.01 * spread), spread)
        #: A typical price difference, which one spike in a year does not change.
        self.usual_scale = max(apart, self.slope_scale * self.load_scale) or self.price_scale
        self._stack_rows()
        #: Whether prices are given, so that players do not meet at all.
        self.is_trivial = not (self.slope_scale or self.prices.curved or len(self.kept))

    def _stack_rows(self) -> None:
        """Drops the limits that cannot bind, and scales the others by powers of two to one size."""
        limits, n_slots, zones, peaks = self.limits, self.n_slots, self.zones, self.limits.peaks
        binds = (limits.high < np.inf) | (limits.low > -np.inf)
        self.form = curvature_form(self.players.shape, limits)
        #: Whether steps are sparse, peaks apart.
        self.sparse, ranges = self.form and not is_crowded(self.players.shape, limits), zones.ranges
        if self.sparse and ranges is None:
            ranges = self.players.load_range(zones.offsets, n_slots)
            binds = limits.can_bind(*(ranges + self.base))
        self.kept = binds.nonzero()[0]
        own = limits.rows if len(self.kept) == len(limits.high) else limits.rows.take(self.kept)
        sizes = own.lengths() if zones.sizes is None else zones.sizes[self.kept]
        self.row_scale = np.ldexp(1.0, 1 - np.frexp(sizes)[1])
        self.peak_rows = n_slots + self.kept.searchsorted(peaks.rows)
        self.row_scale[self.peak_rows - n_slots] = 1.0
        self.low, self.high = (side[self.kept] * self.row_scale for side in limits[1:3])
        slots = Rows.banded(np.arange(n_slots)).in_every_zone(self.n_zones, n_slots)
        rows = Rows.stacked([slots, own.scaled(self.row_scale)])
        self.system: NewtonSystem = DenseSystem(rows, self.load_scale)
        if self.sparse or len(peaks.prices):
            keys, live = rows.last_columns(), np.ones(n_slots + len(self.kept), bool)
            if zones.keys is not None:
                keys = zones.keys[np.append(np.arange(n_slots), n_slots + self.kept)]
            live[:n_slots] = self.prices.curved or self.polyline.slope[:, 0] > 0
            for slopes in self.polyline.slope.T[1:]:
                live[:n_slots] |= slopes > 0
            self._by_peak = rows.take(self.peak_rows)
            n_columns = limits.n_places + len(peaks.prices)
            rows = rows.with_entries(self.peak_rows, limits.n_places + peaks.owners, -1.0)
            self.system = SparseSystem(rows, n_columns, keys, live, self._shares(ranges))
        self.rows = self.system.rows

    def _shares(self, ranges: Array | None) -> Any:
        """Each place's share of the damping follows the load that can move there."""
        if ranges is None or not (moving := ranges[1] - ranges[0]).any():
            return 1.0 / self.n_zones
        by_zone = moving.reshape(self.n_zones, -1) * (self.n_slots / moving.sum())
        share = self.settings.least_share
        least = share * (by_zone.mean(axis=1, keepdims=True) + share / self.n_zones)
        return np.maximum(by_zone, least).ravel()

    def weight_floor(self, floor: float) -> float:
        """The weight floor that a stage's floor amounts to; zero if it raises no one's weight."""
        return floor - 0.5 * self.least_slope if floor > self.own_floor else 0.0

    def by_slot(self, values: Array) -> Array:
        """From places to slots, as a sum over the zones."""
        return values if self.n_zones == 1 else values.reshape(self.n_zones, -1).sum(axis=0)

    def by_place(self, values: Array) -> Array:
        return values if self.n_zones == 1 else np.tile(values, self.n_zones)

    def with_peaks(self, total_load: Array) -> Array:
        """The load in each place, and then each peak."""
        if not len(self.peak_rows):
            return total_load
        excess = self._by_peak.times(total_load) - self.high[self.peak_rows - self.n_slots]
        return np.append(total_load, np.maximum.reduceat(excess, self.limits.peaks.starts))

    def unpaid(self, dual: Array) -> Array:
        """Each peak's price less its multipliers; not rounding, which small weights magnify."""
        peaks = self.limits.peaks
        if not len(self.peak_rows):
            return peaks.prices
        unpaid = peaks.prices - np.add.reduceat(dual[0, self.peak_rows], peaks.starts)
        return unpaid * (np.abs(unpaid) > curves.PAID * peaks.prices)

    def pay_peaks(self, dual: Array) -> None:
        """Scales each peak's multipliers to its price, which they then keep from step to step."""
        if len(self.peak_rows):
            peaks, shares = self.limits.peaks, dual[0, self.peak_rows]
            shares += np.add.reduceat(shares, peaks.starts)[peaks.owners] == 0
            factors = peaks.prices / np.add.reduceat(shares, peaks.starts)
            dual[0, self.peak_rows] = shares * factors[peaks.owners]

    def first_dual(self, multipliers: Array | float = 0.0) -> Array:
        dual = np.zeros((2, self.n_slots + len(self.kept)))
        dual[0, : self.n_slots], dual[0, self.n_slots :] = self.guess_price, multipliers
        self.pay_peaks(dual)
        return dual

    def curves(self, around: Array, slope: Array, typical: Array, proximal: Array | None) -> Curves:
        """The curves, for players who take `slope` into account and whose action is `typical`.

        Under Nash, a load at which the tariff's slope is s costs such a player
        (s - slope) * typical more at the margin. That is added to the price, which turns each
        breakpoint into a vertical step on which a load can rest. `proximal`, in load per price,
        tilts those steps.
        """
        line = (
            self.prices.polyline(around, self.load_scale) if self.prices.curved else self.polyline
        )
        n_slots = self.n_slots
        knots = np.zeros((4, n_slots + len(self.kept), line.load.shape[1]))
        ends = np.zeros((knots.shape[1], 2))
        knots[curves.LOAD, :n_slots], knots[curves.BASE, :n_slots] = line.load, line.price
        if self.nash:
            knots[curves.SLOPE, :n_slots] = line.slope
            knots[curves.OFFSET, :n_slots] = (line.slope - slope[:, None]) * typical[:, None]
            if proximal is not None:
                knots[curves.LOAD, :n_slots] += proximal[:, None] * knots[curves.OFFSET, :n_slots]
        with np.errstate(divide="ignore", over="ignore"):
            ends[:n_slots] = 1.0 / np.abs(line.slope[:, :: line.slope.shape[1] - 1])
        one_sided = self.low == -np.inf
        knots[curves.LOAD, n_slots:] = self.high[:, None]
        knots[curves.LOAD, n_slots:, 0] = np.where(one_sided, self.high, self.low)
        ends[n_slots:, 0] = np.where(one_sided, np.inf, 0.0)
        return knots, ends

    def secant(self, load: Array, price: Array) -> float:
        """The tariff's steepest rise over one load scale from here, as a slope."""
        rise = self.prices.evaluate(load + self.load_scale)[0] - price
        return float(rise.max()) / self.load_scale

    def prices_at(self, dual: Array, signal: Signal, own: float = 0.0) -> float:
        """The scale of prices at a point, where shadow prices may dwarf the tariff."""
        tariff_price = dual[0, : self.n_slots]
        faced = signal.prices[layout.PRICE].reshape(self.n_zones, -1)
        # Prices that turn out far lower than was guessed ask for more accuracy.
        own = own or min(
            self.price_scale, max(float(np.abs(tariff_price).max()), 0.01 * self.price_scale)
        )
        return max(own, float(np.abs(faced - tariff_price).max()))

    def multipliers(self, dual: Array) -> Array:
        """The limits' part of a dual, as signed multipliers of the game's own rows."""
        result = np.zeros(len(self.limits.high))
        result[self.kept] = dual[self.n_slots :] * self.row_scale
        return result
