"""The set behind a `Fleet`: a few numbers for each vehicle, whatever the number of slots.

The kernels derive each vehicle's cells from its stay, as they go. The horizon is a circle: a stay
that passes its end goes on at its start, and one of several *laps* meets every slot that often.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fastagg_kernels.response import groups, layout
from fastagg_kernels.response.stays import count_cells, order_by_stay
from fastagg_kernels.simd.lanes import LANES

from .._errors import InputError
from .._model.arrays import Array, owned, read_only
from .._model.energy_cells import EnergyPlayers
from .._model.energy_set import windows_of
from .._model.extent import Shape
from .._model.losses import Losses
from .._model.ragged import Ragged
from .._model.response import Prices
from .._model.schedules import Schedules
from .._model.sizes import check_dense_size
from .._model.table import Table, Window
from .batteries import Batteries
from .blocked import Blocked, Spans
from .blocks import CELL_FIELDS, LIMIT_FIELDS, measure_extent, new_rows, write_column
from .columns import Columns
from .options import ALL_ROWS, Arguments, Options, RowIndex
from .sparse_pass import Request
from .stay_extent import estimate_extent

# Where the arguments of `Fleet` are stored.
_ROW_FIELDS = {
    "arrival": layout.ARRIVAL,
    "departure": layout.DEPARTURE,
    "energy": layout.ENERGY,
    "max_power": layout.MAX_POWER,
    "weight": layout.WEIGHT,
    "count": layout.COUNT,
}
_SHORT_HORIZON = 128  # slots; up to here, a block's stays share most of their slots
_CROWD = 8  # stays that begin in each slot; with as many, they do so on any horizon


class StayColumns(NamedTuple):
    """What a vehicle has beyond the columns of every player. Each is (N,), or (1,) for all."""

    arrival: Array  # hours
    departure: Array
    max_power: Array


class _AsStorage(NamedTuple):
    """Vehicles that may discharge, as storages whose level is measured at the charger."""

    losses: Options  # only `charge`, `discharge` and `wear`
    depth: Array


class StaySet(Blocked):
    """Vehicles, stored in the order of their stays, so that a pass touches few slots at a time."""

    order: Array  # (N,) the caller's number of each stored row
    fold: bool  # whether a stay may last more than one lap
    _callers_departure: Array | None = None  # (N,), only if a stored one is cut to one lap

    def __init__(
        self,
        stays: StayColumns,
        columns: Columns,
        n_rows: int,
        n_slots: int,
        slot_hours: float,
        fold: bool,
    ) -> None:
        self.fold = bool(fold)
        self.rows = new_rows(n_rows, layout.MAX_POWER)
        self.cells = np.empty((0, n_slots, CELL_FIELDS, LANES))
        arrival = np.ascontiguousarray(_for_each_row(stays.arrival, n_rows), np.float64)
        departure = np.ascontiguousarray(_for_each_row(stays.departure, n_rows), np.float64)
        horizon_hours = n_slots * slot_hours
        if not fold and (departure > arrival + horizon_hours).any():
            self._callers_departure = owned("departure", departure, 1)
            departure = np.minimum(departure, arrival + horizon_hours)

        self._has_alike_blocks = n_slots <= _SHORT_HORIZON or n_rows >= _CROWD * n_slots
        self.order = self._storage_order(arrival, departure, columns.options.node, slot_hours)
        for field, values in (
            (layout.ARRIVAL, arrival),
            (layout.DEPARTURE, departure),
            (layout.MAX_POWER, stays.max_power),
            (layout.ENERGY, columns.energy),
            (layout.WEIGHT, columns.weight),
            (layout.COUNT, columns.count),
        ):
            write_column(self.rows, field, _for_each_row(values, n_rows)[self.order], n_rows)
        self.options = columns.options.stored(n_rows, self.order)

        n_cells = count_cells(self.rows, n_rows, n_slots, slot_hours)
        may_discharge = self.options.depth is not None and bool(self.options.depth.any())
        shape = Shape(n_rows, n_slots, slot_hours, n_cells, may_discharge, lossy=may_discharge)
        self.shape = self.options.described_in(shape)
        if self._has_alike_blocks and self.shape.conserving:
            self.extent = measure_extent(self.rows, self.cells, slot_hours)
        else:
            self.extent = estimate_extent(self)

    def _storage_order(
        self, arrival: Array, departure: Array, node: Array | None, slot_hours: float
    ) -> Array:
        """The order in which the rows are to be stored, from their (N,) times in hours."""
        n_rows = len(arrival)
        n_slots = self.cells.shape[1]
        order: Array
        if self._has_alike_blocks:
            order = np.empty(n_rows, np.int32 if n_rows <= np.iinfo(np.int32).max else np.int64)
            # Always read-only, so that Numba compiles for one type of array.
            arrival = read_only(arrival.view())
            departure = read_only(departure.view())
            order_by_stay(arrival, departure, n_slots, slot_hours, order)
        else:
            order = arrival.argsort(kind="stable")
        if node is not None and n_slots <= _SHORT_HORIZON:  # a zone's prices then stay in the cache
            order = order[_for_each_row(node, n_rows)[order].argsort(kind="stable")]
        return order

    @cached_property
    def position(self) -> Array:
        """(N,) where each of the caller's rows is stored."""
        position = np.empty_like(self.order)
        position[self.order] = np.arange(len(self), dtype=self.order.dtype)
        return position

    def in_callers_order(self, values: Array) -> Array:
        return read_only(values[self.position])

    def column(self, field: int) -> Array:
        return self.in_callers_order(self.stored_column(field))

    def stored_spans(self) -> Spans:
        """As the kernels' `touched_slots`: at least one slot, and none twice."""
        n_slots = self.shape.n_slots
        arrival = self.stored_column(layout.ARRIVAL) / self.shape.slot_hours
        departure = self.stored_column(layout.DEPARTURE) / self.shape.slot_hours
        first = np.minimum(arrival.astype(np.int64), n_slots - 1)
        stop = np.ceil(np.minimum(departure, 2.0 * n_slots)).astype(np.int64)
        return Spans(first, np.minimum(np.maximum(stop - first, 1), n_slots))

    # From the arguments of `Fleet`, and back to them.

    @classmethod
    def restore(cls, arguments: Arguments) -> Self:
        stays = StayColumns(arguments["arrival"], arguments["departure"], arguments["max_power"])
        columns = Columns.among(arguments)
        n_rows = len(columns.energy)
        fold = arguments.get("fold", False)  # early pickles lack it
        return cls(stays, columns, n_rows, arguments["n_slots"], arguments["slot_hours"], fold)

    def argument(self, name: str) -> Any:
        if name == "fold":
            return self.fold
        if name == "departure" and self._callers_departure is not None:
            return self._callers_departure
        if name in _ROW_FIELDS:
            return self.column(_ROW_FIELDS[name])
        return super().argument(name)

    def arguments(self, rows: RowIndex = ALL_ROWS) -> Arguments:
        stored = self.position[rows]
        block, lane = np.divmod(stored, LANES)
        arguments: Arguments = {
            name: self.rows[block, field // LANES, lane] for name, field in _ROW_FIELDS.items()
        }
        if self._callers_departure is not None:
            arguments["departure"] = self._callers_departure[rows]
        arguments |= self.options.take(stored).present()
        arguments["n_slots"] = self.shape.n_slots
        arguments["slot_hours"] = self.shape.slot_hours
        arguments["fold"] = self.fold
        return arguments

    def take_stored(self, stored: Array) -> Self:
        return self.take(np.sort(self.order[stored]))

    def part(self, rows: Array, slots: Array, nodes: Array) -> Self:
        """These rows, as a fleet on a part of the horizon and of the grid.

        Their stays must lie within `slots`, which are consecutive and may wrap round. Their nodes
        must be among the rising `nodes`, if there are any. The part counts both from zero.
        """
        n_slots = self.shape.n_slots
        slot_hours = self.shape.slot_hours
        arguments = self.arguments(rows)
        if len(slots) < n_slots:
            # For a stay that begins after the horizon's end, the part began a lap earlier.
            has_wrapped = (arguments["arrival"] / slot_hours).astype(int) < slots[0]
            start = slot_hours * np.where(has_wrapped, slots[0] - n_slots, slots[0])
            part_hours = slot_hours * len(slots)
            arguments["arrival"] = (arguments["arrival"] - start).clip(0, part_hours)
            arguments["departure"] = (arguments["departure"] - start).clip(0, part_hours)
            arguments["n_slots"] = len(slots)
        if len(nodes) > 0:
            arguments["node"] = nodes.searchsorted(arguments["node"])
        return self.restore(arguments)

    # Vehicles that may discharge.

    def _as_storage(self, stored: RowIndex) -> _AsStorage:
        """These stored rows, in the terms of `energy`, which is measured at the charger.

        There a kWh that is drawn counts in full, and both efficiencies fall on one that is
        delivered.
        """
        options = self.options.take(stored)
        assert options.depth is not None
        ones = np.ones(len(options.depth))
        charge = ones if options.charge is None else options.charge
        discharge = ones if options.discharge is None else options.discharge
        wear = np.zeros_like(ones) if options.wear is None else options.wear
        losses = Options(charge=ones, discharge=charge * discharge, wear=wear)
        return _AsStorage(losses, options.depth / charge)

    @cached_property
    def _batteries(self) -> Batteries:
        losses, depth = self._as_storage(ALL_ROWS)
        no_limits = np.empty((0, 0, LIMIT_FIELDS, LANES))
        return Batteries(Losses.of(losses.present()), depth, no_limits, self.stored_spans().length)

    def add_responses(self, request: Request, out: groups.Output) -> float:
        if self.shape.storage:
            return self._batteries.add_responses(self, request, out)
        return super().add_responses(request, out)

    # The stays, spelled out as cells.

    def flat_arrays(self) -> EnergyPlayers:
        max_power = self.stored_column(layout.MAX_POWER)
        players = super().flat_arrays()._replace(rows=self.order, max_power=max_power)
        if not self.shape.storage:
            return players
        losses, depth = self._as_storage(ALL_ROWS)
        levels = players.each_cell(np.array([-depth / self.shape.slot_hours, players.energy]))
        last_cells = players.length.cumsum() - 1
        levels[0, last_cells] = 0.0  # no one leaves with less than it came
        return players._replace(
            lower=np.where(players.each_cell(depth > 0), 0.0 - players.upper, 0.0),
            levels=levels,
            losses=np.hstack(Losses.of(losses.present())).T,
        )

    def answer(self, prices: Prices) -> Schedules:
        first, length = self.stored_spans()
        powers = Ragged.end_to_end(length, self.cell_actions(prices))
        return Schedules(self.shape.n_slots, first, powers).take(self.position)

    def windows(self) -> Iterator[Window]:
        """Stays within a factor of two in length share a window. Its bounds are plain NumPy."""
        n_slots = self.shape.n_slots
        slot_hours = self.shape.slot_hours
        first, length = self.stored_spans()
        arrival = self.stored_column(layout.ARRIVAL) / slot_hours
        departure = self.stored_column(layout.DEPARTURE) / slot_hours
        max_power = self.stored_column(layout.MAX_POWER)
        with np.errstate(all="ignore"):  # a vehicle may have no power
            slots_to_charge = self.stored_column(layout.ENERGY) / (slot_hours * max_power)
        end_of_charging = np.fmin(arrival + slots_to_charge, departure)

        _, length_classes = np.frexp(length)
        for length_class in np.unique(length_classes):
            stored = np.flatnonzero(length_classes == length_class)
            steps = np.arange(length[stored].max())
            slots = first[stored, None] + steps
            is_inside = steps < length[stored, None]
            one_if_inside = np.where(is_inside, 1.0, 0.0)
            present = _covered(arrival[stored], departure[stored], slots, n_slots)
            charging = _covered(arrival[stored], end_of_charging[stored], slots, n_slots)
            upper = max_power[stored, None] * present * one_if_inside
            preferred = max_power[stored, None] * charging * one_if_inside
            table = self._table_of(stored, upper, preferred, steps + 1 < length[stored, None])
            yield Window(self.order[stored], slots % n_slots, table)

    def _table_of(
        self, stored: Array, upper: Array, preferred: Array, stays_on: Array | None
    ) -> Table:
        """These stored rows, with their (rows, slots) bounds and preferred powers.

        `stays_on` marks the cells before a stay's last one. Only a fleet with a depth needs it.
        """
        block, lane = np.divmod(stored, LANES)
        options = self.options.take(stored)
        table = Table(
            energy=self.rows[block, layout.ENERGY // LANES, lane],
            lower=np.broadcast_to(0.0, upper.shape),
            upper=upper,
            preferred=preferred,
            weight=self.rows[block, layout.WEIGHT // LANES, lane],
            counts=self.rows[block, layout.COUNT // LANES, lane],
            shortfall_price=options.shortfall_price,
            node=options.node,
            phase=options.phase,
        )
        if not self.shape.storage:
            return table
        assert stays_on is not None
        losses, depth = self._as_storage(stored)
        # Subtracting from zero, unlike a minus sign, leaves no negative zeros in the table.
        return table._replace(
            lower=np.where(depth[:, None] > 0, 0.0 - upper, 0.0),
            floor=np.where(stays_on, 0.0 - depth[:, None], 0.0),  # no one leaves with less
            ceiling=np.zeros(upper.shape) + table.energy[:, None],
            charge=losses.charge,
            discharge=losses.discharge,
            wear=losses.wear,
        )

    def spread(self, *names: str) -> list[Array]:
        """(N, T) arrays of the fields of the windows' tables with these names."""
        shape = len(self), self.shape.n_slots
        check_dense_size(*shape, "a fleet's bounds or actions", "use its stays, and `schedules`")
        arrays = [np.zeros(shape) for _ in names]
        for window in windows_of(self):
            for array, name in zip(arrays, names, strict=True):
                array[window.rows[:, None], window.slots] = getattr(window.table, name)
        return arrays

    def table(self) -> Table:
        upper, preferred = self.spread("upper", "preferred")
        stays_on = None
        if self.shape.storage:
            first, length = self.stored_spans()
            stop = (first + length)[self.position]
            if stop.max() > self.shape.n_slots:
                raise InputError(
                    "this cannot take a fleet with a depth whose stays wrap round the horizon: use "
                    "true dates, or reduce with method='coreset'"
                )
            stays_on = np.arange(self.shape.n_slots) + 1 < stop[:, None]
        return self._table_of(self.position, upper, preferred, stays_on)


def _for_each_row(values: Array, n_rows: int) -> Array:
    """(N,) from (N,) or (1,), without a copy."""
    return values if len(values) == n_rows else np.broadcast_to(values, n_rows)


def _covered(start: Array, end: Array, slots: Array, n_slots: int) -> Array:
    """How much of each of the (rows, width) slots lies between two (rows,) times, over all laps.

    Times are in slots, and both they and the slots are counted on past the horizon's end.
    """
    laps = np.floor((end - start) / n_slots)[:, None]
    start = start[:, None]
    end = end[:, None] - laps * n_slots
    covered = np.maximum(np.minimum(end, slots + 1.0) - np.maximum(start, slots), 0.0)
    if (end > slots[:, :1] + n_slots).any():  # a stay meets its first slot again
        a_lap_later = slots + n_slots
        covered += np.maximum(np.minimum(end, a_lap_later + 1.0) - a_lap_later, 0.0)
    return covered + laps
