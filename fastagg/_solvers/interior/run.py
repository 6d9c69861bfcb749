"""One run of the interior-point method: its start, the slices of its loop, and its result."""

from typing import NamedTuple

import numpy as np

from fastagg_kernels import ahead
from fastagg_kernels.interior import form, loop
from fastagg_kernels.interior.form import HIGH, LOW, PUSH_HIGH, PUSH_LOW, RANGE, WEIGHT
from fastagg_kernels.interior.tariff import TO_SLOPE

from ..._model.arrays import Array
from ..._model.form.standard_form import StandardForm
from ..._model.player_set import Cells
from ..._model.response import Signal
from ..infeasibility.farkas import proves, without_peaks
from ..monitor import Monitor
from ..solution import Lost, NoSolution, Solution, Stopped, Task
from ..zones import broken_limits
from .system import make_system

_FIRST_POLISH = 1e-8  # of the price: the mu at which the polish is first tried
_EARLY_POLISH = 1e-5  # or, if that is more, of a weight times a range
_LOOSEST = 1e-8  # the path's last steps cost so little that a looser tolerance is not used
_ENOUGH = 0.01  # of the tolerance: the polish goes on to this, for as long as it gains
# Of the tolerance: a polish that ends above this may hold wrong bounds, so one more path is tried.
_CLEARLY = 0.1
_SOFT, _FINEST = 1e-4, 1e-6  # in price over range: smaller weights need finer work, down to this
_SLICE = 5e6  # unknowns times steps in one call of the kernel: about a tenth of a second
_LONG = 10_000  # slots
_ALL_LIMITS = 100_000  # nodes x slots; a larger grid gets rows only for limits that are broken
_FLOOR = 1e-9  # in price over range: the least weight at which a pass can repeat the plan


class _Path(NamedTuple):
    """The last four are as in the kernel's state."""

    first_mu: float  # in typical prices
    thetas: float  # a factor on the weight of their barrier
    cut: float
    overshoot: float
    dual: float
    shrinks: float


# Nash with breakpoints is not monotone, and limits with no room strain the arithmetic, so about one
# hard game in 2,000 loses the first path. Other weights give other paths, with shorter steps.
_PATHS = (
    _Path(0.5, 1, 0.2, 0.07, 1e-9, 1),
    _Path(3, 30, 0.5, 0.07, 1e-8, 1),
    _Path(10, 1e4, 0.4, 1.0, 1e-10, 0),
    _Path(30, 0.01, 0.6, 0.3, 1e-6, 0),
)
# With storage, a peak moves hundreds of rows at once. If mu falls before it has settled, it crawls,
# and on a long timeline one month can take the whole allowance for overshoot.
_CAREFUL = _Path(0.5, 1, 0.3, 0.001, 1e-10, 0)


def by_interior(task: Task, monitor: Monitor, watched: Array | None = None) -> Solution:
    """On a large grid, it begins with the `watched` limits, and adds those that it breaks."""
    data = task.data
    if data.network is None or len(data.network.parent) * len(data.base) <= _ALL_LIMITS:
        return _Run(task, monitor, None).solve()
    watched = np.zeros(0, np.int64) if watched is None else watched
    while True:
        found = _Run(task, monitor, watched).solve()
        more = broken_limits(data, found.node_loads(data), watched, monitor.tol)[0]
        if len(more) == len(watched):
            return found
        watched = more


def _without_weights(cells: Cells) -> Cells:
    losses = None if cells.losses is None else cells.losses * [[1], [1], [0]]
    return cells._replace(
        weight=0 * cells.weight, shortfall_price=np.inf + cells.weight, losses=losses
    )


