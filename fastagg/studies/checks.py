"""Checks of single values, whose messages name the setting and the remedy."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, TypeGuard

from fastagg import InputError

if TYPE_CHECKING:
    from numpy import ndarray as Array
else:
    Array = Any  # so that importing this module does not load NumPy

#: The calendar periods that a setting can name, each with its code in pandas.
PERIODS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}


def positive(name: str, value: object) -> float:
    """Returns the value as a float, or raises `InputError` unless it is finite and above zero."""
    if _is_finite_number(value) and value > 0:
        return float(value)
    raise _refusal(name, value, "it must be a positive number")


def whole(name: str, value: object, least: int = 1) -> int:
    """Returns the value as an int, or raises `InputError` if it has a fraction or is too small."""
    if _is_finite_number(value) and value == int(value) and value >= least:
        return int(value)
    raise _refusal(name, value, f"it must be a whole number, at least {least}")


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Raises `InputError` unless the value is one of the choices."""
    if isinstance(value, str) and value in choices:
        return
    listed = ", ".join(repr(choice) for choice in choices)
    raise _refusal(name, value, f"choose one of {listed}")


def _is_finite_number(value: object) -> TypeGuard[float]:
    if isinstance(value, bool):  # Python counts True as a number, but no user means it as one
        return False
    return isinstance(value, numbers.Real) and math.isfinite(value)


def _refusal(name: str, value: object, rule: str) -> InputError:
    return InputError(f"{name} is {value!r}: {rule}")
