"""Batteries, vehicle-to-grid, and deadlines within the horizon."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels.response import groups, storage, storage_groups
from fastagg_kernels.simd.lanes import LANES

from .._errors import InputError
from .._model.arrays import CELL, Array, positive, require
from .._model.response import Response, Signal
from .._model.table import Table
from .blocked import ALL_BLOCKS, NOTHING, field, unblock
from .columns import Columns, dense_arguments, player_columns
from .players import BoxSet, Players
from .threads import count_chunks, run_pass

_COST = 10  # of a slot here, in slots of plain players: threads pay off that much sooner
_RUNNING = ("floor", "ceiling")


class StorageSet(BoxSet):
    def __init__(
        self, columns: Columns, given: Columns, slot_hours: float, tolerance: float
    ) -> None:
        super().__init__(columns, given, slot_hours, tolerance)
        padded = np.minimum(np.arange(len(self.rows) * LANES), len(self) - 1)
        self.running = np.empty((len(self.rows), self.shape.n_slots, 2, LANES))
        for i, name in enumerate(_RUNNING):
            by_block = given[name][padded].reshape(-1, LANES, self.shape.n_slots)
            self.running[:, :, i] = by_block.transpose(0, 2, 1)

    def implied_lower(self, energy: Array, given: Columns) -> Array:
        span = np.maximum(given["ceiling"].max(axis=1), 0) - np.minimum(
            given["floor"].min(axis=1), 0
        )
        return np.fmax(super().implied_lower(energy, given), -span[:, None] / self.shape.slot_hours)

    def sweep(
        self, signal: Signal, wanted: int, hints: Array, listed: Array = ALL_BLOCKS
    ) -> Response:
        listed, n_slots = listed if len(listed) else np.arange(len(self.rows)), self.shape.n_slots
        players = self.rows, self.cells, self.running, listed
        arguments = *players, signal.prices, self.terms(signal), wanted, hints
        chunks = count_chunks(_COST * len(listed), n_slots)
        return run_pass(storage.sweep, arguments, chunks, n_slots, wanted)

    def fill_groups(
        self, signal: Signal, offsets: Array, wanted: int, recall: Any, out: groups.Output
    ) -> float:
        players, terms = (self.rows, self.cells, self.running, offsets), self.terms(signal)
        room = recall.room if recall else NOTHING
        return storage_groups.sweep(players, len(self), signal.prices, terms, wanted, room, out)

    def argument(self, name: str) -> Any:
        if name in _RUNNING:
            return unblock(self.running, LANES * _RUNNING.index(name), len(self))
        return super().argument(name)

    def rows_table(self, block: Array, lane: Array) -> Table:
        floor, ceiling = self.running[block, :, :, lane].transpose(2, 0, 1)
        return super().rows_table(block, lane)._replace(floor=floor, ceiling=ceiling)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Storage(Players):
    """Like `Players`, with ``floor <= slot_hours * cumsum(x) <= ceiling`` after every slot.

    Storage is lossless. Energies count from the initial charge: a 10 kWh battery that starts and
    ends at 4 kWh has energy 0, floor -4 and ceiling 6.

    Parameters
    ----------
    energy, lower, upper, preferred, weight, count, slot_hours, node
        As for `Players`.
    floor, ceiling : (N, T) array_like
        In kWh; they may be infinite.

    Raises
    ------
    InputError
        If a player has no feasible schedule.

    Examples
    --------
    >>> battery = fa.Storage(0, -5, [5, 5], preferred=0, weight=0.001, floor=-4, ceiling=3)
    >>> fa.solve(fa.Game(battery, fa.Tariff([0.1, 0.3], 0))).load.round(6)
    array([ 3., -3.])
    """

    floor: Array = field("floor")
    ceiling: Array = field("ceiling")

    _kind = StorageSet

    def __init__(
        self,
        energy: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        preferred: ArrayLike,
        weight: ArrayLike,
        floor: ArrayLike,
        ceiling: ArrayLike,
        count: ArrayLike | None = None,
        slot_hours: float = 1.0,
        *,
        node: ArrayLike | None = None,
    ) -> None:
        columns = player_columns(energy, weight, count, node)
        given, tolerance = dense_arguments(
            columns, lower=lower, upper=upper, preferred=preferred, floor=floor, ceiling=ceiling
        )
        self._hold(StorageSet(columns, given, positive("slot_hours", slot_hours), tolerance))
        if self._players.given_lower is not None:  # type: ignore[attr-defined]
            given["lower"] = self._players.table().lower
        _check_running_sums(columns["energy"], given, self.slot_hours, tolerance)


def _check_running_sums(energy: Array, given: Columns, slot_hours: float, tolerance: float) -> None:
    """Follows the range of running sums that each player can reach."""
    floor, ceiling = given["floor"], given["ceiling"]
    require(floor < np.inf, "floor", floor, "it must be a number, or -inf for none", CELL)
    require(ceiling > -np.inf, "ceiling", ceiling, "it must be a number, or inf for none", CELL)
    require(floor <= ceiling, "floor", floor, "it must not be above the ceiling", CELL)
    energy = np.broadcast_to(energy, len(floor))
    slack = tolerance * (slot_hours * np.abs(given["lower"]).sum(axis=1) + np.abs(energy))
    # After a slot, the least is the largest of an earlier floor plus the lower bounds since.
    falls = slot_hours * given["lower"].astype(np.float64)
    room = np.abs(energy) + np.abs(falls).sum(axis=1)  # far beyond it, a bound only costs digits
    rises = np.minimum(slot_hours * given["upper"], falls + 1e3 * room[:, None])
    reach = []
    for steps, limit, extreme in (falls, floor, np.maximum), (rises, ceiling, np.minimum):
        summed = steps.cumsum(axis=1)
        summed[:, 1:] += extreme(extreme.accumulate((limit - summed)[:, :-1], axis=1), 0)
        reach.append(summed)
    least, most = reach
    _require_reachable("floor", floor, floor <= most + slack[:, None], least, most)
    _require_reachable("ceiling", ceiling, ceiling >= least - slack[:, None], least, most)
    least, most = np.maximum(least, floor), np.minimum(most, ceiling)
    fits = np.ones(floor.shape, bool)
    fits[:, -1] = (energy >= least[:, -1] - slack) & (energy <= most[:, -1] + slack)
    _require_reachable("energy", np.broadcast_to(energy[:, None], fits.shape), fits, least, most)


def _require_reachable(name: str, values: Array, fits: Array, least: Array, most: Array) -> None:
    if not fits.all():
        t, n = np.argwhere(~fits.T)[0]
        raise InputError(
            f"{name} is {values[n, t]:.12g} for player {n}, slot {t}, but its bounds, floor and "
            f"ceiling let it hold only {least[n, t]:.12g} to {most[n, t]:.12g} by then: loosen "
            "one of them"
        )
