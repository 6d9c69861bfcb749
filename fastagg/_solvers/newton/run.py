"""One run of the Newton method on a game's data: its start, and on a grid, its rounds."""

from typing import Any

import numpy as np

from ..._model.arrays import Array
from ..._model.game import Data
from ..._model.network import Congestion
from ..monitor import Monitor
from ..zones import broken_limits, make_zones
from . import settings
from .iterate import Evaluator, Iterate
from .loop import newton
from .problem import Problem
from .start import Hint, cold_start, first_guess, second_start, warm_start


class Run:
    """`options` are those of `Problem`. After any exception, `problem` is the one in hand."""

    def __init__(self, data: Data, nash: bool, monitor: Monitor, **options: Any) -> None:
        self.data, self._nash, self._monitor, self._options = data, nash, monitor, options

    def solve(self, hint: Hint | None = None) -> Iterate:
        """Solves with the grid's limits that are known to matter, until no other is broken."""
        data, monitor, tol = self.data, self._monitor, self._monitor.tol
        watched = (hint.congestion if hint and data.network else Congestion()).watched
        rough = settings.SETTINGS.rough_tolerance * bool(data.network)
        try:
            while True:
                monitor.tol = max(tol, rough)
                zones = make_zones(data, watched)
                self.problem = Problem(data, self._nash, zones, **self._options)
                self._evaluate = evaluate = Evaluator(self.problem, monitor)
                last = warm_start(evaluate, hint) if hint else cold_start(evaluate)
                last, hint = newton(evaluate, last, self.problem.settings.patience), None
                if not last.residual <= monitor.tol:
                    last = newton(evaluate, second_start(evaluate, last))
                more = broken_limits(data, last.signal, watched, tol)[0]
                if len(more) == len(watched) and not last.residual <= tol:
                    monitor.tol = tol
                    last = newton(evaluate, last)
                    more = broken_limits(data, last.signal, watched, tol)[0]
                if len(more) == len(watched):
                    return last
                watched, hint = more, self.hint(last)._replace(response=None)
                del last, evaluate, self._evaluate  # they are as large as the next ones
        finally:
            monitor.tol = tol

    def split(self, multipliers: Array) -> tuple[Array, Congestion]:
        """The multipliers of the game's own rows, and those of the grid."""
        zones, n_own = self.problem.zones, len(self.data.limits.high)
        of_grid = np.zeros((len(zones.watched), self.problem.n_slots))
        of_grid.flat[zones.cells] = multipliers[n_own:]
        return multipliers[:n_own], Congestion(zones.watched, of_grid)

    def hint(self, last: Iterate) -> Hint:
        """All that is known of an iterate, in the game's own terms."""
        own, congestion = self.split(self.problem.multipliers(last.dual[0]))
        load = self.problem.by_slot(last.response.load)
        return Hint(last.signal, load, own, congestion, last.response)

    def best(self) -> Iterate:
        """What to show for a run that was stopped, with a residual that counts every limit."""
        spare = Evaluator(self.problem, Monitor(self._monitor.tol, 1))
        best = self._evaluate.best or first_guess(spare)
        excess = broken_limits(self.data, best.signal, self.problem.zones.watched, np.inf)[1]
        return best._replace(mismatch=max(best.mismatch, excess))
