"""The set behind a `Fleet`: a few numbers for each vehicle, whatever the number of slots."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np

from fastagg_kernels.response import groups, layout, stays
from fastagg_kernels.simd.lanes import LANES

from .._errors import InputError
from .._model.arrays import Array, owned, read_only
from .._model.losses import LOSSLESS, Losses
from .._model.plan import Plan
from .._model.player_set import Cells, Extent, Shape
from .._model.response import Signal
from .._model.sizes import check_dense_size
from .._model.table import Table, Window
from .batteries import Batteries, loss_argument
from .blocked import Blocked, empty_rows, measure, put_column
from .columns import Columns

_FIELDS = {
    "arrival": layout.ARRIVAL,
    "departure": layout.DEPARTURE,
    "energy": layout.ENERGY,
    "max_power": layout.POWER,
    "weight": layout.WEIGHT,
    "count": layout.COUNT,
}
_PLAIN = ("node", "phase", "shortfall_price")  # the options that a table has as they are
_SHORT = 128  # slots; up to here, a block's stays share most of their slots
_CROWD = 8  # stays that begin in each slot; with as many, they do on any horizon


class StaySet(Blocked):
    """Stored in the order of the stays, so that a pass touches few slots at a time."""

    def __init__(self, columns: Columns, n_slots: int, slot_hours: float, fold: bool) -> None:
        n_rows, lap = len(columns["energy"]), n_slots * slot_hours
        self.fold, self.given_departure = bool(fold), None
        arrival, departure = (
            np.array(columns[n], np.float64, copy=None, order="C") for n in list(_FIELDS)[:2]
        )
        if not fold and (departure > arrival + lap).any():
            self.given_departure = owned("departure", departure, 1)
            departure = np.minimum(departure, lap + arrival)
        self.rows, self.cells = empty_rows(n_rows, len(_FIELDS)), np.empty((0, n_slots, 3, LANES))
        self.alike = n_slots <= _SHORT or n_rows >= _CROWD * n_slots
        if self.alike:
            self.order: Array = np.empty(n_rows, np.int32 if n_rows < 2**31 else np.int64)
            times = read_only(arrival[:]), read_only(departure[:])
            stays.order_by_window(*times, n_slots, slot_hours, self.order)
        else:
            self.order = arrival.argsort(kind="stable")
        if (
            n_slots <= _SHORT and columns.get("node") is not None
        ):  # a zone's prices stay in the cache
            self.order = self.order[columns["node"][self.order].argsort(kind="stable")]
        for name, field in _FIELDS.items():
            values = departure if name == "departure" else columns[name]
            put_column(self.rows, field, values[self.order], n_rows)
        cells = stays.count_cells(self.rows, n_rows, n_slots, slot_hours)
        both_ways = columns.get("depth") is not None and bool(columns["depth"].any())
        self.shape = Shape(n_rows, n_slots, slot_hours, cells, both_ways, lossy=both_ways)
        self.hold_options(columns, self.order)
        exactly = self.alike and self.shape.conserving
        self.extent = measure(self.rows, self.cells, slot_hours) if exactly else self._estimate()

    @classmethod
    def restore(cls, arguments: dict[str, Any]) -> Self:
        horizon = arguments["n_slots"], arguments["slot_hours"], arguments.get("fold", False)
        return cls(arguments, *horizon)

    def _stored(self, name: str) -> Array:
        return super().column(_FIELDS[name])

    def stored_windows(self) -> tuple[Array, Array]:
        _, n_slots, h = self.shape[:3]
        first = np.minimum((self._stored("arrival") / h).astype(np.int64), n_slots - 1)
        stop = np.ceil(np.minimum(self._stored("departure") / h, 2.0 * n_slots)).astype(np.int64)
        return first, np.minimum(np.maximum(stop - first, 1), n_slots)

    def _estimate(self) -> Extent:
        """As `measure`, in time N + T: it takes each stay to fill the slots that it touches."""
        (_, n_slots, h), (first, length) = self.shape[:3], self.stored_windows()
        arrival, departure, energy, power, weight, count = map(self._stored, _FIELDS)
        power_at_most = power * np.ceil((departure - arrival) / (h * n_slots))
        back = power_at_most * (self.held["depth"] > 0) if self.shape.storage else 0 * power
        largest = np.maximum(np.minimum(power_at_most, energy / h), 2 * back)
        movable = largest > 0
        mean = count * np.minimum(energy, power * (departure - arrival)) / (h * length)

        def summed(values: Array) -> Array:
            starts, stops = (np.bincount(at, values, 2 * n_slots) for at in (first, first + length))
            return (starts - stops).cumsum().reshape(2, -1).sum(axis=0)

        widths, least = float(count @ largest), np.zeros((2, n_slots))
        if self.shape.storage:
            least[:] = -summed(count * back), -back.max() * (summed(back > 0) > 0)
        return Extent(
            float(count @ movable),
            widths,
            float((count * weight) @ largest),
            widths,
            float(largest.max()),
            float(weight.min(where=movable, initial=np.inf)),
            summed(mean),
            *least,
        )

    def _as_storage(self, stored: Any) -> tuple[Columns, Array]:
        """The losses and the depth in the terms of `energy`, which is measured at the charger."""
        own = {name: np.full(len(self), none) for name, none in LOSSLESS.items()} | self.held
        charge, discharge, wear, depth = (own[name][stored] for name in (*LOSSLESS, "depth"))
        return {"charge": charge**0, "discharge": charge * discharge, "wear": wear}, depth / charge

    @cached_property
    def _batteries(self) -> Batteries:
        (losses, depth), running = self._as_storage(slice(None)), np.empty((0, 0, 2, LANES))
        return Batteries(Losses.of(losses), depth, running, self.stored_windows()[1])

    def fill_groups(
        self, signal: Signal, offsets: Array, wanted: int, recall: Any, out: groups.Output
    ) -> float:
        if self.shape.storage:
            return self._batteries.fill_groups(self, signal, offsets, wanted, recall, out)
        return super().fill_groups(signal, offsets, wanted, recall, out)

    def complete(self, cells: Cells) -> Cells:
        cells = cells._replace(rows=self.order, max_power=self._stored("max_power"))
        if not self.shape.storage:
            return cells
        (losses, depth), (lower, upper) = self._as_storage(slice(None)), cells.bounds
        lower -= upper * (depth > 0).repeat(cells.length)
        levels = np.array([-depth / self.shape.slot_hours, cells.target]).repeat(cells.length, 1)
        levels[0, cells.length.cumsum() - 1] = 0.0  # no one leaves with less than it came
        return cells._replace(losses=np.hstack(Losses.of(losses)).T, levels=levels)

    def _table(self, stored: Array, upper: Array, preferred: Array, staying: Any) -> Table:
        """`staying` marks the cells before a stay's last. No one leaves with less than it came."""
        energy, weight, count = self.rows[stored // LANES, :3, stored % LANES].T
        options = {name: self.held[name][stored] for name in _PLAIN if name in self.held}
        lower = np.broadcast_to(0.0, upper.shape)
        if self.shape.storage:
            losses, depth = self._as_storage(stored)
            lower, ceiling = -upper * (depth > 0)[:, None] + 0.0, lower + energy[:, None]
            options |= losses | {"floor": -depth[:, None] * staying + 0.0, "ceiling": ceiling}
        return Table(energy, lower, upper, preferred, weight, count, **options)

    @cached_property
    def position(self) -> Array:
        """Where each of the caller's rows is stored."""
        position = np.empty_like(self.order)
        position[self.order] = np.arange(len(self), dtype=self.order.dtype)
        return position

    def column(self, field: int) -> Array:
        return read_only(super().column(field)[self.position])

    def argument(self, name: str) -> Any:
        if name in ("efficiency", "wear"):
            return loss_argument(name, self.options(self.position))
        if name in (*_PLAIN, "depth"):
            values = self.options(self.position).get(name)
            return None if values is None else read_only(values)
        given = self.given_departure if name == "departure" else None
        return self.column(_FIELDS[name]) if given is None else given

    def arguments(self, rows: Any = slice(None)) -> dict[str, Any]:
        block, lane = np.divmod(self.position[rows], LANES)
        found: Any = {name: self.rows[block, at // LANES, lane] for name, at in _FIELDS.items()}
        if self.given_departure is not None:
            found["departure"] = self.given_departure[rows]
        found |= self.options(self.position[rows])
        _, n_slots, slot_hours = self.shape[:3]
        return found | {"n_slots": n_slots, "slot_hours": slot_hours, "fold": self.fold}

    def take(self, rows: Array) -> Self:
        return self.restore(self.arguments(rows))

    def part(self, rows: Array, slots: Array, nodes: Array) -> Self:
        """Rows that stay within a run of slots and these rising nodes, both counted from 0."""
        own, (_, n_slots, h) = self.arguments(rows), self.shape[:3]
        if len(slots) < n_slots:
            start = h * (slots[0] - n_slots * ((own["arrival"] / h).astype(int) < slots[0]))
            own["n_slots"] = len(slots)
            for name in "arrival", "departure":
                own[name] = (own[name] - start).clip(0, h * len(slots))
        return self.restore(own | ({"node": nodes.searchsorted(own["node"])} if len(nodes) else {}))

    def plan(self, signal: Signal, load: Array) -> Plan:
        """The response to a signal, whose load is known."""
        first, length = self.stored_windows()
        stored = first, length, self.held.get("node", 0 * first), length.cumsum() - length
        return Plan._make(
            [*(own[self.position] for own in stored), self.cell_actions(signal), load]
        )

    def own_windows(self, signal: Signal | None) -> Iterator[Window]:
        """Stays within a factor of two in length share a window. Its bounds are plain NumPy."""
        (_, n_slots, h), (first, length) = self.shape[:3], self.stored_windows()
        stored, starts = (
            [self._stored(name) for name in list(_FIELDS)[:4]],
            length.cumsum() - length,
        )
        cells = np.zeros(0) if signal is None else self.cell_actions(signal)
        classes = np.frexp(length)[1]
        for rows in (np.flatnonzero(classes == own) for own in np.unique(classes)):
            arrival, departure, energy, power = (values[rows] for values in stored)
            steps = np.arange(length[rows].max())
            slots, inside = first[rows, None] + steps, steps < length[rows, None]
            with np.errstate(all="ignore"):
                charged = np.fmin(arrival / h + energy / (h * power), departure / h)
            upper, preferred = (
                power[:, None] * _covered(arrival / h, end, slots, n_slots) * inside
                for end in (departure / h, charged)
            )
            table = self._table(rows, upper, preferred, steps + 1 < length[rows, None])
            actions = (
                None
                if signal is None
                else cells.take(starts[rows, None] + steps, mode="clip") * inside
            )
            yield Window(self.order[rows], slots % n_slots, table, actions)

    def spread(self, signal: Signal | None, *names: str) -> list[Array]:
        """(N, T) arrays of the windows' `actions`, or of fields of their tables."""
        shape = self.shape[:2]
        check_dense_size(*shape, "a fleet's bounds or actions", "use its stays, and `schedules`")
        arrays = [np.zeros(shape) for _ in names]
        for window in self.windows(signal):
            for array, name in zip(arrays, names, strict=True):
                values = window.actions if name == "actions" else getattr(window.table, name)
                array[window.rows[:, None], window.slots] = values
        return arrays

    def actions(self, signal: Signal) -> Array:
        if self.alike and self.in_blocks(signal):
            return super().actions(signal)[self.position]
        return self.spread(signal, "actions")[0]

    def table(self) -> Table:
        upper, preferred = self.spread(None, "upper", "preferred")
        staying, n_slots = None, self.shape.n_slots
        if self.shape.storage:
            stop = np.add(*self.stored_windows())[self.position]
            if stop.max() > n_slots:
                raise InputError(
                    "this cannot take a fleet with a depth whose stays wrap round the horizon: use "
                    "true dates, or reduce with method='coreset'"
                )
            staying = np.arange(1, n_slots + 1) < stop[:, None]
        return self._table(self.position, upper, preferred, staying)


def _covered(start: Array, stop: Array, slots: Array, n_slots: int) -> Array:
    """How much of each slot lies between two times, in slots, over all laps of the horizon."""
    laps = np.floor((stop - start) / n_slots)
    start, stop = start[:, None], (stop - laps * n_slots)[:, None]
    covered = np.maximum(np.minimum(stop, slots + 1.0) - np.maximum(start, slots), 0.0)
    if (stop > slots[:, :1] + n_slots).any():
        covered += np.maximum(np.minimum(stop, slots + n_slots + 1.0) - (slots + n_slots), 0.0)
    return covered + laps[:, None]
