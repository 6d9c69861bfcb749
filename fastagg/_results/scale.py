"""Tolerances are relative to the players' bounds. This guards against bounds that dwarf them."""

from collections.abc import Iterable

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .._model.game import Data
from .._model.table import Window

_ROOMY = 100.0  # bounds may be this many times the actions
_LEAST_SHRINK = 1e-4  # actions carry the rounding of their bounds
_LOST = 1e-7  # actions below this share of their bounds have too few digits left
_SENTINEL = 1e6  # smaller bounds are taken to be real, even where no one acts


def asked_for(data: Data) -> float:
    """Where players may go short, the load that they ask for, summed over the slots; else 0."""
    return abs(float(data.players.extent.centre.sum())) * data.players.shape.shortfall


def shrinkage(data: Data, load: Array, windows: Iterable[Window]) -> float:
    """The factor that brings the players' sizes down to their actions, or 1.

    Only `lower` can dwarf them: with no negative power, the energy bounds every action.
    """
    extent, base = data.players.extent, 1e-5 * float(np.abs(data.base).sum())
    base += asked_for(data)
    if extent.least_power.min() >= 0 or _ROOMY * (np.abs(load).sum() + base) >= extent.sizes:
        return 1.0
    gross = base + sum(float(w.table.counts @ np.abs(w.actions).sum(axis=1)) for w in windows)
    if gross < _LOST * extent.sizes and extent.least_power.min() < -_SENTINEL:
        raise InputError(
            f"lower is {extent.least_power.min():g} for some player, so far beyond any action that "
            "rounding would hide the result: give a bound that a player could reach"
        )
    return 1.0 if _ROOMY * gross >= extent.sizes else max(gross / extent.sizes, _LEAST_SHRINK)
