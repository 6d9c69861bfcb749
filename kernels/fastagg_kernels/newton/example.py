"""Arguments with the types that `loop.advance` is called with, so it can be compiled ahead."""

import numpy as np

from .line_search import Search
from .problem import Problem


def arguments(dense: bool) -> tuple[object, ...]:
    vector, matrix, cube = (np.zeros((1,) * axes) for axes in (1, 2, 3))
    longs = np.zeros(1, np.int64)
    rows, mask = (longs, longs, vector), np.zeros(1, bool)
    grouped = (rows, rows, (longs, longs), mask, mask), vector, rows, vector
    return (
        Problem(rows, cube, matrix, vector, longs[None], vector, vector, 0),
        vector,
        Search(matrix, vector, vector, vector, vector, vector),
        vector,
        (matrix, matrix),
        (vector, vector, 0.0, matrix),
        *((matrix, None) if dense else (None, grouped)),
        (0.0, 0.0),
    )
