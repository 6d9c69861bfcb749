"""Coupling constraints: linear limits on the total load."""

from __future__ import annotations

from abc import ABC
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, owned, per_slot, read_only, require, require_finite
from .market.limits import Limits
from .market.peaks import NO_PEAKS, Peaks
from .rows import Rows
from .sizes import MAX_DENSE_SLOTS, check_size
from .stored import Stored

MAX_LINEAR_ROWS = 5000  # or one for each slot, if that is more
_NO_LIMIT = "it must be a number; inf is no limit"


class Constraint(Stored, ABC):
    """Rows of the form matrix @ L <= bound, or |matrix @ L| <= bound if `_two_sided`."""

    _two_sided = False
    _row_names = "in slots {}"

    def _rows(self, n_slots: int) -> tuple[Rows, Array]:
        """The matrix and the bound."""
        raise NotImplementedError

    def _form(self, n_slots: int, slot_hours: float, price: Any) -> tuple[Rows, Array, Peaks]:
        """With the peaks that lift some of the rows. `price` is the tariff's at no load."""
        return *self._rows(n_slots), NO_PEAKS


@dataclass(frozen=True, eq=False, init=False)
class _Limit(Constraint):
    limit: Array

    def __init__(self, limit: ArrayLike) -> None:
        name = f"{type(self).__name__} limit"
        values = owned(name, limit, 1)
        rule = "it must be zero or more; inf is no limit" if self._two_sided else _NO_LIMIT
        require(values >= 0 if self._two_sided else values > -np.inf, name, values, rule, ("slot",))
        self._set(limit=values)


class Capacity(_Limit):
    """An upper limit on the total load of each slot.

    Parameters
    ----------
    limit : float or (T,) array_like
        In kW; inf is no limit.

    Examples
    --------
    >>> players = fa.Players(10, 0, [9, 9], preferred=0, weight=0.001)
    >>> fa.solve(fa.Game(players, fa.Tariff([0.1, 0.3], 0), fa.Capacity(6))).load.round(6)
    array([6., 4.])
    """

    def _rows(self, n_slots: int) -> tuple[Rows, Array]:
        return Rows.banded(np.arange(n_slots)), per_slot("Capacity limit", self.limit, n_slots)


class Periodic(_Limit):
    """A limit on the difference between the total loads of the last slot and the first.

    Parameters
    ----------
    limit : float
        In kW.

    Examples
    --------
    >>> players = fa.Players(10, 0, [9, 9], preferred=0, weight=0.001)
    >>> fa.solve(fa.Game(players, fa.Tariff([0.1, 0.3], 0), fa.Periodic(4))).load.round(6)
    array([7., 3.])
    """

    _two_sided, _row_names = True, "between the last slot and the first"

    def _rows(self, n_slots: int) -> tuple[Rows, Array]:
        if self.limit.size != 1:
            raise InputError(f"Periodic limit has {self.limit.size} values: give one")
        matrix = np.zeros((1, n_slots))
        matrix[0, -1] += 1.0
        matrix[0, 0] -= 1.0
        return Rows.of(matrix), self.limit.reshape(1)


class Ramp(_Limit):
    """A limit on the rise or fall of the total load from each slot to the next.

    Parameters
    ----------
    limit : float or (T - 1,) array_like
        In kW; inf is no limit.

    Examples
    --------
    >>> players = fa.Players(9, 0, [9, 9, 9], preferred=0, weight=0.001)
    >>> fa.solve(fa.Game(players, fa.Tariff([0.1, 0.2, 0.3], 0), fa.Ramp(1))).load.round(6)
    array([4., 3., 2.])
    """

    _two_sided, _row_names = True, "after slots {}"

    def _rows(self, n_slots: int) -> tuple[Rows, Array]:
        rows = Rows.banded(np.arange(n_slots - 1)[:, None] + [0, 1], [-1.0, 1.0])
        return rows, per_slot("Ramp limit", self.limit, n_slots - 1)


