"""Whether a base load from a file could be true, beside the capacity and the sessions."""

import numpy as np

from fastagg import Capacity, Game

from ..checks import Array
from ..settings import Settings

DOUBT = "The base load may be misread:"
_APART = 300  # times the vehicles' peak: a wrong prefix is a factor of 1,000
_FEWEST_RISES = 12


def base_load_doubts(settings: Settings, game: Game, charging: Array) -> list[str]:
    """`charging` is the load under plug-and-charge."""
    if settings["base_load"] is None or isinstance(settings["base_load"], float):
        return []
    base = np.broadcast_to(game.base_load, game.n_slots)
    size, peak, changes = np.abs(base).max(), charging.max(), np.diff(base).round(9)
    limits = [own.limit for own in game.constraints if isinstance(own, Capacity)]
    capacity = np.broadcast_to(limits[0] if limits else np.inf, game.n_slots)
    unscaled = settings["base_peak"] is None
    signs = {
        f"it reaches {base.max():,.4g} kW and the capacity is at most {capacity.max():,.4g} kW": (
            base.max() > 2 * capacity.max() or np.mean(base > capacity) > 0.5
        ),
        f"it reaches {size:,.6g} kW, while plug-and-charge peaks at {peak:,.4g} kW": (
            unscaled and peak > 0 and size > 0 and not peak / _APART < size < peak * _APART
        ),
        "it never falls, like a register that counts up": (
            (changes > 0).sum() >= _FEWEST_RISES and (changes >= 0).all()
        ),
        "it is never above zero, so the file holds production, which belongs in solar=": (
            size > 0 and base.max() <= 0
        ),
    }
    found = [sign for sign, holds in signs.items() if holds]
    remedy = "Check what is said of it under Assumptions, and set base_column=, base_unit= or"
    return [f"{DOUBT} {'; and '.join(found)}. {remedy} base_register= if need be."] * bool(found)
