"""A game by the interior-point method: its standard form, its paths, and its result."""

from functools import partial

import numpy as np

from fastagg_kernels.interior import loop

from .._interior.path import CAREFUL_PATH, PATHS, Conditioning, Path, PathFollower
from .._model.arrays import Array
from .._model.form.standard_form import StandardForm, Units
from .._model.market.zones import broken_limits
from .._model.player_set import Responder
from .._model.response import Prices
from .infeasibility.farkas import proves, without_peaks
from .monitor import Monitor
from .solution import Lost, NoSolution, Solution, Stopped, Task

# Of the tolerance: a polish that ends above this may hold wrong bounds, so one more path is tried.
_CLEARLY_SOLVED = 0.1
_LONG_HORIZON = 10_000  # slots; beyond it, storage under a peak charge needs the careful path
_SMALL_GRID = 100_000  # nodes x slots; a larger grid gets rows only for limits that are broken
_LEAST_WEIGHT = 1e-9  # in price over range: with less, a pass could not repeat the schedules


def by_interior(task: Task, monitor: Monitor, watched: Array | None = None) -> Solution:
    """On a large grid, it begins with the `watched` limits, and adds those that it breaks."""
    market = task.market
    if market.network is None or market.n_nodes * market.n_slots <= _SMALL_GRID:
        return _Run(task, monitor, None).solve()
    if watched is None:
        watched = np.zeros(0, np.int64)
    while True:
        solution = _Run(task, monitor, watched).solve()
        node_loads = task.players.node_loads(solution.schedules, market.n_nodes)
        broken = broken_limits(market, task.players, node_loads, watched, monitor.tol)
        if len(broken.to_watch) == len(watched):
            return solution
        watched = broken.to_watch


class _Run:
    """One standard form, with those of a grid's limits that are `watched`."""

    def __init__(self, task: Task, monitor: Monitor, watched: Array | None) -> None:
        self._task = task
        self._monitor = monitor
        cells = task.players.list_cells()
        if task.weightless:
            cells = [part.without_costs() for part in cells]
        if task.regularisation:
            cells = [part.regularised(task.regularisation) for part in cells]
        scales = task.scales
        self._units = Units(scales.load, scales.typical_spread + scales.reluctance)
        self._form = StandardForm(task.market, cells, task.nash, self._units, watched)

        shape = task.players.shape
        conditioning = Conditioning(
            least_weight=max(task.players.extent.least_weight, task.regularisation),
            has_states=shape.storage or shape.lossy,
            rough=task.regularisation > 0,
        )
        relinearise = None
        if task.market.tariff.is_smooth:
            relinearise = partial(self._form.tariff.follow_curve, price_scale=self._units.price)
        self._follower = PathFollower(self._form.programme, conditioning, monitor.tol, relinearise)

    def _paths(self) -> tuple[Path, ...]:
        market = self._task.market
        has_peaks = len(market.limits.peaks.prices) > 0
        if self._task.players.shape.storage and has_peaks and market.n_slots > _LONG_HORIZON:
            return (CAREFUL_PATH, *PATHS)
        return PATHS

    def solve(self) -> Solution:
        """Tries the paths in turn. Raises `NoSolution`, or `Stopped` with the best point."""
        tol = self._monitor.tol
        barely_solved = None
        try:
            for path in self._paths():
                status = self._follow(path)
                if status != loop.SOLVED:
                    if barely_solved is not None:
                        break
                    self._raise_if_infeasible(status)
                    continue
                solution = self._solution()
                if solution.residual <= _CLEARLY_SOLVED * tol or self._task.regularisation:
                    return solution
                if barely_solved is not None:
                    return solution if solution.residual < barely_solved.residual else barely_solved
                if solution.residual <= tol:
                    barely_solved = solution
            if barely_solved is not None:
                return barely_solved
            raise Lost(
                "rounding hides any further progress; loosen tol, or limits that leave no room"
            )
        except Stopped as reason:
            if barely_solved is not None:
                return barely_solved
            self._follower.settle()
            reason.best = self._solution()
            raise

    def _follow(self, path: Path) -> int:
        """Runs the kernel in slices to the end of one path, and returns its status."""
        monitor = self._monitor
        follower = self._follower
        is_smooth = self._task.market.tariff.is_smooth  # Python then renews it for every step
        most_steps = 1 if is_smooth or monitor.may_stop else follower.steps_per_slice
        follower.start(path)
        status = loop.GOING
        while status == loop.GOING:
            monitor.check()
            steps_before = follower.steps
            status = follower.advance(min(most_steps, monitor.max_passes - monitor.passes))
            if status == loop.GOING and (is_smooth or monitor.is_watched):
                status = follower.measure()
            if follower.steps > steps_before:
                monitor.record(follower.residual, self._load, follower.steps - steps_before)
        return status

    def _raise_if_infeasible(self, status: int) -> None:
        """After a path that ended with this status, and without a solution."""
        diverging = self._follower.diverging_multipliers(status)
        proof = without_peaks(self._task.market, self._form.multipliers(diverging, None))
        if status == loop.INFEASIBLE or proves(self._task, proof, self._follower.tol):
            raise NoSolution(proof)

    def _load(self) -> Array:
        return self._form.load(self._form.schedules(self._follower.point, with_states=False))

    def _solution(self) -> Solution:
        market = self._task.market
        follower = self._follower
        point = follower.point
        with_states = not isinstance(self._task.players, Responder)
        schedules = self._form.schedules(point, with_states)
        load = self._form.load(schedules)
        total_load = load + market.base_load

        exact_point = point if follower.is_polished else None
        multipliers = self._form.multipliers(follower.bound_multipliers(), exact_point)
        peaks = market.limits.peaks
        multipliers.of_limits[peaks.rows] = peaks.paid(multipliers.of_limits[peaks.rows])

        price = self._form.price(point)
        price_error = self._form.tariff.price_error(total_load, self._units.load)
        spread = max(self._units.price, float(np.ptp(price)))
        residual = max(follower.residual, price_error / spread)
        if not follower.is_polished:  # it is near an equilibrium, but its bounds are not exact
            residual = max(residual, 2 * self._monitor.tol)
        prices = self._prices(price, self._form.tariff.minded_slope(total_load, self._units.load))
        return Solution(schedules, load, prices, multipliers, residual, "interior")

    def _prices(self, price: Array, slope: Array) -> Prices:
        """Those at which a pass would give about the same schedules."""
        task = self._task
        regularisation = task.regularisation
        least = _LEAST_WEIGHT * self._units.price / task.scales.largest_power
        too_light = task.weightless or task.least_weight + 0.5 * slope.min() < least
        if too_light and not regularisation:
            regularisation = least
        prices = Prices.of(price, slope, regularisation)
        if task.weightless:
            return prices._replace(weight_factor=0.0, shortfall_factor=np.inf)
        return prices
