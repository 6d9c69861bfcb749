"""Loads at which a gradient jumps, as a block tariff's slope does.

An equilibrium may rest on such a kink, with a share of the jump between 0 and 1. That share acts
like a multiplier of "load <= kink" that cannot pass the jump's size. So the gradient is split into
a continuous part and the jumps, and each jump becomes a row. They are found by bisection.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array

Gradient = Callable[[Array, Array], Array]
_MOST_HALVINGS = 1100  # enough to reach neighbouring doubles anywhere
_KEPT = 1e-3  # of the change over the whole interval: a jump keeps more, however short that gets
_ROUNDING = 1e-9  # of the gradient


class Kinks(NamedTuple):
    """At most one in each slot: the last load before the jump, and the jump's largest size."""

    slots: Array
    loads: Array
    sizes: Array

    def jumps(self, gradient: Gradient, x: Array, load: Array) -> Array:
        """(N, kinks)."""
        below, above = load.copy(), load.copy()
        below[self.slots], above[self.slots] = self.loads, np.nextafter(self.loads, np.inf)
        return (gradient(x, above) - gradient(x, below))[:, self.slots]


def find_kinks(gradient: Gradient, x: Array, ends: Array, known: list[Kinks]) -> Kinks | None:
    """Each slot's largest jump between two loads, of a gradient with the `known` taken out.

    Other slots are tried at the same load. Only upward jumps that stay in their slot are taken.
    """
    low, high = np.sort(ends, axis=0)
    at_low, at_high = gradient(x, low), gradient(x, high)
    least = np.maximum(
        _KEPT * np.abs(at_high - at_low).sum(axis=0), _ROUNDING * np.abs(at_low).sum(axis=0)
    )
    for _ in range(_MOST_HALVINGS):
        middle, alive = 0.5 * (low + high), (at_high - at_low).sum(axis=0) > least
        if not (alive & (low < middle) & (middle < high)).any():
            break
        at_middle = gradient(x, middle)
        left = (at_middle - at_low).sum(axis=0) > (at_high - at_middle).sum(axis=0)
        low, high = np.where(left, low, middle), np.where(left, middle, high)
        at_low, at_high = np.where(left, at_low, at_middle), np.where(left, at_middle, at_high)
    if not alive.any():
        return None
    places, sizes = np.where(alive, low, low[alive.argmax()]), np.zeros(len(low))
    for t in range(len(low)):
        if not any(((own.slots == t) & (own.loads == places[t])).any() for own in known):
            below, above = (
                np.where(np.arange(len(low)) == t, own, ends[0])
                for own in (places, np.nextafter(places, np.inf))
            )
            jump = gradient(x, above) - (before := gradient(x, below))
            local = np.abs(np.delete(jump, t, axis=1)).sum() <= _ROUNDING * np.abs(before).sum()
            if local and jump[:, t].sum() > _ROUNDING * np.abs(before[:, t]).sum():
                sizes[t] = np.abs(jump[:, t]).max()
    slots = np.flatnonzero(sizes)
    return Kinks(slots, places[slots], sizes[slots]) if len(slots) else None
