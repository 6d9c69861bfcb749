"""Vehicles given by their stays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._model.arrays import (
    PLAYER,
    Array,
    common_length,
    numeric,
    positive,
    read_only,
    require,
    whole,
)
from .._model.sizes import check_size
from .batteries import loss_columns
from .blocked import BlockedPlayers, expect_a_solve, field
from .columns import Columns, player_columns, tolerance_of
from .stays import StaySet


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

    arrival: Array = field("arrival")
    departure: Array = field("departure")
    energy: Array = field("energy")
    max_power: Array = field("max_power")
    weight: Array = field("weight")
    n_slots: int = 96
    slot_hours: float = 0.25
    count: Array = field("count")
    fold: bool = cached_property(lambda self: self._players.fold)  # type: ignore[assignment]
    shortfall_price: Array | None = field("shortfall_price")
    node: Array | None = field("node")
    phase: Array | None = field("phase")
    depth: Array | None = field("depth")
    efficiency: tuple[Any, Any] = field("efficiency")
    wear: Any = field("wear")

    _kind = StaySet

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
        n_slots, slot_hours = whole("n_slots", n_slots), positive("slot_hours", slot_hours)
        given = {"arrival": arrival, "departure": departure, "max_power": max_power}
        columns = {name: np.atleast_1d(numeric(name, value, 1)) for name, value in given.items()}
        columns |= player_columns(energy, weight, count, node, phase) | loss_columns(
            efficiency, wear
        )
        if depth is not None:
            columns["depth"] = depth = np.atleast_1d(numeric("depth", depth, 1))
            rule = "it must be finite, and zero or more, in kWh"
            require((depth >= 0) & (depth < np.inf), "depth", depth, rule, PLAYER)
        if shortfall_price is not None:
            price = np.atleast_1d(numeric("shortfall_price", shortfall_price, 1))
            rule = "it must be zero or more, in money per kWh; inf forbids going short"
            require(price >= 0, "shortfall_price", price, rule, PLAYER)
            columns["shortfall_price"] = price
        n_rows = common_length("vehicles", {name: len(a) for name, a in columns.items()})
        check_size(n_rows, n_slots)
        _check_stays(columns, n_slots * slot_hours, fold)
        columns = {
            n: a if len(a) == n_rows else np.broadcast_to(a, n_rows) for n, a in columns.items()
        }
        expect_a_solve(n_rows, n_slots, node)
        self._hold(StaySet(columns, n_slots, slot_hours, fold))

    @cached_property
    def lower(self) -> Array:
        """(N, T) zeros, but for vehicles that may discharge."""
        if self._players.shape.storage:
            return self._spread("lower")
        return np.broadcast_to(0.0, (len(self), self.n_slots))

    @cached_property
    def upper(self) -> Array:
        """(N, T) the power that each vehicle can draw in each slot."""
        return self._spread("upper")

    @cached_property
    def preferred(self) -> Array:
        """(N, T) plug-and-charge."""
        return self._spread("preferred")

    def _spread(self, name: str) -> Array:
        assert isinstance(self._players, StaySet)
        return read_only(self._players.spread(None, name)[0])


def _check_stays(columns: Columns, horizon: float, fold: bool) -> None:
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
    fits = fits | (columns.get("shortfall_price", np.inf) < np.inf)
    if not fits.all():
        n = int(np.argmin(fits))
        needed, held = (np.broadcast_to(a, fits.shape)[n] for a in (energy, most))
        raise InputError(
            f"energy is {needed:.12g} for player {n}, whose stay holds at most {held:.12g} at its "
            "max_power: lower the energy, raise the power, or give shortfall_price="
        )
