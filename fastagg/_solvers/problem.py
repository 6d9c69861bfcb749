"""A game in the solver's terms: rows, their curves, and scales.

The unknowns, the *dual*, are a price for each row of B = [I; A]: the tariff's price of each slot,
then the multiplier of each limit. Players answer B' dual.
"""

from typing import NamedTuple

import numpy as np

from fastagg_kernels import curves, layout

from .._model.arrays import Array
from .._model.constraints import Limits
from .._model.seam import Responder, Signal
from .._model.tariff import BaseTariff


class Curves(NamedTuple):
    knots: Array
    ends: Array


class Problem:
    def __init__(
        self, players: Responder, tariff: BaseTariff, limits: Limits, base: Array, nash: bool
    ) -> None:
        self.players, self.tariff, self.limits = players, tariff, limits
        self.base, self.nash, self.n_slots = base, nash, len(base)
        self._stack_rows()
        extent = players._extent
        # Prices that rise with the load flatten it, so the first guess is half way to flat.
        self.guess = 0.5 * (extent.centre + extent.centre.mean()) + base
        # Loads are measured against the players' mean load; the base load only adds rounding.
        own = max(float(np.abs(extent.centre).sum()), extent.sizes) / self.n_slots
        self.load_scale = own + 1e-5 * float(np.abs(base).max()) or 1.0
        self.width = extent.widths / extent.heads if extent.heads else self.load_scale
        self.reach = extent.reach or self.width
        self.polyline = tariff._polyline(self.guess, self.load_scale)
        self.guess_price, _, self.guess_slope = tariff._evaluate(self.guess)[:3]
        if tariff._curved:
            self.slope_scale, self.least_slope = self.secant(self.guess, self.guess_price), 0.0
        else:
            self.slope_scale = float(self.polyline.slope.max())
            self.least_slope = float(self.polyline.slope.min()) if nash else 0.0
        #: The highest floor that raises no one's weight.
        self.own_floor = extent.least_weight + 0.5 * self.least_slope
        low, high = float(self.guess_price.min()), float(self.guess_price.max())
        spread = max(high - low, self.slope_scale * self.load_scale, 1e-3 * max(high, -low))
        #: The price difference that moves a typical player across its range, weights apart.
        self.strain = 2 * extent.strains / extent.heads if extent.heads else 0.0
        self.price_scale = spread or self.strain or 1.0

    def _stack_rows(self) -> None:
        """Drops infinite limits, and scales the others by powers of two to about unit length."""
        limits, n_slots = self.limits, self.n_slots
        self.kept = np.flatnonzero(limits.high < np.inf)
        matrix = limits.matrix[self.kept]
        self.row_scale = np.ldexp(1.0, 1 - np.frexp(np.sqrt((matrix * matrix).sum(axis=1)))[1])
        self.low = limits.low[self.kept] * self.row_scale
        self.high = limits.high[self.kept] * self.row_scale
        stacked = np.concatenate([np.eye(n_slots), matrix * self.row_scale[:, None]])
        row, slot = stacked.nonzero()
        starts = row.searchsorted(np.arange(len(stacked) + 1))
        self.rows = starts, np.ascontiguousarray(slot), stacked[row, slot]

    def curves(self, around: Array, slope: Array, typical: Array, give: Array | None) -> Curves:
        """The curves, for players who take `slope` into account and whose action is `typical`.

        Under Nash, a load at which the tariff's slope is s costs such a player
        (s - slope) * typical more at the margin. That is added to the price, which turns each
        breakpoint into a vertical step on which a load can rest. `give`, in load per price,
        tilts those steps.
        """
        line = (
            self.tariff._polyline(around, self.load_scale) if self.tariff._curved else self.polyline
        )
        n_slots = self.n_slots
        knots = np.zeros((4, n_slots + len(self.kept), line.load.shape[1]))
        ends = np.zeros((knots.shape[1], 2))
        knots[curves.LOAD, :n_slots], knots[curves.BASE, :n_slots] = line.load, line.price
        if self.nash:
            knots[curves.SLOPE, :n_slots] = line.slope
            knots[curves.OFFSET, :n_slots] = (line.slope - slope[:, None]) * typical[:, None]
            if give is not None:
                knots[curves.LOAD, :n_slots] += give[:, None] * knots[curves.OFFSET, :n_slots]
        with np.errstate(divide="ignore", over="ignore"):
            ends[:n_slots] = 1.0 / np.abs(line.slope[:, :: line.slope.shape[1] - 1])
        one_sided = self.low == -np.inf
        knots[curves.LOAD, n_slots:] = self.high[:, None]
        knots[curves.LOAD, n_slots:, 0] = np.where(one_sided, self.high, self.low)
        ends[n_slots:, 0] = np.where(one_sided, np.inf, 0.0)
        return Curves(knots, ends)

    def secant(self, load: Array, price: Array) -> float:
        """The tariff's steepest rise over one load scale from here, as a slope."""
        return (
            float((self.tariff._evaluate(load + self.load_scale)[0] - price).max())
            / self.load_scale
        )

    def prices_at(self, dual: Array, signal: Signal) -> float:
        """The scale of prices at a point, where shadow prices may dwarf the tariff."""
        shadow_price = signal.prices[layout.PRICE] - dual[0, : self.n_slots]
        # Prices that turn out far lower than was guessed ask for more accuracy.
        own = min(
            self.price_scale,
            max(float(np.abs(dual[0, : self.n_slots]).max()), 0.01 * self.price_scale),
        )
        return max(own, float(np.abs(shadow_price).max()))

    def multipliers(self, dual: Array) -> Array:
        """The limits' part of a dual, as signed multipliers of the game's own rows."""
        result = np.zeros(len(self.limits.high))
        result[self.kept] = dual[self.n_slots :] * self.row_scale
        return result
