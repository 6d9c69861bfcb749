"""A grid as the solver reads it: two linear maps from the nodes' loads, each with bounds.

The flow into a node is the sum of the loads at or below it. Its voltage drop is the sum of
resistance * flow over the nodes at or above it: the LinDistFlow model (Baran and Wu, 1989).
"""

from typing import NamedTuple

import numpy as np

from fastagg_kernels.linear import tree

from .arrays import Array, read_only

FLOW, DROP = range(2)


class Band(NamedTuple):
    """low <= base + the players' part <= high. Each is (B, T), or (B, 1) for all slots."""

    base: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, *arrays: Array) -> "Band":
        return cls._make(read_only(np.ascontiguousarray(a).reshape(len(a), -1)) for a in arrays)

    def during(self, slots: slice | Array) -> "Band":
        return self.of(*(a if a.shape[1] == 1 else a[:, slots] for a in self))


class Congestion(NamedTuple):
    """The limits that have rows in a solve, each as kind * B + node, and their multipliers."""

    watched: Array = np.zeros(0, np.int64)  # rising
    multipliers: Array = np.zeros((0, 0))  # (watched, T)

    def on(self, watched: Array, n_slots: int) -> Array:
        """The multipliers of other limits, which include these."""
        result = np.zeros((len(watched), n_slots))
        if len(self.watched):
            result[watched.searchsorted(self.watched)] = self.multipliers
        return result


class Network(NamedTuple):
    parent: Array
    order: Array  # depth first
    bands: tuple[Band, ...]  # of the flows; and of the drops, if voltage is limited
    resistance: Array  # (B, 1) drop for each kW of flow

    def below(self, values: Array) -> Array:
        return tree.sum_below(self.parent, self.order, values)

    def above(self, values: Array) -> Array:
        return tree.sum_above(self.parent, self.order, values)

    def parts(self, loads: Array) -> list[Array]:
        """The players' part in each band, from their (B, T) loads, which are overwritten."""
        flows = self.below(loads)
        return [flows, self.above(self.resistance * flows)] if self.bands[DROP:] else [flows]

    def multipliers(self, congestion: Congestion, n_slots: int) -> Array:
        """(2, B, T): of the flows, and of the drops."""
        return congestion.on(np.arange(2 * len(self.parent)), n_slots).reshape(2, -1, n_slots)

    def price(self, congestion: Congestion, n_slots: int) -> Array:
        """(B, T) what the multipliers add to each node's price."""
        by_flow, by_drop = self.multipliers(congestion, n_slots)
        return self.above(by_flow + self.resistance * self.below(by_drop))

    def among(self, nodes: Array) -> "Network":
        """Of these rising nodes. One whose parent is not among them becomes a root."""
        if len(nodes) == len(self.parent):
            return self
        number = np.full(len(self.parent) + 1, -1)
        number[nodes] = np.arange(len(nodes))
        parent, order = number[self.parent[nodes]], number[self.order]
        bands = tuple(Band.of(*(own[nodes] for own in band)) for band in self.bands)
        return Network(
            read_only(parent), read_only(order[order >= 0]), bands, self.resistance[nodes]
        )

    def during(self, slots: slice | Array) -> "Network":
        return self._replace(bands=tuple(band.during(slots) for band in self.bands))
