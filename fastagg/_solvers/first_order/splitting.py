"""The method for a `CustomGame`: Korpelevich's extragradient, with Anderson's acceleration.

The step is found by backtracking (Khobotov), so the iteration converges on any monotone game with
continuous gradients. An accelerated point is taken only if its own move is below a bound that
shrinks to zero: either that happens without end, and the moves vanish, or from some point on the
iteration is the plain one.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._model.arrays import Array
from ..._model.market.market import Multipliers
from ..._model.polyhedral_form import PolyhedralForm
from ..monitor import Monitor
from ..solution import NoSolution, Stopped
from .anderson import Anderson
from .central_path import follow_path
from .inequality import Inequality, Outcome, measure_scales, natural_residual

_KHOBOTOV = 0.9  # the operator may change by this much of the move, over the step
_MEMORY = 30
_MEMORY_BYTES = 2**28
_CHECK_EVERY = 10  # rounds
_PATIENCE = 5000  # passes without halving the residual, beyond as many as it took to get there


class _NewKinks(Exception):
    """With the actions and the multipliers from which to start again."""


class _Move(NamedTuple):
    point: Array  # feasible
    change: Array  # where one extragradient step goes from it
    length: float


class _Extragradient:
    """Works on one vector: the actions times sqrt(count), then the scaled multipliers."""

    def __init__(self, problem: Inequality, monitor: Monitor, x: Array, prices: Array) -> None:
        self.problem, self.monitor, self.shape = problem, monitor, x.shape
        self._root = np.sqrt(problem.counts)[:, None]
        lengths = np.linalg.norm(problem.matrix, axis=1)
        lengths[lengths == 0] = 1.0
        spread = np.linalg.norm(problem.matrix / lengths[:, None], 2) if len(lengths) else 1.0
        self._coupling = lengths * (spread or 1.0) * np.sqrt(problem.counts.sum())
        scales = measure_scales(problem, x, prices)
        self.step = self._balanced_at = scales.action / scales.price
        self.residual, self.load = np.inf, problem.load(x)

    @property
    def _unit(self) -> Array:
        """Of a multiplier's coordinate: the coupling is then half as stiff as the game."""
        return 0.5 / (self._balanced_at * self._coupling)

    def join(self, x: Array, multipliers: Array) -> Array:
        return np.concatenate([(x * self._root).ravel(), multipliers / self._unit])

    def split(self, point: Array) -> tuple[Array, Array]:
        size = self.shape[0] * self.shape[1]
        return point[:size].reshape(self.shape) / self._root, point[size:] * self._unit

    def rebalance(self, point: Array) -> Array:
        parts, self._balanced_at = self.split(point), self.step
        return self.join(*parts)

    def project(self, point: Array) -> Array:
        x, multipliers = self.split(point)
        return self.join(self.problem.project(x), multipliers.clip(0.0, self.problem.caps))

    def operator(self, point: Array) -> Array:
        problem, (x, multipliers) = self.problem, self.split(point)
        self.monitor.check()
        total = problem.load(x) + problem.base
        with np.errstate(all="ignore"):  # a trial may leave the gradient's domain
            gradient = problem.marginal(x, total, multipliers) + problem.shadow_price(multipliers)
        self.monitor.record(self.residual, lambda: self.load)
        return np.concatenate(
            [(gradient * self._root).ravel(), (problem.bound - problem.rows(total)) * self._unit]
        )

    def move(self, point: Array, *, backtrack: bool) -> _Move | None:
        """None if the step is too long here and may not be cut, or the gradient is not finite."""
        here = self.operator(point)
        while np.isfinite(here).all() and self.step > 0:
            ahead = self.project(point - self.step * here)
            there = self.operator(ahead)
            noise = 1e-15 * float(np.linalg.norm(point) + self.step * np.linalg.norm(here))
            if (
                self.step * np.linalg.norm(there - here)
                <= _KHOBOTOV * np.linalg.norm(ahead - point) + noise
            ):
                change = self.project(point - self.step * there) - point
                return _Move(point, change, float(np.linalg.norm(change)))
            if not backtrack:
                break
            x, multipliers = self.split(point)
            if (more := self.problem.add_kinks(x, self.split(ahead)[0], multipliers)) is not None:
                raise _NewKinks(x, more)
            self.step *= 0.5
        return None


