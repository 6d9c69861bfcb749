"""Proven bounds on the geometry of boxes with a sum constraint, row by row."""

from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.table import Table

_FLAT = 1e-12  # of a player's size: a narrower range is a single value


class Sets(NamedTuple):
    """{x: lower <= x <= upper, sum(x) = target}, with bounds that are all attained."""

    lower: Array
    upper: Array
    target: Array

    @classmethod
    def of(cls, table: Table, slot_hours: float) -> "Sets":
        target = table.energy / slot_hours
        room = np.maximum(target - table.lower.sum(axis=1), 0.0)[:, None]
        upper = np.minimum(table.upper, table.lower + room)
        lower = np.maximum(
            table.lower, upper - np.maximum(upper.sum(axis=1) - target, 0.0)[:, None]
        )
        return cls(lower, upper, target)

    def rows(self, chosen: Array) -> "Sets":
        return Sets(*(values[chosen] for values in self))

    @property
    def size(self) -> Array:
        return np.abs(self.lower).sum(axis=1) + np.abs(self.upper).sum(axis=1)

    @property
    def movable(self) -> Array:
        return self.upper - self.lower > _FLAT * self.size[:, None]


def largest_norm(sets: Sets, factor: Array | float, shift: Array | float) -> Array:
    """At least the largest |factor * x - shift| in each set.

    Each square lies below its chord, and the sum of the chords is largest at a greedy vertex.
    """
    width = sets.upper - sets.lower
    low, high = (factor * sets.lower - shift) ** 2, (factor * sets.upper - shift) ** 2
    chord = np.divide(high - low, width, out=np.zeros(width.shape), where=width > 0)
    order = np.argsort(-chord, axis=1)
    width, chord = np.take_along_axis(width, order, 1), np.take_along_axis(chord, order, 1)
    room = (sets.target - sets.lower.sum(axis=1))[:, None]
    filled = np.clip(room - (np.cumsum(width, axis=1) - width), 0.0, width)
    return np.sqrt(np.maximum(low.sum(axis=1) + (chord * filled).sum(axis=1), 0.0))


def _reach(source: Sets, goal: Sets) -> Array:
    """At least the distance to `goal` of any point of `source`: clip it, then mend its sum."""
    raised = np.maximum(goal.lower - source.lower, 0.0)
    lowered = np.maximum(source.upper - goal.upper, 0.0)
    gap = goal.target - source.target
    mending = np.maximum(gap + lowered.sum(axis=1), raised.sum(axis=1) - gap)
    in_two_moves = np.linalg.norm(np.maximum(raised, lowered), axis=1) + mending
    corners = np.maximum(source.upper - goal.lower, goal.upper - source.lower)
    return np.minimum(in_two_moves, np.linalg.norm(corners, axis=1))


def hausdorff(one: Sets, other: Sets) -> Array:
    """At least the Hausdorff distance between each pair of sets."""
    return np.maximum(_reach(one, other), _reach(other, one))


def same_affine_hull(one: Sets, other: Sets) -> Array:
    near = _FLAT * np.maximum(one.size, other.size)
    fixed_alike = one.movable | (np.abs(one.lower - other.lower) <= near[:, None])
    return ((one.movable == other.movable) & fixed_alike).all(axis=1) & (
        np.abs(one.target - other.target) <= near
    )


def margins(sets: Sets) -> tuple[Array, float]:
    """How far inside its bounds each slot must be for each unit of distance from the relative
    boundary; and the largest distance that every set allows."""
    free = sets.movable.sum(axis=1)
    # Within the plane of a fixed sum over k slots, a facet's normal has length sqrt(1 - 1/k).
    unit = np.sqrt(1 - 1 / np.maximum(free, 1))
    room, headroom = sets.target - sets.lower.sum(axis=1), sets.upper.sum(axis=1) - sets.target
    half_width = np.where(sets.movable, 0.5 * (sets.upper - sets.lower), np.inf).min(axis=1)
    margin = np.minimum(half_width, np.minimum(room, headroom) / np.maximum(free, 1))
    return sets.movable * unit[:, None], float(
        (margin[free > 1] / unit[free > 1]).min(initial=np.inf)
    )
