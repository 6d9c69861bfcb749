"""A grid as the solver reads it: two linear maps from the nodes' loads, each with bounds.

The flow into a node is the sum of the loads at or below it. Its voltage drop is the sum of
resistance * flow over the nodes at or above it: the LinDistFlow model (Baran and Wu, 1989).

With phases, the network is four copies of the grid. Copies 1 to 3 are the phases. Copy 0 has the
players who draw on all three: it has no limits, and a third of its flow adds to each phase's. A
phase's drop also depends on the other two flows, through the neutral.
"""

from typing import NamedTuple

import numpy as np

from fastagg_kernels.linear import tree

from ..arrays import Array, read_only

FLOW, DROP = range(2)
COPIES = 4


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
    #: With phases, (2, B, 1): the drop for each kW on the next phase, and on the one after it.
    mutual: Array | None = None

    @property
    def n_nodes(self) -> int:
        """Of the grid itself."""
        return len(self.parent) // (1 if self.mutual is None else COPIES)

    def by_phase(self, values: Array) -> Array:
        """A view of copies 1 to 3, as (3, nodes, ...); or the values, if there are no phases."""
        return values if self.mutual is None else values.reshape(COPIES, self.n_nodes, -1)[1:]

    def flows(self, loads: Array) -> Array:
        """From the players' (B, T) loads, which are overwritten."""
        flows = self.below(loads)
        if self.mutual is not None:
            self.by_phase(flows)[:] += flows[: self.n_nodes] / 3
            flows[: self.n_nodes] = 0.0
        return flows

    def steps(self, flows: Array, turn: int = -1) -> Array:
        """The drop along each branch. A `turn` of 1 gives the transposed map."""
        steps = self.resistance * flows
        for k, own in enumerate(() if self.mutual is None else self.mutual, 1):
            self.by_phase(steps)[:] += np.roll(self.by_phase(own * flows), turn * k, axis=0)
        return steps

    def drop_range(self, least: Array, most: Array) -> tuple[Array, Array]:
        """From that of the flows. A flow on one phase can raise the voltage of another."""
        middle, sizes = self.steps(0.5 * (least + most)), self
        if self.mutual is not None:
            sizes = self._replace(mutual=np.abs(self.mutual))
        half = sizes.steps(0.5 * (most - least))
        return self.above(middle - half), self.above(middle + half)

    def prices(self, by_flow: Array, by_drop: Array | None) -> Array:
        """(B, T) what these multipliers add to each node's price: the transpose of `parts`."""
        added = by_flow + (0.0 if by_drop is None else self.steps(self.below(by_drop), 1))
        if self.mutual is not None:
            added[: self.n_nodes] = self.by_phase(added).mean(axis=0)
        return self.above(added)

    def below(self, values: Array) -> Array:
        return tree.sum_below(self.parent, self.order, values)

    def above(self, values: Array) -> Array:
        return tree.sum_above(self.parent, self.order, values)

    def parts(self, loads: Array) -> list[Array]:
        """The players' part in each band, from their (B, T) loads, which are overwritten."""
        flows = self.flows(loads)
        return [flows, self.above(self.steps(flows))] if self.bands[DROP:] else [flows]

    def multipliers(self, congestion: Congestion, n_slots: int) -> Array:
        """(2, B, T): of the flows, and of the drops."""
        return congestion.on(np.arange(2 * len(self.parent)), n_slots).reshape(2, -1, n_slots)

    def price(self, congestion: Congestion, n_slots: int) -> Array:
        """(B, T) what the multipliers add to each node's price."""
        by_flow, by_drop = self.multipliers(congestion, n_slots)
        return self.prices(by_flow, by_drop if self.bands[DROP:] else None)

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
