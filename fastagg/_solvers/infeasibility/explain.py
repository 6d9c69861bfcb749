"""Limits that cannot be met: the least capacity that can, and the error that explains it."""

import contextlib
from decimal import ROUND_CEILING, Context

import numpy as np

from ..._errors import ConvergenceError, InfeasibleError, InputError, interruptible
from ..._model.arrays import Array
from ..._model.constraints import Capacity
from ..._model.form.alone import NO_SCHEDULE
from ..._model.game import Game, kinds_of, market_of, players_of, require_game
from ..._model.market.limits import Limits
from ..._model.market.market import Multipliers
from ..._model.market.peaks import Peaks
from ..._model.market.polylines import Polylines
from ..._model.rows import Rows
from ..._players.distributed import Distributed
from ..._players.fleet import Fleet
from ..choice import find
from ..monitor import MAX_PASSES, Monitor
from ..solution import NoSolution, Stopped, Task
from .conflict import infeasible, name_slots
from .farkas import pruned

_TOL = 1e-9  # tighter than a solve's default, so that the capacity found is one that solves
_NEGLIGIBLE = 1e-6  # of the largest multiplier: such slots are no part of the worst stretch


def _least_capacity(game: Game, monitor: Monitor) -> tuple[float, Array]:
    """The peak of weightless players who pay for nothing else, and each slot's part in it."""
    market, n_slots = market_of(game), game.n_slots
    own, slots = market.limits, np.arange(n_slots)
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
    market = market._replace(tariff=Polylines.free(n_slots), limits=limits)
    task = Task.of(players_of(game), market, nash=False, weightless=True)
    try:
        least = find(task, monitor)
    except NoSolution as proof:
        found, congestion = pruned(task, proof.multipliers)
        multipliers = np.zeros(len(others))
        multipliers[others] = found[n_slots:]
        remedy = " No capacity is enough." + _other_way(game)
        raise infeasible(game, Multipliers(multipliers, congestion), remedy) from None
    return float((least.load + market.base_load).max()), least.multipliers.of_limits[:n_slots]


@interruptible()
def min_capacity(game: Game) -> float:
    """The least uniform capacity under which every player gets its energy.

    Parameters
    ----------
    game : Game
        Its own `Capacity` limits are set aside; its other limits, and a grid's, are kept.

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
            return _least_capacity(game, monitor)[0]
        except Stopped as reason:
            raise ConvergenceError(f"min_capacity did not converge: {reason}") from None


def explain(game: Game, task: Task, proof: Multipliers, monitor: Monitor) -> Exception:
    """The error for a game that was proved infeasible."""
    if not (proof.of_limits.any() or proof.of_grid.multipliers.any()):
        return InputError(NO_SCHEDULE)  # no limit has a part in the proof
    proof = pruned(task, proof)
    parts, remedy = market_of(game).limits.split(proof.of_limits.copy()), " Loosen one of them."
    capacities = [
        p for c, p in zip(game.constraints, parts, strict=True) if isinstance(c, Capacity)
    ]
    if players_of(game).shape.shortfall:
        remedy = " Going short does not mend that: loosen one of them, or lower the base load."
    elif any(part.any() for part in capacities):
        try:
            least, shares = _least_capacity(game, monitor.successor(_TOL))
            # Rounded up, so that the number as printed works; but not for mere rounding error.
            enough = Context(prec=7, rounding=ROUND_CEILING).create_decimal(f"{least:.11g}")
            worst = name_slots(game, shares * (shares > _NEGLIGIBLE * shares.max()), most=1)
            remedy = (
                f" The least uniform capacity that works is {float(enough):.7g} kW, set by the "
                f"worst stretch, {worst}."
            )
        except InfeasibleError as error:
            return error
        except Stopped:
            pass
    return infeasible(game, proof, remedy + _other_way(game))


def _other_way(game: Game) -> str:
    has_vehicles = any(isinstance(kind, Fleet | Distributed) for kind in kinds_of(game))
    if players_of(game).shape.shortfall or not has_vehicles:
        return ""
    return " To let vehicles leave short instead, and see who does, give shortfall_price=1."
