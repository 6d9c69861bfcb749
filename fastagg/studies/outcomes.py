"""What a study reads from the library's games and results, whichever way the vehicles charge."""

from typing import Protocol

import numpy as np
import pandas as pd

from fastagg import (
    Capacity,
    Dispatch,
    EnergyTiers,
    Equilibrium,
    Export,
    Game,
    PeakCharge,
    Simulation,
    Tariff,
)

from .checks import Array

#: The constraints of a game that cost money, as opposed to limits that must hold.
Charge = PeakCharge | EnergyTiers | Export
#: The outcomes in which a vehicle can leave with less than it asked for.
MayGoShort = Equilibrium | Simulation | Dispatch

# What is left of a shadow price after its parts are subtracted is rounding, below this share of it.
_ROUNDING = 1e-12
# Slots whose load is within this share of the highest are all at the peak.
_AT_THE_PEAK = 1e-6


class Outcome(Protocol):
    """What `solve`, `simulate`, `dispatch` and `uncontrolled` all return: a load in a game."""

    @property
    def game(self) -> object: ...
    @property
    def load(self) -> Array: ...
    @property
    def total_load(self) -> Array: ...
    @property
    def price(self) -> Array: ...
    @property
    def curtailed(self) -> Array: ...
    @property
    def loading(self) -> Array: ...
    @property
    def phase_voltage(self) -> Array: ...
    def bills(self, by: str | None) -> pd.DataFrame: ...
    def site_bills(self, by: str | None) -> pd.DataFrame: ...


def game_of(outcome: Outcome) -> Game:
    """The outcome's game. The library has other kinds of game, but a study makes none of them."""
    assert isinstance(outcome.game, Game)
    return outcome.game


def tariff_of(game: Game) -> Tariff:
    """The game's tariff. The library has other kinds of tariff, but a study makes none of them."""
    assert isinstance(game.tariff, Tariff)
    return game.tariff


def times_of(game: Game) -> pd.Index:
    """The start of each slot, which a study gives to the games that it reports on."""
    assert game.times is not None
    return game.times


def capacity_by_slot(game: Game) -> Array:
    """(T,) the most total load in kW that the game's capacities allow, or inf if it has none."""
    capacity = np.full(game.n_slots, np.inf)
    for constraint in game.constraints:
        if isinstance(constraint, Capacity):
            capacity = np.minimum(capacity, constraint.limit)
    return capacity


def meter_load(outcome: Outcome) -> Array:
    """(T,) the kW that pass the meter. The total load counts curtailed power as if it flowed."""
    return outcome.total_load + outcome.curtailed


def added_price(equilibrium: Equilibrium) -> Array:
    """(T,) what limits and charges add to the tariff. On a grid, the most at any node and phase."""
    if game_of(equilibrium).grid is None:
        return equilibrium.shadow_price
    return np.abs(equilibrium.phase_price - equilibrium.price).max(axis=(0, 1))


def hours_at_a_limit(equilibrium: Equilibrium) -> float:
    """For how long a limit or a charge changes the price that some driver meets."""
    n_slots = int(np.count_nonzero(added_price(equilibrium)))
    return game_of(equilibrium).slot_hours * n_slots


def dearest_peak_slot(equilibrium: Equilibrium) -> int:
    """Among the slots in which the total load peaks, the one with the highest added price."""
    total_load = equilibrium.total_load
    at_peak = np.isclose(total_load, total_load.max(), rtol=_AT_THE_PEAK)
    return int(np.argmax(np.where(at_peak, added_price(equilibrium), -np.inf)))


def shadow_charge(equilibrium: Equilibrium) -> float:
    """The money that the shadow prices of the limits would collect from the drivers.

    The shadow prices of peak charges, tiers and export are left out, since the bill has those. So
    are a grid's node prices, which are no part of `shadow_price`.
    """
    game = game_of(equilibrium)
    parts = zip(game.constraints, equilibrium.shadow_prices, strict=True)
    of_charges = sum(price for constraint, price in parts if isinstance(constraint, Charge))
    of_limits = equilibrium.shadow_price - of_charges
    is_above_rounding = np.abs(of_limits) > _ROUNDING * np.abs(equilibrium.shadow_price)
    return game.slot_hours * float(equilibrium.load @ np.where(is_above_rounding, of_limits, 0.0))
