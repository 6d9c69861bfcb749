"""`simulate`: at each arrival, the equilibrium of those who are present, from then on."""

from __future__ import annotations

import numpy as np

from ..._errors import ConvergenceError, InfeasibleError, interruptible
from ..._model.arrays import Array, one_of, read_only, tolerance
from ..._model.game import Data, Game, require_game
from ..._model.network import Congestion
from ..._model.response import Signal
from ..._progress import progress_bar
from ..._results.equilibrium import CONCEPTS
from ..._results.shadow import limit_violations
from ..._results.simulation import Simulation
from ..._solvers.choice import find
from ..._solvers.conflict import name_slots
from ..._solvers.monitor import MAX_PASSES, Monitor
from ..._solvers.solution import NoSolution, Solution, Stopped, Task
from .record import Record
from .remainder import Remainder, prices_during

_LAST_RESORT = 1e3  # times the highest cost: what a kWh is worth where going short has no price
_ROUNDING = 100.0  # tolerances: what the errors of successive plans may add up to


class _Planner:
    """Holds the plan in force: in the slots that have passed, that is what happened."""

    def __init__(self, data: Data, nash: bool, tol: float) -> None:
        self.data, self.nash, self.tol = data, nash, tol
        self.record, self.remainder = Record(data.players), Remainder(data.limits)
        self.load, self.shadow = np.zeros((2, len(data.base)))
        price, _, slope = data.prices.evaluate(data.base.copy())[:3]
        self.signal, self.congestion = Signal.of(price, slope), (slice(0, 0), Congestion())
        caps, weight = self.record.rows["shortfall_price"], self.record.rows["weight"].max()
        highest = data.prices.evaluate(data.base + data.players.extent.sizes)[0]
        costs = np.abs([price, highest]).max() + 2 * weight * data.players.extent.reach
        dearest = max(costs, caps.max(where=caps < np.inf, initial=0), *data.limits.peaks.prices)
        self.last_resort = _LAST_RESORT * (dearest or 1.0)

    def _hint(self, slots: slice, multipliers: Array) -> Solution:
        earlier, (watched, values) = self.congestion
        moved = np.zeros((len(watched), slots.stop - slots.start))
        kept = values[:, slots.start - earlier.start :]
        moved[:, : kept.shape[1]] = kept[:, : moved.shape[1]]
        signal = self.signal._replace(prices=self.signal.prices[:, slots])
        binding = moved.any(axis=1)
        congestion = Congestion(watched[binding], moved[binding])
        return Solution(signal, self.load[slots], multipliers, congestion)

    def replan(self, present: Array, now: int) -> Array:
        """Returns those who are not yet done."""
        data, record = self.data, self.record
        present, got = record.waiting(present, now)
        if not len(present):
            return present
        slots = slice(now, int(record.stop[present].max()))
        self.load[slots.stop : self.congestion[0].stop] = 0.0
        total, at = data.base + self.load, record.locate(present, np.arange(now, slots.stop))
        limits, rows, multipliers = self.remainder.during(slots, total)
        rest = (
            prices_during(data.prices, slots, total),
            limits,
            data.base[slots],
            data.network and data.network.during(slots),
        )
        hint, cap = self._hint(slots, multipliers), np.inf
        while True:
            players = record.players(present, got, at, cap)
            task = Task.of(Data(players, *rest), self.nash)
            try:
                found = find(task, Monitor(self.tol, MAX_PASSES), hint)
                break
            except NoSolution:
                if cap < np.inf:
                    raise
                cap = self.last_resort
        signal, load, multipliers, congestion, _, plan, _ = found
        actions = plan.actions(np.arange(len(players))) if plan else players.actions(signal)
        record.plan(players, at, actions)
        self.load[slots], self.shadow[slots] = load, limits.price(multipliers)
        self.signal.prices[:, slots] = signal.prices[:, : len(load)]
        self.signal, self.congestion = self.signal._replace(floor=signal.floor), (slots, congestion)
        self.remainder.multipliers[rows] = multipliers[: len(rows)]
        return present


@interruptible()
def simulate(
    game: Game, concept: str = "nash", *, tol: float = 1e-8, progress: bool | None = None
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
    planner = _Planner(data, concept == "nash", tolerance(tol))
    record, present = planner.record, np.zeros(0, int)
    order = record.first.argsort(kind="stable")
    times, starts = np.unique(record.first[order], return_index=True)
    arrivals = list(zip(times.tolist(), np.split(order, starts[1:]), strict=True))
    with progress_bar("no foresight", arrivals, progress, unit="plans") as bar:
        for now, new in bar:
            try:
                present = planner.replan(np.append(present, new), now)
            except (NoSolution, Stopped) as reason:
                when = name_slots(game, 1.0 * (np.arange(game.n_slots) == now))
                if isinstance(reason, Stopped):
                    raise ConvergenceError(f"The plan {when} did not converge: {reason}.") from None
                raise InfeasibleError(
                    f"No plan {when} meets the limits, even if vehicles go short: loosen them."
                ) from None
    cells, missed = record.nonzero(), record.missed()
    size = max(np.abs(record.rows["energy"]).mean(), game.slot_hours * data.players.extent.reach)
    missed[missed <= _ROUNDING * tol * size] = 0.0
    load, missed, shadow = map(read_only, (planner.load, missed, planner.shadow))
    run = Simulation(game, concept, load, missed, shadow, len(times), cells)
    _check_idle_slots(run, data, tol)
    return run


def _check_idle_slots(run: Simulation, data: Data, tol: float) -> None:
    """No plan looks at the slots in which nobody is present."""
    near = _ROUNDING * tol * (np.abs(run.total_load).max() or 1.0)
    excess = limit_violations(
        data.limits, run.total_load, 0 * run.load, 0 * data.limits.rows.lengths(), 0
    )[0]
    broken = excess.max(initial=0) > near
    if data.network and not broken:
        (_, low, high), band = data.network.bands[0], run.game.grid.voltage
        broken = np.maximum(run.flow - high, low - run.flow).max() > near
        broken = (
            broken or band and np.abs(run.voltage - run.voltage.clip(*band)).max() > _ROUNDING * tol
        )
    if broken:
        raise InfeasibleError("The base load alone breaks a limit: loosen it. solve() says where.")
