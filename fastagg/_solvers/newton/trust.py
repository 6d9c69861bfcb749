"""How far a step trusts its linear model: Levenberg-Marquardt damping, and Jacobian smoothing.

A Jacobian knows nothing of a kink until a step has crossed it. With many players the kinks average
out; with few, or with small weights, steps zigzag between them. So after a step is cut short,
passes keep their exact loads but also count the cells that are nearly free (Chen, Qi and Sun,
1998), and the model keeps a part of the last Jacobian, as a bundle method would. These fade as
steps succeed, and with the mismatch. Only then is the damping relaxed.
"""

from typing import Any

from ..linear.system import Model
from .iterate import Evaluator, Iterate


class Trust:
    def __init__(self, evaluate: Evaluator, first: Iterate) -> None:
        self._evaluate, self._settings = evaluate, evaluate.problem.settings
        self._smoothing, self._damping = 0.0, self._settings.damping
        self._earlier: Any = None
        self._extra = first.stage.damping

    def smoothing(self, iterate: Iterate) -> float:
        return min(self._smoothing * iterate.mismatch, 1.0)

    def model(self, iterate: Iterate) -> Model:
        model = self._evaluate.model(iterate, self._damping * self._extra)
        if self._earlier is None:
            return model
        return model._replace(curvature=model.curvature.at_least(self._earlier))

    def learn(self, before: Iterate, full_step: bool) -> None:
        settings, factor = self._settings, self._smoothing
        self._extra = max(self._extra * settings.path_relaxation, 1.0) if full_step else self._extra
        if not full_step:
            factor = min(max(4 * factor, settings.first_smoothing), settings.most_smoothing)
            self._damping = min(self._damping / settings.relaxation**2, settings.damping)
        elif factor:
            factor = 0.5 * factor if factor > settings.least_smoothing else 0.0
        else:
            self._damping = max(self._damping * settings.relaxation, settings.least_damping)
        # A sparse step gets dearer with it, so it waits until the trouble has lasted.
        keeps = factor > settings.sparse_memory_from * bool(self._evaluate.problem.form)
        self._earlier = before.response.curvature.scaled(settings.memory) if keeps else None
        self._smoothing = factor