class _Run:
    def __init__(self, task: Task, monitor: Monitor, watched: Array | None) -> None:
        ahead.expect(ahead.INTERIOR)
        self.task, self.monitor, cells = task, monitor, task.data.players.list_cells()
        cells = list(map(_without_weights, cells)) if task.weightless else cells
        if task.floor:
            cells = [own._replace(weight=own.weight.clip(task.floor)) for own in cells]
        self.standard = StandardForm(task.data, cells, task.nash, task.scales, watched)
        self.form, self.system = self.standard.form, make_system(self.standard)
        self._first, self._stakes = self.form.unknowns[WEIGHT].copy(), self.standard.stakes()
        width = len(self._first)
        self.points, self.work = np.zeros((3, 5, width)), np.zeros((form.WORK, width))
        self.state, self._tol = np.zeros(loop.STATE), min(monitor.tol, _LOOSEST)

    @property
    def point(self) -> Array:
        return self.points[int(self.state[loop.ROUND] > 0)]

    def solve(self) -> Solution:
        best, (players, _, limits, base, _) = None, self.task.data
        careful = players.shape.storage and len(limits.peaks.prices) and len(base) > _LONG
        try:
            for path in (_CAREFUL, *_PATHS) if careful else _PATHS:
                self._start(path)
                if (status := self._follow()) == loop.SOLVED_BEFORE:
                    self.points[loop.POLISHED], self.state[loop.ROUND] = self.points[loop.BEST], 1
                    self._run(0)
                if status in (loop.SOLVED, loop.SOLVED_BEFORE):
                    found = self._solution()
                    if found.residual <= _CLEARLY * self.monitor.tol or self.task.floor:
                        return found
                    if best:
                        return min(best, found, key=lambda own: own.residual)
                    best = found if found.residual <= self.monitor.tol else None
                    continue
                if best:
                    return best
                # Multipliers soar along a proof. If no step has shown it, their sum may.
                pull = self.work[form.STEP_PULL if status == loop.INFEASIBLE else form.PULL]
                rows, congestion = self.standard.multipliers(pull, None)
                proof = without_peaks(self.task, rows), congestion
                if status == loop.INFEASIBLE or proves(self.task, *proof, self._tol):
                    raise NoSolution(*proof)
            if best:
                return best
            raise Lost(
                "rounding hides any further progress; loosen tol, or limits that leave no room"
            )
        except Stopped as reason:
            if best:
                return best
            self.state[loop.ROUND] *= self.state[loop.RESIDUAL] < self.state[loop.MU] ** 0.5
            self._run(0)
            reason.best = self._solution()
            raise

    def _start(self, path: _Path) -> None:
        """At the form's own start, with multipliers that put it on the path."""
        unknowns, tariff, price = self.form.unknowns, self.form.tariff, self.form.price
        weight, point, kinks = unknowns[WEIGHT], self.points[0], tariff.kinks[0]
        np.minimum(unknowns[RANGE], self.standard.width, out=weight)
        thetas = kinks[tariff.bends[TO_SLOPE] != 0]
        weight[thetas] = path.thetas * unknowns[RANGE, thetas] ** 2 / self.form.load
        # A peak charge, shortfall or wear can dwarf the tariff, and the first mu must outweigh it.
        mu = path.first_mu * max(price, self._stakes / weight.sum())
        point[LOW], point[form.Y], self.work[form.PULL] = self._first, 0.0, 0.0
        np.subtract(unknowns[RANGE], self._first, out=point[HIGH])
        np.divide(mu * weight, point[LOW : HIGH + 1], out=point[PUSH_LOW : PUSH_HIGH + 1])
        state = self.state
        state[loop.RESIDUAL :] = 0.0
        # The smaller a weight is, the further a small residual can leave the load from its place.
        least = max(self.task.data.players.extent.least_weight, self.task.floor)
        stiffness = least * self.standard.width / price
        finer = min(max(stiffness / _SOFT, _FINEST), 1.0) if stiffness else 1.0
        state[: loop.PRIMAL] = 2 * weight.sum(), path.cut, path.overshoot, path.dual, path.shrinks
        state[loop.PRIMAL], state[loop.ENOUGH] = finer, finer * _ENOUGH * self._tol
        state[loop.MU], state[loop.PRICE], state[loop.LENGTH] = mu, price, 1.0
        state[loop.MARK] = state[loop.LEAST] = np.inf
        # Curvature tells the active set early. The levels of storage have none.
        shape, early = self.task.data.players.shape, _EARLY_POLISH * min(stiffness, 0.1)
        early *= not (shape.storage or shape.lossy)
        state[loop.POLISH_AT] = max(finer * _FIRST_POLISH, early) * price
        if self.task.floor:  # a sample is only a start: a longer path is cheaper than a polish
            state[loop.ENOUGH], state[loop.POLISH_AT] = np.inf, 1e-3 * state[loop.POLISH_AT]

    def _run(self, steps: int) -> int:
        if self.task.data.prices.curved and not steps:
            self.standard.follow_curve(self.point)
        arrays = self.points, self.work, self.state
        return int(loop.run(self.form, self.system, *arrays, self._tol, steps))

    def _measure(self) -> int:
        """A look at the path must not change its rounding."""
        pull, on_path = self.work[form.PULL].copy(), not self.state[loop.ROUND]
        status = self._run(0)
        np.copyto(self.work[form.PULL], pull, where=on_path)
        return status

    def _follow(self) -> int:
        """Runs the kernel in slices. A tariff that only Python knows is renewed for every step."""
        monitor, state, status = self.monitor, self.state, loop.GOING
        curved = self.task.data.prices.curved
        most = 1 if curved or monitor.may_stop else max(int(_SLICE / self.work.shape[1]), 1)
        if curved:
            self._run(0)
        while status == loop.GOING:
            monitor.check()
            before = state[loop.STEPS]
            status = self._run(min(most, monitor.max_passes - monitor.passes))
            if status == loop.GOING and (curved or monitor.is_watched):
                status = self._measure()
            if steps := int(state[loop.STEPS] - before):
                monitor.record(
                    float(state[loop.RESIDUAL]), lambda: self.standard.plan(self.point).load, steps
                )
        return status

    def _solution(self) -> Solution:
        (data, _, scales, weightless, given), point, unknowns = (
            self.task,
            self.point,
            self.form.unknowns,
        )
        pull = self.work[form.PULL] - unknowns[form.COST] - unknowns[form.CURVATURE] * point[LOW]
        polished, plan = self.state[loop.ROUND] > 0, self.standard.plan(point)
        multipliers, congestion = self.standard.multipliers(pull, point if polished else None)
        total, peaks = plan.load + data.base, data.limits.peaks
        multipliers[peaks.rows] = peaks.paid(multipliers[peaks.rows])
        slope, floor = self.standard.slope(total), _FLOOR * self.form.price / scales.reach
        floor *= weightless or data.players.extent.least_weight + 0.5 * slope.min() < floor
        # A point on the path is near an equilibrium, but its bounds are not exact.
        residual = max(float(self.state[loop.RESIDUAL]), 0.0 if polished else 2 * self.monitor.tol)
        price = self.standard.price(point)
        spread = max(self.form.price, float(np.ptp(price)))
        residual = max(residual, self.standard.price_error(total) / spread)
        signal = Signal.of(price, slope, given or floor, not weightless)
        signal = signal._replace(shortfall=np.inf if weightless else 1.0)
        return Solution(
            signal, plan.load, multipliers, congestion, None, plan, residual, "interior"
        )
