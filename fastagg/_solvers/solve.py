"""`solve`: checks the request, picks the method, and returns its result or raises."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from .._errors import ConvergenceError, InputError, interruptible
from .._model.arrays import one_of, positive, tolerance, whole
from .._model.custom import CustomGame
from .._model.game import Game, check_nash, market_of
from .._players.threads import limit_threads
from .._results.equilibrium import CONCEPTS, Equilibrium
from .exact import Attempt, solve_exactly
from .monitor import MAX_PASSES, Monitor, Progress

EXACT_METHODS = ("auto", "newton", "interior")
_FIRST_ORDER_PASSES = {"projection": 1_000_000, "splitting": 200_000}  # by default, at most


@dataclass
class Options:
    """The keyword arguments of `solve`."""

    max_passes: int | None = None
    time_limit: float | None = None
    callback: Callable[[Progress], object] | None = None
    progress: bool | None = None
    threads: int | None = None
    ac: bool = False
    step: float | Callable[[int], float] = 1.0
    step_tol: float = 1e-3


def solve(
    game: Game | CustomGame,
    concept: str = "nash",
    method: str = "auto",
    tol: float = 1e-8,
    start: Equilibrium | None = None,
    *,
    max_passes: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Progress], object] | None = None,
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
    one_of("concept", concept, CONCEPTS)
    method = _checked_method(game, method)
    if isinstance(game, Game) and concept == "nash":
        check_nash(game)
    options = Options(max_passes, time_limit, callback, progress, threads, ac, step, step_tol)
    return solve_checked(game, concept, method, tol, start, options)


def _checked_method(game: object, method: str) -> str:
    one_of("method", method, (*EXACT_METHODS, "projection"))
    if isinstance(game, CustomGame):
        if method in ("newton", "interior"):
            raise InputError(f"method={method!r} needs a Game: for a CustomGame, use method='auto'")
        return "splitting" if method == "auto" else method
    if not isinstance(game, Game):
        raise InputError(f"game is a {type(game).__name__}: solve takes a Game or a CustomGame")
    return method


def solve_checked(
    game: Game | CustomGame,
    concept: str,
    method: str,
    tol: float,
    start: Equilibrium | None,
    options: Options,
) -> Equilibrium:
    """`solve`, for a concept and a method that are known to suit the game."""
    tol = tolerance(tol)
    monitor = _monitor(method, tol, options)
    if start is not None and not (
        isinstance(start, Equilibrium) and len(start.load) == game.n_slots
    ):
        raise InputError(
            f"start is {start!r:.60}: it must be an Equilibrium with {game.n_slots} slots"
        )
    threads = None if options.threads is None else whole("threads", options.threads)
    with interruptible(), contextlib.closing(monitor), limit_threads(threads):
        eq, stopped = _attempt(game, concept, method, start, options, monitor)
        if eq.converged and market_of(game).tariff.is_smooth:
            from .._results.verify.verification import require_best_responses

            require_best_responses(eq, tol)
    if eq.converged:
        return eq
    report = f"residual {eq.residual:.1e} after {eq.passes:,} passes, above tol={tol:g}"
    if stopped:
        raise ConvergenceError(f"Not converged: {report}: {stopped}.", eq)
    warnings.warn(
        f"The paper's method stopped on a small step with {report}; method='auto' goes on to tol.",
        RuntimeWarning,
        stacklevel=3,
    )
    return eq


def _monitor(method: str, tol: float, options: Options) -> Monitor:
    if options.callback is not None and not callable(options.callback):
        raise InputError(f"callback is {options.callback!r:.60}: it must be a function")
    max_passes = _FIRST_ORDER_PASSES.get(method, MAX_PASSES)
    if options.max_passes is not None:
        max_passes = whole("max_passes", options.max_passes)
    time_limit = None if options.time_limit is None else positive("time_limit", options.time_limit)
    return Monitor(tol, max_passes, time_limit, options.callback, options.progress)


def _attempt(
    game: Game | CustomGame,
    concept: str,
    method: str,
    start: Equilibrium | None,
    options: Options,
    monitor: Monitor,
) -> Attempt:
    """What only some games need is imported here, so that a plain solve loads none of it."""
    if options.ac:
        if method == "projection":
            raise InputError("method='projection' cannot take ac=True: use method='auto'")
        from .ac import under_ac

        def solve_corrected(corrected: Game, start: Equilibrium | None) -> Attempt:
            return solve_exactly(corrected, concept, method, start, monitor)

        return under_ac(game, start, solve_corrected)
    if method in EXACT_METHODS:
        assert isinstance(game, Game)
        return solve_exactly(game, concept, method, start, monitor)
    from .first_order.run import by_first_order

    step = options.step if callable(options.step) else positive("step", options.step)
    step_rule = (step, positive("step_tol", options.step_tol))
    return by_first_order(game, concept, method, start, step_rule, monitor)
