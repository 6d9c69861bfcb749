"""The equilibrium conditions, linearised. With the same limits binding as at the equilibrium,

    d load = -H (d price + A' d lam) - G d slope,     A d total = d bound + d peak,

where a slot's price and slope follow its tariff, except that on a breakpoint (under Nash) the total
load is fixed and the slope is free. Each peak's multipliers keep their sum. The system is as sparse
as the curvature, and one factorisation gives the response to everything.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from fastagg_kernels.response import layout

from .._model.arrays import Array
from .._model.energy_charges import Export
from .._model.game import data_of
from .._model.response import DenseCurvature
from .._results.equilibrium import Equilibrium, multipliers_for, signal_of
from .._solvers.newton.problem import curvature_form

_NEAR = 1e-7  # of the mean load: this close to a breakpoint or a limit is on it
_RIDGE = 1e-12  # of a limit's own curvature, so that dependent limits can be factorised


class Linearisation:
    def __init__(self, eq: Equilibrium) -> None:
        data, signal, n_slots = data_of(eq.game), signal_of(eq), len(eq.load)
        assert signal is not None
        self.signal, nash = signal._replace(smoothing=0.0), eq.concept == "nash"
        self.near = _NEAR * max(float(np.abs(eq.load).mean()), data.players.extent.sizes / n_slots)
        self.wanted = (
            layout.JACOBIAN
            + layout.SLOPE_JACOBIAN
            + curvature_form(data.players.shape, data.limits)
        )
        self._split(data.players.respond(self.signal, self.wanted).curvature, nash)
        below, above = (data.prices.evaluate(eq.total_load + s * self.near)[1] for s in (-1, 1))
        own, bend = signal.prices[layout.SLOPE], np.zeros(n_slots)
        self.bent = (below != above) & (not data.prices.curved)
        self.resting = self.bent & (own > below) & (own < above) & nash
        self.slope = own if nash else above
        if data.prices.curved:
            self.slope = data.prices.evaluate(np.array(eq.total_load))[1]
            bend = (above - below) / (2 * self.near or 1.0)
        self.multipliers = multipliers_for(eq.game, eq)
        self.active = np.flatnonzero(self.multipliers)
        paying = data.limits.by_peak()[self.active]
        paying = paying[:, np.unique(paying.indices)]
        #: Where the site exports, or may as well, players do not meet the tariff's intercept.
        self.tariffed = np.ones(n_slots)
        for own, part in zip(eq.game.constraints, eq.shadow_prices, strict=True):
            self.tariffed *= ~(isinstance(own, Export) & (part != 0))
        self._factorise(data.limits.rows.take(self.active).to_scipy(n_slots), paying, bend)

    def _split(self, curvature: Any, nash: bool) -> None:
        """H = D - F' F and G = E - F' P."""
        n = len(curvature.by_price)
        if isinstance(curvature, DenseCurvature):
            own, self._f = map(sp.csr_array, curvature), sp.csr_array((0, n))
            self._p = self._f
        else:
            own, self._f = map(sp.diags_array, curvature[:2]), curvature.groups.to_scipy(n)
            self._p = curvature.groups._replace(values=curvature.products).to_scipy(n) * nash
        self._d, self._e = next(own), next(own) * nash

    def _factorise(self, binding: Any, paying: Any, bend: Array) -> None:
        """The unknowns: total load, multipliers, slopes on breakpoints, peaks, and one a group."""
        d, e, f, p, eye = self._d, self._e, self._f, self._p, sp.eye_array(len(bend), format="csr")
        slope, bend, held = sp.diags_array(self.slope), sp.diags_array(bend), eye[self.resting]
        self._system = sp.block_array(
            [
                [eye + d @ slope + e @ bend, d @ binding.T, e @ held.T, None, -f.T],
                [binding, None, None, -paying, None],
                [held, None, None, None, None],
                [None, paying.T, None, None, None],
                [f @ slope + p @ bend, f @ binding.T, p @ held.T, None, -sp.eye_array(f.shape[0])],
            ],
            format="csc",
        )
        own = np.append((binding * binding) @ d.diagonal(), held @ np.abs(e.diagonal()))
        ridge = np.zeros(self._system.shape[0])
        ridge[len(self.slope) :][: len(own)] = _RIDGE * np.where(
            own > 0, own, own.max(initial=0) or 1
        )
        self._factor = splu(sp.csc_array(self._system - sp.diags_array(ridge)))

    def pushed(self, price: Array, slope: Array | None = None) -> Array:
        """(T, k) -H price - G slope: how players would move, if nothing else did."""
        slope = np.zeros(price.shape) if slope is None else slope
        return self._f.T @ (self._f @ price + self._p @ slope) - self._d @ price - self._e @ slope

    def total_load(self, added: Array, bounds: Array | None = None) -> Array:
        """(T, k) the response to loads that are added, and to changes of the binding bounds."""
        right = np.zeros((self._system.shape[0], added.shape[1]))
        right[: len(added)] = added
        if bounds is not None:
            right[len(added) :][: len(bounds)] = bounds
        solution = self._factor.solve(right)
        return (solution + self._factor.solve(right - self._system @ solution))[: len(added)]

    @property
    def dependent(self) -> bool:
        """Whether the binding limits, with the loads on breakpoints, cannot each move freely."""
        held = slice(len(self.slope), len(self.slope) + len(self.active) + int(self.resting.sum()))
        right = np.zeros(self._system.shape[0])
        right[held] = np.cos(np.arange(held.stop - held.start) ** 2)
        return bool(
            np.abs(self._system @ self._factor.solve(right) - right)[held].max(initial=0) > 1e-3
        )
