"""Arguments with the types that `loop.run` is called with, so that it can be compiled ahead."""

import numpy as np

from ..linear.frontal import Factors
from ..linear.symbolic import Pattern
from . import form, system
from .strips import Strips


def arguments() -> tuple[object, ...]:
    vector, matrix, cube = (np.zeros((1,) * axes) for axes in (1, 2, 3))
    longs, ints, counts = (np.zeros(1, kind) for kind in (np.int64, np.int32, np.uint32))
    tariff = form.Tariff(ints, matrix, counts[None], matrix, counts[None], matrix)
    problem = form.Form(matrix, matrix, Strips(ints[None], vector), tariff, 0.0, 0.0, 0, (0, 0))
    factors = Pattern(ints, longs, counts, ints), Factors(matrix, vector, vector, matrix, longs)
    solver = system.System(longs, counts[None], vector, counts, vector, 0, *factors, vector)
    return problem, solver, cube, matrix, vector, 0.0, 0
