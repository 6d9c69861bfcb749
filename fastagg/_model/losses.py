"""What a storage's powers do to its level, as plain arrays.

A power x is c - d, where c is drawn and d is delivered, each within its side of the bounds. The
level rises by charge * c - d / discharge. The same x stores most where c or d is as small as it can
be. Raising both *burns* energy, which a convex model cannot forbid.
"""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .table import Table

LOSSLESS = {"charge": 1.0, "discharge": 1.0, "wear": 0.0}


class Losses(NamedTuple):
    """Each is (N, 1)."""

    gain: Array  # stored for each unit that is drawn
    loss: Array  # taken from the store for each unit that is delivered
    wear: Array

    @classmethod
    def of(cls, columns: Any) -> "Losses":
        """From a table, or a mapping with the same names."""
        given = columns._asdict() if isinstance(columns, Table) else columns
        charge, discharge, wear = (
            np.reshape(none if given.get(name) is None else given[name], (-1, 1)).astype(float)
            for name, none in LOSSLESS.items()
        )
        return cls(charge, 1.0 / discharge, wear)

    def most(self, x: Array) -> Array:
        return np.minimum(self.gain * x, self.loss * x)

    def least(self, x: Array, lower: Array, upper: Array) -> Array:
        both = np.minimum(upper.clip(0) - x.clip(0), x.clip(None, 0) - lower.clip(None, 0))
        return self.most(x) - (self.loss - self.gain) * both.clip(0)

    def room(self, target: Array, lower: Array) -> Array:
        """(N, 1) no c is further than this above its slot's lower bound."""
        spare = (target - self.most(lower).sum(axis=1))[:, None].clip(0) / self.gain
        return spare - lower.min(axis=1, keepdims=True).clip(None, 0)


def reach(steps: Array, limit: Array, extreme: Any) -> Array:
    """The running sum of `steps`, held by `limit` after each slot but the one that is shown."""
    summed = steps.cumsum(axis=1)
    summed[:, 1:] += extreme(extreme.accumulate((limit - summed)[:, :-1], axis=1), 0)
    return summed


class Course(NamedTuple):
    """A storage's way through its powers, burning no earlier and no more than it must. In kWh."""

    levels: Array  # (N, T)
    burnt: Array
    delivered: Array
    violation: Array  # of the floor, the ceiling and the last level

    @classmethod
    def of(cls, table: Table, x: Array, slot_hours: float, short: Any = None) -> "Course":
        """`short` says who may end below its energy; by default, those with a shortfall price."""
        losses, h = Losses.of(table), slot_hours
        floor: Any = table.floor
        ceiling: Any = table.ceiling
        if short is None:
            short = table.shortfall_price is not None and table.shortfall_price < np.inf
        rises, falls = h * losses.most(x), h * losses.least(x, table.lower, table.upper)
        most, least = reach(rises, ceiling, np.minimum), reach(falls, floor, np.maximum)
        violation = np.maximum(floor - most, least - ceiling).max(axis=1)
        most = np.minimum(most, ceiling)
        lacking = np.where(short, 0.0, table.energy - most[:, -1])
        violation = np.max([violation, lacking, least[:, -1] - table.energy], axis=0)
        most[:, -1] = np.minimum(most[:, -1], table.energy)
        fallen = falls.cumsum(axis=1)
        levels = fallen + np.minimum.accumulate((most - fallen)[:, ::-1], axis=1)[:, ::-1]
        burnt, waste = rises.sum(axis=1) - most[:, -1], (losses.loss - losses.gain)[:, 0]
        burnt *= (
            burnt > 1e-9 * np.abs(rises).sum(axis=1) + 1e-12 * h * -table.lower.sum(axis=1)
        ) & (waste > 0)
        both = np.divide(burnt, waste, out=0 * burnt, where=waste > 0)
        return cls(levels, burnt, both - h * x.clip(None, 0).sum(axis=1), violation)


def levels_of(table: Table, x: Array, slot_hours: float, short: Any = None) -> Array:
    """(N, T) the kWh that players of any kind have gained by the end of each slot."""
    if table.charge is None:
        return slot_hours * x.cumsum(axis=1)
    return Course.of(table, x, slot_hours, short).levels
