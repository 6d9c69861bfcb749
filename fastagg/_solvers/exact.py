"""A `Game` by the exact methods, from its start to its `Equilibrium`."""

import numpy as np

from .._model.game import Game, data_of
from .._model.network import Congestion
from .._model.response import Signal
from .._results.equilibrium import Equilibrium, State, multipliers_for, state_of, windows_of
from .._results.scale import shrinkage
from .choice import find
from .feasibility import explain
from .monitor import Monitor
from .solution import NoSolution, Solution, Stopped, Task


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
        raise explain(game, task, proof, monitor) from None
    except Stopped as reason:
        assert reason.best is not None
        return result(reason.best), str(reason)
    return eq, None


def _as_start(game: Game, start: Equilibrium) -> Solution:
    state, theirs = state_of(start), getattr(start.game, "grid", None)
    signal = state.signal or Signal.of(np.nan_to_num(start.price) + start.shadow_price)
    same = isinstance(start.game, Game) and start.game.players == game.players
    alike = game.grid and theirs and np.array_equal(game.grid.parent, theirs.parent)
    alike = alike and bool(game.grid and game.grid.voltage) == bool(theirs and theirs.voltage)
    congestion = state.congestion if alike else Congestion()
    response = state.response if same else None
    multipliers = multipliers_for(game, start)
    return Solution(signal, start.load, multipliers, congestion, response, state.plan)
