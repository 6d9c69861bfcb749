"""Coupling constraints: linear limits on the total load."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, owned, per_slot, read_only, require, require_finite
from .seam import check_size
from .stored import Stored

MAX_ROWS = 5000  # the master problem factorises a matrix of T + rows


def _check_rows(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise InputError(
            f"constraints has {n_rows:,} rows or more, and the limit is {MAX_ROWS}: "
            "drop the rows that cannot bind"
        )


class Constraint(Stored, ABC):
    """Rows of the form matrix @ L <= bound, or |matrix @ L| <= bound if `_two_sided`."""

    _two_sided = False

    @abstractmethod
    def _rows(self, n_slots: int) -> tuple[Array, Array]:
        """The matrix and the bound."""

    def _name_rows(self, rows: str) -> str:
        return f"{type(self).__name__} in slots {rows}"


@dataclass(frozen=True, eq=False, init=False)
class _Limit(Constraint):
    limit: Array

    def __init__(self, limit: ArrayLike) -> None:
        name = f"{type(self).__name__} limit"
        values = owned(name, limit, 1)
        if self._two_sided:
            require(
                values >= 0, name, values, "it must be zero or more; inf is no limit", ("slot",)
            )
        else:
            require(
                values > -np.inf, name, values, "it must be a number; inf is no limit", ("slot",)
            )
        self._set(limit=values)


class Capacity(_Limit):
    """L[t] <= limit, in kW; scalar or (T,)."""

    def _rows(self, n_slots: int) -> tuple[Array, Array]:
        return np.eye(n_slots), per_slot("Capacity limit", self.limit, n_slots)


class Periodic(_Limit):
    """|L[last] - L[first]| <= limit, in kW."""

    _two_sided = True

    def _rows(self, n_slots: int) -> tuple[Array, Array]:
        if self.limit.size != 1:
            raise InputError(f"Periodic limit has {self.limit.size} values: give one")
        matrix = np.zeros((1, n_slots))
        matrix[0, -1] += 1.0
        matrix[0, 0] -= 1.0
        return matrix, self.limit.reshape(1)

    def _name_rows(self, rows: str) -> str:
        return "Periodic between the last slot and the first"


class Ramp(_Limit):
    """|L[t + 1] - L[t]| <= limit, in kW; scalar or (T - 1,)."""

    _two_sided = True

    def _rows(self, n_slots: int) -> tuple[Array, Array]:
        return np.diff(np.eye(n_slots), axis=0), per_slot("Ramp limit", self.limit, n_slots - 1)

    def _name_rows(self, rows: str) -> str:
        return f"Ramp after slots {rows}"


@dataclass(frozen=True, eq=False, init=False)
class Linear(Constraint):
    """matrix @ L <= bound, with matrix (M, T) and bound scalar or (M,)."""

    matrix: Array
    bound: Array

    def __init__(self, matrix: ArrayLike, bound: ArrayLike) -> None:
        shape: Any = getattr(matrix, "shape", ())
        if len(shape) == 2:  # before it is copied
            _check_rows(shape[0])
            check_size(1, shape[1] or 1)
        dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        rows, bounds = (
            np.atleast_2d(owned("Linear matrix", dense, 2)),
            owned("Linear bound", bound, 1),
        )
        require_finite("Linear matrix", rows, ("row", "slot"))
        require(
            bounds > -np.inf,
            "Linear bound",
            bounds,
            "it must be a number; inf is no limit",
            ("row",),
        )
        if bounds.size not in (1, len(rows)):
            raise InputError(
                f"Linear bound has {bounds.size} values: give one, or one for each of {len(rows)} "
                "rows"
            )
        self._set(matrix=rows, bound=np.broadcast_to(bounds, len(rows)))

    def _rows(self, n_slots: int) -> tuple[Array, Array]:
        if self.matrix.shape[1] != n_slots:
            raise InputError(
                f"Linear matrix has {self.matrix.shape[1]} columns: give one for each of {n_slots} "
                "slots"
            )
        return self.matrix, self.bound

    def _name_rows(self, rows: str) -> str:
        return f"Linear rows {rows}"


class Limits(NamedTuple):
    """All of a game's constraints as low <= matrix @ L <= high."""

    matrix: Array
    low: Array
    high: Array
    stops: tuple[int, ...]  # where each constraint's rows end

    def split(self, multipliers: Array) -> tuple[Array, ...]:
        read_only(multipliers)
        return tuple(multipliers[a:b] for a, b in zip((0, *self.stops), self.stops, strict=False))

    def one_sided(self) -> tuple[Array, Array, Array, Array]:
        """The paper's A and b; and for each of their rows, the row here and the side, +1 or -1."""
        bound = np.concatenate([self.high, -self.low])
        finite = np.flatnonzero(bound < np.inf)
        signs = np.where(finite < len(self.high), 1.0, -1.0)
        sources = np.where(signs > 0, finite, finite - len(self.high))
        return self.matrix[sources] * signs[:, None], bound[finite], sources, signs


def as_constraints(constraints: Constraint | Sequence[Constraint] | None) -> tuple[Constraint, ...]:
    if constraints is None:
        return ()
    listed = tuple(constraints) if np.iterable(constraints) else (constraints,)
    for item in listed:
        if not isinstance(item, Constraint):
            raise InputError(
                f"constraints holds {item!r:.60}: use Capacity, Periodic, Ramp or Linear"
            )
    return listed


def stack_limits(constraints: Sequence[Constraint], n_slots: int) -> Limits:
    matrices, lows, highs = [np.empty((0, n_slots))], [np.empty(0)], [np.empty(0)]
    stops = [0]
    for constraint in constraints:
        matrix, bound = constraint._rows(n_slots)
        matrices.append(matrix)
        lows.append(-bound if constraint._two_sided else np.full(len(bound), -np.inf))
        highs.append(bound)
        stops.append(stops[-1] + len(bound))
        _check_rows(stops[-1])
    return Limits(
        np.concatenate(matrices), np.concatenate(lows), np.concatenate(highs), tuple(stops[1:])
    )
