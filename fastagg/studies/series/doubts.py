"""Checks whether a base load from a file could be true, beside the capacity and the sessions."""

import numpy as np

from fastagg import Game

from ..checks import Array
from ..outcomes import capacity_by_slot
from ..settings import Settings

#: How the caveat begins.
MISREAD_BASE_LOAD = "The base load may be misread:"

# A base load may pass the capacity now and then, but not by this factor or for this share of time.
_FAR_ABOVE_CAPACITY = 2
_MOSTLY = 0.5
# A wrong prefix of the unit is a factor of 1,000. True loads are seldom this far from the charging.
_IMPLAUSIBLE_FACTOR = 300
# A load may rise a few times in a row by chance, but hardly this often without ever falling.
_FEWEST_RISES = 12
_DECIMALS = 9  # a smaller change from slot to slot is rounding


def base_load_doubts(
    settings: Settings, game: Game, base_load: Array, charging_load: Array
) -> list[str]:
    """One caveat that lists the signs of a misread file, or no caveat.

    `base_load` and `charging_load`, that of plug-and-charge, are (T,) in kW. `game` gives the
    capacity.
    """
    if settings.base_load is None or isinstance(settings.base_load, float):
        return []
    signs = []
    highest = base_load.max()
    magnitude = np.abs(base_load).max()

    capacity = capacity_by_slot(game)
    if highest > _FAR_ABOVE_CAPACITY * capacity.max() or np.mean(base_load > capacity) > _MOSTLY:
        signs.append(
            f"it reaches {highest:,.4g} kW and the capacity is at most {capacity.max():,.4g} kW"
        )
    charging_peak = charging_load.max()
    if settings.base_peak is None and _are_far_apart(magnitude, charging_peak):
        signs.append(
            f"it reaches {magnitude:,.6g} kW, while plug-and-charge peaks at "
            f"{charging_peak:,.4g} kW"
        )
    changes = np.diff(base_load).round(_DECIMALS)
    if np.count_nonzero(changes > 0) >= _FEWEST_RISES and (changes >= 0).all():
        signs.append("it never falls, like a register that counts up")
    if magnitude > 0 and highest <= 0:
        signs.append(
            "it is never above zero, so the file holds production, which belongs in solar="
        )

    if not signs:
        return []
    return [
        f"{MISREAD_BASE_LOAD} {'; and '.join(signs)}. Check what is said of it under Assumptions, "
        "and set base_column=, base_unit= or base_register= if need be."
    ]


def _are_far_apart(base_kw: float, charging_kw: float) -> bool:
    if base_kw <= 0 or charging_kw <= 0:
        return False
    return not charging_kw / _IMPLAUSIBLE_FACTOR < base_kw < charging_kw * _IMPLAUSIBLE_FACTOR
