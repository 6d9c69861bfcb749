"""Finds the tree of a switched net: its nodes, the parent of each, and the branches between."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from fastagg import InputError

from ..checks import Array
from .branches import Branches
from .elements import Buses, Elements, Net
from .loads import CONSUMER_AND_PRODUCER_KINDS
from .nodes import NO_NODE, NO_PARENT, Nodes
from .switching import SwitchedNet, graph_of

_NOT_FED = -2  # in place of the parent of a group of buses that no source reaches


class LoopError(InputError):
    """The net is not radial."""


class Tree(NamedTuple):
    nodes: Nodes
    links: Branches  # those that join a node to its parent, with either end first


def sources_of(net: Net) -> list[Elements]:
    """Returns the elements that hold a voltage: the external grids, and the slack generators."""
    generators = Elements.active(net, "gen")
    return [Elements.active(net, "ext_grid"), generators.where(generators.flags("slack"))]


def find_tree(net: Net, buses: Buses, switched: SwitchedNet) -> Tree:
    """Makes a node of each group of joined buses that a source feeds, and roots them there.

    Raises `LoopError` for a loop, and `InputError` for a net with no source or with an island.
    """
    branches = switched.branches
    group_of_bus = switched.group_of_bus
    joins_two_groups = group_of_bus[branches.first_bus] != group_of_bus[branches.second_bus]
    is_link = switched.is_connected.first & switched.is_connected.second & joins_two_groups
    links = branches.where(is_link)

    source_buses = np.concatenate(
        [sources.bus_positions("bus", buses) for sources in sources_of(net)]
    )
    root_groups = np.unique(group_of_bus[source_buses[buses.in_service[source_buses]]])
    if not len(root_groups):
        raise InputError("it has no ext_grid in service: add one where it is fed")
    parent_group = _parent_groups(links, group_of_bus, root_groups)
    is_fed = parent_group != _NOT_FED
    _refuse_islands(net, buses, switched, source_buses, bus_is_fed=is_fed[group_of_bus])

    node_of_group = np.where(is_fed, is_fed.cumsum() - 1, NO_NODE)
    parents = parent_group[is_fed]
    nodes = Nodes(
        buses=buses,
        of_bus=node_of_group[group_of_bus],
        parent=np.where(parents == NO_PARENT, NO_PARENT, node_of_group[parents]),
    )
    return Tree(nodes, links.where(nodes.of_bus[links.first_bus] != NO_NODE))


def _parent_groups(links: Branches, group_of_bus: Array, root_groups: Array) -> Array:
    """Returns the group above each group, or `NO_PARENT` at a root, or `_NOT_FED`.

    One search from an added vertex, which is joined to all roots, covers all trees at once. A link
    that the search does not use closes a loop, and raises `LoopError`.
    """
    first = group_of_bus[links.first_bus]
    second = group_of_bus[links.second_bus]
    n_groups = group_of_bus.max() + 1
    added_vertex = n_groups
    graph = graph_of(
        np.append(first, root_groups),
        np.append(second, np.full(len(root_groups), added_vertex)),
        n_groups + 1,
    )
    _, predecessors = csgraph.breadth_first_order(graph, added_vertex, directed=False)
    predecessors = predecessors[:n_groups]
    parents = np.select(
        [predecessors == added_vertex, predecessors < 0], [NO_PARENT, _NOT_FED], predecessors
    )

    is_in_tree = (parents[first] == second) | (parents[second] == first)
    closes_a_loop = ~is_in_tree & (parents[first] != _NOT_FED)
    if closes_a_loop.any():
        raise LoopError(
            f"{links.name[closes_a_loop][0]} closes a loop, or joins two external grids, and the "
            "grid must be radial: open a switch on that loop, or take the branch out of service"
        )
    return parents


def _refuse_islands(
    net: Net, buses: Buses, switched: SwitchedNet, source_buses: Array, bus_is_fed: Array
) -> None:
    """Refuses a bus in service that is not fed, unless it is just switched off with no load."""
    loaded_buses = np.concatenate(
        [
            Elements.active(net, kind).bus_positions("bus", buses)
            for kind in CONSUMER_AND_PRODUCER_KINDS
        ]
    )
    has_load = np.isin(np.arange(len(buses)), loaded_buses)
    could_be_fed = np.isin(switched.part_of_bus, switched.part_of_bus[source_buses])
    buses.elements.refuse(
        ~bus_is_fed & buses.in_service & (has_load | ~could_be_fed),
        "is on an island that no ext_grid feeds: connect it, or take it out of service",
    )
