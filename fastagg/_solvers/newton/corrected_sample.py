"""A control variate: a sample that agrees with the whole set, in load and Jacobian, at one price.

Farther from that price it is a better model of the whole than the Jacobian alone, since it has
kinks of the same kind. It serves only to find a starting point.
"""

import numpy as np

from fastagg_kernels.response import layout

from ..._model.player_set import Memory, Responder
from ..._model.response import Response, Signal


class CorrectedSample(Responder):
    def __init__(self, sample: Responder, signal: Signal, full: Response) -> None:
        self._sample, self.shape, self.extent = sample, sample.shape, sample.extent
        own, self._price = sample.respond(signal, layout.JACOBIAN), signal.prices[layout.PRICE]
        self._load, self._value = full.load - own.load, full.value - own.value
        self._jacobian = full.curvature.by_price - own.curvature.by_price

    def respond(self, signal: Signal, wanted: int, memory: Memory | None = None) -> Response:
        own = self._sample.respond(signal, wanted, memory)
        change, curvature = signal.prices[layout.PRICE] - self._price, own.curvature
        moved = np.einsum("tu,u->t", self._jacobian, change)
        value = own.value + self._value + float((moved * (self._price + 0.5 * change)).sum())
        if wanted & layout.JACOBIAN:  # the correction must not make load move towards a dearer slot
            jacobian = np.minimum(curvature.by_price + self._jacobian, 0.0)
            np.fill_diagonal(jacobian, 0.0)
            np.fill_diagonal(jacobian, -jacobian.sum(axis=1))
            curvature = curvature._replace(by_price=jacobian)
        return Response(own.load + self._load - moved, own.predictor, value, curvature)
