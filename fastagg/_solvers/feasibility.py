"""Limits that cannot be met: the least capacity that can, and the error that explains it."""

import contextlib
from decimal import ROUND_CEILING, Context

import numpy as np

from .._errors import ConvergenceError, InfeasibleError
from .._model.arrays import Array
from .._model.constraints import Capacity, name_rows
from .._model.custom import CustomGame
from .._model.game import Game, data_of, require_game
from .._model.limits import Limits, Peaks
from .._model.rows import Rows
from .._model.tariff import Tariff, fitted
from .monitor import MAX_PASSES, Monitor, NoSolution, Stopped
from .newton.farkas import farkas_gap
from .newton.iterate import Evaluator
from .newton.loop import newton
from .newton.problem import Problem
from .newton.start import cold_start

_TOL = 1e-9  # tighter than a solve's default, so that the capacity found is one that solves
_NEGLIGIBLE = 1e-6  # of the largest multiplier: such rows are left out of a proof if it still holds
_LISTED_RUNS = 6


def _least_capacity(game: Game, monitor: Monitor) -> float:
    """The peak of weightless players who pay for nothing else.

    Raises `NoSolution`, with multipliers for the game's rows, if no capacity is enough.
    """
    data, n_slots = data_of(game), game.n_slots
    own, slots = data.limits, np.arange(n_slots)
    others = np.array([not isinstance(c, Capacity) for c in game.constraints], bool)
    others = others.repeat(np.diff([0, *own.stops]))
    others[own.peaks.rows] = False
    limits = Limits(
        Rows.stacked([Rows.banded(slots), own.rows.take(np.flatnonzero(others))]),
        np.append(np.full(n_slots, -np.inf), own.low[others]),
        np.append(np.zeros(n_slots), own.high[others]),
        (),
        n_slots,
        Peaks(slots, slots[:1], np.ones(1)),
    )
    data = data._replace(prices=fitted(Tariff(0, 0), n_slots), limits=limits)
    evaluate = Evaluator(Problem(data, nash=False, weightless=True), monitor)
    try:
        return float(newton(evaluate, cold_start(evaluate)).total_load[-1])
    except NoSolution as proof:
        multipliers = np.zeros(len(others))
        multipliers[others] = proof.multipliers[n_slots:]
        raise NoSolution(multipliers) from None


def min_capacity(game: Game) -> float:
    """The least uniform capacity under which every player gets its energy.

    Parameters
    ----------
    game : Game
        Its own `Capacity` limits are set aside; its other limits are kept.

    Returns
    -------
    float
        In kW of total load.

    Raises
    ------
    InfeasibleError
        If those other limits cannot be met under any capacity.

    Examples
    --------
    >>> fleet = fa.Fleet(arrival=0, departure=[2, 4], energy=[8, 2], max_power=7, weight=0.002)
    >>> round(fa.min_capacity(fa.Game(fleet, fa.Tariff(0.2, 0))), 6)
    4.0
    """
    require_game(game, "min_capacity")
    with contextlib.closing(Monitor(_TOL, MAX_PASSES, progress=None)) as monitor:
        try:
            return _least_capacity(game, monitor)
        except NoSolution as proof:
            raise _error(game, proof.multipliers, " No capacity is enough.") from None
        except Stopped as reason:
            raise ConvergenceError(f"min_capacity did not converge: {reason}") from None


def explain(game: Game, multipliers: Array, monitor: Monitor) -> InfeasibleError:
    """The error for a game that `multipliers` prove infeasible."""
    remedy, parts = " Loosen one of them.", data_of(game).limits.split(multipliers.copy())
    if any(
        isinstance(c, Capacity) and p.any() for c, p in zip(game.constraints, parts, strict=True)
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
    problem = Problem(data_of(game), nash=False)
    sizes = np.abs(multipliers) * np.maximum(problem.limits.rows.lengths(), 1e-300)
    pruned = np.where(sizes >= _NEGLIGIBLE * sizes.max(), multipliers, 0.0)
    return infeasible(game, pruned if farkas_gap(problem, pruned) > 0 else multipliers, remedy)


def infeasible(game: Game | CustomGame, multipliers: Array, remedy: str) -> InfeasibleError:
    limits, multipliers = data_of(game).limits, multipliers / np.abs(multipliers).max()
    parts = limits.split(multipliers)
    conflict = "; ".join(
        f"{name_rows(constraint, _ranges(np.flatnonzero(part)))} (constraint {i})"
        for i, (constraint, part) in enumerate(zip(game.constraints, parts, strict=True))
        if part.any()
    )
    message = f"No schedules meet the limits. In conflict with the players' needs: {conflict}."
    return InfeasibleError(message + remedy, limits.price(multipliers), parts)


def _ranges(numbers: Array) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    named = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
    more = len(runs) - _LISTED_RUNS
    return ", ".join(named[:_LISTED_RUNS]) + f" and {more:,} more" * (more > 0)
