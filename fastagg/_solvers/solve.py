"""`solve`: checks the request, picks the method, and returns its result or raises."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import ConvergenceError, InputError, interruptible
from .._model.arrays import one_of, positive, tolerance, whole
from .._model.custom import CustomGame
from .._model.game import Game, data_of
from .._model.network import Congestion
from .._model.response import Signal
from .._model.scales import shrinkage
from .._players.threads import limit_threads
from .._results.equilibrium import (
    CONCEPTS,
    Equilibrium,
    State,
    multipliers_for,
    state_of,
    windows_of,
)
from .choice import find
from .monitor import MAX_PASSES, Monitor, Progress
from .solution import NoSolution, Solution, Stopped, Task

_EXACT = "auto", "newton", "interior"
_MAX_PASSES = {"projection": 1_000_000, "splitting": 200_000}


def solve(
    game: Game | CustomGame,
    concept: str = "nash",
    method: str = "auto",
    tol: float = 1e-8,
    start: Equilibrium | None = None,
    *,
    max_passes: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool | None = None,
    threads: int | None = None,
    ac: bool = False,
    step: float | Callable[[int], float] = 1.0,
    step_tol: float = 1e-3,
) -> Equilibrium:
    """The equilibrium of a game.

    Parameters
    ----------
    game : Game or CustomGame
    concept : {"nash", "wardrop"}
        The paper's VNE, or its SVWE.
    method : {"auto", "newton", "interior", "projection"}
        For a `Game`, "auto" picks one of the two exact methods from the game's shape. "newton"
        begins with the Newton method, which hands over if it stalls, and "interior" uses the
        interior-point method alone. For a `CustomGame`, "auto" is an adaptive splitting method.
        "projection" is the paper's algorithm.
    tol : float
        The largest relative residual to accept.
    start : Equilibrium, optional
        Of a similar game, to start the Newton method from.
    max_passes : int, optional
        A step of the interior-point method counts as a pass.
    time_limit : float, optional
        In seconds.
    callback : callable, optional
        Called with a `Progress` after each pass; it returns True to stop.
    progress : bool, optional
        Whether to draw a bar; by default only for long work on a terminal.
    threads : int, optional
        At most this many; by default as many as Numba has.
    ac : bool
        Whether a grid's limits must hold under an AC power flow. They are then corrected until they
        do, and the result's `game` has the corrected ones. It needs the `grid` extra.
    step, step_tol : float
        For "projection". Step k is ``step / k``, or ``step(k)``. The method stops when a step moves
        the iterate by at most `step_tol`, whatever the residual. If that is above `tol`, it warns,
        and the result's `converged` is False.

    Returns
    -------
    Equilibrium

    Raises
    ------
    InfeasibleError
        If no schedules meet the limits, with a proof.
    ConvergenceError
        If a limit is reached first, with the best iterate.
    InputError
        If a Nash player's cost is not convex, unless the result is an equilibrium all the same.

    Examples
    --------
    >>> eq = fa.solve(fa.scenarios.paper())
    >>> round(float(eq.load.max())), eq.residual < 1e-8
    (1391, True)
    """
    method = _choose_method(game, concept, method)
    tol = tolerance(tol)
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r:.60}: it must be a function")
    if start is not None and not (
        isinstance(start, Equilibrium) and len(start.load) == game.n_slots
    ):
        raise InputError(
            f"start is {start!r:.60}: it must be an Equilibrium with {game.n_slots} slots"
        )
    monitor = Monitor(
        tol,
        _MAX_PASSES.get(method, MAX_PASSES)
        if max_passes is None
        else whole("max_passes", max_passes),
        None if time_limit is None else positive("time_limit", time_limit),
        callback,
        progress,
    )
    with (
        interruptible(),
        contextlib.closing(monitor),
        limit_threads(None if threads is None else whole("threads", threads)),
    ):
        # What only some games need is imported there, so that a plain solve loads none of it.
        if ac and method != "projection":
            from .ac import under_ac

            eq, stopped = under_ac(
                game, start, lambda *own: exactly(own[0], concept, method, own[1], monitor)
            )
        elif ac:
            raise InputError("method='projection' cannot take ac=True: use method='auto'")
        elif method in _EXACT:
            assert isinstance(game, Game)
            eq, stopped = exactly(game, concept, method, start, monitor)
        else:
            from .first_order.run import by_first_order

            rule = (
                step if callable(step) else positive("step", step),
                positive("step_tol", step_tol),
            )
            eq, stopped = by_first_order(game, concept, method, start, rule, monitor)
        if eq.converged and isinstance(game, Game) and data_of(game).prices.curved:
            from .._results.verify import require_best_responses

            require_best_responses(eq, tol)
    if not eq.converged:
        report = f"residual {eq.residual:.1e} after {eq.passes:,} passes, above tol={tol:g}"
        if stopped:
            raise ConvergenceError(f"Not converged: {report}: {stopped}.", eq)
        warnings.warn(
            f"The paper's method stopped on a small step with {report}; method='auto' goes on to "
            "tol.",
            RuntimeWarning,
            stacklevel=2,
        )
    return eq


def _choose_method(game: Any, concept: str, method: str) -> str:
    one_of("concept", concept, CONCEPTS)
    one_of("method", method, (*_EXACT, "projection"))
    if isinstance(game, CustomGame):
        if method in _EXACT[1:]:
            raise InputError(f"method={method!r} needs a Game: for a CustomGame, use method='auto'")
        return "splitting" if method == "auto" else method
    if not isinstance(game, Game):
        raise InputError(f"game is a {type(game).__name__}: solve takes a Game or a CustomGame")
    if concept == "nash":
        data_of(game).check_nash()
    return method


def exactly(
    game: Game, concept: str, method: str, start: Equilibrium | None, monitor: Monitor
) -> tuple[Equilibrium, str | None]:
    """The result, and why it stopped short if it did."""

    def result(found: Solution) -> Equilibrium:
        state = State(found.signal, None, found.response, found.congestion, None, found.plan)
        report = found.residual, monitor.passes, found.residual <= monitor.tol
        multipliers = data.limits.split(found.multipliers)
        return Equilibrium(game, concept, found.method, found.load, multipliers, *report, state)

    task = Task.of(data := data_of(game), concept == "nash")
    try:
        eq = result(find(task, monitor, None if start is None else _as_start(game, start), method))
        # The residual is relative to the players' bounds, which must not dwarf what they do.
        if (shrink := shrinkage(data, eq.load, windows_of(eq))) < 1:
            eq = result(
                find(task := Task.of(data, task.nash, shrink=shrink), monitor, None, method)
            )
    except NoSolution as proof:
        from .infeasibility.explain import explain

        raise explain(game, task, proof, monitor) from None
    except Stopped as reason:
        assert reason.best is not None
        return result(reason.best), str(reason)
    return eq, None


def _as_start(game: Game, start: Equilibrium) -> Solution:
    state, theirs = state_of(start), getattr(start.game, "grid", None)
    signal = state.signal or Signal.of(np.nan_to_num(start.price) + start.shadow_price)
    same = isinstance(start.game, Game) and start.game.players == game.players
    same = same and len(game.grid or ()) == len(theirs or ())
    alike = (
        data_of(game).network
        and game.grid
        and theirs
        and np.array_equal(game.grid.parent, theirs.parent)
    )
    alike = alike and data_of(game).players.shape.phased == data_of(start.game).players.shape.phased
    alike = alike and bool(game.grid and game.grid.voltage) == bool(theirs and theirs.voltage)
    congestion = state.congestion if alike else Congestion()
    if data_of(game).network is None and len(signal.offsets):  # its first places are above the grid
        signal = signal._replace(
            prices=signal.prices[:, : game.n_slots].copy(), offsets=signal.offsets[:0]
        )
        same = False
    response = state.response if same else None
    multipliers = multipliers_for(game, start)
    return Solution(signal, start.load, multipliers, congestion, response, state.plan)
