"""Vehicles given by their stays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._model.arrays import PLAYER, Array, common_length, positive, read_only, require, whole
from .._model.sizes import check_size
from .blocked import expect_a_solve
from .columns import (
    Columns,
    as_column,
    checked_columns,
    require_finite_and_not_negative,
    tolerance_of,
    with_losses,
)
from .public import BlockedPlayers, read_back
from .stays import StayColumns, StaySet


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Fleet(BlockedPlayers):
    """Vehicles given by their stays, over a day or over years.

    A vehicle draws between 0 and `max_power` while it stays; a part of a slot gives that part of
    the power. It prefers to plug and charge. The game is that of `Players` with the bounds spelled
    out, but time and memory grow only with the slots inside the stays.

    Parameters
    ----------
    arrival, departure : (N,) array_like
        In hours from the horizon's start. A departure past the horizon's end wraps round.
    energy : (N,) array_like
        In kWh.
    max_power : (N,) array_like
        In kW.
    weight, count, slot_hours, node, phase
        As for `Players`.
    n_slots : int
        T, at most 1,000,000.
    fold : bool
        Whether a stay longer than the horizon goes on wrapping round; its power in a slot is then
        the sum over its laps. Otherwise it keeps its beginning.
    shortfall_price : float or (N,) array_like, optional
        What a kWh that is not delivered costs its driver. A vehicle then goes short wherever more
        would cost more than that, or its stay is too short; inf forbids it.
    depth : float or (N,) array_like, optional
        Vehicle-to-grid: a vehicle whose depth is above zero may also discharge, at up to its
        `max_power`, down to this many kWh below the charge with which it came. It never holds more
        than it leaves with, and never leaves with less than it came.
    efficiency, wear
        As for `Storage`. They matter only with a `depth`, since `energy` is what the charger
        delivers to a vehicle that never discharges.

    Raises
    ------
    InputError
        If a stay cannot hold its energy, and may not go short.

    Examples
    --------
    >>> fleet = fa.Fleet(22, 25.5, energy=10, max_power=4, weight=0.01, n_slots=4, slot_hours=6)
    >>> fleet.upper.round(2)
    array([[1.  , 0.  , 0.  , 1.33]])
    """

    arrival: Array = read_back("arrival")
    departure: Array = read_back("departure")
    energy: Array = read_back("energy")
    max_power: Array = read_back("max_power")
    weight: Array = read_back("weight")
    n_slots: int = 96
    slot_hours: float = 0.25
    count: Array = read_back("count")
    fold: bool = read_back("fold")
    shortfall_price: Array | None = read_back("shortfall_price")
    node: Array | None = read_back("node")
    phase: Array | None = read_back("phase")
    depth: Array | None = read_back("depth")
    efficiency: tuple[Array | float, Array | float] = read_back("efficiency")
    wear: Array | float = read_back("wear")

    _set_class = StaySet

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
        shortfall_price: ArrayLike | None = None,
        node: ArrayLike | None = None,
        phase: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        efficiency: tuple[ArrayLike, ArrayLike] = (1.0, 1.0),
        wear: ArrayLike = 0.0,
    ) -> None:
        n_slots = whole("n_slots", n_slots)
        slot_hours = positive("slot_hours", slot_hours)
        stays = StayColumns(
            as_column("arrival", arrival),
            as_column("departure", departure),
            as_column("max_power", max_power),
        )
        columns = checked_columns(energy, weight, count, node, phase)
        columns = with_losses(columns, efficiency, wear)
        if depth is not None:
            columns = columns.with_options(depth=_checked_depth(depth))
        if shortfall_price is not None:
            columns = columns.with_options(
                shortfall_price=_checked_shortfall_price(shortfall_price)
            )

        lengths = {name: len(values) for name, values in stays._asdict().items()}
        n_rows = common_length("vehicles", lengths | columns.lengths())
        check_size(n_rows, n_slots)
        horizon_hours = n_slots * slot_hours
        _check_stays(stays, horizon_hours)
        _check_energies(stays, columns, horizon_hours, fold)
        expect_a_solve(n_rows, n_slots, columns.options)
        self._hold(StaySet(stays, columns, n_rows, n_slots, slot_hours, fold))

    @cached_property
    def lower(self) -> Array:
        """(N, T) zeros, but for vehicles that may discharge."""
        if self._players.shape.storage:
            return self._in_every_slot("lower")
        return np.broadcast_to(0.0, (len(self), self.n_slots))

    @cached_property
    def upper(self) -> Array:
        """(N, T) the power that each vehicle can draw in each slot."""
        return self._in_every_slot("upper")

    @cached_property
    def preferred(self) -> Array:
        """(N, T) plug-and-charge."""
        return self._in_every_slot("preferred")

    def _in_every_slot(self, name: str) -> Array:
        assert isinstance(self._players, StaySet)
        (values,) = self._players.spread(name)
        return read_only(values)


def _checked_depth(depth: ArrayLike) -> Array:
    depths = as_column("depth", depth)
    require_finite_and_not_negative("depth", depths, "kWh")
    return depths


def _checked_shortfall_price(shortfall_price: ArrayLike) -> Array:
    prices = as_column("shortfall_price", shortfall_price)
    rule = "it must be zero or more, in money per kWh; inf forbids going short"
    require(prices >= 0, "shortfall_price", prices, rule, PLAYER)
    return prices


def _check_stays(stays: StayColumns, horizon_hours: float) -> None:
    """Raises `InputError` for the first time or power that is not allowed."""
    arrival, departure, max_power = stays
    rule = f"it must be at least 0 and below {horizon_hours:g}, in hours from the horizon's start"
    require((arrival >= 0) & (arrival < horizon_hours), "arrival", arrival, rule, PLAYER)
    rule = f"it must be finite and not before the arrival; to wrap round, add {horizon_hours:g}"
    require((departure >= arrival) & (departure < np.inf), "departure", departure, rule, PLAYER)
    require_finite_and_not_negative("max_power", max_power)


def _check_energies(stays: StayColumns, columns: Columns, horizon_hours: float, fold: bool) -> None:
    """Raises `InputError` for the first vehicle that cannot get its energy, and must."""
    arrival, departure, max_power = stays
    energy = columns.energy
    require(energy >= 0, "energy", energy, "it must be zero or more", PLAYER)

    hours = np.subtract(departure, arrival, dtype=np.float64)
    if not fold:
        np.minimum(hours, horizon_hours, out=hours)
    most_energy = hours * max_power
    # A short stay late in the horizon is a small difference of two rounded times.
    rounding_of_times = 2 * (horizon_hours * max(_epsilon_of(arrival), _epsilon_of(departure)))
    tolerance = tolerance_of(arrival, departure, energy, max_power)
    fits = energy <= most_energy * (1 + tolerance) + max_power * rounding_of_times
    if columns.options.shortfall_price is not None:
        fits = fits | (columns.options.shortfall_price < np.inf)
    if fits.all():
        return
    vehicle = int(np.argmin(fits))
    needed = np.broadcast_to(energy, fits.shape)[vehicle]
    held = np.broadcast_to(most_energy, fits.shape)[vehicle]
    raise InputError(
        f"energy is {needed:.12g} for player {vehicle}, whose stay holds at most {held:.12g} at "
        "its max_power: lower the energy, raise the power, or give shortfall_price="
    )


def _epsilon_of(values: Array) -> np.floating:
    """The relative rounding error of these values. Whole numbers count as doubles."""
    return np.finfo(values.dtype if values.dtype.kind == "f" else np.float64).eps
