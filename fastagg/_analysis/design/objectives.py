"""What an operator may want of the total load, or of a grid."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..._model.arrays import Array, numeric, one_of, per_slot, require_finite
from ..._model.market.network import FLOW
from ..._results.equilibrium import Equilibrium
from ..sensitivity import Sensitivity


class Moves(NamedTuple):
    """An equilibrium, and how it moves with P surcharges."""

    eq: Equilibrium
    sensitivity: Sensitivity
    members: Array  # (T, P) each surcharge's slots
    load: Array  # (T, P) the derivatives of the load


# An objective is the largest of its pieces. It gives (M,) values and (M, P) gradients.
Objective = Callable[[Moves], tuple[Array, Array]]
_STEP = 1e-6  # of the load, for the gradient of a user's function
_MOST_PIECES = 400


def make_objective(objective: Any, n_slots: int) -> Objective:
    if isinstance(objective, str) and objective == "loading":
        return _loading
    of_total = _of_the_total_load(objective, n_slots)
    return lambda moves: of_total(moves.eq.total_load, moves.load)


def _loading(moves: Moves) -> tuple[Array, Array]:
    """A piece for each of the fullest branches and slots, and phases if there are any."""
    eq, network = moves.eq, moves.eq._network()
    loading, (_, low, high) = eq._loading.ravel(), map(network.by_phase, network.bands[FLOW])
    worst = np.sort(np.argpartition(-loading, min(_MOST_PIECES, len(loading) - 1))[:_MOST_PIECES])
    limits = np.where(eq._flow > 0, high, low).ravel()[worst, None]
    flows = moves.sensitivity.flow_along(intercept=moves.members).reshape(len(loading), -1)[worst]
    return loading[worst], np.divide(flows, limits, out=0 * flows, where=limits != 0)


def _of_the_total_load(objective: Any, n_slots: int) -> Callable[..., tuple[Array, Array]]:
    if callable(objective):
        return lambda load, moves: _of_function(objective, load, moves)
    if isinstance(objective, str):
        one_of("objective", objective, ("peak", "variance", "loading"))
        if objective == "peak":
            return _peak
        return lambda load, moves: _mean_square(load - load.mean(), moves)
    target = per_slot("the target profile", numeric("objective", objective, 1), n_slots)
    require_finite("the target profile", target, ("slot",))
    return lambda load, moves: _mean_square(load - target, moves)


def _peak(load: Array, moves: Array) -> tuple[Array, Array]:
    """A smooth piece for each slot, so the optimiser never meets a corner; or for the highest."""
    slots = np.sort(load.argsort()[-_MOST_PIECES:])
    return load[slots], moves[slots]


def _mean_square(gap: Array, moves: Array) -> tuple[Array, Array]:
    return np.array([np.mean(gap**2)]), 2 * gap[None] @ moves / len(gap)


def _of_function(
    function: Callable[[Array], Any], load: Array, moves: Array
) -> tuple[Array, Array]:
    result, chain = function(load.copy()), moves
    if isinstance(result, tuple):
        value, gradient = result
    elif np.size(result) != 1:
        value = gradient = result
    else:  # differences along each period's own move
        lengths = (
            _STEP * (np.abs(load).max() or 1.0) / np.maximum(np.abs(moves).max(axis=0), 1e-200)
        )
        ends = np.array([[function(load + e), function(load - e)] for e in (moves * lengths).T])
        value = result
        gradient = ends.reshape(-1, 2) @ [1, -1] / (2 * lengths)
        chain = np.eye(len(lengths))
    value = numeric("the objective's value", value, 1)
    gradient = numeric("the objective's gradient", gradient, 2)
    if (
        value.size != 1
        or gradient.size != len(chain)
        or not (np.isfinite(value).all() and np.isfinite(gradient).all())
    ):
        raise InputError(
            "objective must map the (T,) total load to a finite number, or to (number, (T,) "
            "gradient)"
        )
    return value.reshape(1).astype(float), gradient.reshape(1, -1) @ chain
