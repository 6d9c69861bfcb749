"""An equilibrium's players as the cells that the dispatch kernel takes."""

from typing import Any

import numpy as np

from fastagg_kernels import dispatch as kernel
from fastagg_kernels.chargers import add_loads, fill_cells

from ..._model.arrays import Array
from ..._model.game import data_of
from ..._model.plan import Plan
from ..._model.player_set import Cells
from ..._results.equilibrium import Equilibrium, state_of


def _powers(eq: Equilibrium, parts: list[Cells]) -> list[Array]:
    state, players = state_of(eq), data_of(eq.game).players
    if state.plan is None and state.signal is not None:
        return players.list_powers(state.signal)
    result = []
    for own in parts:
        rows, before = own.rows.repeat(own.length), own.length.cumsum() - own.length
        steps = np.arange(len(rows)) - before.repeat(own.length)
        if state.plan is None:
            result.append(eq.actions[rows, (own.first.repeat(own.length) + steps) % len(eq.load)])
        else:
            result.append(state.plan.powers[state.plan.starts[rows] + steps])
    return result


class Chargers:
    """Arrays follow the sets' own order of rows. `kept` lists those that are left alone."""

    def __init__(self, eq: Equilibrium, least: Array, step: Array) -> None:
        self._n_slots, parts = len(eq.load), data_of(eq.game).players.list_cells()
        self._rows, first, self._length, self._node, self.counts = (
            np.concatenate([getattr(own, name) for own in parts])
            for name in ("rows", "first", "length", "node", "counts")
        )
        self._starts = self._length.cumsum() - self._length
        self._stays = np.column_stack([self._starts, self._length, first, 0 * first])
        self._given = np.concatenate(_powers(eq, parts))
        self._cells = np.empty((len(self._given), 4))
        lower, upper = np.hstack([own.bounds for own in parts]) if parts[1:] else parts[0].bounds
        full = np.concatenate(
            [0.0 * own.rows if own.max_power is None else own.max_power for own in parts]
        )
        least, step = least[self._rows], step[self._rows]
        least = np.where(step > 0, step * np.ceil(least / np.where(step, step, 1) - 1e-9), least)
        rules = np.array([full, least, step])
        self._finish = fill_cells(self._stays, rules, self._given, upper, self._cells)
        stores = [
            np.full(len(own.rows), own.levels is not None and own.max_power is None)
            for own in parts
        ]
        self._fixed = np.concatenate(stores) | np.logical_or.reduceat(lower != 0, self._starts)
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

    def plan(self, powers: Array) -> Plan:
        by_row = np.empty((4, len(self._rows)), np.int64)
        by_row[:, self._rows] = self._stays[:, kernel.FIRST], self._length, self._node, self._starts
        load = add_loads(self._stays, self.counts, powers, self._n_slots, np.zeros(self._n_slots))
        return Plan._make([*by_row, powers, load])

    def stay_of(self, n: int, offsets: Array) -> tuple[int, Array, float]:
        """A row's number in the game, its places, and the least load with which it can charge."""
        start, length, first, offset = self._placed(offsets)[n]
        least = self.counts[n] * self._cells[start : start + length, kernel.LEAST].max()
        return int(self._rows[n]), offset + (first + np.arange(length)) % self._n_slots, least
