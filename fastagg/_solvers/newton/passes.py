"""Carries signals from the compiled Newton loop to the players, and their responses back."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.newton import floor, line_search, loop
from fastagg_kernels.newton import problem as notes
from fastagg_kernels.newton.rows import broadcast
from fastagg_kernels.response import layout

from ..._model.arrays import Array
from ..._model.response import Prices, Response, SparseCurvature
from ..infeasibility.farkas import raise_if_one_limit_proves
from ..monitor import Monitor
from ..solution import Solution, Start
from .problem import Problem, first_regularisation

_SAMPLED_DAMPING = 0.3  # a power of the ratio of prices to the floor's part in them
_PATIENCE = 10  # passes, in which the error must halve
_SUSPICIOUS = 3  # such passes, after which one limit of a grid is tried as a proof
_NO_DIAGONALS = np.zeros((2, 0))


class _Pass(NamedTuple):
    residual: float
    dual: Array
    signal: Prices
    response: Response


class Passes:
    """The Newton method on one problem. It begins at the first guess, or at a given start."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.best: _Pass | None = None
        task, kernel, n_rows = problem.task, problem.kernel, len(problem.kernel.ends)
        self.memory: dict[Any, Any] = {}
        self._known: tuple[Prices, Response] | None = None
        self._typical = np.full(problem.n_slots * problem.varies, 0.5 * task.scales.player_range)
        sizes = len(kernel.base) + len(kernel.peak_prices), len(kernel.base), line_search.NOTES
        arrays: Any = (2, n_rows), n_rows, *sizes, kernel.knots.shape[2]
        self.search = line_search.Search(*map(np.zeros, arrays))
        self.state = state = np.zeros(notes.STATE)
        state[notes.DAMPING : notes.RECORD + 1] = 1.0, 0.0, loop.FIRST_SLOPES, np.inf
        state[notes.FLOOR] = first_regularisation(task)
        meet = (
            task.scales.steepest_slope
            or task.market.tariff.is_smooth
            or task.market.network
            or len(problem.kept)
        )
        if state[notes.FLOOR] and not meet:  # prices are given, so no continuation is needed
            state[notes.FLOOR] = floor.last_floor(
                kernel.scales, task.scales.price_spread, monitor.tol
            )
        self._curve_error = float(task.market.tariff.is_smooth)
        self._begin(problem.dual(task.scales.guess.price), task.scales.guess.slope)

    @property
    def astray(self) -> float:
        return float(self.state[notes.ASTRAY])

    def _begin(self, dual: Array, slope: Array) -> None:
        rows, n_places = self.problem.kernel.rows, self.problem.limits.n_places
        self.at = dual, broadcast(rows, dual, slope * self.problem.task.nash, n_places)

    def start_from(self, start: Start, warm: bool) -> None:
        """A `warm` start is another game's solution, and its first step is taken whole."""
        problem, state, n = self.problem, self.state, self.problem.n_slots
        market, scales, told = problem.task.market, problem.task.scales, start.prices.values[:, :n]
        dual = problem.dual(np.zeros(n), problem.joined(start.multipliers))
        shadow = broadcast(problem.kernel.rows, dual, dual[1, :n], problem.limits.n_places)[:, :n]
        # The tariff's part of the price, in two words. Zone 0 lies behind none of a grid's limits.
        dual[0, :n] = price = told[layout.PRICE] - shadow[layout.PRICE]
        back = price - told[layout.PRICE]
        dual[1, :n] = (told[layout.PRICE] - (price - back)) - (shadow[layout.PRICE] + back)
        dual[1, :n] += told[layout.FINE] - shadow[layout.FINE]
        if warm and start.is_rounded:  # its rounding must not take a price off a flat curve
            dual[0, :n], dual[1, :n] = market.tariff.at(start.load + market.base_load).price, 0.0
        self._begin(dual, told[layout.SLOPE] if problem.varies else scales.guess.slope)
        if market.tariff.is_smooth:
            problem.set_tariff(market.tariff.knots(start.load + market.base_load, scales.load))
        if highest := state[notes.FLOOR]:
            lowest = floor.last_floor(problem.kernel.scales, scales.price_spread, self.monitor.tol)
            own = start.prices.regularisation + 0.5 * problem.least_slope
            state[notes.FLOOR] = min(max(own, lowest), highest)
            if not warm:  # prices are nearly right, and under a low floor steps must be short
                stiffness = 2 * state[notes.FLOOR] * scales.player_range
                ratio = (scales.typical_spread + scales.reluctance) / stiffness
                state[notes.DAMPING] = max(ratio**_SAMPLED_DAMPING, 1.0)
        state[notes.MODE] = notes.WARM if warm else notes.FIRST
        if start.response and self._is_answered(start.prices, start.response):
            self._known = start.prices, start.response

    def _is_answered(self, signal: Prices, response: Response) -> bool:
        """Whether a start's response is that to the first signal, and in the right form."""
        ours = self._signal()
        return (
            isinstance(response.curvature, SparseCurvature) == bool(self.problem.form)
            and ours.regularisation == signal.regularisation
            and np.array_equal(ours.offsets, signal.offsets)
            and np.array_equal(ours.values[::2], signal.values[::2])
        )

    def _signal(self) -> Prices:
        height, smoothing = self.state[notes.FLOOR : notes.SMOOTHING + 1].tolist()
        problem, raised = self.problem, 0.0
        if height > problem.kernel.scales[notes.UNRAISED]:
            raised = height - 0.5 * problem.least_slope
        scale, shortfall = (0.0, np.inf) if problem.task.weightless else (1.0, 1.0)
        return Prices(self.at[1], raised, scale, smoothing, shortfall, problem.zones.offsets)

    def run(self, tol: float, most_astray: float = np.inf) -> Solution | None:
        """Returns None at a stall, or if more than this share of the load is astray at first."""
        problem, monitor, state = self.problem, self.monitor, self.state
        players, state[notes.WAITED] = problem.task.responders, 0
        while state[notes.WAITED] <= _PATIENCE:
            if fresh := self._known is None:
                monitor.check()
                signal = self._signal()
                wanted = problem.wanted(signal.regularisation > 0, bool(state[notes.COUPLED]))
                self._known = signal, players.respond(signal, wanted, self.memory)
            last = self._advance(max(tol, 0.01 * self._curve_error), most_astray)
            if self.best is None or last.residual < self.best.residual:
                self.best = last
            if fresh:
                monitor.record(last.residual, partial(problem.by_slot, last.response.load))
            if last.residual <= tol:
                return self.solution(last)
            if state[notes.ASTRAY] > most_astray or not last.residual < np.inf:
                break
            if state[notes.WAITED] == _SUSPICIOUS and len(problem.zones.watched):
                raise_if_one_limit_proves(
                    problem.task, problem.split(last.dual[0]).of_grid, monitor.tol
                )
            most_astray = np.inf
        return None

    def _advance(self, tol: float, most_astray: float) -> _Pass:
        problem, state, (dual, _) = self.problem, self.state, self.at
        assert self._known is not None
        (signal, response), diagonals = self._known, _NO_DIAGONALS
        if problem.varies and response.curvature.by_slope.size:
            diagonals = np.array([problem.by_slot(own) for own in response.curvature.diagonals()])
        given = problem.kernel, state, self.search, self._typical, self.at
        answer = (*response[:3], diagonals), *problem.jacobians(response.curvature)
        self.at = loop.advance(*given, *answer, (tol, most_astray))
        residual = float(state[notes.RESIDUAL])
        if residual <= tol and problem.task.market.tariff.is_smooth:
            self._follow_curve(dual, signal, response)
            if self._curve_error > 0:  # one more step, even if it is within the tolerance in load
                state[notes.MODE], waited = notes.WARM, state[notes.WAITED]
                self.at = loop.advance(*given, *answer, (0.0, np.inf))
                state[notes.WAITED] = waited
        if self.at[0] is not dual:
            self._known = None
        return _Pass(max(residual, self._curve_error), dual, signal, response)

    def _follow_curve(self, dual: Array, signal: Prices, response: Response) -> None:
        """Measures a smooth tariff against what the players were told, and centres its polyline."""
        problem, n = self.problem, self.problem.n_slots
        players, market, nash, scales, *_ = problem.task
        total = problem.by_slot(response.load) + market.base_load
        price, slope = market.tariff.at(total)[:2]
        error = np.abs(price - dual[0, :n])
        if nash:  # no player's action is above the load, unless some discharge
            action = np.minimum(
                np.abs(total - market.base_load - 2 * players.extent.least_load),
                scales.largest_power,
            )
            error += np.abs(slope - signal.values[layout.SLOPE, :n]) * action
        rise = market.tariff.steepest(total, scales.load) * scales.load
        spread = (
            max(float(np.ptp(price)), 1e-3 * float(np.abs(price).max()), rise)
            or scales.price_spread
        )
        self._curve_error = float(error.max()) / spread
        problem.set_tariff(market.tariff.knots(total, scales.load))

    def solution(self, found: _Pass) -> Solution:
        # A copy, since a result's is made read-only, and Numba would compile anew for that type.
        load = self.problem.by_slot(found.response.load).copy()
        multipliers = self.problem.split(found.dual[0])
        schedules = self.problem.task.players.schedules_at(found.signal)
        return Solution(
            schedules, load, found.signal, multipliers, found.residual, "newton", found.response
        )
