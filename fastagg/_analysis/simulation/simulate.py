"""`simulate`: at each arrival, the equilibrium of those who are present, from then on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._errors import ConvergenceError, InfeasibleError, InputError, interruptible
from ..._model.arrays import one_of, positive, read_only, tolerance
from ..._model.game import Game, check_nash, market_of, players_of, require_game
from ..._model.player_set import PlayerSet, account_for
from ..._progress import progress_bar
from ..._results.equilibrium import CONCEPTS
from ..._results.simulation import Simulation
from ..._results.verify.shadow import limit_violations
from ..._solvers.infeasibility.conflict import name_slots
from ..._solvers.solution import NoSolution, Stopped
from .planner import Planner

_ROUNDING = 100.0  # tolerances: what the errors of successive plans may add up to
_WHOLE_HORIZON = 2100  # slots; beyond them, a battery by default plans only
_LOOK_AHEAD = 24.0  # so many hours ahead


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
    players = players_of(require_game(game, "simulate"))
    one_of("concept", concept, CONCEPTS)
    if concept == "nash":
        check_nash(game)
    _require_true_dates(players)
    step = _slots_of_look_ahead(game, look_ahead)
    tol = tolerance(tol)
    planner = Planner(players, market_of(game), concept == "nash", tol, step < game.n_slots)
    with progress_bar("no foresight", None, progress, total=game.n_slots, unit="slots") as bar:
        for now, end in _plans(planner, step if planner.rolls else game.n_slots):
            try:
                planner.replan(now, end)
            except Stopped as reason:
                message = f"The plan {_name_slot(game, now)} did not converge: {reason}."
                raise ConvergenceError(message) from None
            except NoSolution:
                raise InfeasibleError(
                    f"No plan {_name_slot(game, now)} meets the limits, even if vehicles go short: "
                    "loosen them."
                ) from None
            bar.update(now - bar.n)

    schedules = planner.schedules()
    shortfall = account_for(players, schedules, "shortfall")
    if shortfall.any():
        mean_energy = np.abs(players.energies()).mean()
        size = max(mean_energy, game.slot_hours * players.extent.largest_power)
        shortfall[shortfall <= _ROUNDING * tol * size] = 0.0
    run = Simulation(
        game,
        concept,
        read_only(planner.load),
        read_only(shortfall),
        read_only(planner.shadow_price),
        replans=len(planner.times),
        _cells=tuple(schedules.nonzero()),
    )
    if _breaks_a_limit(run, tol):  # no plan looks at the slots in which nobody is present
        raise InfeasibleError("The base load alone breaks a limit: loosen it. solve() says where.")
    return run


def _require_true_dates(players: PlayerSet) -> None:
    wraps = players.stays().stop > players.shape.n_slots
    if wraps.any():
        raise InputError(
            f"player {wraps.argmax()} stays past the horizon's end and wraps round, so it has no "
            "past: simulate needs true dates, as from place(fold=False)"
        )


def _slots_of_look_ahead(game: Game, look_ahead: float | None) -> int:
    if look_ahead is None:
        if game.n_slots <= _WHOLE_HORIZON:
            return game.n_slots
        look_ahead = _LOOK_AHEAD
    return int(np.ceil(min(positive("look_ahead", look_ahead) / game.slot_hours, game.n_slots)))


def _name_slot(game: Game, slot: int) -> str:
    marked = np.zeros(game.n_slots)
    marked[slot] = 1.0
    return name_slots(game, marked)


def _plans(planner: Planner, step: int) -> Iterator[tuple[int, int]]:
    """When a plan is needed, and until when batteries plan. That end moves on by whole steps."""
    for start in range(0, len(planner.load), step):
        end = start + 2 * step
        first_slot = start
        if start > 0:  # batteries renew their plans, and anyone who arrives just then joins them
            yield start, end
            first_slot += 1
        arrival, stop = planner.times.searchsorted([first_slot, start + step]).tolist()
        arrival = planner.admit(arrival, stop, end)
        while arrival < stop:
            yield int(planner.times[arrival]), end
            arrival = planner.admit(arrival + 1, stop, end)


def _breaks_a_limit(run: Simulation, tol: float) -> bool:
    market = market_of(run.game)
    allowed = _ROUNDING * tol * (np.abs(run.total_load).max() or 1.0)
    no_price = np.zeros(market.n_slots)
    no_multipliers = np.zeros(len(market.limits.high))
    excess, _ = limit_violations(market.limits, run.total_load, no_price, no_multipliers, 0)
    if excess.max(initial=0) > allowed:
        return True
    if market.network is None:
        return False
    parts = market.network.parts(run._node_loads())
    allowed_by_band = (allowed, _ROUNDING * tol)  # in kW, and in squared voltage per unit
    for part, band, most in zip(parts, market.network.bands, allowed_by_band, strict=False):
        reached = band.base + part
        if np.maximum(reached - band.high, band.low - reached).max() > most:
            return True
    return False
