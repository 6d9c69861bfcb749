"""Batteries, vehicle-to-grid, and deadlines within the horizon."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels import storage
from fastagg_kernels.lanes import LANES

from .._errors import InputError
from .arrays import Array, positive, require
from .blocked import ALL_BLOCKS, CELL, lazy, player_columns, unblock
from .players import Players, dense_arguments
from .seam import Answer, Signal
from .table import Table
from .threads import count_chunks, run_pass

_COST = 10  # of a slot here, in slots of plain players: threads pay off that much sooner


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Storage(Players):
    """Like `Players`, with floor <= slot_hours * cumsum(x) <= ceiling after every slot.

    Storage is lossless. `energy`, `floor` and `ceiling` are in kWh and count from the initial
    charge: a 10 kWh battery that starts and ends at 4 kWh has energy 0, floor -4 and ceiling 6.
    `floor` and `ceiling` broadcast to (N, T), and may be infinite.

    >>> Storage(0, lower=-5, upper=[5] * 24, preferred=0, weight=0.001, floor=-4, ceiling=6)
    <Storage: 1 rows, 24 slots of 1 h>
    """

    floor: Array = lazy(lambda self: unblock(self._running, 0, len(self)))
    ceiling: Array = lazy(lambda self: unblock(self._running, LANES, len(self)))

    _has_storage = True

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
    ) -> None:
        columns = player_columns(energy, weight, count)
        given, tolerance = dense_arguments(
            columns, lower=lower, upper=upper, preferred=preferred, floor=floor, ceiling=ceiling
        )
        self._pack(columns, given, positive("slot_hours", slot_hours), tolerance)
        _check_running_sums(columns["energy"], given, self.slot_hours, tolerance)

    def _pack(
        self,
        columns: dict[str, Array],
        given: dict[str, Array],
        slot_hours: float,
        tolerance: float,
    ) -> None:
        super()._pack(columns, given, slot_hours, tolerance)
        padded = np.minimum(np.arange(len(self._rows) * LANES), len(self) - 1)
        running = np.empty((len(self._rows), self.n_slots, 2, LANES))
        for field, name in enumerate(("floor", "ceiling")):
            running[:, :, field] = (
                given[name][padded].reshape(-1, LANES, self.n_slots).transpose(0, 2, 1)
            )
        self._set(_running=running)

    def _answer(self, signal: Signal, wanted: int, memory: dict[Any, Any] | None = None) -> Answer:
        return self._sweep(signal, wanted, np.empty(0))  # bisection has no use for hints

    def _sweep(
        self, signal: Signal, wanted: int, memory: Array, listed: Array = ALL_BLOCKS
    ) -> Answer:
        terms = (self.slot_hours, signal.scale, signal.floor, signal.blur)
        arguments = (
            self._rows,
            self._cells,
            self.__dict__["_running"],
            listed if len(listed) else np.arange(len(self._rows)),
            signal.prices,
            terms,
            wanted,
            memory,
        )
        chunks = count_chunks(_COST * (len(listed) or len(self._rows)), self.n_slots)
        return run_pass(storage.sweep, arguments, chunks, self.n_slots, wanted)

    def _rows_table(self, block: Array, lane: Array) -> Table:
        floor, ceiling = self.__dict__["_running"][block, :, :, lane].transpose(2, 0, 1)
        return super()._rows_table(block, lane)._replace(floor=floor, ceiling=ceiling)


def _check_running_sums(
    energy: Array, given: dict[str, Array], slot_hours: float, tolerance: float
) -> None:
    """Follows the range of running sums that each player can reach."""
    floor, ceiling = given["floor"], given["ceiling"]
    require(floor < np.inf, "floor", floor, "it must be a number, or -inf for none", CELL)
    require(ceiling > -np.inf, "ceiling", ceiling, "it must be a number, or inf for none", CELL)
    require(floor <= ceiling, "floor", floor, "it must not be above the ceiling", CELL)
    energy = np.broadcast_to(energy, len(floor))
    slack = tolerance * (slot_hours * np.abs(given["lower"]).sum(axis=1) + np.abs(energy))
    least = most = np.zeros(len(floor))
    for t in range(floor.shape[1]):
        least, most = (
            least + slot_hours * given["lower"][:, t],
            most + slot_hours * given["upper"][:, t],
        )
        _require_reachable("floor", floor[:, t], floor[:, t] <= most + slack, (least, most), t)
        _require_reachable(
            "ceiling", ceiling[:, t], ceiling[:, t] >= least - slack, (least, most), t
        )
        least, most = np.maximum(least, floor[:, t]), np.minimum(most, ceiling[:, t])
    fits = (energy >= least - slack) & (energy <= most + slack)
    _require_reachable("energy", energy, fits, (least, most), floor.shape[1] - 1)


def _require_reachable(
    name: str, values: Array, fits: Array, reach: tuple[Array, Array], t: int
) -> None:
    if not fits.all():
        n = int(np.argmin(fits))
        raise InputError(
            f"{name} is {values[n]:.12g} for player {n}, slot {t}, but its bounds, floor and "
            f"ceiling let it hold only {reach[0][n]:.12g} to {reach[1][n]:.12g} by then: loosen "
            "one of them"
        )
