"""Batteries, vehicle-to-grid, and deadlines within the horizon."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels.response import groups, layout, ranges, storage
from fastagg_kernels.simd.lanes import LANES

from .._errors import InputError
from .._model.arrays import CELL, Array, positive, require
from .._model.losses import Losses, reach
from .._model.player_set import Cells
from .._model.response import Response, Signal
from .._model.table import Table
from .batteries import Batteries, loss_argument, loss_columns
from .blocked import ALL_BLOCKS, field, put_column, unblock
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
        lowest = -span[:, None] / self.shape.slot_hours
        if self.shape.lossy:  # it can also deliver what it draws at the same time
            lowest = lowest - np.maximum(given["upper"], 0)
        return np.fmax(super().implied_lower(energy, given), lowest)

    def pack(self, columns: Columns, given: Columns, tolerance: float) -> None:
        """With losses, the extent is that of lossless players who are filled as far."""
        if "charge" not in self.held:
            return super().pack(columns, given, tolerance)
        self.shape, losses = self.shape._replace(lossy=True), Losses.of(self.held)
        h, lower = self.shape.slot_hours, given["lower"]
        with np.errstate(all="ignore"):  # faults are named by the checks that follow
            room = losses.room(columns["energy"] / h, lower)
            ends = lower, np.minimum(given["upper"], lower + room)
            least, most = (h * losses.most(end).sum(axis=1) for end in ends)
            share = np.nan_to_num((columns["energy"] - least) / (most - least)).clip(0, 1)
            least, most = (h * end.sum(axis=1, dtype=np.float64) for end in ends)
        super().pack(columns | {"energy": least + share * (most - least)}, given, tolerance)
        put_column(self.rows, layout.ENERGY, columns["energy"], len(self))
        put_column(self.rows, layout.ROOM, room[:, 0], len(self))
        # Its energy does not pin a player that can burn some: any slot with a range lets it move.
        widest = np.broadcast_to(ends[1] - ends[0], (len(self), self.shape.n_slots)).max(axis=1)
        weights = np.where(widest > 0, columns["weight"], np.inf)
        farthest = max(self.extent.reach, float(widest.max()))
        self.extent = self.extent._replace(reach=farthest, least_weight=float(weights.min()))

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
        return self._batteries.fill_groups(self, signal, offsets, wanted, recall, out)

    def complete(self, cells: Cells) -> Cells:
        levels = np.array([self.argument(name).ravel() for name in _RUNNING])
        losses = np.hstack(Losses.of(self.held)).T if self.shape.lossy else None
        return cells._replace(losses=losses, levels=levels / self.shape.slot_hours)

    @cached_property
    def _batteries(self) -> Batteries:
        return Batteries(Losses.of(self.held), 0.0, self.running, self.stored_windows()[1])

    def argument(self, name: str) -> Any:
        if name in ("efficiency", "wear"):
            return loss_argument(name, self.options(np.arange(len(self))))
        if name in _RUNNING:
            return unblock(self.running, LANES * _RUNNING.index(name), len(self))
        return super().argument(name)

    def rows_table(self, block: Array, lane: Array) -> Table:
        floor, ceiling = self.running[block, :, :, lane].transpose(2, 0, 1)
        return super().rows_table(block, lane)._replace(floor=floor, ceiling=ceiling)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Storage(Players):
    """Like `Players`, with a stored energy that stays between `floor` and `ceiling`.

    Energies are measured in the battery, and count from its initial charge: a 10 kWh battery that
    starts and ends at 4 kWh has energy 0, floor -4 and ceiling 6. Powers are measured at the meter.

    A battery with losses that is paid to consume will charge and discharge at once, to be rid of
    energy. No convex model can forbid that; `Equilibrium.burnt` says who does.

    Parameters
    ----------
    energy, lower, upper, preferred, weight, count, slot_hours, node, phase
        As for `Players`.
    floor, ceiling : (N, T) array_like
        In kWh, after each slot; they may be infinite.
    efficiency : (charge, discharge)
        Each is a number or (N,), above 0 and at most 1. The stored energy changes by
        ``slot_hours * charge * x`` where x > 0, and by ``slot_hours * x / discharge`` where x < 0.
    wear : float or (N,) array_like
        The cost of each kWh that is delivered.

    Raises
    ------
    InputError
        If a player has no feasible schedule.

    Examples
    --------
    >>> battery = fa.Storage(0, -5, [5, 5], preferred=0, weight=0.001, floor=-4, ceiling=3)
    >>> fa.solve(fa.Game(battery, fa.Tariff([0.1, 0.3], 0))).load.round(6)
    array([ 3., -3.])
    >>> lossy = fa.Storage(0, -5, [5, 5], 0, 0.001, -4, 3, efficiency=(0.75, 0.9))
    >>> fa.solve(fa.Game(lossy, fa.Tariff([0.1, 0.3], 0))).load.round(6)
    array([ 4. , -2.7])
    """

    floor: Array = field("floor")
    ceiling: Array = field("ceiling")
    efficiency: tuple[Any, Any] = field("efficiency")
    wear: Any = field("wear")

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
        phase: ArrayLike | None = None,
        efficiency: tuple[ArrayLike, ArrayLike] = (1.0, 1.0),
        wear: ArrayLike = 0.0,
    ) -> None:
        columns = player_columns(energy, weight, count, node, phase) | loss_columns(
            efficiency, wear
        )
        given, tolerance = dense_arguments(
            columns, lower=lower, upper=upper, preferred=preferred, floor=floor, ceiling=ceiling
        )
        self._hold(own := StorageSet(columns, given, positive("slot_hours", slot_hours), tolerance))
        effects = np.empty((2, len(own)))
        effects[0], effects[1] = (side[:, 0] for side in Losses.of(columns)[:2])
        stored = own.rows, own.cells, own.running
        if not ranges.surely_feasible(stored, effects, own.shape.slot_hours, 0.5 * tolerance):
            given["lower"] = given["lower"] if own.given_lower is None else own.table().lower
            check_running_sums(columns, given, self.slot_hours, tolerance)


def check_running_sums(
    columns: Columns, given: Columns, slot_hours: float, tolerance: float
) -> None:
    """Follows the range of running sums that each player can reach, and names the first fault."""
    floor, ceiling = given["floor"], given["ceiling"]
    require(floor < np.inf, "floor", floor, "it must be a number, or -inf for none", CELL)
    require(ceiling > -np.inf, "ceiling", ceiling, "it must be a number, or inf for none", CELL)
    require(floor <= ceiling, "floor", floor, "it must not be above the ceiling", CELL)
    energy, losses = np.broadcast_to(columns["energy"], len(floor)), Losses.of(columns)
    slack = tolerance * (slot_hours * np.abs(given["lower"]).sum(axis=1) + np.abs(energy))
    # After a slot, the least is the largest of an earlier floor plus the lower bounds since.
    falls = slot_hours * losses.most(given["lower"])
    room = np.abs(energy) + np.abs(falls).sum(axis=1)  # far beyond it, a bound only costs digits
    rises = np.minimum(slot_hours * losses.most(given["upper"]), falls + 1e3 * room[:, None])
    least, most = reach(falls, floor, np.maximum), reach(rises, ceiling, np.minimum)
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
