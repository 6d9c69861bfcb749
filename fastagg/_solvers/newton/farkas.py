"""The Farkas test: proofs that no schedules meet the limits.

When none do, the dual value grows without bound along some multipliers lam. They are a proof if,
at the price A' lam, the cheapest total load that the players can reach costs more than b . lam.
"""

import numpy as np

from ..._model.arrays import Array
from ..._model.response import Signal
from ..linear.system import Step
from ..monitor import NoSolution
from .iterate import Evaluator, Iterate
from .problem import Problem

_TINY_WEIGHT = 1e-13  # beside price / reach: players then buy the cheapest slots and nothing else


def farkas_gap(problem: Problem, multipliers: Array) -> float:
    """A lower bound on (the cheapest load's cost) - b . lam, as a share of the load scale."""
    limits, players, active = problem.limits, problem.players, multipliers != 0
    price, reach = limits.price(multipliers), max(problem.reach, players.extent.reach)
    budget = float(multipliers[active] @ np.where(multipliers > 0, limits.high, limits.low)[active])
    floor = _TINY_WEIGHT * (float(np.abs(price).max()) or 1.0) / reach
    signal = Signal.of(price, 0.0, floor, 0.0)._replace(
        shortfall=np.inf if problem.weightless else 0.0, offsets=problem.zones.offsets
    )
    cost = float((price * (players.respond(signal, problem.form).load + problem.place_base)).sum())
    if price.any():  # the tiny weight can raise the cost by no more than this
        cost -= floor * players.extent.heads * players.shape.cells / len(players) * reach**2
    size = float(np.abs(multipliers[problem.kept] / problem.row_scale).sum())
    return (cost - budget) / (size * problem.load_scale)


def check_proof(evaluate: Evaluator, iterate: Iterate, direction: Array) -> None:
    """Raises `NoSolution` if this direction of the dual is a proof. That takes a pass."""
    problem, monitor, limits = evaluate.problem, evaluate.monitor, evaluate.problem.limits
    ray = problem.multipliers(direction)
    ray[np.isinf(np.where(ray < 0, limits.low, limits.high))] = ray[limits.peaks.rows] = 0.0
    if ray.any():
        monitor.check()
        proven = farkas_gap(problem, ray) > 0.01 * monitor.tol
        monitor.record(iterate.residual, problem.by_slot(iterate.response.load))
        if proven:
            raise NoSolution(ray)


class FarkasTest:
    """Tests the multipliers' recent way as a proof whenever they soar or the mismatch stalls."""

    def __init__(self, evaluate: Evaluator, first: Iterate) -> None:
        self._problem, self._evaluate = evaluate.problem, evaluate
        self._high_water = 4 * (self._problem.price_scale + self._problem.strain)
        self._mismatch, self._waited, self._tests = np.inf, 0, 0
        self._landmarks = [first.dual[0]] * 2

    def check(self, iterate: Iterate, step: Step) -> None:
        problem, dual = self._problem, iterate.dual[0]
        if len(problem.kept) == len(problem.peak_rows):
            return
        self._waited += 1
        if iterate.mismatch < 0.5 * self._mismatch:
            self._mismatch, self._waited = iterate.mismatch, 0
        highest = float(np.abs(dual[problem.n_slots :]).max())
        if self._waited < problem.settings.stall and highest < self._high_water:
            return
        self._high_water = max(self._high_water, 4 * highest)
        self._mismatch, self._waited, self._tests = iterate.mismatch, 0, self._tests + 1
        if self._tests.bit_count() == 1:
            self._landmarks = [self._landmarks[1], dual]
        # The last step is the cleanest guess if steps run straight, and a long way if they zigzag.
        ray = step.change if self._tests % 2 else dual - self._landmarks[0]
        check_proof(self._evaluate, iterate, ray)
