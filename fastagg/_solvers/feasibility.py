"""Limits that cannot be met: the least capacity that can, and the error that explains it."""

import contextlib
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from fastagg_kernels import layout

from .._errors import ConvergenceError, InfeasibleError
from .._model.arrays import Array
from .._model.constraints import Capacity, Limits
from .._model.custom import CustomGame
from .._model.game import Game, require_game
from .._model.seam import Answer, Responder, Signal
from .._model.tariff import Tariff
from .certificate import NoSolution, shortfall
from .iterate import Evaluator
from .monitor import MAX_PASSES, Monitor, Stopped
from .newton import newton
from .problem import Problem
from .start import cold_start

_TOL = 1e-9  # tighter than a solve's default, so that the capacity found is one that solves
_NEGLIGIBLE = 1e-6  # of the largest multiplier: such rows are left out of a proof if it still holds


class _WithCapacity(Responder):
    """The players without their weights, and one more slot whose load is the capacity.

    Pricing only that slot, under the limits L[t] <= capacity, makes the least capacity an
    equilibrium. The capacity answers its price like a crowd of the same size as the players.
    """

    def __init__(self, players: Responder, base: Array) -> None:
        self._players, self._base = players, base
        extent = players._extent
        self._guess = float((extent.centre + base).max())
        self._range = extent.sizes + float(np.abs(base).max()) + abs(self._guess)
        self._heads = extent.heads or 1.0
        self._extent = extent._replace(
            heads=self._heads,
            widths=extent.widths or self._range or 1.0,
            strains=0.0,
            least_weight=0.0,
            centre=np.append(extent.centre, 0.0),
        )
        self.base = np.append(base, self._guess)

    def __len__(self) -> int:
        return len(self._players)

    def _sample(self, stride: int) -> "_WithCapacity":
        return _WithCapacity(self._players._sample(stride), self._base)

    def _answer(self, signal: Signal, wanted: int, memory: dict[Any, Any] | None = None) -> Answer:
        own = self._players._answer(
            signal._replace(prices=signal.prices[:, :-1].copy(), scale=0.0), wanted, memory
        )
        give = self._heads / (2 * signal.floor)
        wish = -give * float(signal.prices[layout.PRICE, -1] + signal.prices[layout.FINE, -1])
        change = min(max(wish, -self._range), self._range)
        jacobian = np.pad(own.jacobian, (0, 1))
        jacobian[-1, -1] = give * (change == wish)
        drift = np.append(own.drift, -change / signal.floor * (change == wish))
        return Answer(
            np.append(own.load, change),
            drift,
            own.value + change**2 / (2 * give),
            jacobian,
            own.slope_jacobian,
        )


def _least_capacity(game: Game, monitor: Monitor) -> float:
    """Raises `NoSolution`, with multipliers for the game's rows, if no capacity is enough."""
    n_slots, limits = game.n_slots, game._limits
    sizes = np.diff([0, *limits.stops])
    others = np.repeat(
        np.array([not isinstance(c, Capacity) for c in game.constraints], bool), sizes
    )
    matrix = np.block(
        [
            [limits.matrix[others], np.zeros((others.sum(), 1))],
            [np.eye(n_slots), -np.ones((n_slots, 1))],
        ]
    )
    low = np.append(limits.low[others], np.full(n_slots, -np.inf))
    rows = Limits(matrix, low, np.append(limits.high[others], np.zeros(n_slots)), ())
    players = _WithCapacity(game._players, game._base)
    tariff = Tariff(np.append(np.zeros(n_slots), 1.0), 0.0)._fit(n_slots + 1)
    evaluate = Evaluator(Problem(players, tariff, rows, players.base, False), monitor)
    try:
        return float(newton(evaluate, cold_start(evaluate), _TOL).total_load[:-1].max())
    except NoSolution as proof:
        multipliers = np.zeros(len(others))
        multipliers[others] = proof.multipliers[:-n_slots]
        raise NoSolution(multipliers) from None


def min_capacity(game: Game) -> float:
    """The least uniform capacity under which the game is feasible, in kW of total load.

    The game's own `Capacity` limits are set aside; its other limits are kept.

    Raises:
        InfeasibleError: if those other limits cannot be met under any capacity.
    """
    require_game(game, "min_capacity")
    monitor = Monitor(_TOL, MAX_PASSES, progress=None)
    try:
        return _least_capacity(game, monitor)
    except NoSolution as proof:
        raise _error(game, proof.multipliers, " No capacity is enough.") from None
    except Stopped as reason:
        raise ConvergenceError(f"min_capacity did not converge: {reason}") from None
    finally:
        monitor.close()


def explain(game: Game, multipliers: Array, monitor: Monitor) -> InfeasibleError:
    """The error for a game that `multipliers` prove infeasible."""
    remedy = " Loosen one of them."
    parts = game._limits.split(multipliers.copy())
    if any(
        isinstance(c, Capacity) and part.any()
        for c, part in zip(game.constraints, parts, strict=True)
    ):
        with contextlib.suppress(Stopped):
            try:
                least = _least_capacity(game, monitor.successor(_TOL))
            except NoSolution as proof:
                return _error(game, proof.multipliers, " No capacity is enough.")
            # Rounded up, so that the number as printed works; but not for mere rounding error.
            enough = Context(prec=7, rounding=ROUND_CEILING).create_decimal(f"{least:.11g}")
            remedy = f" The least uniform capacity that works is {float(enough):.7g} kW."
    return _error(game, multipliers, remedy)


def _error(game: Game, multipliers: Array, remedy: str) -> InfeasibleError:
    problem = Problem(game._players, game._tariff, game._limits, game._base, False)
    sizes = np.abs(multipliers) * np.maximum(np.abs(game._limits.matrix).max(axis=1), 1e-300)
    pruned = np.where(sizes >= _NEGLIGIBLE * sizes.max(), multipliers, 0.0)
    if shortfall(problem, pruned) > 0:
        multipliers = pruned
    return infeasible(game, multipliers, remedy)


def infeasible(game: Game | CustomGame, multipliers: Array, remedy: str) -> InfeasibleError:
    multipliers = multipliers / np.abs(multipliers).max()
    parts = game._limits.split(multipliers)
    conflict = "; ".join(
        f"{constraint._name_rows(_ranges(np.flatnonzero(part)))} (constraint {i})"
        for i, (constraint, part) in enumerate(zip(game.constraints, parts, strict=True))
        if part.any()
    )
    certificate = np.einsum("it,i->t", game._limits.matrix, multipliers)
    message = (
        f"No schedules meet the limits. In conflict with the players' needs: {conflict}.{remedy}"
    )
    return InfeasibleError(message, certificate, parts)


def _ranges(numbers: Array) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
