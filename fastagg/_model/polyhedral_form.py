"""Polyhedra as {v: equal @ v = level, lower <= v <= upper}, and the projection onto them.

A v is an action, followed by a slack for each inequality. The projection is a semismooth Newton
method on the multipliers y of the equations (as in Hager and Zhang, 2016): v = clip(point + E' y),
which is the projection as soon as it meets them. Moving a slack must cost nothing, so slacks are
drawn to where they last were, ever more weakly: the proximal method of multipliers.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

from .arrays import Array

_EASE, _MOST_EASE = 5.0, 1e4  # how much more a slack gives in each round, and at most
_DENSE = 4000  # entries of `equal`; up to here it is held as an array
_PRECISION = 1e-14  # of a player's numbers
_FORGIVEN = 1e-9  # where no step gains any more, as in a set that is empty by rounding
_SLACK_BIAS = 1e-11  # of a player's numbers: what the pull on slacks may leave in a multiplier
_MOST_STEPS = 500
_OUTWARD = 4.0
_INFEASIBLE = 2  # SciPy's status
_SEARCHES = 30
_LONGEST = 1e6  # Newton steps, along a line on which the dual rises without end


class PolyhedralForm(NamedTuple):
    equal: Any  # (M, W), with rows in an order that keeps the factors sparse
    level: Array  # (N, M)
    lower: Array  # (N, W)
    upper: Array
    n_slots: int

    @classmethod
    def of(cls, equations: Any, inequalities: Any, lower: Array, upper: Array) -> "PolyhedralForm":
        """Each of the first two is a matrix, and its right sides."""
        rows = sp.vstack([sp.csr_array(equations[0]), sp.csr_array(inequalities[0])], "csr")
        lengths = np.sqrt((rows * rows).sum(axis=1))
        lengths[lengths == 0] = 1.0
        level = np.hstack([equations[1], inequalities[1]]) / lengths
        absent, n_slacks = np.isinf(level[:, equations[1].shape[1] :]), inequalities[1].shape[1]
        slacks = sp.eye_array(len(lengths), format="csc")[:, len(lengths) - n_slacks :]
        equal = sp.hstack([sp.diags_array(1 / lengths) @ rows, slacks], "csr")
        if np.prod(equal.shape) <= _DENSE:
            equal = equal.toarray()
        else:
            pattern = abs(equal) @ abs(equal).T + sp.eye_array(len(lengths))
            order = factorise(pattern, "MMD_AT_PLUS_A").perm_c.argsort()
            equal, level = equal[order], level[:, order]
        lower = np.hstack([lower, np.where(absent, -np.inf, 0.0)])
        bounds = lower, np.hstack([upper, np.full(absent.shape, np.inf)])
        return cls(equal, np.nan_to_num(level, posinf=0.0), *bounds, upper.shape[1])

    def take(self, rows: Array) -> "PolyhedralForm":
        return self._replace(level=self.level[rows], lower=self.lower[rows], upper=self.upper[rows])

    def for_all(self) -> Any:
        """The equations of all the players."""
        return sp.kron(sp.eye_array(len(self.level)), sp.csr_array(self.equal), "csr")

    def padded(self, x: Array) -> Array:
        return np.hstack([x, np.zeros((len(x), self.lower.shape[1] - self.n_slots))])

    def is_empty(self, n: int) -> bool:
        bounds = np.column_stack([self.lower[n], self.upper[n]])
        unit = np.abs(self.level[n]).max(initial=0) or 1.0
        rules = self.equal, self.level[n] / unit, bounds / unit
        return bool(linprog(np.zeros(len(bounds)), None, None, *rules).status == _INFEASIBLE)

    def _counted_from(self, near: Array) -> "PolyhedralForm":
        """With slacks that are zero at these points, so that a distant bound costs no digits."""
        by_slack = self.equal[:, self.n_slots :]
        reached = np.minimum(self.level, near @ self.equal.T)
        level = np.where(by_slack.sum(axis=1) > 0, reached, self.level)
        lower = self.lower.copy()
        lower[:, self.n_slots :] -= (self.level - level) @ by_slack
        return self._replace(level=level, lower=lower)

    def project(self, x: Array, y: Array, most_steps: int) -> tuple[Array, Array, Array]:
        """Returns the actions, the multipliers, and who has not converged."""
        point, found, rows, n = self.padded(x), np.empty(x.shape), np.arange(len(x)), self.n_slots
        near = self.padded(np.clip(point + y @ self.equal, self.lower, self.upper)[:, :n])
        form, ease, y = self._counted_from(near), np.ones(point.shape), y.copy()
        best, allowed = np.full(len(x), np.inf), np.full(len(x), _PRECISION)
        size = np.abs(np.hstack([x, near[:, :n]])).max(axis=1) + 1e-300
        for _ in range(most_steps):
            own = form.take(rows)
            wish = point[rows] + ease[rows] * (y[rows] @ own.equal)
            v = np.clip(wish, own.lower, own.upper)
            found[rows], missing = v[:, :n], own.level - v @ own.equal.T
            size[rows] = np.maximum(size[rows], np.abs(v[:, :n]).max(axis=1))
            error = (np.abs(missing) / (size[rows, None] + np.abs(own.level))).max(
                axis=1, initial=0
            )
            moved = (np.abs(v - point[rows]) / ease[rows])[:, n:].max(axis=1, initial=0) / size[
                rows
            ]
            stalled = (error <= _FORGIVEN) & (error > 0.5 * best[rows])
            allowed[rows] = np.minimum(allowed[rows] * (1 + 3 * stalled), _FORGIVEN)
            best[rows], settled = (
                np.minimum(best[rows], error),
                error <= allowed[rows],
            )
            again = (moved > allowed[rows].clip(_SLACK_BIAS)) & (settled | (error < 0.1 * moved))
            point[rows[again], n:] = v[again, n:]
            ease[rows[again], n:] = np.minimum(_EASE * ease[rows[again], n:], _MOST_EASE)
            if len(busy := np.flatnonzero(~settled & ~again)):
                own, state = own.take(busy), (wish[busy], ease[rows[busy]], missing[busy])
                step = own.newton_step(*state, error[busy].clip(1e-10, 1.0))
                y[rows[busy]] += own.peak(*state, step)[:, None] * step
            if not len(rows := rows[again | ~settled]):
                break
        return found, y, rows

    def project_gradually(self, x: Array) -> tuple[Array, Array, Array]:
        """From afar, a projection is nearly a linear programme: so this moves out from the set."""
        centre, y, left = self.project(0 * x, np.zeros(self.level.shape), _MOST_STEPS)
        distance = np.abs(x - centre).max(axis=1, keepdims=True) + 1e-300
        share = (np.abs(centre).max(axis=1, keepdims=True) / distance).clip(1e-9, 0.1)
        found, last = centre, 0 * share
        while (last < 1).any():
            y *= share / np.maximum(last, 1e-300) * (last > 0)
            found, y, left = self.project(centre + share * (x - centre), y, _MOST_STEPS)
            last, share = share, np.minimum(_OUTWARD * share, 1.0)
        return found, y, left

    def newton_step(self, wish: Array, ease: Array, missing: Array, damping: Array) -> Array:
        free = ease * ((wish >= self.lower) & (wish <= self.upper) & (self.lower < self.upper))
        if isinstance(self.equal, np.ndarray):
            systems = (self.equal * free[:, None]) @ self.equal.T
            systems += damping[:, None, None] * np.eye(len(self.equal))
            return np.linalg.solve(systems, missing[:, :, None])[:, :, 0]
        moving = self.for_all()[:, np.flatnonzero(free)] * np.sqrt(free[free > 0])
        system = moving @ moving.T + sp.diags_array(damping.repeat(missing.shape[1]))
        return factorise(system, "NATURAL").solve(missing.ravel()).reshape(missing.shape)

    def peak(self, wish: Array, ease: Array, missing: Array, step: Array) -> Array:
        """For each player, about the length of its step at which the dual is highest."""
        pull, first = step @ self.equal, (step * missing).sum(axis=1)
        low, high, length = np.zeros(len(step)), np.full(len(step), np.inf), np.ones(len(step))
        start, move = np.clip(wish, self.lower, self.upper), ease * pull
        for _ in range(_SEARCHES):
            v = np.clip(wish + length[:, None] * move, self.lower, self.upper)
            slope = first - ((v - start) * pull).sum(axis=1)
            if (done := (np.abs(slope) <= 0.01 * first) | (low > _LONGEST)).all():
                return np.where(low > _LONGEST, 1.0, length)
            low, high = np.where(slope > 0, length, low), np.where(slope > 0, high, length)
            bend = (move * pull * ((v > self.lower) & (v < self.upper))).sum(axis=1)
            guess = length + slope / np.maximum(bend, 0.1 * np.abs(slope) / length + 1e-300)
            guess = np.where((guess > low) & (guess < high), guess, 0.5 * (low + high))
            length = np.where(done, length, guess)
        return length


def factorise(matrix: Any, order: str) -> Any:
    """With pivots on the diagonal."""
    return splu(sp.csc_array(matrix), order, 0.0, options={"SymmetricMode": True})
