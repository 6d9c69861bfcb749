"""One point of the Newton method, and the convex problem that it belongs to.

The method maximises the dual of a *stage*: the game with the Nash slopes held fixed, weights raised
to a floor, and a curved tariff replaced by a polyline. A stage is a convex problem, so ascent
always works. An iterate's `mismatch` is its error within the stage; its two biases are how far the
stage is from the game.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.linear import curves
from fastagg_kernels.linear.rows import broadcast
from fastagg_kernels.response import layout

from ..._model.arrays import Array
from ..._model.response import Response, Signal
from ..linear.system import Model, Step
from ..monitor import Monitor, Stopped
from .problem import Curves, Problem

_ROUNDING = float(np.finfo(np.float64).eps)  # no load is known better than this


class Stage(NamedTuple):
    slope: Array  # zero for Wardrop
    floor: float  # of weight + slope / 2
    around: Array  # the total load at which a curved tariff's polyline is exact
    typical: Array  # the action of a player at the margin, in each slot
    coupled: bool = False  # whether slopes vary with the price here, so that passes must compute G
    proximal: float = 0.0  # how far a resting load may leave its breakpoint; see `slopes`
    damping: float = 1.0  # at its first step, as a multiple of the usual one
    # The first pass of a stage settles these two.
    tilt: Array | None = None  # the proximal term in each slot, in load per price
    curves: Any = None

    @classmethod
    def first(cls, problem: Problem, slope: Array, floor: float) -> "Stage":
        zeros = np.zeros(problem.n_slots)
        return cls(
            slope if problem.nash else zeros, floor, problem.guess, zeros + 0.5 * problem.width
        )


class Iterate(NamedTuple):
    stage: Stage
    dual: Array
    signal: Signal
    response: Response
    total_load: Array  # in each place, and then each peak
    mismatch: float
    tariff_bias: float
    floor_bias: float
    astray: float  # the sum of the rows' distances from their curves, as a share of the load

    @property
    def residual(self) -> float:
        return max(self.mismatch, self.tariff_bias, self.floor_bias)


class Points(NamedTuple):
    """Where each slot's price lies on its curve."""

    load: Array
    price: Array
    slope: Array
    varying: Array  # 1 where the slope varies with the price, as on a breakpoint


