"""The equilibrium conditions, linearised. With the same limits binding as at the equilibrium,

    d load = -H (d price + A' d lam) - G d slope,     A d total = d bound + d peak,

where a slot's price and slope follow its tariff, except that on a breakpoint (under Nash) the total
load is fixed and the slope is free. Each peak's multipliers keep their sum. The system is as sparse
as the curvature, and one factorisation gives the response to everything.

On a grid, loads and prices belong to the places of the zones that the binding limits make.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fastagg_kernels.response import layout

from .._model.arrays import Array
from .._model.energy_charges import Export
from .._model.game import market_of, players_of
from .._model.market.zones import Zones, make_zones
from .._model.response import Prices
from .._results.equilibrium import Equilibrium, multipliers_for, state_of
from .._solvers.newton.problem import curvature_form
from .curvature import LoadDerivatives, load_derivatives

_NEAR = 1e-7  # of the mean load: this close to a breakpoint or a limit is on it
_RIDGE = 1e-12  # of a limit's own curvature, so that dependent limits can be factorised


def by_place(eq: Equilibrium, signal: Prices, offsets: Array) -> Prices:
    """The equilibrium's signal for zones whose nodes have these first places."""
    n_slots = len(eq.load)
    prices = np.tile(signal.values[:, :n_slots], int(offsets.max(initial=0)) // n_slots + 1)
    if len(offsets) and market_of(eq.game).network:
        added = eq._node_price - eq.price - eq.shadow_price
        prices[layout.PRICE, offsets[:, None] + np.arange(n_slots)] += added
    return signal._replace(values=prices, offsets=offsets, smoothing=0.0)


class Linearisation:
    """Arrays that go in and out have a column for each direction."""

    def __init__(self, eq: Equilibrium) -> None:
        players, market = players_of(eq.game), market_of(eq.game)
        state, n_slots = state_of(eq), len(eq.load)
        assert state.prices is not None
        watched, of_grid = state.congestion.watched, state.congestion.multipliers
        binds = of_grid.any(axis=1) if len(watched) else watched > 0
        self._eq, self.zones = eq, make_zones(market, players, watched[binds])
        self.signal, nash = by_place(eq, state.prices, self.zones.offsets), eq.concept == "nash"
        self.near = _NEAR * max(float(np.abs(eq.load).mean()), players.extent.total_power / n_slots)
        limits = self.zones.limits
        self.form = curvature_form(players.shape, limits)
        self._own = load_derivatives(players, self.signal, state.schedules, nash, self.form)
        below, above = (market.tariff.at(eq.total_load + s * self.near)[1] for s in (-1, 1))
        own, bend = self.signal.values[layout.SLOPE, :n_slots], np.zeros(n_slots)
        self.bent = (below != above) & (not market.tariff.is_smooth)
        self.resting = self.bent & (own > below) & (own < above) & nash
        self.slope = own if nash else above
        if market.tariff.is_smooth:
            self.slope = market.tariff.at(np.array(eq.total_load))[1]
            bend = (above - below) / (2 * self.near or 1.0)
        of_grid = of_grid[binds].ravel()[self.zones.cells]
        self.multipliers = np.append(multipliers_for(eq.game, eq), of_grid)
        self.active = np.flatnonzero(self.multipliers)
        paying = limits.by_peak()[self.active]
        #: Where the site exports, or may as well, players do not meet the tariff's intercept.
        self.tariffed = np.ones(n_slots)
        for charge, part in zip(eq.game.constraints, eq.shadow_prices, strict=True):
            self.tariffed *= ~(isinstance(charge, Export) & (part != 0))
        binding = limits.rows.take(self.active).to_scipy(limits.n_places)
        self._factorise(binding, paying[:, np.unique(paying.indices)], bend, self.zones)

    def _factorise(self, binding: Any, paying: Any, bend: Array, zones: Zones) -> None:
        """The unknowns: loads, multipliers, slopes on breakpoints, peaks, and one for each group.

        With several zones, the total loads follow those of the places.
        """
        (d, e, f, p, m), n_slots, n_places = self._own, len(bend), zones.limits.n_places
        eye, self._n = (
            sp.eye_array(n_slots, format="csr"),
            n_places + n_slots * (n_places > n_slots),
        )
        self._lift = lift = sp.csr_array(sp.vstack([eye] * (n_places // n_slots)))
        self._total = total = sp.eye_array(n_slots, self._n, k=self._n - n_slots, format="csr")
        pad, sums = sp.eye_array(self._n, n_places, format="csr"), sp.eye_array(self._n)
        if n_places > n_slots:
            sums = sums - total.T @ lift.T @ pad.T
        price, slope = (lift @ sp.diags_array(own) @ total for own in (self.slope, bend))
        held = sp.csr_array(lift.T)[self.resting]
        self._signals = sp.hstack([price, binding.T]), sp.hstack([slope, 0 * binding.T, held.T])
        self._system = sp.block_array(
            [
                [
                    sums + pad @ (d @ price + e @ slope),
                    pad @ d @ binding.T,
                    pad @ e @ held.T,
                    None,
                    -pad @ f.T,
                ],
                [binding @ pad.T, None, None, -paying, None],
                [total[self.resting], None, None, None, None],
                [None, paying.T, None, None, None],
                [f @ price + p @ slope, f @ binding.T, p @ held.T, None, -m],
            ],
            format="csc",
        )
        by_price, by_slope = self._own.stiffness()
        own = np.append((binding * binding) @ by_price, held @ by_slope)
        ridge = np.zeros(self._system.shape[0])
        ridge[self._n :][: len(own)] = _RIDGE * np.where(own > 0, own, own.max(initial=0) or 1)
        self._system.eliminate_zeros()
        # Supernodes cost more than they save in a matrix as sparse as this.
        self._factor = splu(
            sp.csc_array(self._system - sp.diags_array(ridge)), relax=1, panel_size=1
        )

    def pushed(self, price: Array, slope: Array | None = None) -> Array:
        """How players would move in each place, if a tariff changed by these (T, k) alone."""
        slope = np.zeros(price.shape) if slope is None else slope
        return self._own.moved(self._lift @ price, self._lift @ slope)

    def _solve(self, added: Array, bounds: Array | None = None) -> Array:
        right = np.zeros((self._system.shape[0], added.shape[1]))
        right[: len(added)] = added
        if bounds is not None:
            right[self._n :][: len(bounds)] = bounds
        solution = self._factor.solve(right)
        return solution + self._factor.solve(right - self._system @ solution)

    def total_load(self, added: Array, bounds: Array | None = None) -> Array:
        """(T, k) the response to loads that are added, and to changes of the binding bounds.

        They are added in each place, or else in each slot above the grid.
        """
        return self._total @ self._solve(added, bounds)[: self._n]

    def flows(self, price: Array) -> Array:
        """The response of the network's flows to these (T, k) intercepts, as (B, T, k)."""
        network, (n_slots, k) = self._eq._network(), price.shape
        solution = self._solve(self.pushed(price))
        price, slope = (
            own + part @ solution[: part.shape[1]]
            for own, part in zip((self._lift @ price, 0.0), self._signals, strict=True)
        )
        offsets = self.zones.offsets if len(self.zones.offsets) else 0 * network.parent
        places = (offsets[:, None] + np.arange(n_slots)).ravel()
        loads = self._by_node.moved(price[places], slope[places])
        return network.flows(loads.reshape(-1, n_slots * k)).reshape(-1, n_slots, k)

    @cached_property
    def _by_node(self) -> LoadDerivatives:
        """With a zone for each node."""
        eq = self._eq
        given: Any = state_of(eq).prices
        signal = by_place(eq, given, len(eq.load) * np.arange(len(eq._network().parent)))
        schedules = state_of(eq).schedules
        return load_derivatives(players_of(eq.game), signal, schedules, eq.concept == "nash")

    @property
    def dependent(self) -> bool:
        """Whether the binding limits, with the loads on breakpoints, cannot each move freely."""
        held = slice(self._n, self._n + len(self.active) + int(self.resting.sum()))
        right = np.zeros(self._system.shape[0])
        right[held] = np.cos(np.arange(held.stop - held.start) ** 2)
        return bool(
            np.abs(self._system @ self._factor.solve(right) - right)[held].max(initial=0) > 1e-3
        )
