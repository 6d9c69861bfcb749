"""Checks of single settings, whose messages name the setting and the remedy."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from fastagg import InputError

if TYPE_CHECKING:
    from numpy import ndarray as Array
else:
    Array = Any  # so that reading the settings does not load NumPy

#: The calendar periods that a setting can name, with pandas' codes.
PERIODS = {name: name[0].upper() for name in ("day", "week", "month", "quarter", "year")}


def _require(holds: Any, name: str, value: Any, rule: str) -> None:
    if not holds:
        raise InputError(f"{name} is {value!r}: {rule}")


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def positive(name: str, value: Any) -> float:
    _require(_is_finite(value) and value > 0, name, value, "it must be a positive number")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    holds = _is_finite(value) and value == int(value) >= least
    _require(holds, name, value, f"it must be a whole number, at least {least}")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> None:
    listed = ", ".join(map(repr, choices))
    _require(isinstance(value, str) and value in choices, name, value, f"choose one of {listed}")
