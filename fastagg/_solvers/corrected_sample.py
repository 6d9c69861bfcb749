"""A sample that agrees with the whole set, in load and Jacobian, at one price.

Farther from that price it is a better model of the whole than the Jacobian alone, since it has
kinks of the same kind. It serves only to find a starting point.
"""

from typing import Any

import numpy as np

from fastagg_kernels import layout

from .._model.seam import Answer, Responder, Signal


class CorrectedSample(Responder):
    def __init__(self, sample: Responder, signal: Signal, whole: Answer) -> None:
        self._inner, self._extent = sample, sample._extent
        own = sample._answer(signal, layout.JACOBIAN)
        self._price = signal.prices[layout.PRICE]
        self._load, self._jacobian = whole.load - own.load, whole.jacobian - own.jacobian
        self._value = whole.value - own.value

    def __len__(self) -> int:
        return len(self._inner)

    def _sample(self, stride: int) -> Responder:
        return self

    def _answer(self, signal: Signal, wanted: int, memory: dict[Any, Any] | None = None) -> Answer:
        own, change = (
            self._inner._answer(signal, wanted, memory),
            signal.prices[layout.PRICE] - self._price,
        )
        moved = np.einsum("tu,u->t", self._jacobian, change)
        value = own.value + self._value + float((moved * (self._price + 0.5 * change)).sum())
        jacobian = own.jacobian
        if wanted & layout.JACOBIAN:  # the correction must not make load move towards a dearer slot
            jacobian = np.minimum(jacobian + self._jacobian, 0.0)
            np.fill_diagonal(jacobian, 0.0)
            np.fill_diagonal(jacobian, -jacobian.sum(axis=1))
        return own._replace(load=own.load + self._load - moved, value=value, jacobian=jacobian)
