"""The limits on the total load: a capacity, a ramp, and the join from last slot to first."""

import numpy as np

from fastagg import Capacity, InputError, Periodic, Ramp

from ..checks import Array
from ..series.bands import band_values
from .context import BuildContext

Limit = Capacity | Ramp | Periodic


def build_limits(context: BuildContext) -> list[Limit]:
    """The limits that the settings give. Notes which they are."""
    settings = context.settings
    limits: dict[str, Limit] = {}
    capacity = _capacity(context)
    if capacity is not None:
        limits["capacity"] = Capacity(capacity)
    if settings.ramp is not None:
        limits["ramp"] = Ramp(settings.ramp)
    if settings.periodic is not None:
        limits["periodic"] = Periodic(settings.periodic)

    listed = ", ".join(f"{name} {_size_of(limit)}" for name, limit in limits.items())
    context.notes.assume(f"Limits on the total load: {listed or 'none'}.")
    return list(limits.values())


def _size_of(limit: Limit) -> str:
    return "by slot" if limit.limit.size > 1 else f"{limit.limit.item():,g} kW"


def _capacity(context: BuildContext) -> Array | list[float] | None:
    """The capacity in kW: one number, one for each slot, or None.

    Inside a band, the band's capacity replaces the plain one. If there is a file of capacities
    too, the lower value holds in each slot.
    """
    settings = context.settings
    bands = settings.capacity_bands
    if not bands and settings.capacity_file is None:
        return settings.capacity

    plain = settings.capacity or [np.inf]
    if len(plain) not in (1, context.n_slots):
        raise InputError(f"capacity has {len(plain)} values: give one, or {context.n_slots}")
    capacity = np.resize(plain, context.n_slots)
    if bands:
        if len(set(plain)) > 1:
            raise InputError("capacity_bands= needs capacity= to be one number: drop either")
        capacity = band_values(bands, plain[0], context.horizon, settings.holidays, lowest=True)
        context.notes.assume(f"Capacity in kW by the bands {'; '.join(bands)}.")
    if settings.capacity_file is not None:
        capacity = np.minimum(capacity, context.read_series(settings.capacity_file, "capacity"))
    return capacity
