"""Whatever the caller passes, checked and turned into plain arrays of doubles."""

import functools
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError

Array = np.ndarray
PLAYER, CELL = ("player",), ("player", "slot")  # the axes that messages name


def numeric(name: str, value: object, most_axes: int) -> Array:
    """`value` as a real array, without a copy if it is one."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must hold real numbers, not {value!r:.60}")
    if array.ndim > most_axes:
        raise InputError(f"{name} has shape {array.shape}, but takes at most {most_axes} axes")
    return array


def total(parts: Iterable[Any]) -> Any:
    """The sum of some arrays."""
    return functools.reduce(np.add, parts)


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


def owned(name: str, value: ArrayLike, most_axes: int) -> Array:
    """A private, read-only copy in doubles."""
    return read_only(np.array(numeric(name, value, most_axes), dtype=np.float64, order="C"))


def require(holds: Any, name: str, values: Array, rule: str, axes: Sequence[str]) -> None:
    """Raises for the first place where `holds` is false. `axes` names the last axes."""
    if np.count_nonzero(holds) == np.size(holds):
        return
    place = np.unravel_index(np.argmin(holds), np.shape(holds))
    words = ", ".join(
        f"{axis} {i}" for axis, i in zip(axes[len(axes) - len(place) :], place, strict=True)
    )
    value = float(np.broadcast_to(values, np.shape(holds))[place])
    raise InputError(f"{name} is {value:.12g}{' for ' + words if words else ''}: {rule}")


def require_finite(name: str, values: Array, axes: Sequence[str]) -> None:
    require(np.isfinite(values), name, values, "it must be a finite number", axes)


def numbered(name: str, value: ArrayLike, axis: str, least: int = 0) -> Array:
    """Whole numbers along one axis, as a private, read-only copy."""
    values = np.atleast_1d(numeric(name, value, 1))
    whole = (values >= least) & (values < 2**31)
    whole &= values.dtype.kind != "f" or values == np.floor(values)
    require(whole, name, values, f"it must be a whole number, at least {least}", (axis,))
    return read_only(values.astype(np.int64))


def common_length(what: str, lengths: dict[str, int]) -> int:
    """The length to which all the named lengths broadcast."""
    others = {name: n for name, n in lengths.items() if n != 1}
    if len(set(others.values())) > 1:
        listed = ", ".join(f"{name} has {n}" for name, n in others.items())
        raise InputError(f"the shapes disagree on the number of {what}: {listed}")
    return next(iter(others.values()), 1)


def per_slot(name: str, values: Array, n_slots: int) -> Array:
    """A scalar or (T,) array as a new (T,) array."""
    if values.size != 1 and values.shape != (n_slots,):
        raise InputError(
            f"{name} has {values.size} values: give one, or {n_slots} to match the players' slots"
        )
    result = np.empty(n_slots)
    result[:] = values
    return result


def positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} is {value!r}: it must be a positive number")
    return float(value)


def tolerance(tol: Any) -> float:
    if positive("tol", tol) >= 1:
        raise InputError(f"tol is {tol:g}: it is relative, and must be below 1")
    return float(tol)


def whole(name: str, value: Any, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or value in (np.inf, -np.inf)
        or value % 1 != 0
        or value < least
    ):
        raise InputError(f"{name} is {value!r}: it must be a whole number, at least {least}")
    return int(value)  # type: ignore[call-overload]


def one_of(name: str, value: Any, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}: choose one of {', '.join(map(repr, choices))}")
