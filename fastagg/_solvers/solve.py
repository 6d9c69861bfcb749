"""`solve`: checks the request, picks the method, and returns its result or raises."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import ConvergenceError, InputError
from .._model.arrays import Array, one_of, positive, whole
from .._model.custom import CustomGame
from .._model.game import Game
from .._model.seam import Signal, check_dense_size
from .._model.threads import limit_threads
from .certificate import NoSolution
from .equilibrium import Equilibrium
from .feasibility import explain, infeasible
from .inequality import Inequality
from .iterate import Evaluator
from .monitor import MAX_PASSES, Monitor, Progress, Stopped
from .newton import newton
from .problem import Problem
from .projection import projection
from .splitting import splitting
from .start import Hint, cold_start, warm_start

CONCEPTS = ("nash", "wardrop")
_MAX_PASSES = {"newton": MAX_PASSES, "projection": 1_000_000, "splitting": 200_000}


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
    step: float | Callable[[int], float] = 1.0,
    step_tol: float = 1e-3,
) -> Equilibrium:
    """The equilibrium of a game.

    Args:
        game: a `Game` or a `CustomGame`.
        concept: "nash" (the paper's VNE) or "wardrop" (its SVWE).
        method: "auto" is "newton", the exact solver, for a `Game`, and an adaptive splitting method
            for a `CustomGame`. "projection" is the paper's algorithm.
        tol: the largest relative residual to accept.
        start: an equilibrium of a similar game to start from.
        max_passes, time_limit: limits on passes and seconds.
        callback: called after each pass with `.passes`, `.residual`, `.load` and `.seconds`;
            it returns True to stop.
        progress: whether to draw a bar; by default only for long work on a terminal.
        threads: at most this many; by default as many as Numba has.
        step, step_tol: for "projection". Step k is `step / k`, or `step(k)`. The method stops when
            a step moves the iterate by at most `step_tol`, whatever the residual. If that is above
            `tol`, it warns, and the result's `converged` is False.

    Raises:
        InfeasibleError: if no schedules meet the limits, with a proof.
        ConvergenceError: if a limit is reached first, with the best iterate.

    >>> import fastagg as fa
    >>> eq = fa.solve(fa.scenarios.paper())
    >>> round(float(eq.load.max())), eq.residual < 1e-8
    (1391, True)
    """
    method = _choose_method(game, concept, method)
    tol = positive("tol", tol)
    if tol >= 1:
        raise InputError(f"tol is {tol:g}: it is relative, and must be below 1")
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
        _MAX_PASSES[method] if max_passes is None else whole("max_passes", max_passes),
        None if time_limit is None else positive("time_limit", time_limit),
        callback,
        progress,
    )
    try:
        with limit_threads(None if threads is None else whole("threads", threads)):
            if method == "newton":
                assert isinstance(game, Game)
                eq, stopped = _by_newton(game, concept, start, monitor)
            else:
                rule = (
                    step if callable(step) else positive("step", step),
                    positive("step_tol", step_tol),
                )
                eq, stopped = _by_first_order(game, concept, method, start, rule, monitor)
    finally:
        monitor.close()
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
    one_of("method", method, ("auto", "newton", "projection"))
    if isinstance(game, CustomGame):
        if method == "newton":
            raise InputError("method='newton' needs a Game: for a CustomGame, use method='auto'")
        return "splitting" if method == "auto" else method
    if not isinstance(game, Game):
        raise InputError(f"game is a {type(game).__name__}: solve takes a Game or a CustomGame")
    if concept == "nash":
        game._tariff._check_nash(game._players._extent, game._base)
    return "newton" if method == "auto" else method


def _by_newton(
    game: Game, concept: str, start: Equilibrium | None, monitor: Monitor
) -> tuple[Equilibrium, str | None]:
    problem = Problem(game._players, game._tariff, game._limits, game._base, concept == "nash")
    evaluate = Evaluator(problem, monitor)
    stopped = None
    try:
        first = cold_start(evaluate) if start is None else warm_start(evaluate, _hint(game, start))
        last = newton(evaluate, first, monitor.tol)
    except NoSolution as proof:
        raise explain(game, proof.multipliers, monitor) from None
    except Stopped as reason:
        assert evaluate.best is not None  # no limit strikes before the first pass
        last, stopped = evaluate.best, str(reason)
    multipliers = game._limits.split(problem.multipliers(last.dual[0]))
    report = last.residual, monitor.passes, last.residual <= monitor.tol
    eq = Equilibrium(
        game,
        concept,
        "newton",
        last.answer.load,
        multipliers,
        *report,
        last.signal,
        None,
        last.answer,
    )
    return eq, stopped


def _hint(game: Game, start: Equilibrium) -> Hint:
    signal = start._signal or Signal.of(np.nan_to_num(start.price) + start.shadow_price)
    same = isinstance(start.game, Game) and start.game.players == game.players
    return Hint(signal, start.load, _same_rows(game, start), start._answer if same else None)


def _same_rows(game: Game | CustomGame, start: Equilibrium) -> Array:
    """The earlier multipliers if they belong to the same rows, and zeros if not."""
    if np.array_equal(game._limits.matrix, start.game._limits.matrix):
        return start._flat_multipliers
    return np.zeros(len(game._limits.high))


def _by_first_order(
    game: Game | CustomGame,
    concept: str,
    method: str,
    start: Equilibrium | None,
    rule: tuple[Any, float],
    monitor: Monitor,
) -> tuple[Equilibrium, str | None]:
    if isinstance(game, Game):
        check_dense_size(
            len(game._players), game.n_slots, "method='projection'", "use method='auto'"
        )
        if game.constraints:  # the paper's method cannot tell that limits are infeasible
            _by_newton(game, "wardrop", None, monitor.successor(1e-8))
    nash = concept == "nash"
    problem = Inequality(game, nash)
    x, multipliers = problem.start, np.zeros(len(problem.bound))
    if start is not None:
        if start.actions.shape != x.shape:
            raise InputError(
                f"start has {len(start.actions)} players, and this method needs the game's {len(x)}"
            )
        x = problem.project(np.array(start.actions))
        multipliers = np.maximum(problem.signs * _same_rows(game, start)[problem.sources], 0.0)
    try:
        if method == "projection":
            outcome = projection(game, problem, (x, multipliers), nash, *rule, monitor)
        else:
            outcome = splitting(problem, (x, multipliers), monitor)
    except NoSolution as proof:
        raise infeasible(game, problem.signed(proof.multipliers), " Loosen one of them.") from None
    signed = problem.signed(outcome.multipliers)
    report = outcome.residual, monitor.passes, outcome.residual <= monitor.tol
    load = problem.load(outcome.actions)
    eq = Equilibrium(
        game, concept, method, load, game._limits.split(signed), *report, None, outcome.actions
    )
    return eq, outcome.stopped
