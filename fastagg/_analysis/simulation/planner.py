"""The plan in force during a simulation. In the slots that have passed, it is what happened."""

import numpy as np

from fastagg_kernels import arrivals

from ..._model.arrays import Array
from ..._model.market.market import Market, Multipliers
from ..._model.market.network import Congestion
from ..._model.player_set import CellSet, PlayerSet
from ..._model.ragged import starts_of
from ..._model.response import Prices
from ..._model.schedules import Schedules
from ..._model.union import union
from ..._solvers.choice import find
from ..._solvers.monitor import MAX_PASSES, Monitor
from ..._solvers.newton.problem import first_regularisation, last_regularisation
from ..._solvers.solution import NoSolution, Solution, Start, Task
from .ledger import Ledger, Rest
from .plain_rest import PlainRest
from .remainder import Remainder

_LAST_RESORT = 1e3  # times the highest cost: what a kWh is worth where going short has no price
_FEW_CELLS = 50_000  # of a plan: with so few, the path is quicker than steps from the last plan


class Planner:
    """With `rolling`, players who have checkpoints need not plan to the end of their stays."""

    def __init__(
        self, players: PlayerSet, market: Market, nash: bool, tol: float, rolling: bool
    ) -> None:
        self._players = players
        self._market = market
        self._nash = nash
        self._tol = tol

        stays = players.stays()
        parts = players.list_rolling_cells() if rolling else players.list_cells()
        sizes = np.array([len(cells.unknowns.lower) for cells in parts])
        self._offsets = starts_of(sizes)  # of each ledger's unknowns among all
        self._values = np.zeros(sizes.sum())
        self._ledgers = [
            Ledger(cells, stays, self._values[offset : offset + size], market.n_slots)
            for cells, offset, size in zip(parts, self._offsets, sizes, strict=True)
        ]
        #: The slots in which someone arrives.
        self.times = np.unique(stays.first)
        # For each ledger: its players in the order of arrival, how many have come, and who is busy.
        self._queues = [ledger.first.argsort(kind="stable") for ledger in self._ledgers]
        self._arrivals = [np.sort(ledger.first) for ledger in self._ledgers]
        self._n_come = [0] * len(parts)
        self._present = [np.zeros(0, np.int64)] * len(parts)

        self._remainder = Remainder(market.limits)
        self.load = np.zeros(market.n_slots)
        self._total_load = market.base_load.copy()
        self._idle_shadow_price = self._remainder.discounts(market.base_load)
        self.shadow_price = self._idle_shadow_price.copy()
        # The last plan, from which the Newton method starts the next.
        at_base_load = market.tariff.at(market.base_load)
        self._prices = Prices.of(at_base_load.price, at_base_load.slope_above)
        self._planned = slice(0, 0)
        self._congestion = Congestion()

        self._last_resort = self._price_of_last_resort()
        self._newcomers = self._list_newcomers()
        self._scratch = np.zeros(market.n_slots)

    @property
    def rolls(self) -> bool:
        return any(ledger.rolls for ledger in self._ledgers)

    def _price_of_last_resort(self) -> float:
        """Far above every price, shortfall price and marginal cost in the game."""
        market = self._market
        extent = self._players.extent
        loads = (market.base_load, market.base_load + extent.total_power)
        price = max(np.abs(market.tariff.at(load).price).max() for load in loads)
        dearest = market.limits.peaks.prices.max(initial=0.0)
        for ledger in self._ledgers:
            curvature = ledger.cells.unknowns.curvature.max()
            dearest = max(dearest, price + curvature * extent.largest_power)
            if ledger.cells.needs is not None:
                shortfall_price = ledger.cells.needs.shortfall_price
                dearest = shortfall_price.max(where=shortfall_price < np.inf, initial=dearest)
        return _LAST_RESORT * float(dearest or 1.0)

    def _list_newcomers(self) -> arrivals.Newcomers | None:
        """Each player with what it would do under no limits; None if that depends on the others."""
        market = self._market
        task = Task.of(self._players, market, self._nash)
        if market.network is not None or market.tariff.is_smooth or task.scales.steepest_slope:
            return None
        if not any(ledger.cells.is_plain for ledger in self._ledgers):
            return None
        regularisation = last_regularisation(task, self._tol) if first_regularisation(task) else 0.0
        answers = self._players.answer(Prices.of(task.scales.guess.price, 0.0, regularisation))

        stays = np.hstack(
            [
                [ledger.first, ledger.stop, ledger.origin + offset]
                for ledger, offset in zip(self._ledgers, self._offsets, strict=True)
            ]
        )
        order = stays[0].argsort(kind="stable")
        return arrivals.Newcomers(
            starts=np.append(stays[0, order].searchsorted(self.times), len(order)),
            stays=stays.take(order, axis=1),
            counts=np.concatenate([ledger.cells.counts for ledger in self._ledgers])[order],
            alone=np.concatenate([_powers_alone(ledger, answers) for ledger in self._ledgers]),
            lower=np.concatenate([ledger.cells.unknowns.lower for ledger in self._ledgers]),
        )

    def admit(self, first: int, stop: int, end: int) -> int:
        """Adds these arrivals to the plan, for as long as they disturb no one.

        Returns the first that needs a new plan, as does one who stays past the slot `end`.
        """
        if self._newcomers is None:
            return first
        plan = (self._values, self.load, self._total_load, self.shadow_price, self._scratch)
        limits = self._remainder.packed
        multipliers = self._remainder.multipliers
        return int(arrivals.admit(self._newcomers, limits, multipliers, plan, (first, stop, end)))

    def replan(self, now: int, end: int) -> None:
        """For those who have come by `now`. Batteries plan until `end`, or while others stay."""
        self._move_on_to(now)
        if not any(len(present) for present in self._present):
            return
        slots = slice(now, self._last_slot(max(end, self._planned.stop)))
        self._clear(slice(slots.stop, self._planned.stop))
        limits, limit_rows, multipliers = self._remainder.during(slots, self._total_load)
        network = self._market.network
        market = Market(
            self._market.tariff.during(slots, self._total_load),
            limits,
            self._market.base_load[slots],
            None if network is None else network.during(slots),
        )
        try:
            solution = self._solve(market, slots, multipliers, last_resort=np.inf)
        except NoSolution:
            solution = self._solve(market, slots, multipliers, self._last_resort)

        self.load[slots] = solution.load
        self._total_load[slots] = solution.load + market.base_load
        self.shadow_price[slots] = limits.price(solution.multipliers.of_limits)
        self._remainder.multipliers[limit_rows] = solution.multipliers.of_limits[: len(limit_rows)]
        self._prices.values[:, slots] = solution.prices.values[:, : market.n_slots]
        self._prices = self._prices._replace(regularisation=solution.prices.regularisation)
        self._congestion = solution.multipliers.of_grid
        self._planned = slots

    def _move_on_to(self, now: int) -> None:
        """Notes who is present and still has something to do."""
        for k, ledger in enumerate(self._ledgers):
            n_come = int(self._arrivals[k].searchsorted(now, "right"))
            newcomers = self._queues[k][self._n_come[k] : n_come]
            self._n_come[k] = n_come
            self._present[k] = ledger.still_busy(
                np.sort(np.append(self._present[k], newcomers)), now
            )

    def _last_slot(self, end: int) -> int:
        """The one after a plan's last, if those who can roll need not plan past `end`."""
        last = 0
        for ledger, present in zip(self._ledgers, self._present, strict=True):
            stop = int(ledger.stop[present].max(initial=0))
            last = max(last, min(stop, end) if ledger.rolls else stop)
        return last

    def _clear(self, slots: slice) -> None:
        """For slots that the last plan had, and the next will not."""
        self.load[slots] = 0.0
        self._total_load[slots] = self._market.base_load[slots]
        self.shadow_price[slots] = self._idle_shadow_price[slots]

    def _solve(
        self, market: Market, slots: slice, multipliers: Array, last_resort: float
    ) -> Solution:
        """Solves the game of those who are present, and enters the result in their ledgers."""
        rests = {
            ledger: ledger.rest(present, slots, last_resort)
            for ledger, present in zip(self._ledgers, self._present, strict=True)
            if len(present)
        }
        players = union([self._as_set(rest, market.n_slots) for rest in rests.values()])
        task = Task.of(players, market, self._nash)
        monitor = Monitor(self._tol, MAX_PASSES)
        if players.shape.n_cells <= _FEW_CELLS and market.network is None:
            solution = find(task, monitor, method="path")
        else:
            solution = find(task, monitor, self._start(slots, multipliers))
        for ledger, rest, cells in zip(rests, rests.values(), players.list_cells(), strict=True):
            ledger.values[rest.unknowns] = cells.values_in(solution.schedules)
        return solution

    def _as_set(self, rest: Rest, n_slots: int) -> PlayerSet:
        slot_hours = self._players.shape.slot_hours
        if rest.cells.is_plain:
            return PlainRest(rest.cells, n_slots, slot_hours)
        return CellSet([rest.cells], n_slots, slot_hours)

    def _start(self, slots: slice, multipliers: Array) -> Start:
        """The last plan's prices in these slots."""
        earlier = self._congestion.multipliers[:, slots.start - self._planned.start :]
        of_grid = np.zeros((len(earlier), slots.stop - slots.start))
        of_grid[:, : earlier.shape[1]] = earlier[:, : of_grid.shape[1]]
        binds = of_grid.any(axis=1)
        congestion = Congestion(self._congestion.watched[binds], of_grid[binds])
        prices = self._prices._replace(values=self._prices.values[:, slots])
        return Start(prices, self.load[slots], Multipliers(multipliers, congestion))

    def schedules(self) -> Schedules:
        """Every player's powers in the plan in force."""
        n_slots = self._market.n_slots
        parts = [
            ledger.cells.as_schedules(ledger.values, n_slots, True) for ledger in self._ledgers
        ]
        return Schedules.gathered([ledger.cells.rows for ledger in self._ledgers], parts)


def _powers_alone(ledger: Ledger, answers: Schedules) -> Array:
    """For each unknown. NaN marks a player who may store or discharge: it needs a plan."""
    cells = ledger.cells
    if not cells.is_plain:
        return np.full(len(cells.unknowns.lower), np.nan)
    discharges = np.logical_or.reduceat(cells.unknowns.lower < 0, starts_of(cells.length))
    return np.where(cells.each_cell(discharges), np.nan, cells.powers_in(answers))