class Evaluator:
    """Makes the passes and the steps of one solve, and keeps the best iterate."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.best: Iterate | None = None
        self._memory: dict[Any, Any] = {"screening": problem.settings.screening}

    def __call__(self, stage: Stage, dual: Array, smoothing: float = 0.0) -> Iterate:
        problem, floor = self.problem, self.problem.weight_floor(stage.floor)
        self.monitor.check()
        prices = broadcast(problem.rows, dual, problem.by_place(stage.slope))
        signal = Signal(prices, floor, 1.0, smoothing, 1.0, problem.zones.offsets)
        if problem.weightless:
            signal = signal._replace(scale=0.0, shortfall=np.inf)
        wanted = layout.PREDICTOR * (floor > 0) + layout.SLOPE_JACOBIAN * stage.coupled
        response = problem.players.respond(
            signal, wanted + layout.JACOBIAN + problem.form, self._memory
        )
        iterate = self.assess(stage, dual, signal, response)
        if self.best is None or iterate.residual < self.best.residual:
            self.best = iterate
        self.monitor.record(iterate.residual, problem.by_slot(response.load))
        return iterate

    def model(self, iterate: Iterate, damping: float) -> Model:
        """The damping shrinks with the mismatch (Yamashita and Fukushima): the end is Newton's."""
        problem, (stage, dual, signal, response, total) = self.problem, iterate[:5]
        prices = problem.prices_at(dual, signal, problem.usual_scale) + problem.strain
        damping *= problem.load_scale / prices * min(max(iterate.mismatch, 1e-10), 1e3)
        negligible = problem.settings.negligible * self.monitor.tol * problem.load_scale
        unpaid = problem.unpaid(dual)
        return Model(stage.curves, dual, total, response.curvature, damping, unpaid, negligible)

    def moved(self, model: Model, more_load: Array) -> Model:
        total = self.problem.with_peaks(model.total_load[: len(more_load)] + more_load)
        return model._replace(total_load=total)

    def step(self, model: Model) -> Step:
        """Among many dependent limits, too little damping can let a factorisation overflow."""
        for _ in range(self.problem.settings.most_retries):
            step = self.problem.system.solve(model, self.monitor.check_time)
            if math.isfinite(step.dual.sum()):
                return step
            model = model._replace(damping=10 * model.damping)
        raise Stopped(
            "a step was lost to rounding; loosen tol, or remove limits that repeat others"
        )

    def locate(
        self, shape: Curves, dual: Array, total: Array, slots: bool = True
    ) -> tuple[Any, Points]:
        distance, points = curves.locate(
            *shape, self.problem.rows, dual, total, self.problem.n_slots * slots
        )
        return distance, Points(*points)

    def assess(self, stage: Stage, dual: Array, signal: Signal, response: Response) -> Iterate:
        problem, floor_bias = self.problem, 0.0
        if stage.curves is None:
            stage = self._settle(stage, response)
        total = problem.with_peaks(response.load + problem.place_base)
        (distance, summed), points = self.locate(stage.curves, dual, total, problem.has_stages)
        if signal.floor:
            raised = stage.floor - problem.own_floor
            floor_bias = 2 * raised * problem.reach / problem.prices_at(dual, signal)
        mismatch = max(distance / problem.load_scale, _ROUNDING)
        if not math.isfinite(dual.sum()):  # the kernels' comparisons would pass it by
            mismatch = math.inf
        if len(problem.peak_rows):
            mismatch = max(
                mismatch, np.abs(problem.unpaid(dual) / problem.limits.peaks.prices).max()
            )
        tariff_bias = self._tariff_bias(stage, dual, points)
        errors = mismatch, tariff_bias, floor_bias, summed / problem.load_scale / problem.n_slots
        return Iterate(stage, dual, signal, response, total, *errors)

    def _settle(self, stage: Stage, response: Response) -> Stage:
        typical, tilt = stage.typical, None
        if response.curvature.by_slope.size:
            # The mean action of the players who are free in a slot, weighted by how much they move.
            by_price, by_slope = map(self.problem.by_slot, response.curvature.diagonals())
            known = (by_price > 0) & (by_slope > 0)
            typical = np.divide(by_slope, by_price, out=typical.copy(), where=known)
            if stage.proximal:
                usual = by_price.mean() or self.problem.load_scale / self.problem.price_scale
                tilt = stage.proximal * np.maximum(by_price, 0.1 * usual)
        shape = self.problem.curves(stage.around, stage.slope, typical, tilt)
        return stage._replace(typical=typical, tilt=tilt, curves=shape)

    def _tariff_bias(self, stage: Stage, dual: Array, points: Points) -> float:
        """How far the prices and slopes that players responded to are from the tariff's own."""
        problem, prices, scale = self.problem, self.problem.prices, self.problem.load_scale
        if not problem.has_stages:
            return 0.0
        load, slope, bias = points.load, points.slope, 0.0
        steepest: Any = problem.slope_scale
        if stage.tilt is not None:
            bias = float(np.abs(stage.tilt * stage.typical * (slope - stage.slope)).max()) / scale
        if prices.curved:
            price, slope = prices.evaluate(load)[:2]
            secant, told = problem.secant(load, price), dual[0, : problem.n_slots]
            spread = max(float(np.ptp(price)), 1e-3 * float(np.abs(price).max()), secant * scale)
            # A root is not Lipschitz in the load: allow for the finest step of its polyline.
            low, high = (prices.evaluate(load + side * scale)[:2] for side in (-1e-11, 1e-11))
            apart = float(np.maximum(low[0] - told, told - high[0]).max())
            bias = max(bias, apart / (spread or problem.price_scale))
            steepest, near = np.maximum(slope, secant or 1.0), np.array([low[1], slope, high[1]])
            slope = stage.slope.clip(near.min(axis=0), near.max(axis=0))
        if problem.nash:
            # A slope acts through one player's action, which is small beside the load of many.
            share = min(problem.reach / scale, 1.0)
            bias = max(bias, share * float((np.abs(slope - stage.slope) / steepest).max()))
        return bias
