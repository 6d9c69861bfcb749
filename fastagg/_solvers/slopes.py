"""The Nash slopes of the next stage.

On a breakpoint the load is fixed and the slope is the unknown. A stage's curves price a change of
slope as it affects one typical action; the Jacobian G gives its true effect, and feeding the
difference back into the master makes the update a Newton step.

Nash is not a monotone problem, and those steps can cycle. When they turn back without progress,
the next stages let a resting load leave its breakpoint in proportion to its slope's change: a
proximal term, which fades again as the slopes settle.
"""

import numpy as np

from .._model.arrays import Array
from .iterate import Model, Places, Step

_MOST_ROUNDS = 20
_EXACT = 1e-6  # of the first correction
_USABLE = 1e-2
_LEAST_SOFTNESS, _MOST_SOFTNESS = 1e-3, 1e6


class Slopes:
    def __init__(self) -> None:
        self.softness = 0.0
        self._record, self._stalls = np.inf, 0
        self._last: Array | None = None

    @property
    def troubled(self) -> bool:
        return self._stalls > 0 or self.softness > 0

    def forget(self) -> None:
        self._record, self._stalls = np.inf, 0

    def predict(self, model: Model, step: Step, places: Places) -> tuple[Step, Places]:
        """The master's solution with the true effect of the slopes that it implies."""
        stage = model.iterate.stage
        gap = (places.slope - stage.slope) * stage.typical
        size = float(np.abs(gap).max())
        if size < 0.7 * self._record or size == 0:
            self._record, self._stalls = size or np.inf, 0
        else:
            self._stalls += 1
        error = 0.0
        if size and model.iterate.answer.slope_jacobian.size:
            error, step, places = _correct(model, step, places)
        turned = self._stalls > 1 and (gap * self._last).sum() < 0
        if turned or error > _USABLE:
            self.softness = min(max(4 * self.softness, _LEAST_SOFTNESS), _MOST_SOFTNESS)
        else:
            self.softness *= 0.5
        self._last = gap
        return step, places


def _correct(model: Model, step: Step, places: Places) -> tuple[float, Step, Places]:
    """Anderson's acceleration of: assume a change of slopes, and see which one the master gives."""
    stage, answer = model.iterate.stage, model.iterate.answer
    missed = answer.slope_jacobian - answer.jacobian * stage.typical
    assumed, given = [np.zeros(len(missed))], [places.slope - stage.slope]
    first = float(np.abs(given[0] * stage.typical).max())
    best = 1.0, step, places
    while best[0] > _EXACT and len(given) <= _MOST_ROUNDS:
        outcomes = np.array(given)
        errors = (outcomes - assumed) * stage.typical
        mix = np.linalg.lstsq((errors[:-1] - errors[-1]).T, -errors[-1], rcond=1e-8)[0]
        change = outcomes[-1] + np.einsum("k,kt->t", mix, outcomes[:-1] - outcomes[-1])
        step = model.shifted(-np.einsum("tu,u->t", missed, change)).solve()
        places = model.places(step)
        assumed.append(change)
        given.append(places.slope - stage.slope)
        error = float(np.abs((given[-1] - change) * stage.typical).max()) / first
        if error < best[0]:
            best = error, step, places
    return best
