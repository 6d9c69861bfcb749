"""The plan in force during a simulation. In the slots that have passed, it is what happened."""

import numpy as np

from fastagg_kernels import arrivals
from fastagg_kernels.newton.floor import last_floor

from ..._model.arrays import Array
from ..._model.game import Data
from ..._model.network import Congestion
from ..._model.response import Signal
from ..._solvers.choice import find
from ..._solvers.monitor import MAX_PASSES, Monitor
from ..._solvers.newton.problem import first_floor, scales_of
from ..._solvers.solution import NoSolution, Solution, Task
from .record import Record
from .remainder import Remainder, prices_during

_LAST_RESORT = 1e3  # times the highest cost: what a kWh is worth where going short has no price
_FEW_CELLS = 50_000  # of a plan: with so few, the path is quicker than steps from the last plan


class Planner:
    """`times` are the slots in which someone arrives."""

    def __init__(self, data: Data, nash: bool, tol: float) -> None:
        self.data, self.nash, self.tol = data, nash, tol
        price, _, slope = data.prices.evaluate(data.base.copy())[:3]
        self.signal, self.congestion = Signal.of(price, slope), (slice(0, 0), Congestion())
        self.record = record = Record(data.players, alone := self._signal_alone())
        self.remainder, self.total = Remainder(data.limits), data.base.copy()
        self.load, self._scratch = np.zeros((2, len(data.base)))
        self._idle = self.remainder.discounts(data.base)
        self.shadow = self._idle.copy()
        self._order, self._present = record.first.argsort(kind="stable"), np.zeros(0, np.int64)
        self.times, starts = np.unique(record.first[self._order], return_index=True)
        self._starts, self._seen = np.append(starts, len(self._order)), 0
        self._newcomers = alone and arrivals.Newcomers(
            self._starts,
            np.array([record.first, record.stop, record.origin]).take(self._order, 1),
            record.rows["counts"][self._order],
            record.alone,
            record.cells["lower"],
        )
        caps, weight = record.rows["shortfall_price"], record.rows["weight"].max()
        highest = data.prices.evaluate(data.base + data.players.extent.sizes)[0]
        costs = np.abs([price, highest]).max() + 2 * weight * data.players.extent.reach
        dearest = max(costs, caps.max(where=caps < np.inf, initial=0), *data.limits.peaks.prices)
        self.last_resort = _LAST_RESORT * (dearest or 1.0)

    def _signal_alone(self) -> Signal | None:
        """What every player would face with no limits; None if that depends on the others."""
        task = Task.of(self.data, self.nash)
        if self.data.network or self.data.prices.curved or task.scales.slope:
            return None
        floor = first_floor(task) and last_floor(scales_of(task), task.scales.price, self.tol)
        return Signal.of(task.scales.guess[1], floor=floor)

    def admit(self, first: int, stop: int, end: int) -> int:
        """Of these arrivals, the first that needs a new plan, as does one who stays past `end`."""
        if not self._newcomers:
            return first
        plan = self.record.power, self.load, self.total, self.shadow, self._scratch
        limits = self.remainder.packed, self.remainder.multipliers
        return int(arrivals.admit(self._newcomers, *limits, plan, (first, stop, end)))

    def _hint(self, slots: slice, multipliers: Array) -> Solution:
        earlier, (watched, values) = self.congestion
        moved = np.zeros((len(watched), slots.stop - slots.start))
        kept = values[:, slots.start - earlier.start :]
        moved[:, : kept.shape[1]] = kept[:, : moved.shape[1]]
        signal = self.signal._replace(prices=self.signal.prices[:, slots])
        binding = moved.any(axis=1)
        congestion = Congestion(watched[binding], moved[binding])
        return Solution(signal, self.load[slots], multipliers, congestion)

    def replan(self, now: int, end: int) -> None:
        """For those who have come by `now`. Batteries plan until `end`, or while others stay."""
        data, record, seen = self.data, self.record, self._seen
        self._seen = self._starts[self.times.searchsorted(now, "right")]
        come = np.concatenate([self._present, self._order[seen : self._seen]])
        self._present = present = record.waiting(come, now)
        if not len(present):
            return
        earlier = self.congestion[0].stop
        slots = slice(now, record.last_slot(present, max(end, earlier)))
        gone = slice(slots.stop, earlier)
        self.load[gone], self.shadow[gone], self.total[gone] = (
            0.0,
            self._idle[gone],
            data.base[gone],
        )
        at = record.locate(present, np.arange(now, slots.stop))
        limits, rows, multipliers = self.remainder.during(slots, self.total)
        rest = (
            prices_during(data.prices, slots, self.total),
            limits,
            data.base[slots],
            data.network and data.network.during(slots),
        )
        few, cap = at.size <= _FEW_CELLS and not data.network, np.inf
        start = (None, "path") if few else (self._hint(slots, multipliers), "auto")
        while True:
            players = record.players(present, at, slots.stop, cap)
            task = Task.of(Data(players, *rest), self.nash)
            try:
                found = find(task, Monitor(self.tol, MAX_PASSES), *start)
                break
            except NoSolution:
                if cap < np.inf:
                    raise
                cap = self.last_resort
        signal, load, multipliers, congestion, _, plan, *_ = found
        actions = plan.actions(np.arange(len(players))) if plan else players.actions(signal)
        record.plan(players, at, actions)
        self.load[slots], self.total[slots] = load, load + data.base[slots]
        self.shadow[slots] = limits.price(multipliers)
        self.signal.prices[:, slots] = signal.prices[:, : len(load)]
        self.signal, self.congestion = self.signal._replace(floor=signal.floor), (slots, congestion)
        self.remainder.multipliers[rows] = multipliers[: len(rows)]
