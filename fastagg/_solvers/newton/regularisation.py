"""Tikhonov regularisation with continuation: the floor under the weights, and its way down.

A player of weight zero has no single response to a price, and one of tiny weight responds in steps.
So small weights are raised to a floor, which is lowered whenever its stage is solved, until it
raises no weight or changes no marginal cost by more than a small part of the tolerance.
"""

from .iterate import Evaluator, Iterate
from .problem import Problem


def first_floor(problem: Problem) -> float:
    settings = problem.settings
    floor = 0.5 * settings.first_floor * (problem.price_scale + problem.strain) / problem.width
    return floor if problem.own_floor < settings.needless_floor * floor else 0.0


class Continuation:
    def __init__(self, evaluate: Evaluator) -> None:
        self._problem, self._monitor = evaluate.problem, evaluate.monitor
        self._cut, self._lowered_at = self._problem.settings.gentle_cut, -100

    def is_due(self, iterate: Iterate) -> bool:
        tol, bias = self._monitor.tol, iterate.floor_bias
        solved = max(tol, self._problem.settings.stage_tolerance * self._cut * min(bias, 1.0))
        return bias > tol and max(iterate.mismatch, iterate.tariff_bias) <= solved

    def next_floor(self, iterate: Iterate) -> float:
        problem, settings, passes = self._problem, self._problem.settings, self._monitor.passes
        spent, self._lowered_at = passes - self._lowered_at, passes
        if spent <= settings.easy_passes:
            self._cut = max(self._cut * settings.gentle_cut, settings.bold_cut)
        elif spent > settings.hard_passes:
            self._cut = settings.gentle_cut
        price_scale = problem.prices_at(iterate.dual, iterate.signal)
        at_tolerance = 0.5 * self._monitor.tol * price_scale / problem.reach
        # The load can be far more sensitive to a weight than marginal costs are. So the last stage
        # has the true weights wherever the arithmetic can carry them.
        true_weights = problem.own_floor >= settings.smallest_weight * at_tolerance
        last = problem.own_floor if true_weights else settings.final_bias * at_tolerance
        lower = iterate.stage.floor * self._cut
        return last if lower <= problem.own_floor + 3 * at_tolerance else lower
