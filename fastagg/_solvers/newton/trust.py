"""How far a step trusts its linear model: Levenberg-Marquardt damping, and Jacobian smoothing.

A Jacobian knows nothing of a kink until a step has crossed it. With many players the kinks average
out; with few, or with small weights, steps zigzag between them. So after a step is cut short,
passes keep their exact loads but also count the cells that are nearly free (Chen, Qi and Sun,
1998). That smoothing and the damping both fade as steps succeed, and with the mismatch.
"""

from .iterate import Iterate
from .settings import Settings


class Trust:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._smoothing, self.damping = settings, 0.0, settings.damping

    def smoothing(self, iterate: Iterate) -> float:
        return min(self._smoothing * iterate.mismatch, 1.0)

    def learn(self, full_step: bool) -> None:
        settings, factor = self._settings, self._smoothing
        if full_step:
            self._smoothing = 0.5 * factor if factor > settings.least_smoothing else 0.0
            self.damping = max(self.damping * settings.relaxation, settings.least_damping)
        else:
            self._smoothing = min(
                max(4 * factor, settings.first_smoothing), settings.most_smoothing
            )
            self.damping = min(self.damping / settings.relaxation**2, settings.damping)
