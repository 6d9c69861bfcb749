"""The sizes of a game's loads and prices, against which every tolerance is measured."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .arrays import Array
from .market.market import Market
from .player_set import PlayerSet

_BASE_LOAD_SHARE = 1e-5  # the base load adds only rounding, so it counts this little in a scale
_LEAST_SPREAD = 1e-3  # of the largest price: a flat tariff's spread is taken to be this
_DEVIATIONS = 2.0  # a typical difference of prices, in their mean absolute deviations
_LEAST_TYPICAL = 0.01  # of the spread

_ROOMY = 100.0  # bounds may be this many times the actions before the scales must shrink
_LEAST_SHRINK = 1e-4  # actions carry the rounding of their bounds
_TOO_FEW_DIGITS = 1e-7  # actions below this share of their bounds are lost in rounding
_SENTINEL = 1e6  # smaller bounds are taken to be real, even where no one acts


class Guess(NamedTuple):
    """A first guess of each slot's total load, with the tariff's price and slope there."""

    total_load: Array
    price: Array
    slope: Array


class Scales(NamedTuple):
    load: float  # the players' mean load
    player_range: float  # a typical player's range of power
    largest_power: float  # the largest power, or range of power, of any player
    price_spread: float  # the highest price less the lowest
    typical_spread: float  # a typical difference of prices, which one spike does not change
    reluctance: float  # the difference of prices that moves a typical player across its range
    steepest_slope: float
    guess: Guess

    @classmethod
    def of(
        cls, players: PlayerSet, market: Market, weightless: bool = False, shrink: float = 1.0
    ) -> "Scales":
        """`shrink` multiplies the players' sizes. See `shrinkage`."""
        extent = players.extent
        n_slots = market.n_slots
        load = _load_scale(players, market, shrink)

        # Prices that rise with the load flatten it, so the first guess is half way to flat.
        mean_load = extent.typical_load.sum() / n_slots
        total_load = 0.5 * (extent.typical_load + mean_load) + market.base_load
        points = market.tariff.at(total_load)
        steepest = market.tariff.steepest(total_load, load)

        lowest = float(points.price.min())
        highest = float(points.price.max())
        spread = max(highest - lowest, steepest * load, _LEAST_SPREAD * max(highest, -lowest))
        deviation = float(np.abs(points.price - points.price.sum() / n_slots).sum()) / n_slots
        typical = min(max(_DEVIATIONS * deviation, _LEAST_TYPICAL * spread), spread)
        typical = max(typical, steepest * load)

        player_range = load
        reluctance = 0.0
        if extent.n_movable:
            player_range = shrink * extent.total_range / extent.n_movable
            if not weightless:
                reluctance = 2 * shrink * extent.total_reluctance / extent.n_movable
        spread = spread or reluctance or 1.0
        return cls(
            load=load,
            player_range=player_range,
            largest_power=shrink * extent.largest_power or player_range,
            price_spread=spread,
            typical_spread=typical or spread,
            reluctance=reluctance,
            steepest_slope=steepest,
            guess=Guess(total_load, points.price, points.slope_above),
        )


def _load_scale(players: PlayerSet, market: Market, shrink: float) -> float:
    extent = players.extent
    gross_load = max(float(np.abs(extent.typical_load).sum()), shrink * extent.total_power)
    scale = gross_load / market.n_slots + _BASE_LOAD_SHARE * float(np.abs(market.base_load).max())
    if scale:
        return scale
    # With no load at all, any limit below zero is broken, however small it is.
    high = market.limits.high
    return float(np.abs(high[high < 0]).min(initial=1.0))


def asked_for(players: PlayerSet) -> float:
    """Where players may go short, the load that they ask for, summed over the slots; else 0."""
    return abs(float(players.extent.typical_load.sum())) if players.shape.shortfall else 0.0


def shrinkage(
    players: PlayerSet, base_load: Array, load: Array, gross_load: Callable[[], float]
) -> float:
    """The factor that brings the players' sizes down to their actions, or 1.

    Tolerances are relative to the players' bounds, which must not dwarf what they do. Only `lower`
    can: with no negative power, the energy bounds every action. `gross_load` gives the counted sum
    of all absolute powers, and is called only if the net `load` leaves a doubt.
    """
    extent = players.extent
    least_power = extent.least_power.min()
    if least_power >= 0:
        return 1.0
    other_loads = _BASE_LOAD_SHARE * float(np.abs(base_load).sum()) + asked_for(players)
    if _ROOMY * (np.abs(load).sum() + other_loads) >= extent.total_power:
        return 1.0
    share = (gross_load() + other_loads) / extent.total_power
    if share < _TOO_FEW_DIGITS and least_power < -_SENTINEL:
        raise InputError(
            f"lower is {least_power:g} for some player, so far beyond any action that rounding "
            "would hide the result: give a bound that a player could reach"
        )
    return 1.0 if _ROOMY * share >= 1 else max(share, _LEAST_SHRINK)
