"""`simulate`: at each arrival, the equilibrium of those who are present, from then on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._errors import ConvergenceError, InfeasibleError, interruptible
from ..._model.arrays import one_of, positive, read_only, tolerance
from ..._model.game import Data, Game, require_game
from ..._progress import progress_bar
from ..._results.equilibrium import CONCEPTS
from ..._results.shadow import limit_violations
from ..._results.simulation import Simulation
from ..._solvers.infeasibility.conflict import name_slots
from ..._solvers.solution import NoSolution, Stopped
from .planner import Planner

_ROUNDING = 100.0  # tolerances: what the errors of successive plans may add up to
_WHOLE, _LOOK_AHEAD = 2100, 24.0  # beyond so many slots, a battery by default plans so many hours


@interruptible()
def simulate(
    game: Game,
    concept: str = "nash",
    *,
    tol: float = 1e-8,
    look_ahead: float | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Charging with no knowledge of later arrivals.

    In each slot in which a player arrives, those who are present find the equilibrium for the
    energy that they still need, and follow it until the next arrival. They know the tariff, the
    base load and their own departures. A peak charge remembers its period's peak so far.

    The limits always hold. If a plan cannot serve everyone, vehicles go short: at their
    `shortfall_price`, or else by as little as they can.

    Parameters
    ----------
    game : Game
        On true dates: no stay may wrap round. A player arrives in the first slot with a bound that
        is not zero.
    concept : {"nash", "wardrop"}
    tol : float
        Of each plan, as for `solve`.
    look_ahead : float, optional
        A `Storage` plans at least so many hours ahead, and renews its plan that often. Each plan
        ends as near as it can to the straight line from its first level to its last. By default it
        plans to the end of a horizon of up to 2,100 slots, and 24 hours ahead on a longer one.
    progress : bool, optional
        Whether to draw a bar; by default only for long work on a terminal.

    Returns
    -------
    Simulation

    Raises
    ------
    InfeasibleError
        If even going short cannot keep the limits.

    Examples
    --------
    The first vehicle waits for the cheap hour, and then has to share it:

    >>> fleet = fa.Fleet([0, 1], 2, energy=4, max_power=4, weight=0.001, n_slots=2, slot_hours=1)
    >>> game = fa.Game(fleet, fa.Tariff([0.3, 0.1], 0), fa.Capacity(5))
    >>> fa.solve(game).load.round(6), fa.simulate(game).load.round(6)
    (array([3., 5.]), array([0., 5.]))
    """
    data = require_game(game, "simulate")
    one_of("concept", concept, CONCEPTS)
    if concept == "nash":
        data.check_nash()
    if look_ahead is None:
        look_ahead = _LOOK_AHEAD if game.n_slots > _WHOLE else game.n_slots * game.slot_hours
    step = int(np.ceil(min(positive("look_ahead", look_ahead) / game.slot_hours, game.n_slots)))
    record = (planner := Planner(data, concept == "nash", tolerance(tol))).record
    with progress_bar("no foresight", None, progress, total=game.n_slots, unit="slots") as bar:
        for now, end in _plans(planner, step if record.lasting.any() else game.n_slots):
            try:
                planner.replan(now, end)
            except (NoSolution, Stopped) as reason:
                when = name_slots(game, 1.0 * (np.arange(game.n_slots) == now))
                if isinstance(reason, Stopped):
                    raise ConvergenceError(f"The plan {when} did not converge: {reason}.") from None
                raise InfeasibleError(
                    f"No plan {when} meets the limits, even if vehicles go short: loosen them."
                ) from None
            bar.update(now - bar.n)
    cells, missed = record.nonzero(), record.missed()
    size = max(np.abs(record.rows["energy"]).mean(), game.slot_hours * data.players.extent.reach)
    missed[missed <= _ROUNDING * tol * size] = 0.0
    load, missed, shadow = map(read_only, (planner.load, missed, planner.shadow))
    run = Simulation(game, concept, load, missed, shadow, len(planner.times), cells)
    _check_idle_slots(run, data, tol)
    return run


def _plans(planner: Planner, step: int) -> Iterator[tuple[int, int]]:
    """When a plan is needed, and until when batteries plan. That end moves on by whole steps."""
    for start in range(0, len(planner.load), step):
        end = start + 2 * step
        if start:
            yield start, end
        arrival, stop = planner.times.searchsorted([start + (start > 0), start + step]).tolist()
        while (arrival := planner.admit(arrival, stop, end)) < stop:
            yield int(planner.times[arrival]), end
            arrival += 1


def _check_idle_slots(run: Simulation, data: Data, tol: float) -> None:
    """No plan looks at the slots in which nobody is present."""
    near = _ROUNDING * tol * (np.abs(run.total_load).max() or 1.0)
    excess = limit_violations(
        data.limits, run.total_load, 0 * run.load, 0 * data.limits.rows.lengths(), 0
    )[0]
    broken = excess.max(initial=0) > near
    if data.network and not broken:
        parts = data.network.parts(run._node_loads())
        for part, (base, low, high), most in zip(
            parts, data.network.bands, (near, _ROUNDING * tol), strict=False
        ):
            broken |= np.maximum(base + part - high, low - base - part).max() > most
    if broken:
        raise InfeasibleError("The base load alone breaks a limit: loosen it. solve() says where.")
