"""A start for a `CustomGame` on a `Polyhedron`: a primal-dual interior-point method (Wright, 1997).

It suits congestion games, in which a slot's gradient depends on the player's own action there and
on that slot's load. Both derivatives then take one more call each. The steps are Mehrotra's (1992),
with Gondzio's (1996) correctors. What it finds is judged by the same residual as any other point.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._model.arrays import Array
from ..._model.polyhedral_form import PolyhedralForm, factorise
from ..monitor import Monitor
from .inequality import Inequality, Outcome, Scales, measure_scales, natural_residual

_MOST_STEPS = 80
_MOST_SLOTS = 5000  # the factors are dense in them
_DIFFERENCE = 1e-7  # of the size of an action, or of a load
_SEPARABLE = 1e-3  # how well those derivatives must explain a move in all slots at once
_PROXIMAL = 1e-9  # added to the curvature, in scaled units: flows may not be unique
_MARGIN = 0.995  # of the way to a bound
_CORRECTORS, _BAND = 6, 10.0  # each draws the products back to within this factor of their goal
_CHECK_FROM = 1e-5  # times the tolerance: the mean product at which the residual is worth a look


class _Point(NamedTuple):
    """In units in which actions and gradients are about 1. The last two run over all bounds."""

    v: Array
    y: Array
    slack: Array
    price: Array

    def moved(self, step: "_Point", length: float) -> "_Point":
        return _Point._make(own + length * change for own, change in zip(self, step, strict=True))

    def longest(self, step: "_Point") -> float:
        shrinking = np.append(-step.slack / self.slack, -step.price / self.price).max(initial=0)
        return min(_MARGIN / max(shrinking, 1e-300), 1.0)


class _Path:
    """The conditions: count * gradient = E' y + B' price, E v = level, B v - slack = bound."""

    def __init__(self, problem: Inequality, form: PolyhedralForm, scales: Scales) -> None:
        self.problem, self.form, self.scales = problem, form, scales
        (n_rows, width), self.share = form.lower.shape, problem.counts / problem.counts.mean()
        lower, upper = (own.ravel() / scales.action for own in (form.lower, form.upper))
        self.free, self.fixed = lower < upper, np.where(lower < upper, 0.0, lower)
        eye = sp.eye_array(len(lower), format="csr")
        below, above = self.free & (lower > -np.inf), self.free & (upper < np.inf)
        self.box, self.equal = sp.vstack([eye[below], -eye[above]], "csr"), form.for_all()
        self.to_load = sp.kron(self.share[None], sp.eye_array(form.n_slots, width), "csr")
        self.lengths = np.linalg.norm(problem.matrix, axis=1).clip(1e-300)
        self.limits = sp.csr_array(-problem.matrix / self.lengths[:, None])
        self.load_unit = scales.action * problem.counts.mean()
        reach = -problem.bound / (self.lengths * self.load_unit)
        self.bound = np.concatenate([lower[below], -upper[above], reach])
        self.weights = np.append(abs(self.box) @ self.share.repeat(width), np.ones(len(reach)))
        self.level, self.n_box = form.level.ravel() / scales.action, self.box.shape[0]
        inset = np.minimum(0.5 * (upper - lower), 0.1)
        start = form.padded(problem.start).ravel() / scales.action
        v = np.clip(start, lower + inset, upper - inset)
        slack = self.bounded(v) - self.bound
        slack[self.n_box :] = slack[self.n_box :].clip(0.1 * n_rows)
        self.first = _Point(v, 0 * self.level, slack, 0.1 * self.weights / slack)

    def bounded(self, v: Array) -> Array:
        return np.append(self.box @ v, self.limits @ (self.to_load @ v))

    def pulled(self, price: Array) -> Array:
        by_slot = self.limits.T @ price[self.n_box :]
        return self.box.T @ price[: self.n_box] + self.to_load.T @ by_slot

    def unscaled(self, point: _Point) -> tuple[Array, Array]:
        x = point.v.reshape(self.form.lower.shape)[:, : self.form.n_slots]
        return self.scales.action * x, self.scales.price * point.price[self.n_box :] / self.lengths

    def gradients(self, point: _Point, pattern: Any = 1.0) -> list[Array]:
        """The counted gradient, and its derivatives in the own action and in the load."""
        x, gradient = self.unscaled(point)[0], self.problem.gradient
        load, small = self.problem.load(x), _DIFFERENCE * pattern
        here = gradient(x, load)
        by_own = (gradient(x + small * self.scales.action, load) - here) / small
        by_load = (gradient(x, load + small * self.load_unit) - here) / small
        factor = self.share[:, None] / self.scales.price
        return [self.form.padded(factor * own).ravel() for own in (here, by_own, by_load)]

    def is_separable(self) -> bool:
        pattern = 2.0 + np.cos(np.arange(self.form.n_slots) ** 2)
        plain, other = (np.array(self.gradients(self.first, own)) for own in (1.0, pattern))
        return bool(np.abs(plain - other).max() <= _SEPARABLE * max(np.abs(plain).max(), 1.0))

    def step(self, point: _Point) -> _Point:
        gradient, by_own, by_load = self.gradients(point)
        ratio, n, equal = point.price / point.slack, self.n_box, self.equal
        stiffness = by_own.clip(0) + abs(self.box).T @ ratio[:n] + _PROXIMAL
        give = sp.diags_array(self.free / stiffness)
        rising = sp.diags_array(by_load.clip(0)) @ (self.to_load != 0).T
        # The unknowns: the steps in y, in the load, and in the limits' prices.
        pushes = sp.hstack([equal.T, -rising, self.to_load.T @ self.limits.T], "csr")
        eye, softness = sp.eye_array(self.form.n_slots), sp.diags_array(1 / ratio[n:])
        sums = sp.vstack([equal, -self.to_load, sp.csr_array((len(ratio) - n, len(gradient)))])
        inner = sp.block_array([[eye, None], [self.limits, softness]])
        system = sums @ give @ pushes + sp.block_diag([0 * sp.eye_array(len(point.y)), inner])
        ridge = np.append(
            1e-14 * system.diagonal()[: len(point.y)] + 1e-14, np.zeros(inner.shape[0])
        )
        solve = factorise(system + sp.diags_array(ridge), "NATURAL").solve
        unbalanced = equal.T @ point.y + self.pulled(point.price) - gradient
        gap = self.bound + point.slack - self.bounded(point.v)

        def towards(products: Array) -> _Point:
            aim = products / point.slack - point.price + ratio * gap
            own = give @ (unbalanced + self.box.T @ aim[:n])
            sides = self.level - equal @ (point.v + own), self.to_load @ own, aim[n:] / ratio[n:]
            found = solve(right := np.concatenate(sides))
            found += solve(right - system @ found)
            v = own + give @ (pushes @ found)
            price = np.append(
                aim[:n] - ratio[:n] * (self.box @ v), found[len(found) - len(aim[n:]) :]
            )
            slack = np.append(self.box @ v - gap[:n], (aim - price)[n:] / ratio[n:] - gap[n:])
            return _Point(v, found[: len(point.y)], slack, price)

        affine = towards(0 * ratio)
        before, after = map(self.mean_product, (point, point.moved(affine, point.longest(affine))))
        goal = before * (after / (before or 1.0)) ** 3 * self.weights
        step = towards(products := goal - point.longest(affine) * affine.slack * affine.price)
        for _ in range(_CORRECTORS):
            ahead = point.moved(step, min(1.5 * (length := point.longest(step)) + 0.1, 1.0))
            reached = ahead.slack * ahead.price
            products = products + np.maximum(
                reached.clip(goal / _BAND, goal * _BAND) - reached, -_BAND * goal
            )
            if length > 0.9 or point.longest(better := towards(products)) <= length:
                break
            step = better
        return point.moved(step, point.longest(step))

    def mean_product(self, point: _Point) -> float:
        return float(point.slack @ point.price / (self.weights.sum() or 1.0))


def follow_path(
    problem: Inequality, form: PolyhedralForm, best: Outcome, monitor: Monitor
) -> Outcome:
    """A better point than `best`, if the path leads to one."""
    if form.n_slots > _MOST_SLOTS:
        return best
    path = _Path(problem, form, measure_scales(problem, problem.start, best.multipliers))
    point, last = path.first, np.inf
    for _ in range(_MOST_STEPS * path.is_separable()):
        monitor.check()
        point = path.step(point)
        (x, multipliers), mean = path.unscaled(point), path.mean_product(point)
        if not (np.isfinite(point.v).all() and mean < 1e12):
            break
        if mean < _CHECK_FROM * monitor.tol:
            x = problem.project(x)
            if (residual := natural_residual(problem, x, multipliers)) < best.residual:
                best = Outcome(x, multipliers, residual, None)
            if residual <= monitor.tol or (not residual < last and mean < 1e-20):
                break
            last = residual
        monitor.record(best.residual, partial(problem.load, x))
    return best
