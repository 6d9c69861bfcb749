"""What some players have done so far and plan to do, and the game that is left for them.

A plan begins in the slot `now`. The unknowns of earlier slots are then history, so they move to the
right sides of the players' balances. That holds for any kind of player.
"""

from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.cells import Balances, Cells, Entries, Needs, States, Unknowns
from ..._model.player_set import Stays
from ..._model.ragged import ranges, starts_of

_DONE = 1e-9  # of a player's energy: if no more than this is left, it is served
# Of the terms of a balance: a plan that misses it by less has met it, and the error is forgiven.
_FORGIVEN = 1e-7
_AIM_PRICE = 0.03  # of the last resort: a battery gives up its plan's last level before vehicles do


class _BySlot:
    """Finds the items of some players that lie in some slots, without a look at the others."""

    def __init__(self, owner: Array, slot: Array, n_slots: int) -> None:
        self._stride = n_slots + 1
        keys = owner * self._stride + slot
        self._order = keys.argsort(kind="stable")
        self._keys = keys[self._order]

    def between(self, players: Array, first: int, stop: Array) -> Array:
        """Their rising numbers. Each player has its own `stop`."""
        starts = self._keys.searchsorted(players * self._stride + first)
        stops = self._keys.searchsorted(players * self._stride + stop)
        return np.sort(self._order[ranges(starts, stops - starts)])


class Rest(NamedTuple):
    """What is left of some players' cells in a plan, whose slots count from its first."""

    cells: Cells
    unknowns: Array  # the number of each of its unknowns in the ledger


class Ledger:
    """One `Cells`, with the value of each unknown in the plan in force.

    Players are counted within those cells. `values` is lent by the caller, and begins as zeros.
    """

    def __init__(self, cells: Cells, stays: Stays, values: Array, n_slots: int) -> None:
        self.cells = cells
        self.values = values
        self.first = stays.first[cells.rows]
        self.stop = stays.stop[cells.rows]
        #: The number that each player's cell in slot 0 would have.
        self.origin = starts_of(cells.length) - cells.first
        self._n_slots = n_slots
        self._states = _BySlot(cells.states.owner, cells.states.slot, n_slots)
        self._balances = _BySlot(cells.balances.owner, cells.balances.slot, n_slots)
        self._entry_order = cells.entries.balance.argsort(kind="stable")
        self._n_entries = np.bincount(cells.entries.balance, minlength=len(cells.balances.owner))
        self._entry_starts = starts_of(self._n_entries)
        self._position = np.full(len(values), -1)  # scratch: each unknown's number in a plan

    @property
    def rolls(self) -> bool:
        """Whether these players' plans may end before their stays do."""
        return self.cells.checkpoints is not None

    def still_busy(self, players: Array, now: int) -> Array:
        """Those of these players who have something left to do. The others' plans are cleared."""
        players = players[self.stop[players] > now]
        needs = self.cells.needs
        if needs is None or not self.cells.is_plain or not len(players):
            return players
        first = self.first[players]
        length = self.stop[players] - first
        stays = ranges(self.origin[players] + first, length)
        to_come = ranges(first, length) >= now
        starts = starts_of(length)
        delivered = np.add.reduceat(np.where(to_come, 0.0, self.values[stays]), starts)
        needed = self.cells.balances.right_side[needs.balance[players]]
        must_act = to_come & (self.cells.unknowns.lower[stays] != 0)
        is_busy = np.abs(needed - delivered) > _DONE * np.abs(needed)
        is_busy |= np.logical_or.reduceat(must_act, starts)
        self.values[stays[to_come & ~is_busy.repeat(length)]] = 0.0
        return players[is_busy]

    def rest(self, players: Array, slots: slice, last_resort: float) -> Rest:
        """These rising players in a plan for these slots, in rows from 0.

        No kWh is worth more to them than the `last_resort`.
        """
        cells = self.cells
        now = slots.start
        stop = np.minimum(self.stop[players], slots.stop)
        # States may follow a player's last cell, unless checkpoints let the plan end there.
        horizon = stop if self.rolls else np.full(len(players), self._n_slots)
        powers = ranges(self.origin[players] + now, stop - now)
        states = self._states.between(players, now, horizon)
        balances = self._balances.between(players, now, horizon)
        numbers = np.append(powers, cells.n_cells + states)
        last_slot = slots.stop - now - 1

        self._position[numbers] = np.arange(len(numbers))
        entries, right_side = self._open_terms(balances)
        unknowns = cells.unknowns.take(numbers)
        if cells.checkpoints is not None:
            self._end_at_checkpoints(unknowns, self.origin[players] + stop - 1, last_resort)
        self._position[numbers] = -1

        needs = None
        if cells.needs is not None:
            needs = Needs(
                balances.searchsorted(cells.needs.balance[players]),
                np.minimum(cells.needs.shortfall_price[players], last_resort),
                cells.needs.most_shortfall[players],
            )
        rest = Cells(
            rows=np.arange(len(players)),
            first=np.zeros(len(players), np.int64),
            length=stop - now,
            node=cells.node[players],
            counts=cells.counts[players],
            unknowns=unknowns,
            states=States(
                players.searchsorted(cells.states.owner[states]),
                np.minimum(cells.states.slot[states] - now, last_slot),
            ),
            balances=Balances(
                players.searchsorted(cells.balances.owner[balances]),
                np.minimum(cells.balances.slot[balances] - now, last_slot),
                right_side,
            ),
            entries=entries,
            needs=needs,
            conserving=cells.conserving,
        )
        return Rest(rest, numbers)

    def _open_terms(self, balances: Array) -> tuple[Entries, Array]:
        """The terms of these balances that are in the plan, and their right sides without the rest.

        A balance that the last plan met keeps just that plan's sum. Else its rounding could make
        it infeasible for a player who has no freedom left.
        """
        entries = self.cells.entries
        chosen = ranges(self._entry_starts[balances], self._n_entries[balances])
        chosen = np.sort(self._entry_order[chosen])
        balance = balances.searchsorted(entries.balance[chosen])
        unknown = entries.unknown[chosen]
        coefficient = entries.coefficient[chosen]
        is_open = self._position[unknown] >= 0

        terms = coefficient * self.values[unknown]
        settled = np.bincount(balance, np.where(is_open, 0.0, terms), len(balances))
        planned = np.bincount(balance, np.where(is_open, terms, 0.0), len(balances))
        size = np.bincount(balance, np.abs(terms), len(balances))
        right_side = self.cells.balances.right_side[balances] - settled
        was_met = np.abs(right_side - planned) <= _FORGIVEN * size
        open_terms = Entries(
            balance[is_open], self._position[unknown[is_open]], coefficient[is_open]
        )
        return open_terms, np.where(was_met, planned, right_side)

    def _end_at_checkpoints(
        self, unknowns: Unknowns, last_cells: Array, last_resort: float
    ) -> None:
        """Fixes the state after each last cell at its aim.

        As a last resort, it is only drawn towards that aim, within the range from which the rest of
        the horizon can be served.
        """
        assert self.cells.checkpoints is not None
        states = self._position[self.cells.checkpoints.state[last_cells]]
        if last_resort == np.inf:
            unknowns.lower[states] = unknowns.preferred[states]
            unknowns.upper[states] = unknowns.preferred[states]
            return
        least = self.cells.checkpoints.least[last_cells]
        most = self.cells.checkpoints.most[last_cells]
        unknowns.lower[states] = least
        unknowns.upper[states] = most
        width = np.where(most > least, most - least, np.inf)
        unknowns.curvature[states] += _AIM_PRICE * last_resort / width
