"""The equilibrium conditions, linearised. With the same limits binding as at the equilibrium,

    d load = -H (d price + A' d lam) - G d slope,     A d total = d bound + d peak,

where a slot's price and slope follow its tariff, except that on a breakpoint (under Nash) the total
load is fixed and the slope is free. Each peak's multipliers keep their sum. The system is as sparse
as the curvature, and one factorisation gives the response to everything.

On a grid, loads and prices belong to the places of the zones that the binding limits make.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fastagg_kernels.response import layout

from .._model.arrays import Array
from .._model.energy_charges import Export
from .._model.game import data_of
from .._model.response import DenseCurvature, Signal
from .._results.equilibrium import Equilibrium, multipliers_for, state_of
from .._solvers.newton.problem import curvature_form
from .._solvers.zones import Zones, make_zones

_NEAR = 1e-7  # of the mean load: this close to a breakpoint or a limit is on it
_RIDGE = 1e-12  # of a limit's own curvature, so that dependent limits can be factorised


class _Curvature(NamedTuple):
    """H = D - F' F and G = E - F' P."""

    d: Any
    e: Any
    f: Any
    p: Any

    @classmethod
    def of(cls, curvature: Any, nash: bool) -> "_Curvature":
        n = len(curvature.by_price)
        if isinstance(curvature, DenseCurvature):
            (d, e), f = map(sp.csr_array, curvature), sp.csr_array((0, n))
            return cls(d, e * nash, f, f)
        (d, e), groups = map(sp.diags_array, curvature[:2]), curvature.groups
        products = groups._replace(values=curvature.products).to_scipy(n)
        return cls(d, e * nash, groups.to_scipy(n), products * nash)

    def pushed(self, price: Array, slope: Array) -> Array:
        """-H price - G slope: how players would move, if nothing else did."""
        return self.f.T @ (self.f @ price + self.p @ slope) - self.d @ price - self.e @ slope


def by_place(eq: Equilibrium, signal: Signal, offsets: Array) -> Signal:
    """The equilibrium's signal for zones whose nodes have these first places."""
    n_slots = len(eq.load)
    prices = np.tile(signal.prices[:, :n_slots], int(offsets.max(initial=0)) // n_slots + 1)
    if len(offsets) and data_of(eq.game).network:
        added = eq._node_price - eq.price - eq.shadow_price
        prices[layout.PRICE, offsets[:, None] + np.arange(n_slots)] += added
    return signal._replace(prices=prices, offsets=offsets, smoothing=0.0)


class Linearisation:
    """Arrays that go in and out have a column for each direction."""

    def __init__(self, eq: Equilibrium) -> None:
        data, state, n_slots = data_of(eq.game), state_of(eq), len(eq.load)
        assert state.signal is not None
        watched, of_grid = state.congestion.watched, state.congestion.multipliers
        binds = of_grid.any(axis=1) if len(watched) else watched > 0
        self._eq, self.zones = eq, make_zones(data, watched[binds])
        self.signal, nash = by_place(eq, state.signal, self.zones.offsets), eq.concept == "nash"
        self.near = _NEAR * max(float(np.abs(eq.load).mean()), data.players.extent.sizes / n_slots)
        limits, both = self.zones.limits, layout.JACOBIAN + layout.SLOPE_JACOBIAN
        self.wanted = both + curvature_form(data.players.shape, limits)
        self._own = _Curvature.of(data.players.respond(self.signal, self.wanted).curvature, nash)
        below, above = (data.prices.evaluate(eq.total_load + s * self.near)[1] for s in (-1, 1))
        own, bend = self.signal.prices[layout.SLOPE, :n_slots], np.zeros(n_slots)
        self.bent = (below != above) & (not data.prices.curved)
        self.resting = self.bent & (own > below) & (own < above) & nash
        self.slope = own if nash else above
        if data.prices.curved:
            self.slope = data.prices.evaluate(np.array(eq.total_load))[1]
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
        (d, e, f, p), n_slots, n_places = self._own, len(bend), zones.limits.n_places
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
                [f @ price + p @ slope, f @ binding.T, p @ held.T, None, -sp.eye_array(f.shape[0])],
            ],
            format="csc",
        )
        own = np.append((binding * binding) @ d.diagonal(), held @ np.abs(e.diagonal()))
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
        return self._own.pushed(self._lift @ price, self._lift @ slope)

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
        loads = self._by_node.pushed(price[places], slope[places])
        return network.flows(loads.reshape(-1, n_slots * k)).reshape(-1, n_slots, k)

    @cached_property
    def _by_node(self) -> _Curvature:
        """With a zone for each node."""
        eq, wanted = self._eq, layout.JACOBIAN + layout.SLOPE_JACOBIAN + layout.SPARSE
        given: Any = state_of(eq).signal
        signal = by_place(eq, given, len(eq.load) * np.arange(len(eq._network().parent)))
        curvature = data_of(eq.game).players.respond(signal, wanted).curvature
        return _Curvature.of(curvature, eq.concept == "nash")

    @property
    def dependent(self) -> bool:
        """Whether the binding limits, with the loads on breakpoints, cannot each move freely."""
        held = slice(self._n, self._n + len(self.active) + int(self.resting.sum()))
        right = np.zeros(self._system.shape[0])
        right[held] = np.cos(np.arange(held.stop - held.start) ** 2)
        return bool(
            np.abs(self._system @ self._factor.solve(right) - right)[held].max(initial=0) > 1e-3
        )
