"""A `Game` by the Newton method, from its start to its `Equilibrium`."""

import numpy as np

from .._model.game import Game, data_of
from .._model.network import Congestion
from .._model.response import Signal
from .._results.equilibrium import Equilibrium, State, multipliers_for, state_of
from .._results.scale import shrinkage
from .feasibility import explain
from .monitor import Monitor, NoSolution, Stopped
from .newton.run import Run
from .newton.start import Hint


def by_newton(
    game: Game, concept: str, start: Equilibrium | None, monitor: Monitor
) -> tuple[Equilibrium, str | None]:
    """The result, and why it stopped short if it did."""
    data, nash, stopped = data_of(game), concept == "nash", None
    run = Run(data, nash, monitor)
    try:
        last = run.solve(_hint(game, start) if start else None)
        # The residual is relative to the players' bounds, which must not dwarf what they do.
        if (shrink := shrinkage(data, last.response.load, data.players.windows(last.signal))) < 1:
            last = (run := Run(data, nash, monitor, shrink=shrink)).solve()
    except NoSolution as proof:
        raise explain(game, run, proof.multipliers, monitor) from None
    except Stopped as reason:
        last, stopped = run.best(), str(reason)
    signal, load, multipliers, congestion, response = run.hint(last)
    report = last.residual, monitor.passes, last.residual <= monitor.tol
    state = State(signal, None, response, congestion)
    eq = Equilibrium(game, concept, "newton", load, data.limits.split(multipliers), *report, state)
    return eq, stopped


def _hint(game: Game, start: Equilibrium) -> Hint:
    state, theirs = state_of(start), getattr(start.game, "grid", None)
    signal = state.signal or Signal.of(np.nan_to_num(start.price) + start.shadow_price)
    same = isinstance(start.game, Game) and start.game.players == game.players
    alike = game.grid and theirs and np.array_equal(game.grid.parent, theirs.parent)
    alike = alike and bool(game.grid and game.grid.voltage) == bool(theirs and theirs.voltage)
    congestion = state.congestion if alike else Congestion()
    response = state.response if same else None
    return Hint(signal, start.load, multipliers_for(game, start), congestion, response)
