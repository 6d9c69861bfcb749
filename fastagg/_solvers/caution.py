"""How far the players' linear model is trusted.

The Jacobian knows nothing of a kink until a step has crossed it. With many players the kinks
average out; with few, or with small weights, steps zigzag between them. So after a step is cut
short, passes blur the Jacobian over the kinks nearby, and the model remembers those just crossed.
Both fade as steps succeed, and the damping shrinks with the mismatch: the last steps are Newton's
own.
"""

import numpy as np

from .._model.arrays import Array
from .iterate import Iterate, Model
from .problem import Problem

_DAMPING = 1.0  # where no player answers, a step then moves prices by about their own scale
_FIRST_BLUR = 0.03  # of a slot's range, at a mismatch of 1
_LEAST_BLUR, _MOST_BLUR = 1e-3, 1e5
_MEMORY = 0.3  # what is left of a crossed kink after one step


class Caution:
    def __init__(self, problem: Problem, damping: float = _DAMPING) -> None:
        self._problem, self._damping = problem, damping
        self._blur = 0.0
        self._crossed: Array | None = None

    def model(self, iterate: Iterate) -> Model:
        problem, jacobian = self._problem, iterate.answer.jacobian
        if self._crossed is not None:
            # Off its diagonal a Jacobian is minus the load that moves between two slots.
            extra = np.minimum(self._crossed - np.minimum(jacobian, 0.0), 0.0)
            np.fill_diagonal(extra, -extra.sum(axis=1))
            jacobian = jacobian + extra
        prices = max(problem.price_scale, problem.prices_at(iterate.dual, iterate.signal))
        unit = problem.load_scale / (prices + problem.strain)
        damping = self._damping * unit * min(max(iterate.mismatch, 1e-10), 1e3)
        return Model(problem, iterate, jacobian, damping, iterate.total_load)

    def blur(self, iterate: Iterate) -> float:
        return min(self._blur * iterate.mismatch, 1.0)

    def learn(self, before: Iterate, whole_step: bool) -> None:
        if whole_step:
            self._blur = 0.5 * self._blur if self._blur > _LEAST_BLUR else 0.0
        else:
            self._blur = min(max(4 * self._blur, _FIRST_BLUR), _MOST_BLUR)
        if not self._blur:
            self._crossed = None
        elif self._crossed is None:
            self._crossed = _MEMORY * before.answer.jacobian
        else:
            self._crossed = _MEMORY * np.minimum(self._crossed, before.answer.jacobian)
