"""The paper's algorithm as printed: steps of 1/k, until one moves the iterate by less than 1e-3."""

from collections.abc import Callable

import numpy as np

from fastagg_kernels import primal_dual
from fastagg_kernels.simd.lanes import LANES

from ..._errors import InputError
from ..._model.arrays import Array
from ..._model.base_players import set_of
from ..._model.custom import CustomGame
from ..._model.energy_set import table_of
from ..._model.game import Game, market_of, players_of
from ..._model.market.polylines import Polylines
from ..._players.convert import from_table
from ..._players.players import BoxSet
from ..._players.threads import count_chunks, dispatch
from ..monitor import Monitor
from ..solution import Stopped
from .inequality import Inequality, Outcome, natural_residual

_CELLS_PER_CALL = 2e7  # of a kernel: then Python sees Ctrl-C and the time limit
_PLAIN_STEPS_PER_CALL = 100


class Iteration:
    """The iteration for any game, with the actions' step in NumPy."""

    steps_per_call = _PLAIN_STEPS_PER_CALL

    def __init__(self, problem: Inequality, x: Array, multipliers: Array) -> None:
        self.problem, self.x, self.multipliers = problem, x, multipliers
        self.total = problem.load(x) + problem.base

    def take(self, steps: Array, stop_at: float) -> tuple[int, float]:
        problem, taken, move = self.problem, 0, np.inf
        while taken < len(steps) and move > stop_at:
            step = steps[taken]
            pushed = self.x - step * (
                problem.gradient(self.x, self.total) + problem.shadow_price(self.multipliers)
            )
            if not np.isfinite(pushed).all():
                raise Stopped("a gradient is not finite; try a smaller step, or another start")
            x = problem.project(pushed)
            sums = np.append(problem.load(x), ((x - self.x) ** 2).sum())[None]
            limits, self.x = (problem.matrix, problem.bound, problem.base), x
            move = primal_dual.dual_step(*limits, sums, step, self.multipliers, self.total)
            taken += 1
        return taken, move

    def actions(self) -> Array:
        return self.x


class _Compiled(Iteration):
    """The same in kernels, for boxes with a sum constraint under a block tariff."""

    def __init__(
        self,
        problem: Inequality,
        x: Array,
        multipliers: Array,
        players: BoxSet,
        tariff: Polylines,
        nash: bool,
    ) -> None:
        super().__init__(problem, x, multipliers)
        blocks, (n_rows, n_slots) = len(players.rows), x.shape
        padded = np.zeros((blocks * LANES, n_slots + 1))
        padded[:n_rows, :n_slots] = x
        self._blocked = padded.reshape(blocks, LANES, -1).transpose(0, 2, 1).copy()
        self._chunks = count_chunks(blocks, n_slots)
        self.steps_per_call = max(int(_CELLS_PER_CALL / (padded.size + problem.matrix.size)), 1)
        self._arguments = (
            (players.rows, players.cells, players.shape.slot_hours),
            (tariff.intercept, tariff.slopes, tariff.breakpoints),
            (problem.matrix, problem.bound, problem.base),
            (self._blocked, multipliers, self.total, np.zeros((self._chunks, n_slots + 1))),
            nash,
        )

    def take(self, steps: Array, stop_at: float) -> tuple[int, float]:
        return dispatch(primal_dual.iterate, (*self._arguments, steps, stop_at), self._chunks)

    def actions(self) -> Array:
        return (
            self._blocked[:, :-1]
            .transpose(0, 2, 1)
            .reshape(-1, self.x.shape[1])[: len(self.x)]
            .copy()
        )


def _iteration(
    game: Game | CustomGame, problem: Inequality, x: Array, multipliers: Array, nash: bool
) -> Iteration:
    if isinstance(game, CustomGame):
        return Iteration(problem, x, multipliers)
    players, prices = players_of(game), market_of(game).tariff
    if isinstance(prices, Polylines) and not players.shape.storage:
        if not isinstance(players, BoxSet):
            players = set_of(from_table(table_of(players, "method='projection'"), game.slot_hours))
        assert isinstance(players, BoxSet)
        return _Compiled(problem, x, multipliers, players, prices, nash)
    return Iteration(problem, x, multipliers)


def projection(
    game: Game | CustomGame,
    problem: Inequality,
    start: tuple[Array, Array],
    nash: bool,
    step: float | Callable[[int], float],
    step_tol: float,
    monitor: Monitor,
) -> Outcome:
    iteration = _iteration(game, problem, *start, nash)
    move, stopped = np.inf, None
    try:
        while move > step_tol:
            monitor.check()
            size = (
                1
                if monitor.callback
                else min(iteration.steps_per_call, monitor.max_passes - monitor.passes)
            )
            k = np.arange(monitor.passes + 1, monitor.passes + 1 + size)
            steps = np.array([step(int(i)) for i in k], dtype=float) if callable(step) else step / k
            if not ((steps > 0) & (steps < np.inf)).all():
                raise InputError("step returned a size that is not a positive number")
            taken, move = iteration.take(steps, step_tol)
            # Only a callback is worth the true residual at each pass; the bar shows the move.
            residual = (
                natural_residual(problem, iteration.actions(), iteration.multipliers)
                if monitor.callback
                else move * monitor.tol / step_tol
            )
            monitor.record(residual, lambda: iteration.total - problem.base, taken)
    except Stopped as reason:
        stopped = str(reason)
    x, multipliers = iteration.actions(), iteration.multipliers
    return Outcome(x, multipliers, natural_residual(problem, x, multipliers), stopped)
