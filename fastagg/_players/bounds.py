"""The arguments that `Players` and `Storage` have for each slot, and the faults they can have.

The kernels find out quickly whether players are valid, as they copy them. If not, the slower checks
here name the first fault.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._model.arrays import CELL, Array, common_length, numeric, require, require_finite
from .._model.losses import Losses, reach
from .._model.sizes import MAX_DENSE_SLOTS, check_dense_size, check_size
from .columns import Columns

# Times all that a storage can deliver and must gain: a rise beyond that cannot matter to whether
# it is feasible, and would only cost digits in the running sums.
_FAR_BEYOND = 1e3


class LevelLimits(NamedTuple):
    """(N, T) the limits of a storage's level after each slot, in kWh."""

    floor: Array
    ceiling: Array


@dataclass(frozen=True)
class Bounds:
    """(N, T) arrays, as the caller gave them: of any real dtype, and perhaps broadcast."""

    lower: Array
    upper: Array
    preferred: Array
    limits: LevelLimits | None = None  # only of storage

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Bounds":
        """From arguments whose shapes were checked before."""
        limits = None
        if "floor" in arguments:
            limits = LevelLimits(arguments["floor"], arguments["ceiling"])
        return cls(arguments["lower"], arguments["upper"], arguments["preferred"], limits)

    @property
    def level_limits(self) -> LevelLimits:
        """The limits, for bounds that are known to be a storage's."""
        assert self.limits is not None
        return self.limits


def broadcast_bounds(columns: Columns, **arguments: ArrayLike) -> Bounds:
    """The public (N, T) arguments, broadcast against each other and the columns without copies."""
    arrays = {name: numeric(name, value, 2) for name, value in arguments.items()}
    if all(array.ndim == 0 for array in arrays.values()):
        raise InputError(
            f"{', '.join(arguments)} are all scalars, so the number of slots is unknown: "
            "give one of them as (T,) or (N, T)"
        )
    row_counts = columns.lengths()
    slot_counts = {}
    for name, array in arrays.items():
        row_counts[name], slot_counts[name] = np.atleast_2d(array).shape
    n_rows = common_length("players", row_counts)
    n_slots = common_length("slots", slot_counts)
    check_size(n_rows, n_slots)
    if n_slots > MAX_DENSE_SLOTS:
        check_dense_size(n_rows, n_slots, "each of the bounds", "give vehicles as a Fleet")
    for name, array in arrays.items():
        if array.shape != (n_rows, n_slots):
            arrays[name] = np.broadcast_to(array, (n_rows, n_slots))
    return Bounds.among(arrays)


def check_box(energy: Array, bounds: Bounds, slot_hours: float, tolerance: float) -> None:
    """Raises `InputError` for the first fault of a box with a sum, if there is one.

    `energy` is (N,) or (1,). It may pass what the bounds hold by the relative `tolerance`.
    """
    lower = bounds.lower
    upper = bounds.upper
    require_finite("lower", lower, CELL)
    require(~np.isnan(upper), "upper", upper, "it must be a number, or inf for no bound", CELL)
    require_finite("preferred", bounds.preferred, CELL)
    crosses = lower > upper
    if crosses.any():
        player, slot = np.argwhere(crosses)[0]
        raise InputError(
            f"lower is {lower[player, slot]:.12g} for player {player}, slot {slot}, above upper "
            f"({upper[player, slot]:.12g}): the bounds must not cross"
        )

    least = slot_hours * lower.sum(axis=1, dtype=np.float64)
    most = slot_hours * upper.sum(axis=1, dtype=np.float64)
    energy = np.broadcast_to(energy, least.shape)
    magnitude = slot_hours * np.abs(lower).sum(axis=1, dtype=np.float64) + np.abs(energy)
    is_outside = np.maximum(least - energy, energy - most) > tolerance * magnitude
    if is_outside.any():
        player = np.argmax(is_outside)
        raise InputError(
            f"energy is {energy[player]:.12g} for player {player}, whose bounds hold between "
            f"{least[player]:.12g} and {most[player]:.12g} in slots of {slot_hours:g} h: change "
            "the energy or widen the bounds"
        )


def check_levels(
    energy: Array, losses: Losses, bounds: Bounds, slot_hours: float, tolerance: float
) -> None:
    """Raises `InputError` for the first limit or energy that a storage's level cannot reach.

    It follows the least and the most level that each can have after each slot. `energy` is (N,) or
    (1,), and a level may miss by the relative `tolerance`.
    """
    floor, ceiling = bounds.level_limits
    require(floor < np.inf, "floor", floor, "it must be a number, or -inf for none", CELL)
    require(ceiling > -np.inf, "ceiling", ceiling, "it must be a number, or inf for none", CELL)
    require(floor <= ceiling, "floor", floor, "it must not be above the ceiling", CELL)
    energy = np.broadcast_to(energy, len(floor))
    slack = tolerance * (slot_hours * np.abs(bounds.lower).sum(axis=1) + np.abs(energy))

    least_steps = slot_hours * losses.most(bounds.lower)
    magnitude = np.abs(energy) + np.abs(least_steps).sum(axis=1)
    most_steps = slot_hours * losses.most(bounds.upper)
    most_steps = np.minimum(most_steps, least_steps + _FAR_BEYOND * magnitude[:, None])
    # After a slot, the least level is the largest of an earlier floor plus the least steps since.
    least = reach(least_steps, floor, np.maximum)
    most = reach(most_steps, ceiling, np.minimum)
    _require_reachable("floor", floor, floor <= most + slack[:, None], least, most)
    _require_reachable("ceiling", ceiling, ceiling >= least - slack[:, None], least, most)

    least = np.maximum(least, floor)
    most = np.minimum(most, ceiling)
    is_reachable = np.ones(floor.shape, bool)
    is_reachable[:, -1] = (energy >= least[:, -1] - slack) & (energy <= most[:, -1] + slack)
    energy_by_slot = np.broadcast_to(energy[:, None], floor.shape)
    _require_reachable("energy", energy_by_slot, is_reachable, least, most)


def _require_reachable(
    name: str, values: Array, is_reachable: Array, least: Array, most: Array
) -> None:
    """Raises for the earliest slot with a value that is out of reach. All arrays are (N, T)."""
    if is_reachable.all():
        return
    slot, player = np.argwhere(~is_reachable.T)[0]
    cell = player, slot
    raise InputError(
        f"{name} is {values[cell]:.12g} for player {player}, slot {slot}, but its bounds, floor "
        f"and ceiling let it hold only {least[cell]:.12g} to {most[cell]:.12g} by then: loosen "
        "one of them"
    )
