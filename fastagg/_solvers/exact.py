"""A `Game` by the Newton method, from its start to its `Equilibrium`."""

import numpy as np

from .._model.game import Game, data_of
from .._model.response import Signal
from .._results.equilibrium import Equilibrium, multipliers_for, response_of, signal_of
from .._results.scale import shrinkage
from .feasibility import explain
from .monitor import Monitor, NoSolution, Stopped
from .newton.iterate import Evaluator, Iterate
from .newton.loop import newton
from .newton.problem import Problem
from .newton.start import Hint, cold_start, first_guess, warm_start


def by_newton(
    game: Game, concept: str, start: Equilibrium | None, monitor: Monitor
) -> tuple[Equilibrium, str | None]:
    """The result, and why it stopped short if it did."""
    data, nash, stopped = data_of(game), concept == "nash", None
    evaluate = Evaluator(problem := Problem(data, nash), monitor)
    try:
        first = cold_start(evaluate) if start is None else warm_start(evaluate, _hint(game, start))
        last = newton(evaluate, first)
        # The residual is relative to the players' bounds, which must not dwarf what they do.
        if (shrink := shrinkage(data, last.response.load, data.players.windows(last.signal))) < 1:
            evaluate = Evaluator(Problem(data, nash, shrink=shrink), monitor)
            last = newton(evaluate, cold_start(evaluate))
    except NoSolution as proof:
        raise explain(game, proof.multipliers, monitor) from None
    except Stopped as reason:
        last, stopped = evaluate.best or _any_pass(evaluate), str(reason)
    multipliers = data.limits.split(problem.multipliers(last.dual[0]))
    report = last.residual, monitor.passes, last.residual <= monitor.tol
    state = last.signal, None, last.response
    return Equilibrium(
        game, concept, "newton", last.response.load, multipliers, *report, *state
    ), stopped


def _any_pass(evaluate: Evaluator) -> Iterate:
    """Something to show for a solve that was stopped before its first pass."""
    return first_guess(Evaluator(evaluate.problem, Monitor(evaluate.monitor.tol, 1)))


def _hint(game: Game, start: Equilibrium) -> Hint:
    signal = signal_of(start) or Signal.of(np.nan_to_num(start.price) + start.shadow_price)
    same = isinstance(start.game, Game) and start.game.players == game.players
    return Hint(
        signal, start.load, multipliers_for(game, start), response_of(start) if same else None
    )
