"""The arguments that every kind of player has once, checked and turned into arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._model.arrays import PLAYER, Array, numbered, numeric, require
from .options import NO_OPTIONS, Options

# An energy may pass what its bounds hold by this share: the rounding of the caller's own sums.
_TOLERANCE = 1e-9
SINGLE_TOLERANCE = 1e-6  # the same, when an argument came in single precision
_DOUBLE_BYTES = 8
_LAST_PHASE = 3


@dataclass(frozen=True)
class Columns:
    """Each array is (N,), or (1,) for a value that all players share."""

    energy: Array
    weight: Array
    count: Array
    options: Options

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Columns":
        """From arguments that were checked before."""
        options = Options.among(arguments)
        return cls(arguments["energy"], arguments["weight"], arguments["count"], options)

    def lengths(self) -> dict[str, int]:
        """The length of each array, by the name that a message gives it."""
        lengths = {"energy": len(self.energy), "weight": len(self.weight), "count": len(self.count)}
        for name, values in self.options.present().items():
            lengths[name] = len(values)
        return lengths

    def with_options(self, **options: Array) -> "Columns":
        return replace(self, options=replace(self.options, **options))


def as_column(name: str, value: ArrayLike) -> Array:
    """A number or a sequence of numbers, as an array with one axis."""
    return np.atleast_1d(numeric(name, value, 1))


def require_finite_and_not_negative(name: str, values: Array, unit: str | None = None) -> None:
    rule = "it must be finite, and zero or more"
    if unit is not None:
        rule += f", in {unit}"
    require((values >= 0) & (values < np.inf), name, values, rule, PLAYER)


def tolerance_of(*arrays: Array) -> float:
    """The share by which an energy may pass its bounds, if it was computed from these arrays."""
    for array in arrays:
        if array.itemsize < _DOUBLE_BYTES and array.dtype.kind == "f":
            return SINGLE_TOLERANCE
    return _TOLERANCE


def checked_columns(
    energy: ArrayLike,
    weight: ArrayLike,
    count: ArrayLike | None,
    node: ArrayLike | None,
    phase: ArrayLike | None,
) -> Columns:
    """The public arguments of these names. Raises `InputError` for a value that is not allowed."""
    energies = as_column("energy", energy)
    weights = as_column("weight", weight)
    counts = as_column("count", 1.0 if count is None else count)
    require(np.isfinite(energies), "energy", energies, "it must be a finite number", PLAYER)
    require_finite_and_not_negative("weight", weights)
    is_valid_count = (counts > 0) & (counts < np.inf)
    require(is_valid_count, "count", counts, "it must be finite and positive", PLAYER)
    if node is None and phase is None:
        return Columns(energies, weights, counts, NO_OPTIONS)

    phases = None
    if phase is not None:
        phases = numbered("phase", phase, "player")
        rule = "it must be 1, 2 or 3, or 0 for all three"
        require(phases <= _LAST_PHASE, "phase", phases, rule, PLAYER)
    nodes = None if node is None else numbered("node", node, "player")
    return Columns(energies, weights, counts, Options(phase=phases, node=nodes))


def with_losses(
    columns: Columns, efficiency: tuple[ArrayLike, ArrayLike], wear: ArrayLike
) -> Columns:
    """The columns with these two public arguments, checked. Without losses or wear, the same."""
    try:
        charge, discharge = efficiency
    except (TypeError, ValueError):
        raise InputError(
            f"efficiency is {efficiency!r:.40}: give (charge, discharge), like (0.95, 0.95); each "
            "may have one value for each player"
        ) from None
    are_numbers = type(charge) is type(discharge) is type(wear) is float
    if are_numbers and (charge, discharge, wear) == (1.0, 1.0, 0.0):  # the defaults need no checks
        return columns

    charges = as_column("the efficiency of charging", charge)
    discharges = as_column("the efficiency of discharging", discharge)
    wears = as_column("wear", wear)
    _require_efficiency("the efficiency of charging", charges)
    _require_efficiency("the efficiency of discharging", discharges)
    require_finite_and_not_negative("wear", wears, "money per kWh")
    if (charges == 1).all() and (discharges == 1).all() and not wears.any():
        return columns
    return columns.with_options(charge=charges, discharge=discharges, wear=wears)


def _require_efficiency(name: str, values: Array) -> None:
    rule = "it must be above 0 and at most 1, like 0.95"
    require((values > 0) & (values <= 1), name, values, rule, PLAYER)
