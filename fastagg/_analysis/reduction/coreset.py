"""A few real players, with counts, whose summed answers match the whole population's.

Each candidate is a column of its answers at the probes. With more rows than slots, the number of
players and the load at the game's own equilibrium can be matched exactly (Caratheodory). That load
meets the limits, so the reduced game is then feasible.
"""

from collections.abc import Sequence

import numpy as np

from ..._model.arrays import Array
from ..._model.game import players_of
from ..._model.sizes import check_dense_size
from ..._results.equilibrium import Equilibrium
from .errors import binding
from .probes import Probe, find_probes
from .selection import fit, select, thinned

_MOST_CANDIDATES = 3000
_MOST_NUMBERS = 2e7  # in the candidates' columns
_OWN, _BINDING = 30.0, 1e6  # the importance of the own equilibrium: when choosing, and in the end
_BUSY = 0.3  # of the players' highest flow on a branch: slots with less are not kept
_EXACT = 1e-11  # of its load


def _flows_to_keep(eq: Equilibrium) -> tuple[Array, tuple[Array, ...]]:
    """Each node's share in the flows that bind, (B, those); and which are kept in which slots."""
    if eq.game.grid is None:
        return np.zeros((0, 0)), np.zeros((0, 0)).nonzero()
    network, nodes = eq._network(), binding(eq)
    shares = network.prices(1.0 * (np.arange(len(network.parent))[:, None] == nodes), None)
    flows = np.abs(network.flows(eq._node_loads())[nodes])
    return shares, (flows > _BUSY * flows.max(axis=1, keepdims=True)).nonzero()


class Coreset:
    def __init__(self, eq: Equilibrium, seed: int, surcharges: Sequence[Array] = ()) -> None:
        self._players, random = players_of(eq.game), np.random.default_rng(seed)
        self._probes, self._counts, self._energy = (
            find_probes(eq, surcharges, random),
            self._players.counts(),
            self._players.energies(),
        )
        self._shares, self._cells = _flows_to_keep(eq)
        self._n_own, counts, energy = (
            1 + len(eq.load) + len(self._cells[0]),
            self._counts,
            self._energy,
        )
        loads = [self._summed(probe) for probe in self._probes]
        self._head = float(np.linalg.norm(loads[0])) / counts.sum() or 1.0
        self._target = np.concatenate([[self._head * counts.sum()], *loads])
        # Weighted sampling without replacement: the rows that carry most load are likeliest.
        shares = counts * (np.abs(energy) + np.abs(energy).mean() + 1e-300)
        self._turns = (random.exponential(size=len(counts)) / shares).argsort()
        self._limited = bool(eq.game.constraints or eq.game.grid)
        self._held = np.zeros(0), np.zeros(0)

    def _summed(self, probe: Probe) -> Array:
        """All players' answer, as in a column."""
        if not self._shares.size:
            return probe.felt(self._players.load_at(probe.signal))
        loads = self._players.node_loads(
            self._players.schedules_at(probe.signal), len(self._shares)
        )
        return np.append(loads.sum(axis=0), (self._shares.T @ loads)[self._cells])

    def _columns(self, rows: Array, n_probes: int | None = None) -> Array:
        """A head, and the answers at the probes. The first `_n_own` numbers can be made exact.

        On a grid, an answer is followed by its part in the flows that are kept.
        """
        players, (branch, slot) = self._players.take(rows), self._cells
        parts, shares = [np.full(len(rows), self._head)], np.zeros((len(rows), len(branch)))
        if len(branch):
            shares = self._shares[players.nodes()][:, branch]
        for probe in self._probes[:n_probes]:
            answer = players.answer(probe.signal).dense()
            parts += [probe.felt(answer), shares * answer[:, slot]]
        return np.column_stack(parts).T

    def _importance(self, own: float) -> Array:
        return np.where(np.arange(len(self._target)) < self._n_own, own, 1.0)

    def choose(self, size: int) -> tuple[Array, Array]:
        """The rising rows of at most `size` players, and their counts."""
        many = max(min(_MOST_CANDIDATES, int(_MOST_NUMBERS / len(self._target))), 2 * size)
        rows, importance = np.sort(self._turns[:many]), self._importance(_OWN)
        check_dense_size(
            len(rows),
            len(self._target),
            "a coreset's candidates",
            "ask for fewer populations, or shorten the horizon",
        )
        if len(self._held[0]) != len(rows):
            self._held = rows, self._columns(rows) * importance[:, None]
        chosen, counts = select(self._held[1], self._target * importance, size)
        rows, counts = np.sort(rows[chosen]), counts[chosen.argsort()]
        if size >= self._n_own:
            exact = self._exact(rows, size)
            if exact is None and self._limited:
                exact = self._exact(np.union1d(rows, self._spanning()), size)
            if exact is not None:
                return exact
        return rows, self._with_totals(rows, counts)

    def _exact(self, rows: Array, size: int) -> tuple[Array, Array] | None:
        """The best fit that matches the own equilibrium, or else any; None if there is none."""
        columns, n = self._columns(rows), self._n_own
        own, goal = columns[:n], self._target[:n]
        for importance in self._importance(_BINDING), np.arange(len(columns)) < n:
            counts = fit(columns * importance[:, None], self._target * importance)
            counts = thinned(own, counts, size)
            counts *= (1 + np.linalg.lstsq(own * counts, goal - own @ counts)[0]).clip(0)
            if np.linalg.norm(own @ counts - goal) <= _EXACT * np.linalg.norm(goal):
                return rows[counts > 0], counts[counts > 0]
        return None

    def _spanning(self) -> Array:
        """Rows that can match the own equilibrium. They stand for ever more of the players."""
        rows, columns, target = np.zeros(0, int), np.zeros((self._n_own, 0)), np.zeros(self._n_own)
        for more in np.array_split(
            np.arange(len(self._counts)), len(self._counts) // _MOST_CANDIDATES + 1
        ):
            new = self._columns(more, 1)
            rows, columns = np.append(rows, more), np.hstack([columns, new])
            target += new @ self._counts[more]
            kept = fit(columns, target) > 0
            rows, columns = rows[kept], columns[:, kept]
        return rows

    def _with_totals(self, rows: Array, counts: Array) -> Array:
        """The nearest fit with the true number of players and energy, if it is positive."""
        columns, energy = self._columns(rows) * self._importance(_OWN)[:, None], self._energy[rows]
        totals, gram = np.array([energy**0, energy]), columns.T @ columns
        wanted = np.array([self._counts.sum(), self._counts @ self._energy])
        moves = np.linalg.lstsq(gram + 1e-12 * np.diag(gram.diagonal()), totals.T)[0]
        exact = counts + moves @ np.linalg.lstsq(totals @ moves, wanted - totals @ counts)[0]
        counts = exact if (exact > 0).all() else counts
        # The total energy comes first: under a tight limit, a little too much is infeasible.
        fitted = float(counts @ energy)
        near = wanted[1] * fitted > 0 and abs(wanted[1] / fitted - 1) < 0.05
        return counts * (wanted[1] / fitted) if near else counts