def splitting(
    problem: Inequality, start: tuple[Array, Array], form: PolyhedralForm | None, monitor: Monitor
) -> Outcome:
    """`form` describes the action sets, if they are known to be polyhedra."""
    best = Outcome(*start, natural_residual(problem, *start), None)
    if form is not None and not best.residual <= monitor.tol:
        # The path leaves the action sets, where a user's functions need not work. If the fault is
        # another, or a limit of the solve is reached, the extragradient method meets it again.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            best = follow_path(problem, form, best, monitor)
    while not (best.residual <= monitor.tol or best.stopped):
        try:
            best = _iterate(problem, best, monitor)
        except _NewKinks as found:
            x, multipliers = problem.project(found.args[0]), found.args[1]
            best = Outcome(x, multipliers, natural_residual(problem, x, multipliers), None)
    return best


def _iterate(problem: Inequality, best: Outcome, monitor: Monitor) -> Outcome:
    start = best.actions, best.multipliers
    method = _Extragradient(problem, monitor, *start)
    point, halved_at, mark = method.join(*start), 0, best.residual
    anderson = Anderson(max(min(_MEMORY, _MEMORY_BYTES // (16 * len(point))), 2))
    ceiling, taken, rounds = np.inf, 0, 0
    move, earlier = None, start[1]
    try:
        while not best.residual <= monitor.tol:
            if move is None:
                step = method.step
                if (move := method.move(point, backtrack=True)) is None:
                    raise Stopped(
                        "a gradient is not finite; keep `project` inside the gradients' domain"
                    )
                if method.step != step:
                    anderson.forget()
            ceiling = min(ceiling, 1e3 * move.length) if taken == 0 else ceiling
            guess = anderson.extrapolate(move.point, move.change)
            point, length, move = move.point + move.change, move.length, None
            if guess is not None and np.isfinite(guess).all():
                trial = method.move(method.project(guess), backtrack=False)
                if trial is not None and trial.length <= min(2 * length, ceiling / (taken + 1)):
                    point, move, taken = trial.point, trial, taken + 1
                else:
                    anderson.forget()
            rounds += 1
            if rounds % _CHECK_EVERY == 0:
                x, multipliers = method.split(point)
                method.residual = natural_residual(problem, x, multipliers)
                method.load = problem.load(x)
                if method.residual < best.residual:
                    best = Outcome(x, multipliers, method.residual, None)
                if best.residual < 0.5 * mark:
                    mark, halved_at = best.residual, monitor.passes
                elif monitor.passes > 2 * halved_at + _PATIENCE:
                    raise Stopped(
                        "the residual has stopped falling; the game may not be monotone, or its "
                        "gradients may jump with the actions"
                    )
            # Ever more rarely, and only so often, the step may grow and the metric follows it.
            if rounds >= 4 and rounds & (rounds - 1) == 0 and rounds <= 2**14:
                x, multipliers = method.split(point)
                _refute(problem, x, np.maximum(multipliers - earlier, 0.0) * np.isinf(problem.caps))
                point, move, earlier, taken = method.rebalance(point), None, multipliers, 0
                method.step, ceiling = 4 * method.step, np.inf
                anderson.forget()
    except Stopped as reason:
        return best._replace(stopped=str(reason))
    return best


def _refute(problem: Inequality, x: Array, ray: Array) -> None:
    """Raises if the multipliers' growth proves the limits infeasible.

    Projecting ever farther against a price tends to the cheapest actions at that price.
    """
    if not ray.any() or (problem.rows(problem.load(x)) - problem.bound) @ ray <= 0:
        return
    price, size = problem.shadow_price(ray), float(np.abs(x).max()) or 1.0
    push = price * size / (float(np.abs(price).max()) or 1.0)
    try:
        near, far = (
            problem.load(problem.project(x - k * push)) @ price - problem.bound @ ray
            for k in (1e4, 1e7)
        )
    except InputError:  # from so far away, a projection may fail; that proves nothing
        return
    if far > 1e-6 * size * problem.counts.sum() * np.abs(price).sum() and near - far < 0.01 * far:
        raise NoSolution(Multipliers(ray))
