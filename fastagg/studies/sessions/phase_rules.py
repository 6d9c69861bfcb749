"""What the settings `phase` and `fuse` say about the phase on which each charger draws."""

import numpy as np

from ..checks import Array
from ..settings import Settings
from .phases import PHASE_RULES, UNKNOWN_PHASE, assign_phases, parse_fuse
from .pool import VehicleColumns

_DEFAULT_RULE = "rotating"
_BY_POWER = "power"  # another name for the default rule


def phase_column(settings: Settings) -> str | None:
    """The column that has each session's phase, if `phase` names one and not a rule."""
    return None if settings.phase in (*PHASE_RULES, _BY_POWER) else settings.phase


def phase_rule(settings: Settings) -> str | None:
    """The rule for chargers whose phase the file does not give; None if phases do not count."""
    if settings.phase in PHASE_RULES:
        return settings.phase
    if settings.phase:
        return _DEFAULT_RULE
    if settings.fuse:
        n_phases, _kw_per_phase = parse_fuse(settings.fuse)
        if n_phases == 3:
            return _DEFAULT_RULE
    return None


def phases_of_drawn_vehicles(
    vehicles: VehicleColumns, settings: Settings, seed: int | list[int]
) -> Array | None:
    """(N,) new phases by the study's rule. Phases that came from a column of the file stay."""
    rule = phase_rule(settings)
    if rule is None or phase_column(settings) is not None:
        return vehicles.phase
    unknown = np.full(len(vehicles), UNKNOWN_PHASE)
    return assign_phases(unknown, vehicles.max_power, np.arange(len(vehicles)), rule, seed)
