"""Vehicles given by their stays: five numbers each, whatever the number of slots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels import layout, stays
from fastagg_kernels.lanes import LANES

from .._errors import InputError
from .arrays import Array, common_length, numeric, owned, positive, read_only, require, whole
from .blocked import (
    PLAYER,
    Blocked,
    empty_rows,
    lazy,
    player_columns,
    put_column,
    tolerance_of,
    unblock,
)
from .seam import Signal, check_dense_size, check_size
from .table import Table

_FIELDS = {
    "arrival": layout.ARRIVAL,
    "departure": layout.DEPARTURE,
    "energy": layout.ENERGY,
    "max_power": layout.POWER,
    "weight": layout.WEIGHT,
    "count": layout.COUNT,
}


def _field(name: str) -> Any:
    return lazy(lambda self: self._column(_FIELDS[name]))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Fleet(Blocked):
    """Vehicles on a cyclic horizon. The same game as `Players` with the bounds spelled out.

    A vehicle draws between 0 and `max_power` while it stays; a part of a slot gives that part of
    the power. It prefers to plug and charge. A departure past the horizon's end wraps round, and
    a stay longer than the horizon keeps its beginning.

    Args:
        arrival, departure: (N,) in hours from the horizon's start.
        energy: (N,) in kWh.
        max_power: (N,) in kW.
        weight, count, slot_hours: as for `Players`.
        n_slots: T.
        fold: whether a stay longer than the horizon goes on wrapping round. Its power in a slot is
            then the sum over its laps.

    >>> Fleet(arrival=22, departure=25.5, energy=10, max_power=4, weight=0.01, n_slots=4,
    ...       slot_hours=6).upper.round(2)
    array([[1.  , 0.  , 0.  , 1.33]])
    """

    arrival: Array = _field("arrival")
    departure: Array = _field("departure")
    energy: Array = _field("energy")
    max_power: Array = _field("max_power")
    weight: Array = _field("weight")
    n_slots: int = 96
    slot_hours: float = 0.25
    count: Array = _field("count")
    fold: bool = False

    def __init__(
        self,
        arrival: ArrayLike,
        departure: ArrayLike,
        energy: ArrayLike,
        max_power: ArrayLike,
        weight: ArrayLike,
        n_slots: int = 96,
        slot_hours: float = 0.25,
        count: ArrayLike | None = None,
        *,
        fold: bool = False,
    ) -> None:
        n_slots, slot_hours = whole("n_slots", n_slots), positive("slot_hours", slot_hours)
        given = {"arrival": arrival, "departure": departure, "max_power": max_power}
        columns = {name: np.atleast_1d(numeric(name, value, 1)) for name, value in given.items()}
        columns |= player_columns(energy, weight, count)
        n_rows = common_length("vehicles", {name: len(a) for name, a in columns.items()})
        check_size(n_rows, n_slots)
        _check_stays(columns, n_slots * slot_hours, fold)
        self._pack(
            {name: np.broadcast_to(a, n_rows) for name, a in columns.items()},
            n_slots,
            slot_hours,
            fold,
        )

    def _pack(self, columns: dict[str, Array], n_slots: int, slot_hours: float, fold: bool) -> None:
        """Stores the vehicles sorted by their stays, so that a pass touches few slots."""
        n_rows, lap = len(columns["energy"]), n_slots * slot_hours
        self._set(fold=bool(fold))
        if not fold and (columns["departure"] > columns["arrival"] + lap).any():
            self._set(departure=owned("departure", columns["departure"], 1))
            columns = columns | {
                "departure": np.minimum(self.departure, np.float64(lap) + columns["arrival"])
            }
        order: Array = np.empty(n_rows, np.int32 if n_rows < 2**31 else np.int64)
        times = (
            read_only(np.ascontiguousarray(columns[name][:], np.float64))
            for name in ("arrival", "departure")
        )
        stays.order_by_window(*times, n_slots, slot_hours, order)
        rows = empty_rows(n_rows, len(_FIELDS))
        for name, field in _FIELDS.items():
            put_column(rows, field, columns[name][order], n_rows)
        self._adopt(rows, np.empty((0, n_slots, 3, LANES)), n_rows, slot_hours)
        self._set(_order=order)

    @classmethod
    def _restore(  # type: ignore[override]
        cls, n_slots: int, slot_hours: float, fold: bool = False, **columns: Array
    ) -> "Fleet":
        fleet = object.__new__(cls)
        fleet._pack(columns, n_slots, slot_hours, fold)
        return fleet

    @cached_property
    def _position(self) -> Array:
        """Where each of the caller's rows is stored."""
        order = self.__dict__["_order"]
        position = np.empty_like(order)
        position[order] = np.arange(len(order), dtype=order.dtype)
        return position

    def _column(self, field: int) -> Array:
        return read_only(super()._column(field)[self._position])

    def _arguments(self) -> dict[str, Any]:
        columns = {name: self._column(field) for name, field in _FIELDS.items()}
        columns["departure"] = self.__dict__.get("departure", columns["departure"])
        return columns | {"n_slots": self.n_slots, "slot_hours": self.slot_hours, "fold": self.fold}

    def _dense(self, *fields: int) -> list[Array]:
        check_dense_size(len(self), self.n_slots, "a fleet's bounds", "use its stays instead")
        cells = np.zeros((len(self._rows), self.n_slots, 3, LANES))
        stays.expand(self._rows, self.slot_hours, cells)
        return [read_only(unblock(cells, field, len(self))[self._position]) for field in fields]

    @cached_property
    def lower(self) -> Array:
        """(N, T) zeros."""
        return np.broadcast_to(0.0, (len(self), self.n_slots))

    @cached_property
    def upper(self) -> Array:
        """(N, T) the power that each vehicle can draw in each slot."""
        return self._dense(layout.UPPER)[0]

    @cached_property
    def preferred(self) -> Array:
        """(N, T) plug-and-charge."""
        return self._dense(layout.PREFERRED)[0]

    def _take(self, rows: Array) -> "Fleet":
        block, lane = np.divmod(self._position[rows], LANES)
        columns = {name: self._rows[block, field // LANES, lane] for name, field in _FIELDS.items()}
        return self._restore(self.n_slots, self.slot_hours, self.fold, **columns)

    def _actions(self, signal: Signal) -> Array:
        return super()._actions(signal)[self._position]

    def _table(self) -> Table:
        upper, preferred = self._dense(layout.UPPER, layout.PREFERRED)
        return Table(self.energy, self.lower, upper, preferred, self.weight, self.count)


def _check_stays(columns: dict[str, Array], horizon: float, fold: bool) -> None:
    arrival, departure, energy, power = (
        columns[name] for name in ("arrival", "departure", "energy", "max_power")
    )
    rule = f"it must be at least 0 and below {horizon:g}, in hours from the horizon's start"
    require((arrival >= 0) & (arrival < horizon), "arrival", arrival, rule, PLAYER)
    rule = f"it must be finite and not before the arrival; to wrap round, add {horizon:g}"
    require((departure >= arrival) & (departure < np.inf), "departure", departure, rule, PLAYER)
    require(
        (power >= 0) & (power < np.inf),
        "max_power",
        power,
        "it must be finite, and zero or more",
        PLAYER,
    )
    require(energy >= 0, "energy", energy, "it must be zero or more", PLAYER)
    most = (
        np.minimum(np.subtract(departure, arrival, dtype=np.float64), np.inf if fold else horizon)
        * power
    )
    # A short stay late in the horizon is a small difference of two rounded times.
    slip = horizon * max(
        np.finfo(a.dtype if a.dtype.kind == "f" else float).eps for a in (arrival, departure)
    )
    rounding = tolerance_of(arrival, departure, energy, power)
    fits = energy <= most * (1 + rounding) + power * (2 * slip)
    if not fits.all():
        n = int(np.argmin(fits))
        needed, held = (np.broadcast_to(a, fits.shape)[n] for a in (energy, most))
        raise InputError(
            f"energy is {needed:.12g} for player {n}, whose stay holds at most {held:.12g} at its "
            "max_power: lower the energy or raise the power"
        )
