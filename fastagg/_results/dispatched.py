"""The result of `dispatch`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .._model.arrays import Array
from .._model.game import market_of, players_of
from .._model.player_set import pieces
from .._model.stored import Stored
from .equilibrium import Equilibrium, state_of
from .outcome import Outcome
from .state import restored_schedules
from .verify.verification import verify_equilibrium

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Dispatch(Outcome, Stored):
    """What `dispatch` returns: schedules that chargers can follow, and what they cost.

    Like an `Equilibrium`, it has prices, bills, and a grid's flows. It is none, so `verify` checks
    only its bounds, energy and limits.

    Attributes
    ----------
    equilibrium : Equilibrium
        From which it was made.
    load : (T,) ndarray
        The players' counted load, in kW.
    kept : ndarray of int
        The rows to which the minimum does not apply, such as storage.

    Examples
    --------
    >>> fleet = fa.Fleet(0, 4, energy=[3, 3], max_power=7, weight=0.01, n_slots=4, slot_hours=1)
    >>> plan = fa.dispatch(fa.solve(fa.Game(fleet, fa.Tariff(0.2, 0), fa.Capacity(1.5))), 1.38)
    >>> round(abs(plan.bill_change), 6), round(plan.max_gain, 4), plan.starts
    (0.0, 0.0225, 2)
    """

    equilibrium: Equilibrium
    load: Array
    kept: Array
    _plan: tuple  # the schedules, in the form in which they are stored

    @property
    def game(self) -> Any:
        """The equilibrium's."""
        return self.equilibrium.game

    @cached_property
    def _as_equilibrium(self) -> Equilibrium:
        """These schedules under the equilibrium's multipliers, which is how they are measured."""
        schedules = restored_schedules(self._plan, len(self.load))
        state = state_of(self.equilibrium)._replace(schedules=schedules, ac=None)
        return replace(self.equilibrium, load=self.load, converged=False, _state=state)

    @property
    def actions(self) -> Array:
        """(N, T) the schedule of one player of each row. On a long horizon, use `schedules`."""
        return self._as_equilibrium.actions

    @property
    def schedules(self) -> pd.DataFrame:
        """A long table of every power that is not zero: `player`, `slot` and `power_kw`."""
        return self._as_equilibrium.schedules

    @property
    def shortfall(self) -> Array:
        """(N,) the kWh that one player of each row goes without, as in the equilibrium."""
        return self.equilibrium.shortfall

    @cached_property
    def bill_change(self) -> float:
        """By how much the players' bill, with any charges, is above the equilibrium's."""
        return float(self.bills(None).bill.item() - self.equilibrium.bills(None).bill.item())

    @property
    def peak_change(self) -> float:
        """By how many kW the highest total load is above the equilibrium's."""
        return float(self.total_load.max() - self.equilibrium.total_load.max())

    @cached_property
    def max_gain(self) -> float:
        """The most money that one player could save by deviating, if it had no minimum."""
        return verify_equilibrium(self._as_equilibrium).max_gain

    @cached_property
    def potential_change(self) -> float:
        """The rise of the Wardrop potential, as a share of the equilibrium's.

        That is the tariff's integral over the players' load, their own costs, and any charges.
        """
        before, after = map(_potential, (self.equilibrium, self._as_equilibrium))
        return (after - before) / (abs(before) or 1.0)

    @cached_property
    def starts(self) -> int:
        """How many times a row begins to charge, over all rows."""
        return _count_starts(self._as_equilibrium)

    def by_player(self) -> pd.DataFrame:
        """As for an `Equilibrium`."""
        return self._as_equilibrium.by_player()

    def iter_actions(self, *, chunk_size: int | None = None) -> Iterator[tuple[slice, Array]]:
        """As for an `Equilibrium`."""
        return self._as_equilibrium.iter_actions(chunk_size=chunk_size)

    def unserved(self, by: str | None = "day") -> pd.Series:
        """As in the equilibrium."""
        return self.equilibrium.unserved(by)

    def to_frame(self) -> pd.DataFrame:
        """The loads and prices, by the game's `times`, or else by the hour of each slot's start."""
        return self._frame()

    def _node_loads(self) -> Array:
        return self._as_equilibrium._node_loads()

    def __repr__(self) -> str:
        return (
            f"<Dispatch: {self.starts:,} starts; against the equilibrium, the bill changes by "
            f"{self.bill_change:+.3g} and the peak by {self.peak_change:+.3g} kW, and a player "
            f"could gain {self.max_gain:.3g}>"
        )


def _potential(eq: Equilibrium) -> float:
    market = market_of(eq.game)
    hours = eq.game.slot_hours
    own_costs = players_of(eq.game).counts() @ eq.costs - hours * eq.load @ eq.price
    tariff = market.tariff.potential(eq.total_load) - market.tariff.potential(market.base_load)
    charges = sum(by_slot.sum() for by_slot in eq._charges().values())
    return float(own_costs + hours * tariff.sum() + charges)


def _count_starts(eq: Equilibrium) -> int:
    n_starts = 0
    for piece in pieces(players_of(eq.game), state_of(eq).schedules):
        cells = piece.schedules.cells()
        is_on = cells.power > 0
        stays_on = is_on[1:] & is_on[:-1] & (cells.player[1:] == cells.player[:-1])
        n_starts += int(is_on.sum() - stays_on.sum())
    return n_starts
