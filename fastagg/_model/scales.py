"""The sizes of a game's loads and prices, against which every tolerance is measured."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .arrays import Array
from .game import Data
from .table import Window

_SPREAD = 2.0  # a typical difference of prices, in their mean absolute deviations
_ROOMY = 100.0  # bounds may be this many times the actions
_LEAST_SHRINK = 1e-4  # actions carry the rounding of their bounds
_LOST = 1e-7  # actions below this share of their bounds have too few digits left
_SENTINEL = 1e6  # smaller bounds are taken to be real, even where no one acts


class Scales(NamedTuple):
    load: float  # the players' mean load
    width: float  # a typical player's range of power
    reach: float  # the largest one
    price: float  # the spread of the tariff's prices
    usual: float  # a typical difference of prices, which one spike in a year does not change
    strain: float  # the difference that moves a typical player across its range, by its weight
    slope: float  # the steepest
    guess: Array  # (3, T): a first guess of the total load, with its price and slope

    @classmethod
    def of(cls, data: Data, weightless: bool = False, shrink: float = 1.0) -> "Scales":
        """`shrink` scales the players' sizes."""
        extent, n_slots, prices = data.players.extent, len(data.base), data.prices
        # Prices that rise with the load flatten it, so the first guess is half way to flat.
        guess = 0.5 * (extent.centre + extent.centre.sum() / n_slots) + data.base
        # The base load only adds rounding. With no load at all, a limit below zero is broken.
        own = max(float(np.abs(extent.centre).sum()), shrink * extent.sizes) / n_slots
        load = own + 1e-5 * float(np.abs(data.base).max())
        load = load or float(np.abs(data.limits.high[data.limits.high < 0]).min(initial=1.0))
        width = shrink * extent.widths / extent.heads if extent.heads else load
        price, _, slope = prices.evaluate(guess)[:3]
        steepest = prices.steepest(guess, load)
        low, high = float(price.min()), float(price.max())
        spread = max(high - low, steepest * load, 1e-3 * max(high, -low))
        strain = 2 * shrink * extent.strains / (extent.heads or 1.0) * (not weightless)
        apart = _SPREAD * float(np.abs(price - price.sum() / n_slots).sum()) / n_slots
        usual = max(min(max(apart, 0.01 * spread), spread), steepest * load)
        spread = spread or strain or 1.0
        sizes = load, width, shrink * extent.reach or width
        return cls(
            *sizes, spread, usual or spread, strain, steepest, np.array([guess, price, slope])
        )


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
