"""The Nash slopes of the next stage.

On a breakpoint the load is fixed and the slope is the unknown. A stage's curves price a change of
slope as it affects one typical action; the Jacobian G gives its true effect, and feeding the
difference back into the master makes the update a Newton step.

Nash is not a monotone problem, and those steps can cycle. When they turn back without progress, or
make none for long, the next stages let a resting load leave its breakpoint in proportion to its
slope's change: a proximal term (Rockafellar, 1976), which fades again as the slopes settle.
"""

import numpy as np

from ..._model.arrays import Array
from ..anderson import Anderson
from ..linear.system import Model, Step
from .iterate import Evaluator, Iterate, Points


class Slopes:
    def __init__(self, evaluate: Evaluator) -> None:
        self.evaluate, self.proximal = evaluate, 0.0
        self._record, self._stalls = np.inf, 0
        self._last: Array | None = None

    @property
    def troubled(self) -> bool:
        return self._stalls > 0 or self.proximal > 0

    def forget(self) -> None:
        self._record, self._stalls = np.inf, 0

    def outdated(self, at: Iterate, step: Step) -> Points | None:
        """Where the step ends on the curves, if that calls for another stage."""
        problem = self.evaluate.problem
        if not problem.has_stages:
            return None
        points = self.evaluate.locate(at.stage.curves, *step[1:])[1]
        return points if problem.prices.curved or (points.slope != at.stage.slope).any() else None

    def predict(self, at: Iterate, model: Model, step: Step, points: Points) -> tuple[Step, Points]:
        """The master's solution with the true effect of the slopes that it implies."""
        settings = self.evaluate.problem.settings
        gap = (points.slope - at.stage.slope) * at.stage.typical
        size, error = float(np.abs(gap).max()), 0.0
        if size < 0.7 * self._record or size == 0:
            self._record, self._stalls = size or np.inf, 0
        else:
            self._stalls += 1
        if size and at.response.curvature.by_slope.size and settings.slope_rounds:
            error, step, points = self._correct(at, model, gap, (1.0, step, points))
        turned = self._stalls > 1 and (gap * self._last).sum() < 0
        # A cycle of three or more stages need not turn back in any one of them.
        circling = self._stalls >= settings.long_stall and self._stalls % settings.cycle == 0
        if error > settings.slope_usable or turned or circling:
            self.proximal = min(
                max(4 * self.proximal, settings.least_proximal), settings.most_proximal
            )
        else:
            # Fading at one rate, it can end a cycle of rises and fades where it began.
            self.proximal *= 0.5 if self._stalls < settings.long_stall else 0.8
        self._last = gap
        return step, points

    def _correct(
        self, at: Iterate, model: Model, gap: Array, best: tuple[float, Step, Points]
    ) -> tuple[float, Step, Points]:
        """Assumes a change of slopes, sees which one the master gives, and accelerates that."""
        evaluate, stage, settings = self.evaluate, at.stage, self.evaluate.problem.settings
        anderson, assumed, first = Anderson(settings.slope_rounds), 0 * gap, np.abs(gap).max()
        for _ in range(settings.slope_rounds):
            guess = anderson.extrapolate(assumed, gap - assumed)
            assumed = gap if guess is None else guess
            changes = map(evaluate.problem.by_place, (assumed, -assumed / stage.typical))
            step = evaluate.step(evaluate.moved(model, at.response.curvature.effect(*changes)))
            points = evaluate.locate(stage.curves, *step[1:])[1]
            gap = (points.slope - stage.slope) * stage.typical
            if (error := float(np.abs(gap - assumed).max() / first)) < best[0]:
                best = error, step, points
            if error <= settings.slope_exact:
                break
        return best
