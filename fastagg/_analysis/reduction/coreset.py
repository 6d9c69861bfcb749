"""A few real players, with counts, whose summed answers match the whole population's.

Each candidate is a column of its answers at the probes. Columns are chosen greedily by how much
they would cut the residual, with nonnegative least squares for the counts; then the choice is
improved by adding a few too many and dropping the least useful.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from ..._model.arrays import Array
from ..._model.game import Game, data_of
from ..._model.player_set import PlayerSet
from ..._model.response import Signal
from .probes import OWN_IMPORTANCE, find_probes

_MOST_CANDIDATES = 6000
_MOST_NUMBERS = 2e7  # in the candidates' columns
_EXCHANGES = 8
_EXACT = 1e-12  # a residual, or what is new in a column, that is only rounding


def choose_coreset(
    game: Game, size: int, concept: str, seed: int, surcharges: Sequence[Array] = ()
) -> tuple[Array, Array]:
    """The rising rows of at most `size` players, and their counts."""
    players, random = data_of(game).players, np.random.default_rng(seed)
    probes = find_probes(game, concept, surcharges, random)
    counts, energy = players.counts_and_energy()
    limit = max(min(_MOST_CANDIDATES, int(_MOST_NUMBERS / (len(probes) * game.n_slots))), 3 * size)
    # Weighted sampling without replacement: the rows that carry most load are likeliest.
    shares = counts * (np.abs(energy) + np.abs(energy).mean() + 1e-300)
    rows = np.arange(len(players))
    if len(rows) > limit:
        rows = np.sort(np.argpartition(random.exponential(size=len(rows)) / shares, limit)[:limit])
    columns, target = _columns(players, players.take(rows), probes, float(counts.sum()))
    chosen, weights = _select(columns, target, size)
    totals = np.array([np.ones(len(chosen)), energy[rows[chosen]]])
    wanted = np.array([counts.sum(), counts @ energy])
    weights = _with_totals(columns[:, chosen], weights, totals, wanted)
    rows, order = rows[chosen], np.argsort(chosen)
    # The total energy comes first: under a tight limit, a little too much is infeasible.
    wanted, fitted = wanted[1], float(weights @ energy[rows])
    if wanted * fitted > 0 and abs(wanted / fitted - 1) < 0.05:
        weights = weights * (wanted / fitted)
    return rows[order], weights[order]


def _with_totals(columns: Array, weights: Array, totals: Array, wanted: Array) -> Array:
    """The nearest fit with `totals @ weights = wanted`, if its counts are positive."""
    gram = columns.T @ columns
    moves = np.linalg.lstsq(gram + _EXACT * np.diag(gram.diagonal()), totals.T)[0]
    exact = weights + moves @ np.linalg.lstsq(totals @ moves, wanted - totals @ weights)[0]
    return exact if (exact > 0).all() else weights


def _columns(
    players: PlayerSet, candidates: PlayerSet, probes: list[Signal], heads: float
) -> tuple[Array, Array]:
    """(numbers, candidates), and what their counted sum should be."""
    importance = [OWN_IMPORTANCE] + [1.0] * (len(probes) - 1)
    answers = [k * candidates.actions(probe) for k, probe in zip(importance, probes, strict=True)]
    loads = [
        k * players.respond(probe, 0).load for k, probe in zip(importance, probes, strict=True)
    ]
    head = float(np.linalg.norm(loads[0])) / heads or 1.0
    return np.column_stack([*answers, np.full(len(candidates), head)]).T, np.concatenate(
        [*loads, [head * heads]]
    )


class _Selection:
    def __init__(self, columns: Array, target: Array) -> None:
        self.columns, self.target = columns, target
        self.lengths = (columns**2).sum(axis=0)
        self.refit(np.zeros(0, int))

    def refit(self, chosen: Array) -> None:
        """Takes these columns, less any whose count would be zero."""
        weights = np.zeros(0)
        if len(chosen):
            basis, triangle = np.linalg.qr(self.columns[:, chosen])
            weights = nnls(triangle, basis.T @ self.target, maxiter=50 * len(chosen))[0]
        self.chosen, self.weights = chosen[weights > 0], weights[weights > 0]
        self.residual = self.target - self.columns[:, self.chosen] @ self.weights

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.residual) / np.linalg.norm(self.target))

    def grow(self, size: int) -> None:
        for _ in range(20):  # a refit may drop columns, and then there is room again
            if (
                len(self.chosen) >= size
                or self.error < _EXACT
                or not self._add(size - len(self.chosen))
            ):
                return

    def _add(self, number: int) -> bool:
        basis = np.linalg.qr(self.columns[:, self.chosen])[0]
        fresh = self.lengths - ((basis.T @ self.columns) ** 2).sum(axis=0)
        residual, added = self.residual, []
        for _ in range(min(number, max(len(self.chosen) // 2, 1) + 3)):
            pull = np.maximum(residual @ self.columns, 0.0)
            gain = np.divide(
                pull**2, fresh, out=np.zeros(len(pull)), where=fresh > _EXACT * self.lengths
            )
            best = int(gain.argmax())
            if gain[best] <= 0:
                break
            new = self.columns[:, best] - basis @ (basis.T @ self.columns[:, best])
            new /= np.linalg.norm(new)
            basis, residual = np.column_stack([basis, new]), residual - new * (new @ residual)
            fresh = fresh - (new @ self.columns) ** 2
            added.append(best)
        before = self.error
        self.refit(np.append(self.chosen, added).astype(int))
        return self.error < before

    def shrink(self, size: int) -> None:
        while len(self.chosen) > size:
            inverse = np.linalg.pinv(np.linalg.qr(self.columns[:, self.chosen], mode="r"))
            loss = self.weights**2 / (inverse**2).sum(axis=1)
            self.refit(
                np.delete(self.chosen, np.argsort(loss)[: 1 + (len(self.chosen) - size) // 8])
            )


def _select(columns: Array, target: Array, size: int) -> tuple[Array, Array]:
    selection = _Selection(columns, target)
    selection.grow(size)
    best = selection.error, selection.chosen, selection.weights
    for _ in range(_EXCHANGES):
        selection.grow(size + max(size // 5, 3))
        selection.shrink(size)
        if selection.error < best[0]:
            best = selection.error, selection.chosen, selection.weights
    return best[1], best[2]
