"""Proofs that no schedules meet the limits.

When none do, the dual value grows without bound along some multipliers lam. They are a proof if,
at the price A' lam, the cheapest total load that the players can reach costs more than b . lam.
"""

import numpy as np

from .._model.arrays import Array
from .._model.seam import Signal
from .iterate import Evaluator, Iterate, Step
from .problem import Problem

_TINY_WEIGHT = 1e-13  # beside price / reach: players then buy the cheapest slots and nothing else
_STALL = 4  # steps in which the mismatch does not halve


class NoSolution(Exception):
    def __init__(self, multipliers: Array) -> None:
        self.multipliers = multipliers


def shortfall(problem: Problem, multipliers: Array) -> float:
    """A lower bound on (the cheapest load's cost) - b . lam, as a share of the load scale."""
    limits, extent = problem.limits, problem.players._extent
    price = (limits.matrix * multipliers[:, None]).sum(axis=0)
    active = multipliers != 0
    budget = float(
        (multipliers[active] * np.where(multipliers > 0, limits.high, limits.low)[active]).sum()
    )
    floor = _TINY_WEIGHT * (float(np.abs(price).max()) or 1.0) / problem.reach
    answer = problem.players._answer(Signal.of(price, floor=floor, scale=0.0), 0)
    cost = float((price * (answer.load + problem.base)).sum())
    if price.any():  # the tiny weight can raise the cost by no more than this
        cost -= floor * extent.heads * problem.n_slots * problem.reach**2
    size = float(np.abs(multipliers[problem.kept] / problem.row_scale).sum())
    return (cost - budget) / (size * problem.load_scale)


class Watch:
    """Tests the multipliers' recent way as a proof whenever they soar or the mismatch stalls."""

    def __init__(self, evaluate: Evaluator, first: Iterate, tol: float) -> None:
        self._evaluate, self._margin = evaluate, 0.01 * tol
        self._high_water = 4 * (evaluate.problem.price_scale + evaluate.problem.strain)
        self._mismatch, self._waited = np.inf, 0
        self._trail = [first.dual[0]]

    def check(self, iterate: Iterate, step: Step) -> None:
        problem = self._evaluate.problem
        if len(problem.kept) == 0:
            return
        self._waited += 1
        if iterate.mismatch < 0.5 * self._mismatch:
            self._mismatch, self._waited = iterate.mismatch, 0
        if (
            self._waited < _STALL
            and np.abs(iterate.dual[0, problem.n_slots :]).max() < self._high_water
        ):
            return
        self._high_water = max(
            self._high_water, 4 * float(np.abs(iterate.dual[0, problem.n_slots :]).max())
        )
        self._mismatch, self._waited = iterate.mismatch, 0
        # The last step is the cleanest guess if steps run straight, and a long way if they zigzag.
        self._trail.append(iterate.dual[0])
        straight = len(self._trail) % 2 == 0
        ray = problem.multipliers(
            step.change if straight else iterate.dual[0] - self._trail[len(self._trail) // 2]
        )
        ray[(ray < 0) & (problem.limits.low == -np.inf)] = 0.0
        if ray.any():
            self._evaluate.monitor.check()
            proven = shortfall(problem, ray) > self._margin
            self._evaluate.monitor.record(iterate.residual, iterate.answer.load)
            if proven:
                raise NoSolution(ray)
