"""One point of the Newton method, and the convex problem that it belongs to.

The method maximises the dual of a *stage*: the game with the Nash slopes held fixed, weights raised
to a floor, and a curved tariff replaced by a polyline. A stage is a convex problem, so ascent
always works. An iterate's `mismatch` is its error within the stage; its two biases are how far the
stage is from the game.
"""

from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels import curves, layout, twofold
from fastagg_kernels.master import solve_master

from .._model.arrays import Array
from .._model.seam import Answer, Signal
from .monitor import Monitor
from .problem import Curves, Problem

_ROUNDING = float(np.finfo(np.float64).eps)  # no load is known better than this


class Stage(NamedTuple):
    slope: Array  # zero for Wardrop
    floor: float  # of weight + slope / 2
    around: Array  # the total load at which a curved tariff's polyline is exact
    typical: Array  # the action of a player at the margin, in each slot
    coupled: bool = False  # whether slopes vary with the price here, so that passes must compute G
    softness: float = 0.0  # how far a resting load may leave its breakpoint; see `slopes`
    # The first pass of a stage settles these two.
    give: Array | None = None
    curves: Curves | None = None


class Iterate(NamedTuple):
    stage: Stage
    curves: Curves
    dual: Array
    signal: Signal
    answer: Answer
    total_load: Array
    mismatch: float
    tariff_bias: float
    floor_bias: float

    @property
    def residual(self) -> float:
        return max(self.mismatch, self.tariff_bias, self.floor_bias)


class Places(NamedTuple):
    """Where each slot's price lies on its curve."""

    load: Array
    price: Array
    slope: Array
    varying: Array  # 1 where the slope varies with the price, as on a breakpoint


class Step(NamedTuple):
    """A solution of the master problem."""

    change: Array
    dual: Array
    total_load: Array


class Model(NamedTuple):
    """The players' linear model at an iterate."""

    problem: Problem
    iterate: Iterate
    jacobian: Array
    damping: float
    total_load: Array

    def solve(self) -> Step:
        at = self.iterate
        return Step(
            *solve_master(
                *at.curves, self.problem.rows, at.dual, self.total_load, self.jacobian, self.damping
            )
        )

    def shifted(self, load: Array) -> "Model":
        return self._replace(total_load=self.total_load + load)

    def places(self, step: Step) -> Places:
        return Places(
            *curves.locate(*self.iterate.curves, self.problem.rows, step.dual, step.total_load)[1]
        )


class Evaluator:
    """Makes the passes of one solve, and keeps the best iterate."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.best: Iterate | None = None
        self._memory: dict[Any, Any] = {}

    def weight_floor(self, floor: float) -> float:
        """The weight floor that a stage's floor amounts to; zero if it raises no one's weight."""
        return floor - 0.5 * self.problem.least_slope if floor > self.problem.own_floor else 0.0

    def __call__(self, stage: Stage, dual: Array, blur: float = 0.0) -> Iterate:
        problem = self.problem
        self.monitor.check()
        floor = self.weight_floor(stage.floor)
        signal = Signal(twofold.broadcast(problem.rows, dual, stage.slope), floor, 1.0, blur)
        wanted = (
            layout.JACOBIAN + layout.DRIFT * (floor > 0) + layout.SLOPE_JACOBIAN * stage.coupled
        )
        answer = problem.players._answer(signal, wanted, self._memory)
        iterate = self.assess(stage, dual, signal, answer)
        if self.best is None or iterate.residual < self.best.residual:
            self.best = iterate
        self.monitor.record(iterate.residual, answer.load)
        return iterate

    def assess(self, stage: Stage, dual: Array, signal: Signal, answer: Answer) -> Iterate:
        problem = self.problem
        if stage.curves is None:
            stage = self._settle(stage, answer)
        assert stage.curves is not None
        total = answer.load + problem.base
        distance, places = curves.locate(*stage.curves, problem.rows, dual, total)
        floor_bias = 0.0
        if signal.floor:
            floor_bias = (
                2
                * (stage.floor - problem.own_floor)
                * problem.reach
                / problem.prices_at(dual, signal)
            )
        biases = self._tariff_bias(stage, dual, places), floor_bias
        return Iterate(
            stage,
            stage.curves,
            dual,
            signal,
            answer,
            total,
            max(distance / problem.load_scale, _ROUNDING),
            *biases,
        )

    def _settle(self, stage: Stage, answer: Answer) -> Stage:
        typical, give = stage.typical, None
        if answer.slope_jacobian.size:
            # The mean action of the players who are free in a slot, weighted by how much they move.
            by_price, by_slope = answer.jacobian.diagonal(), answer.slope_jacobian.diagonal()
            typical = np.divide(
                by_slope, by_price, out=typical.copy(), where=(by_price > 0) & (by_slope > 0)
            )
            if stage.softness:
                give = stage.softness * np.maximum(by_price, 0.1 * by_price.mean())
        shape = self.problem.curves(stage.around, stage.slope, typical, give)
        return stage._replace(typical=typical, give=give, curves=shape)

    def _tariff_bias(self, stage: Stage, dual: Array, places: Array) -> float:
        """How far the prices and slopes that players answered are from the tariff's own."""
        problem = self.problem
        if not (problem.tariff._curved or problem.nash and problem.slope_scale):
            return 0.0
        load, _, slope, _ = places
        bias = 0.0
        steepest: Any = problem.slope_scale
        if stage.give is not None:
            bias = (
                float(np.abs(stage.give * stage.typical * (slope - stage.slope)).max())
                / problem.load_scale
            )
        if problem.tariff._curved:
            price, slope = problem.tariff._evaluate(load)[:2]
            secant = problem.secant(load, price)
            scale = max(
                float(np.ptp(price)), 1e-3 * float(np.abs(price).max()), secant * problem.load_scale
            )
            # A root's price is not a Lipschitz function of the load: allow for the load's rounding.
            low, high = (
                problem.tariff._evaluate(load + side * problem.load_scale)[0]
                for side in (-1e-12, 1e-12)
            )
            answered = dual[0, : problem.n_slots]
            bias = max(
                bias,
                float(np.maximum(low - answered, answered - high).max())
                / (scale or problem.price_scale),
            )
            steepest = np.maximum(slope, secant or 1.0)
        if problem.nash:
            # A slope acts through one player's action, which is small beside the load of many.
            share = min(problem.reach / problem.load_scale, 1.0)
            bias = max(bias, share * float((np.abs(slope - stage.slope) / steepest).max()))
        return bias