@dataclass(frozen=True, eq=False, init=False)
class Linear(Constraint):
    """Any linear limits on the total load L: matrix @ L <= bound.

    Parameters
    ----------
    matrix : (M, T) array_like or SciPy sparse matrix
        At most 5,000 rows, or one for each slot. A sparse one stays so beyond 2,100 slots.
    bound : float or (M,) array_like
        inf is no limit.

    Examples
    --------
    >>> players = fa.Players(9, 0, [9, 9, 9], preferred=0, weight=0.001)
    >>> game = fa.Game(players, fa.Tariff([0.1, 0.1, 0.3], 0), fa.Linear([[1, 1, 0]], 4))
    >>> fa.solve(game).load.round(6)
    array([2., 2., 5.])
    """

    matrix: Any
    bound: Array

    _row_names = "rows {}"

    def __init__(self, matrix: ArrayLike, bound: ArrayLike) -> None:
        given: Any = matrix
        if len(getattr(given, "shape", ())) == 2:  # before it is copied
            _check_rows(*given.shape)
        if hasattr(given, "tocsr") and given.shape[-1] > MAX_DENSE_SLOTS:
            rows = given.reshape(-1, given.shape[-1]).tocsr().astype(np.float64)
            rows.sum_duplicates()
            require_finite("Linear matrix", read_only(rows.data), ("entry",))
        else:
            dense = given.toarray() if hasattr(given, "toarray") else given
            rows = np.atleast_2d(owned("Linear matrix", dense, 2))
            require_finite("Linear matrix", rows, ("row", "slot"))
        bounds, n_rows = owned("Linear bound", bound, 1), rows.shape[0]
        require(bounds > -np.inf, "Linear bound", bounds, _NO_LIMIT, ("row",))
        if bounds.size not in (1, n_rows):
            raise InputError(
                f"Linear bound has {bounds.size} values: give one, or one for each of {n_rows} rows"
            )
        self._set(matrix=rows, bound=np.broadcast_to(bounds, n_rows))

    def _rows(self, n_slots: int) -> tuple[Rows, Array]:
        if self.matrix.shape[1] != n_slots:
            raise InputError(
                f"Linear matrix has {self.matrix.shape[1]} columns: give one for each of {n_slots} "
                "slots"
            )
        return Rows.of(self.matrix), self.bound


def _check_rows(n_rows: int, n_slots: int) -> None:
    if n_rows > (most := max(MAX_LINEAR_ROWS, min(n_slots, 100 * MAX_LINEAR_ROWS))):
        raise InputError(
            f"constraints has {n_rows:,} Linear rows or more, and the limit is {most}: drop the "
            "rows that cannot bind"
        )
    check_size(1, n_slots or 1)


def row_names(constraint: Constraint) -> str:
    """How a message names some of its rows, with {} for their numbers."""
    return constraint._row_names


def as_constraints(constraints: Constraint | Sequence[Constraint] | None) -> tuple[Constraint, ...]:
    if constraints is None:
        return ()
    listed = tuple(constraints) if np.iterable(constraints) else (constraints,)
    for item in listed:
        if not isinstance(item, Constraint):
            raise InputError(
                f"constraints holds {item!r:.60}: use Capacity, Periodic, Ramp, Linear, "
                "PeakCharge, EnergyTiers or Export"
            )
    return listed


def stack_limits(
    constraints: Sequence[Constraint], n_slots: int, slot_hours: float = 1.0, price: Any = None
) -> Limits:
    _check_rows(sum(len(c.bound) for c in constraints if isinstance(c, Linear)), n_slots)
    matrices, lows, highs, stops = [], [np.empty(0)], [np.empty(0)], [0]
    charged = []
    for constraint in constraints:
        matrix, bound, own = constraint._form(n_slots, slot_hours, price)
        charged.append(own)
        matrices.append(matrix)
        lows.append(-bound if constraint._two_sided else np.full(len(bound), -np.inf))
        highs.append(bound)
        stops.append(stops[-1] + len(bound))
    bounds = np.concatenate(lows), np.concatenate(highs)
    peaks = Peaks.stacked(charged, stops, 1 / slot_hours)
    return Limits(Rows.stacked(matrices), *bounds, tuple(stops[1:]), n_slots, peaks)
