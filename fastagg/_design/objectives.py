"""What an operator may want of the total load."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Array, numeric, one_of, per_slot, require_finite

# An objective is the largest of its pieces: (T,) total load -> (M,) values, (M, T) gradients.
# The peak has a smooth piece for each slot, so the optimiser never meets its corners.
Objective = Callable[[Array], tuple[Array, Array]]
_STEP = 1e-6  # of the load, for the gradient of a user's function


def make_objective(objective: Any, n_slots: int) -> Objective:
    if callable(objective):
        return lambda load: _of_function(objective, load)
    if isinstance(objective, str):
        one_of("objective", objective, ("peak", "variance"))
        if objective == "peak":
            return lambda load: (load, np.eye(n_slots))
        return lambda load: _mean_square(load - load.mean())
    target = per_slot("the target profile", numeric("objective", objective, 1), n_slots)
    require_finite("the target profile", target, ("slot",))
    return lambda load: _mean_square(load - target)


def _mean_square(gap: Array) -> tuple[Array, Array]:
    return np.array([np.mean(gap**2)]), 2 * gap[None] / len(gap)


def _of_function(function: Callable[[Array], Any], load: Array) -> tuple[Array, Array]:
    result = function(load.copy())
    if isinstance(result, tuple):
        value, gradient = result
    else:
        nudges = np.eye(len(load)) * _STEP * (np.abs(load).max() or 1.0)
        value, gradient = (
            result,
            [(function(load + e) - function(load - e)) / (2 * e.max()) for e in nudges],
        )
    value, gradient = (
        numeric("the objective's value", value, 1),
        numeric("the objective's gradient", gradient, 2),
    )
    if (
        value.size != 1
        or gradient.size != len(load)
        or not (np.isfinite(value).all() and np.isfinite(gradient).all())
    ):
        raise InputError(
            "objective must map the (T,) total load to a finite number, or to (number, (T,) "
            "gradient)"
        )
    return value.reshape(1).astype(float), gradient.reshape(1, -1).astype(float)
