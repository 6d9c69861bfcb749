"""A local search over surcharges: SLSQP on exact gradients, each solve started from the last."""

import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._model.arrays import Array
from ..._model.energy_charges import Export
from ..._model.game import Game, market_of, players_of
from ..._model.tariff import with_surcharge
from ..._results.equilibrium import Equilibrium
from ..._solvers.solve import solve
from ..sensitivity import Sensitivity
from .objectives import Moves, Objective

_PRECISION = 1e-7  # of the objective's scale
_BILL_MARGIN = 1e-7  # the optimiser aims this far below the bill, since it overshoots a little


class Request(NamedTuple):
    objective: Objective
    periods: Array  # (T,) labels
    low: Array
    high: Array
    concept: str
    keep_bill: bool
    bar: Any


class Trial(NamedTuple):
    surcharge: Array
    eq: Equilibrium
    values: Array
    gradients: Array  # (pieces, P)
    bill: float
    bill_gradient: Array

    @property
    def value(self) -> float:
        return float(self.values.max())


class _OutOfSolves(Exception):
    pass


def total_bill(eq: Equilibrium) -> float:
    return eq.game.slot_hours * float(eq.load @ eq.price)


class Search:
    def __init__(self, game: Game, request: Request) -> None:
        self.game, self.request, self.solves = game, request, 0
        self._members = 1.0 * (request.periods[:, None] == np.arange(len(request.low)))
        self._last: Trial | None = None
        self.best: Trial | None = None
        self.before = self.evaluate(np.zeros(len(request.low)))
        self._consider(self.before)

    def evaluate(self, surcharge: Array) -> Trial:
        if self._last is not None and np.array_equal(surcharge, self._last.surcharge):
            return self._last
        game = replace(
            self.game, tariff=with_surcharge(self.game.tariff, surcharge[self.request.periods])
        )
        # Where Newton steps did not find the last equilibrium, they are unlikely to find the next.
        start = self._last.eq if self._last and self._last.eq.method == "newton" else None
        eq = solve(game, self.request.concept, start=start, progress=False)
        self.solves += 1
        self.request.bar.update()
        by_period = (derivatives := Sensitivity(eq)).along(intercept=self._members)
        values, gradients = self.request.objective(Moves(eq, derivatives, self._members, by_period))
        marginal = (
            eq.price + market_of(game).tariff.at(eq.load + market_of(game).base_load)[1] * eq.load
        )
        bill_gradient = game.slot_hours * (marginal @ by_period + eq.load @ self._members)
        self._last = Trial(surcharge, eq, values, gradients, total_bill(eq), bill_gradient)
        return self._last

    def levelled(self, trial: Trial) -> tuple[Array, float]:
        """The same surcharge everywhere moves no load. Adds the one that, within the bounds, brings
        the bill nearest to what it was; returns the surcharges and their bill."""
        energy = self.game.slot_hours * float(trial.eq.load.sum())
        shift = 0.0
        fixed = players_of(self.game).shape.conserving  # else it does move load
        fixed &= not any(isinstance(own, Export) for own in self.game.constraints)
        if fixed and abs(energy) > 1e-9 * self.game.slot_hours * np.abs(trial.eq.load).sum():
            shift = (self.before.bill - 1e-9 * abs(self.before.bill) - trial.bill) / energy
        shift = min(
            max(shift, (self.request.low - trial.surcharge).max()),
            (self.request.high - trial.surcharge).min(),
        )
        return np.clip(
            trial.surcharge + shift, self.request.low, self.request.high
        ), trial.bill + shift * energy

    def _consider(self, trial: Trial) -> None:
        request = self.request
        inside = (request.low - trial.surcharge).max() <= (request.high - trial.surcharge).min()
        affordable = not request.keep_bill or self.levelled(trial)[1] <= self.before.bill
        if inside and affordable and (self.best is None or trial.value < self.best.value):
            self.best = trial

    def sample(self, surcharge: Array) -> Trial:
        trial = self.evaluate(surcharge)
        self._consider(trial)
        return trial

    def descend(self, start: Trial, most_solves: int) -> bool:
        """Minimises a level that lies above every piece. False if the solves ran out first."""
        low, span = self.request.low, self.request.high - self.request.low
        stop, self._last = self.solves + most_solves, start
        scale = float(np.abs(start.gradients * span).sum(axis=1).max()) or abs(start.value) or 1.0
        money = float(np.abs(start.bill_gradient * span).sum()) or 1.0
        first = np.append(
            np.divide(start.surcharge - low, span, out=np.zeros(len(span)), where=span > 0), 0.0
        )

        def at(point: Array) -> Trial:
            same = np.array_equal(point[:-1], first[:-1])
            surcharge = start.surcharge if same else low + span * np.clip(point[:-1], 0, 1)
            if self.solves >= stop and not (
                self._last and np.array_equal(surcharge, self._last.surcharge)
            ):
                raise _OutOfSolves
            return self.sample(surcharge)

        def slack(point: Array) -> Array:
            trial = at(point)
            spare = [
                (self.before.bill - trial.bill) / money - _BILL_MARGIN
            ] * self.request.keep_bill
            return np.append(point[-1] - (trial.values - start.value) / scale, spare)

        def slack_gradient(point: Array) -> Array:
            trial = at(point)
            pieces = np.column_stack([-trial.gradients * span / scale, np.ones(len(trial.values))])
            return np.vstack(
                [
                    pieces,
                    *[np.append(-trial.bill_gradient * span / money, 0.0)] * self.request.keep_bill,
                ]
            )

        with contextlib.suppress(_OutOfSolves):
            return bool(
                minimize(
                    lambda point: (point[-1], np.eye(len(point))[-1]),
                    first,
                    jac=True,
                    method="SLSQP",
                    bounds=[(0, 1)] * len(span) + [(None, None)],
                    constraints={"type": "ineq", "fun": slack, "jac": slack_gradient},
                    options={"ftol": _PRECISION, "maxiter": 10 * most_solves},
                ).success
            )
        return False
