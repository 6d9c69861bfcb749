"""The floor under the weights, and its way down.

A player of weight zero has no single answer to a price, and one of tiny weight answers in steps.
So small weights are raised to a floor, which is lowered whenever its stage is solved, until it
raises no weight or changes no marginal cost by more than a small part of the tolerance.
"""

from .iterate import Evaluator, Iterate
from .problem import Problem

_FIRST = 0.1  # of the weight at which the price scale moves a player across its range
_NEEDLESS = 0.03  # weights above this share of the first floor do without one
_GENTLE_CUT, _BOLD_CUT = 0.1, 1e-3
_EASY, _HARD = 3, 6  # passes that a stage took, for a bolder or a gentle cut after it
_SOLVED = 1e-3  # times the next stage's bias: what is left over is harder to mend lower down
_FINAL_BIAS, _SMALLEST_KEPT = 0.03, 1e-4  # of the tolerance


def first_floor(problem: Problem) -> float:
    floor = 0.5 * _FIRST * (problem.price_scale + problem.strain) / problem.width
    return floor if problem.own_floor < _NEEDLESS * floor else 0.0


class Floor:
    def __init__(self, evaluate: Evaluator, tol: float) -> None:
        self._evaluate, self._tol = evaluate, tol
        self._cut, self._lowered_at = _GENTLE_CUT, -100

    def is_due(self, iterate: Iterate) -> bool:
        solved = max(self._tol, _SOLVED * self._cut * min(iterate.floor_bias, 1.0))
        return (
            iterate.floor_bias > self._tol and max(iterate.mismatch, iterate.tariff_bias) <= solved
        )

    def lower(self, iterate: Iterate) -> float:
        evaluate, problem = self._evaluate, self._evaluate.problem
        spent, self._lowered_at = (
            evaluate.monitor.passes - self._lowered_at,
            evaluate.monitor.passes,
        )
        if spent <= _EASY:
            self._cut = max(self._cut * _GENTLE_CUT, _BOLD_CUT)
        elif spent > _HARD:
            self._cut = _GENTLE_CUT
        price_scale = problem.prices_at(iterate.dual, iterate.signal)
        at_tolerance = 0.5 * self._tol * price_scale / problem.reach
        # The load can be far more sensitive to a weight than marginal costs are. So the last stage
        # has the true weights wherever the arithmetic can carry them.
        true_weights = problem.own_floor >= _SMALLEST_KEPT * at_tolerance
        last = problem.own_floor if true_weights else _FINAL_BIAS * at_tolerance
        lower = iterate.stage.floor * self._cut
        return last if lower <= problem.own_floor + 3 * at_tolerance else lower
