"""Sets of players who must get some energy, within bounds: the paper's players, and storage.

Beside their cells, these sets can give their rows as a `Table` of their public arguments. `verify`
reads those, and so do the parts of the paper that are about such players alone.
"""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from .._errors import InputError
from .arrays import Array
from .cells import Cells
from .energy_cells import EnergyPlayers, energy_cells
from .losses import Course, levels_of
from .player_set import Accounts, PlayerSet, Responder, Stays, leaf_chunks, missed_energy
from .schedules import Schedules
from .sizes import CHUNK_CELLS
from .table import Table, Window, stack_tables


class EnergySet(Responder):
    @abstractmethod
    def flat_arrays(self) -> EnergyPlayers:
        """Every row, cell by cell."""

    @abstractmethod
    def table(self) -> Table:
        """Every row as (N, T) arrays. For a large set, use `windows`."""

    def windows(self) -> Iterator[Window]:
        """Every row once, in no order, in memory that follows the slots in which each may act."""
        yield Window(np.arange(len(self)), None, self.table())

    def list_cells(self) -> list[Cells]:
        return [energy_cells(self.flat_arrays())]

    def list_rolling_cells(self) -> list[Cells]:
        return [energy_cells(self.flat_arrays(), rolling=True)]

    def stays(self) -> Stays:
        """A stay runs from the first slot with a bound that is not zero to the last."""
        stays = Stays(np.empty(len(self), np.int64), np.empty(len(self), np.int64))
        for window in windows_of(self):
            acts = (window.table.upper != 0) | (window.table.lower != 0)
            window_start = 0 if window.slots is None else window.slots[:, 0]
            steps_to_end = (acts * np.arange(1, acts.shape[1] + 1)).max(axis=1)
            stays.first[window.rows] = window_start + acts.argmax(axis=1)
            stays.stop[window.rows] = window_start + np.maximum(steps_to_end, 1)
        return stays

    def accounts(self, schedules: Schedules) -> Accounts:
        accounts = Accounts.zeros(len(self))
        hours = self.shape.slot_hours
        for window in self.windows():
            rows = window.rows
            table = window.table
            actions = window.with_actions(schedules).actions
            drawn = hours * actions.sum(axis=1)
            last_level = drawn
            if table.floor is not None:
                course = Course.of(table, actions, hours)
                last_level = course.levels[:, -1]
                accounts.discharged[rows] = course.delivered
                accounts.lost[rows] = drawn - last_level
                accounts.burnt[rows] = course.burnt
                if table.wear is not None:
                    accounts.wear[rows] = table.wear * course.delivered
            own_cost = hours * table.weight * ((actions - table.preferred) ** 2).sum(axis=1)
            accounts.shortfall[rows] = missed_energy(table.energy, last_level)
            if table.shortfall_price is not None:
                price = np.where(table.shortfall_price < np.inf, table.shortfall_price, 0.0)
                own_cost += price * accounts.shortfall[rows]
            accounts.own_cost[rows] = own_cost + accounts.wear[rows]
            accounts.energy[rows] = table.energy
        return accounts

    def stored_energy(self, schedules: Schedules) -> Array:
        """A vehicle's is zero outside its stay."""
        stored = np.zeros((len(self), self.shape.n_slots))
        stop = self.stays().stop
        for window in self.windows():
            levels = levels_of(
                window.table, window.with_actions(schedules).actions, self.shape.slot_hours
            )
            if window.slots is None:
                stored[window.rows] = levels
            else:
                unwrapped = window.slots[:, :1] + np.arange(window.slots.shape[1])
                staying = unwrapped < stop[window.rows, None]
                stored[window.rows[:, None], window.slots] = np.where(staying, levels, 0.0)
        return stored


def require_energy_set(players: PlayerSet, user: str) -> EnergySet:
    """`user` names what cannot do without one."""
    if not isinstance(players, EnergySet):
        raise InputError(
            f"{user} is for players with a fixed energy between bounds: give only Players, Fleet "
            "or Storage"
        )
    return players


def table_of(players: PlayerSet, user: str) -> Table:
    """Every row of one set or several as (N, T) arrays."""
    tables = [require_energy_set(leaf, user).table() for _, leaf in players.leaves()]
    return tables[0] if len(tables) == 1 else stack_tables(tables)


def windows_of(players: PlayerSet, cells: int = CHUNK_CELLS) -> Iterator[Window]:
    """The windows of one set or several, made from about so many cells at a time."""
    for rows, leaf in leaf_chunks(players, cells):
        for window in require_energy_set(leaf, "a table of bounds").windows():
            yield window._replace(rows=window.rows + rows.start)
