"""The result of a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.arrays import Array
from .._model.game import players_of
from .._model.schedules import CellList
from .._model.stored import Stored
from .outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Outcome, Stored):
    """What `simulate` returns. Like an `Equilibrium`, it has prices, bills, and a grid's flows.

    Attributes
    ----------
    game : Game
    concept : str
    load : (T,) ndarray
        The players' counted load, in kW.
    shortfall : (N,) ndarray
        The kWh that one player of each row goes without.
    shadow_price : (T,) ndarray
        Of the plan that was in force in each slot.
    replans : int

    Examples
    --------
    >>> fleet = fa.Fleet([0, 1], 2, energy=4, max_power=4, weight=0.001, n_slots=2, slot_hours=1)
    >>> fa.simulate(fa.Game(fleet, fa.Tariff([0.3, 0.1], 0))).to_frame()[["load_kw", "price"]]
          load_kw  price
    hour
    0.0       0.0    0.3
    1.0       8.0    0.1
    """

    game: Any
    concept: str
    load: Array
    shortfall: Array
    shadow_price: Array
    replans: int
    _cells: tuple[Array, ...]  # the players, slots and powers that are not zero

    @cached_property
    def schedules(self) -> pd.DataFrame:
        """A long table of every power that is not zero: `player`, `slot` and `power_kw`."""
        return self._long_table([CellList(*self._cells)])

    def unserved(self, by: str | None = "day") -> pd.Series:
        """The counted shortfall in kWh, by the day, week, month or year on which vehicles leave."""
        return self._unserved(self.shortfall, by)

    def to_frame(self) -> pd.DataFrame:
        """The loads and prices, by the game's `times`, or else by the hour of each slot's start."""
        return self._frame(shadow_price=self.shadow_price)

    def _node_loads(self) -> Array:
        players = players_of(self.game)
        cells = CellList(*self._cells)
        loads = np.zeros((len(self._network().parent), len(self.load)))
        counted = players.counts()[cells.player] * cells.power
        np.add.at(loads, (players.nodes()[cells.player], cells.slot), counted)
        return loads

    def __repr__(self) -> str:
        missed = float(self.unserved(None).sum())
        return (
            f"<Simulation: {self.concept} in {self.replans:,} plans, peak "
            f"{self.total_load.max():,.6g}, {missed:,.6g} kWh unserved>"
        )
