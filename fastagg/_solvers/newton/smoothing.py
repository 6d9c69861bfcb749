"""Jacobian smoothing (Chen, Qi and Sun, 1998): exact loads, with the Jacobian of a smoothed game.

A Jacobian knows nothing of a kink until a step has crossed it. With many players the kinks average
out; with few, or with small weights, steps zigzag between them. So after a step is cut short, passes
also count the cells that are nearly free. That fades as steps succeed, and with the mismatch.
"""

import numpy as np

from ..._model.response import DenseCurvature
from ..linear.system import Model
from .iterate import Iterate
from .settings import Settings


class Smoothing:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._factor = settings, 0.0
        self._crossed = None

    def width(self, iterate: Iterate) -> float:
        return min(self._factor * iterate.mismatch, 1.0)

    def remember(self, model: Model) -> Model:
        if self._crossed is None:
            return model
        jacobian = model.curvature.by_price
        extra = np.minimum(self._crossed - np.minimum(jacobian, 0.0), 0.0)
        np.fill_diagonal(extra, -extra.sum(axis=1))
        return model._replace(curvature=model.curvature._replace(by_price=jacobian + extra))

    def learn(self, before: Iterate, full_step: bool) -> None:
        settings, factor = self._settings, self._factor
        if full_step:
            self._factor = 0.5 * factor if factor > settings.least_smoothing else 0.0
        else:
            self._factor = min(max(4 * factor, settings.first_smoothing), settings.most_smoothing)
        curvature = before.response.curvature
        if (
            full_step
            and not self._factor
            or not settings.memory
            or not isinstance(curvature, DenseCurvature)
        ):
            self._crossed = None
        elif self._crossed is None:
            self._crossed = settings.memory * curvature.by_price
        else:
            self._crossed = settings.memory * np.minimum(self._crossed, curvature.by_price)
