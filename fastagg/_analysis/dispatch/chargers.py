"""An equilibrium's players as the cells that the dispatch kernel takes."""

from typing import Any

import numpy as np

from fastagg_kernels import dispatch as kernel
from fastagg_kernels.chargers import add_loads, fill_cells

from ..._model.arrays import Array
from ..._model.cells import Cells
from ..._model.game import players_of
from ..._model.ragged import Ragged, starts_of
from ..._model.schedules import Schedules
from ..._results.equilibrium import Equilibrium, state_of


def _charging_of(cells: Cells) -> tuple[Array, Array, Array]:
    """Each player's full power, each cell's limit, and whether each player keeps its schedule."""
    if cells.charging is None:
        return np.zeros(len(cells.rows)), np.zeros(cells.n_cells), np.ones(len(cells.rows), bool)
    lower = cells.unknowns.lower[: cells.n_cells]
    must_act = np.logical_or.reduceat(lower != 0, starts_of(cells.length))
    return cells.charging.full_power, cells.charging.limit, must_act


class Chargers:
    """Arrays follow the sets' own order of rows. `kept` lists those that are left alone."""

    def __init__(self, eq: Equilibrium, least: Array, step: Array) -> None:
        self._n_slots, parts = len(eq.load), players_of(eq.game).list_cells()
        self._rows, first, self._length, self._node, self.counts = (
            np.concatenate([getattr(own, name) for own in parts])
            for name in ("rows", "first", "length", "node", "counts")
        )
        self._starts = starts_of(self._length)
        self._stays = np.column_stack([self._starts, self._length, first, 0 * first])
        schedules = state_of(eq).schedules.take(slice(None))
        self._states = schedules.states
        self._given = np.concatenate([cells.powers_in(schedules) for cells in parts])
        self._cells = np.empty((len(self._given), 4))
        full, upper, self._fixed = map(np.concatenate, zip(*map(_charging_of, parts), strict=True))
        least, step = least[self._rows], step[self._rows]
        least = np.where(step > 0, step * np.ceil(least / np.where(step, step, 1) - 1e-9), least)
        rules = np.array([full, least, step])
        self._finish = fill_cells(self._stays, rules, self._given, upper, self._cells)
        self.kept, self._free = np.sort(self._rows[self._fixed]), np.flatnonzero(~self._fixed)
        self.largest_switch = float((self.counts * least).max())

    def _placed(self, offsets: Array) -> Array:
        stays = self._stays.copy()
        if len(offsets):
            stays[:, kernel.OFFSET] = offsets[self._node]
        return stays

    def by_place(self, offsets: Array, n_places: int) -> Array:
        """The equilibrium's load."""
        loads = np.zeros(n_places)
        return add_loads(self._placed(offsets), self.counts, self._given, self._n_slots, loads)

    def sweep(
        self, offsets: Array, leads: Array, delays: Array, limits: Any
    ) -> tuple[Array, Array]:
        """Each cell's power, and what each row lacks. Those who finish first go first."""
        order = self._free[np.lexsort((-leads[self._free], (self._finish + delays)[self._free]))]
        stays, lacking = self._placed(offsets)[order], 0 * self.counts
        powers = self._given * self._fixed.repeat(self._length)
        arrivals = stays[:, kernel.FIRST].argsort(kind="stable")
        vehicles = kernel.Vehicles(stays, self.counts[order], leads[order], arrivals, self._cells)
        lacking[order] = kernel.sweep(vehicles, limits, powers)
        return powers, lacking

    def schedules(self, powers: Array) -> Schedules:
        """Only chargers have new powers, and those have no states."""
        by_row = self._rows.argsort()
        first = self._stays[by_row, kernel.FIRST]
        ragged = Ragged(self._starts[by_row], self._length[by_row], powers)
        return Schedules(self._n_slots, first, ragged, self._states)

    def load(self, powers: Array) -> Array:
        return add_loads(self._stays, self.counts, powers, self._n_slots, np.zeros(self._n_slots))

    def stay_of(self, n: int, offsets: Array) -> tuple[int, Array, float]:
        """A row's number in the game, its places, and the least load with which it can charge."""
        start, length, first, offset = self._placed(offsets)[n]
        least = self.counts[n] * self._cells[start : start + length, kernel.LEAST].max()
        return int(self._rows[n]), offset + (first + np.arange(length)) % self._n_slots, least
