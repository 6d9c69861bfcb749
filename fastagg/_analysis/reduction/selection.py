"""A few columns, with positive weights, whose sum is near a target.

Columns are chosen greedily by how much they would cut the residual. The choice is then improved by
exchanges, as in stepwise regression (Efroymson, 1960), with a tabu search (Glover, 1989).
"""

import numpy as np
from scipy.linalg.blas import dger
from scipy.optimize import nnls

from ..._model.arrays import Array

_EXCHANGES = 20  # for each column that is wanted,
_MOST_WORK = 2.5e8  # but no more than update this many coefficients in all
_TABU = 12  # exchanges for which a column stays in, or out
_TRIED = 20  # of the best exchanges, for one that keeps the weights positive
_REFRESH, _ROUNDING = 200, 1e-4  # rounding is cleared after these exchanges, or this fall in error
_EXACT = 1e-12  # a residual, or what is new in a column, that is only rounding


def fit(columns: Array, target: Array) -> Array:
    """The nonnegative weights that come nearest."""
    if len(columns) > columns.shape[1]:
        triangle = np.asarray(np.linalg.qr(np.column_stack([columns, target]), mode="r"))[:-1]
        columns, target = triangle[:, :-1], triangle[:, -1]
    return nnls(columns, target, maxiter=50 * columns.shape[1])[0]


def thinned(columns: Array, weights: Array, size: int) -> Array:
    """Weights with the same sum of columns, of which at most `size` are not zero (Caratheodory)."""
    weights = weights.copy()
    while len(kept := np.flatnonzero(weights)) > size:
        own = columns[:, kept] * weights[kept]
        slack = np.eye(len(kept)) - np.linalg.pinv(own) @ own
        way = slack[np.argmax(slack.diagonal() / weights[kept])]
        weights[kept] *= np.maximum(1 - way / way.max(), 0.0)
    return weights


class _Regression:
    """Least squares on the chosen columns, of the target and of every other column.

    `shares` are the other columns' coefficients, `fresh` their squared residuals, `pull` their
    products with the target's residual, and `inverse` that of the chosen columns' Gram matrix.
    """

    def __init__(self, columns: Array, target: Array) -> None:
        self.columns, self.target, self.gram = columns, target, columns.T @ columns
        self.lengths = self.gram.diagonal()
        self.refit(np.zeros(0, int))

    def refit(self, chosen: Array) -> None:
        """Takes these columns, less any whose weight would be zero."""
        weights = fit(self.columns[:, chosen], self.target) if len(chosen) else np.zeros(0)
        self.chosen, self.weights = chosen[weights > 0], weights[weights > 0]
        basis, triangle = np.linalg.qr(self.columns[:, self.chosen])
        root, within = np.linalg.pinv(triangle, 1e-14), basis.T @ self.columns
        self.inverse, self.shares = root @ root.T, root @ within
        self.fresh = self.lengths - (within**2).sum(axis=0)
        residual = self.target - self.columns[:, self.chosen] @ self.weights
        self.pull, self.squared_error = residual @ self.columns, float(residual @ residual)

    def add(self, j: int) -> None:
        way, size = np.append(-self.shares[:, j], 1.0), self.fresh[j]
        self.chosen, weight = np.append(self.chosen, j), self.pull[j] / size
        self.weights, self.inverse = np.append(self.weights, 0.0), np.pad(self.inverse, (0, 1))
        self.shares = np.vstack([self.shares, 0 * self.pull])
        self._update(way, way @ self.gram[self.chosen] / size, weight, size, 1.0)

    def drop(self, i: int) -> None:
        size, kept = 1 / self.inverse[i, i], np.arange(len(self.chosen)) != i
        self._update(size * self.inverse[i], self.shares[i].copy(), self.weights[i], size, -1.0)
        self.chosen, self.weights = self.chosen[kept], self.weights[kept]
        self.shares, self.inverse = self.shares[kept], self.inverse[np.ix_(kept, kept)]

    def _update(self, way: Array, row: Array, weight: float, size: float, sign: float) -> None:
        """The chosen columns, summed by `way`, are a direction that is gained or lost."""
        self.weights = self.weights + sign * weight * way
        self.shares = dger(sign, row, way, a=self.shares.T, overwrite_a=True).T
        self.inverse += np.outer(sign / size * way, way)
        self.fresh -= sign * size * row**2
        self.pull -= sign * size * weight * row
        self.squared_error -= sign * size * weight**2

    def best_addition(self, barred: Array) -> int | None:
        """The column that cuts the residual most, of those that leave all weights positive."""
        open_ = (self.pull > 0) & (self.fresh > _EXACT * self.lengths) & ~barred
        weight = np.divide(self.pull, self.fresh, out=np.zeros(len(open_)), where=open_)
        best = np.argsort(-weight * self.pull)[: min(_TRIED, open_.sum())]
        positive = (self.weights[:, None] > self.shares[:, best] * weight[best]).all(axis=0)
        return int(best[positive.argmax()]) if len(best) else None


def select(columns: Array, target: Array, size: int) -> tuple[Array, Array]:
    """At most `size` columns, and their weights."""
    own, moved = _Regression(columns, target), np.full(columns.shape[1], -_TABU)
    best, exact = (own.squared_error, own.chosen), _EXACT**2 * own.squared_error
    last = own.squared_error
    for turn in range(size + min(_EXCHANGES * size, int(_MOST_WORK / (size * len(moved))))):
        if best[0] < exact or (j := own.best_addition(turn < moved + _TABU)) is None:
            break
        own.add(j)
        moved[j] = turn
        while len(own.chosen) > size or own.weights.min(initial=1) <= 0:
            loss = own.weights * np.abs(own.weights) / own.inverse.diagonal()
            held = (turn < moved[own.chosen] + min(_TABU, size // 3 + 1)) & (loss > 0)
            moved[own.chosen[i := int(np.where(held, np.inf, loss).argmin())]] = turn
            own.drop(i)
        if turn % _REFRESH == 0 or own.squared_error < _ROUNDING * last:
            own.refit(own.chosen)
            last = own.squared_error
        best = min(best, (own.squared_error, own.chosen), key=lambda found: found[0])
    own.refit(best[1])
    return own.chosen, own.weights
