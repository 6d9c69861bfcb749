"""The nodes of a grid's tree, and which buses of the net each one stands for."""

from dataclasses import dataclass

import numpy as np

from ..checks import Array
from .elements import Buses, Elements

NO_NODE = -1  # of a bus that no source feeds
NO_PARENT = -1  # of a root


@dataclass(frozen=True)
class Nodes:
    """The nodes, numbered from 0. Its length is their number."""

    buses: Buses
    of_bus: Array  # the node of each bus, or `NO_NODE`
    parent: Array  # the node above each node, or `NO_PARENT`

    def __len__(self) -> int:
        return len(self.parent)

    def of_elements(self, elements: Elements) -> Array:
        """Returns the node of each load, generator or source, or `NO_NODE`."""
        return self.of_bus[elements.bus_positions("bus", self.buses)]

    def sums(self, node_of_term: Array, terms: Array) -> Array:
        """Adds up complex terms by node, and leaves out those at `NO_NODE`."""
        has_node = node_of_term != NO_NODE
        sums = np.zeros((len(self), *terms.shape[1:]), complex)
        np.add.at(sums, node_of_term[has_node], terms[has_node])
        return sums
