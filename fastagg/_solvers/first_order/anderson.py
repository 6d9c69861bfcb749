"""Anderson's acceleration (1965) of a fixed-point iteration."""

from collections import deque

import numpy as np

from ..._model.arrays import Array

_RIDGE = 1e-12  # on the normal equations, whose columns have unit length


class Anderson:
    def __init__(self, depth: int) -> None:
        self._history: deque[tuple[Array, Array]] = deque(maxlen=depth + 1)

    def forget(self) -> None:
        self._history.clear()

    def extrapolate(self, point: Array, change: Array) -> Array | None:
        """The blend of the last steps' ends whose blended change is least; None at the first."""
        self._history.append((point, change))
        if len(self._history) < 2:
            return None
        points, changes = (np.diff(own, axis=0) for own in zip(*self._history, strict=True))
        ends = points + changes
        norms = np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1e-300)
        changes /= norms
        gram = np.einsum("in,jn->ij", changes, changes) + _RIDGE * np.eye(len(changes))
        blend = np.linalg.solve(gram, np.einsum("in,n->i", changes, change))
        return point + change - np.einsum("i,in->n", blend / norms[:, 0], ends)
