"""Batteries, vehicle-to-grid, and deadlines within the horizon."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels.response import groups, layout, packing, storage_pass
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array, positive
from .._model.energy_cells import EnergyPlayers
from .._model.losses import Losses
from .._model.response import Prices, Response
from .._model.table import Table
from .batteries import Batteries
from .blocks import LIMIT_FIELDS, read_cells, write_column
from .bounds import Bounds, broadcast_bounds, check_levels
from .columns import Columns, checked_columns, tolerance_of, with_losses
from .dense_pass import ALL_BLOCKS, NOTHING, run_dense_pass
from .players import BoxSet, Players
from .public import read_back
from .sparse_pass import Request
from .threads import count_chunks

_LIMIT_FIELDS = {"floor": layout.FLOOR, "ceiling": layout.CEILING}
_RELATIVE_COST = 10  # of a cell here, in cells of plain players: threads pay off that much sooner
# The quick test of feasibility takes this share of the tolerance. It rounds differently from the
# full check, and must not pass a storage that the full check would refuse.
_QUICK_TEST_SHARE = 0.5


class StorageSet(BoxSet):
    """Players in a box whose level, the running sum of what they store, has limits too."""

    limits: Array  # (blocks, T, 2, LANES): the floor and the ceiling, in kWh

    def __init__(
        self, columns: Columns, bounds: Bounds, slot_hours: float, tolerance: float
    ) -> None:
        super().__init__(columns, bounds, slot_hours, tolerance)
        n_blocks = len(self.rows)
        n_slots = self.shape.n_slots
        padded_rows = np.minimum(np.arange(n_blocks * LANES), len(self) - 1)
        self.limits = np.empty((n_blocks, n_slots, LIMIT_FIELDS, LANES))
        for field, values in zip(_LIMIT_FIELDS.values(), bounds.level_limits, strict=True):
            by_block = values[padded_rows].reshape(n_blocks, LANES, n_slots)
            self.limits[:, :, field // LANES] = by_block.transpose(0, 2, 1)

    @cached_property
    def _losses(self) -> Losses:
        return Losses.of(self.options.present())

    def _implied_lower(self, energy: Array, bounds: Bounds) -> Array:
        """A storage also cannot deliver more in one slot than lies between its limits."""
        floor, ceiling = bounds.level_limits
        level_range = np.maximum(ceiling.max(axis=1), 0) - np.minimum(floor.min(axis=1), 0)
        lowest = -level_range[:, None] / self.shape.slot_hours
        if self.shape.lossy:  # it can also deliver what it draws at the same time
            lowest = lowest - np.maximum(bounds.upper, 0)
        return np.fmax(super()._implied_lower(energy, bounds), lowest)

    def _pack(self, columns: Columns, bounds: Bounds, tolerance: float) -> None:
        """With losses, the energy is not the sum of the powers, as a box takes it to be.

        So it packs and measures lossless players who are filled as far, and then mends those.
        """
        if not self.shape.lossy:
            super()._pack(columns, bounds, tolerance)
            return
        lower = bounds.lower
        with np.errstate(all="ignore"):  # faults are named by the checks that follow
            budget = self._losses.room(columns.energy / self.shape.slot_hours, lower)
            upper = np.minimum(bounds.upper, lower + budget)
            lossless_energy = self._lossless_energy(columns.energy, lower, upper)
        super()._pack(replace(columns, energy=lossless_energy), bounds, tolerance)
        write_column(self.rows, layout.ENERGY, columns.energy, len(self))
        write_column(self.rows, layout.BUDGET, budget[:, 0], len(self))

        # Its energy does not pin a player that can burn some: any slot with a range lets it move.
        widest_range = (upper - lower).max(axis=1)
        movable_weights = np.where(widest_range > 0, columns.weight, np.inf)
        self.extent = self.extent._replace(
            largest_power=max(self.extent.largest_power, float(widest_range.max())),
            least_weight=float(movable_weights.min()),
        )

    def _lossless_energy(self, energy: Array, lower: Array, upper: Array) -> Array:
        """(N,) the sum of powers that lies as far between the (N, T) bounds as `energy` does."""
        slot_hours = self.shape.slot_hours
        least_stored = slot_hours * self._losses.most(lower).sum(axis=1)
        most_stored = slot_hours * self._losses.most(upper).sum(axis=1)
        share = np.nan_to_num((energy - least_stored) / (most_stored - least_stored)).clip(0, 1)
        least_drawn = slot_hours * lower.sum(axis=1, dtype=np.float64)
        most_drawn = slot_hours * upper.sum(axis=1, dtype=np.float64)
        return least_drawn + share * (most_drawn - least_drawn)

    def check_feasible(self, energy: Array, bounds: Bounds, tolerance: float) -> None:
        """Raises `InputError` if a level cannot keep its limits. It takes the set's own inputs."""
        slot_hours = self.shape.slot_hours
        losses = self._losses
        if packing.is_surely_feasible(
            self.rows,
            self.cells,
            self.limits,
            losses.gain.ravel(),
            losses.loss.ravel(),
            slot_hours,
            _QUICK_TEST_SHARE * tolerance,
        ):
            return
        if self._callers_lower is not None:  # distant bounds would swell the tolerance
            bounds = replace(bounds, lower=self.table().lower)
        check_levels(energy, losses, bounds, slot_hours, tolerance)

    def argument(self, name: str) -> Any:
        if name in _LIMIT_FIELDS:
            return read_cells(self.limits, _LIMIT_FIELDS[name], len(self))
        return super().argument(name)

    def _table_of(self, rows: Array) -> Table:
        block, lane = np.divmod(rows, LANES)
        floor, ceiling = self.limits[block, :, :, lane].transpose(2, 0, 1)
        return super()._table_of(rows)._replace(floor=floor, ceiling=ceiling)

    def dense_pass(
        self,
        prices: Prices,
        wanted: int,
        *,
        listed: Array = ALL_BLOCKS,
        guesses: Array = NOTHING,
        margins: Array = NOTHING,
        actions: Array = NOTHING,
    ) -> Response:
        """For lossless storage. Its bisection has no use for guesses, and finds no margins."""
        if len(listed) == 0:
            listed = np.arange(len(self.rows))
        n_slots = self.shape.n_slots
        players = self.rows, self.cells, self.limits, listed
        arguments = *players, prices.values, self.terms(prices), wanted, actions
        n_chunks = count_chunks(_RELATIVE_COST * len(listed), n_slots)
        return run_dense_pass(storage_pass.answer, arguments, n_chunks, n_slots, wanted)

    @cached_property
    def _batteries(self) -> Batteries:
        return Batteries(self._losses, 0.0, self.limits, self.stored_spans().length)

    def add_responses(self, request: Request, out: groups.Output) -> float:
        return self._batteries.add_responses(self, request, out)

    def flat_arrays(self) -> EnergyPlayers:
        limits = np.array([self.argument("floor").ravel(), self.argument("ceiling").ravel()])
        losses = np.hstack(self._losses).T if self.shape.lossy else None
        return super().flat_arrays()._replace(losses=losses, levels=limits / self.shape.slot_hours)


def check_running_sums(
    columns: Mapping[str, Array], cells: Mapping[str, Array], slot_hours: float, tolerance: float
) -> None:
    """`check_levels`, for arrays by the names of a table's fields: (N,) ones, and (N, T) ones."""
    check_levels(columns["energy"], Losses.of(columns), Bounds.among(cells), slot_hours, tolerance)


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

    floor: Array = read_back("floor")
    ceiling: Array = read_back("ceiling")
    efficiency: tuple[Array | float, Array | float] = read_back("efficiency")
    wear: Array | float = read_back("wear")

    _set_class = StorageSet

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
        columns = checked_columns(energy, weight, count, node, phase)
        columns = with_losses(columns, efficiency, wear)
        bounds = broadcast_bounds(
            columns, lower=lower, upper=upper, preferred=preferred, floor=floor, ceiling=ceiling
        )
        tolerance = tolerance_of(
            columns.energy, bounds.lower, bounds.upper, bounds.preferred, *bounds.level_limits
        )
        storages = StorageSet(columns, bounds, positive("slot_hours", slot_hours), tolerance)
        storages.check_feasible(columns.energy, bounds, tolerance)
        self._hold(storages)
