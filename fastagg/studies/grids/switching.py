"""Applies a net's switches, which cut branches off, lower their ratings, and join buses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph, csr_array

from ..checks import Array
from .branches import (
    BUS_SWITCH,
    LINE,
    Branches,
    Ends,
    line_branches,
    switch_branches,
    switch_kiloamperes,
)
from .elements import Buses, Elements, Net
from .transformers import transformer_branches


class SwitchedNet(NamedTuple):
    branches: Branches  # all of them, with ratings no higher than those of their switches
    is_connected: Ends  # whether each branch is connected at its first end, and at its second
    group_of_bus: Array  # buses that closed ideal switches join have the same number here
    part_of_bus: Array  # the same, if every switch were closed and everything were in service


class _Terminal(NamedTuple):
    """The place of a switch: where a line or a transformer meets a bus."""

    kind: str
    element: int  # its index in its table
    bus: int  # its position


def graph_of(first: Array, second: Array, n_vertices: int) -> csr_array:
    """Returns the adjacency matrix of a graph with an edge from each `first` to its `second`."""
    return coo_array((np.ones(len(first)), (first, second)), (n_vertices, n_vertices)).tocsr()


def _component_of_vertex(first: Array, second: Array, n_vertices: int) -> Array:
    _, labels = csgraph.connected_components(graph_of(first, second, n_vertices), directed=False)
    return labels


def apply_switches(net: Net, buses: Buses, keep_switch_ratings: bool) -> SwitchedNet:
    """Returns the branches of a net, and how its switches connect them.

    A closed switch between two buses is a branch if it has an impedance. With
    `keep_switch_ratings`, it is also one if it has a rating. Any other joins its buses into one.
    """
    switches = Elements.active(net, "switch")
    is_between_buses = switches.texts("et") == BUS_SWITCH
    is_closed = switches.numbers("closed") != 0
    rating_by_terminal = _terminal_ratings(switches, is_closed, buses)

    needs_a_branch = switches.numbers("z_ohm", default=0.0) > 0
    if keep_switch_ratings:
        needs_a_branch |= switch_kiloamperes(switches) < np.inf
    branches = Branches.concatenate(
        [
            line_branches(net, buses),
            transformer_branches(net, buses),
            switch_branches(switches.where(is_between_buses & is_closed & needs_a_branch), buses),
        ]
    )
    switch_ratings = Ends(
        first=_switch_ratings_at(branches, branches.first_bus, rating_by_terminal),
        second=_switch_ratings_at(branches, branches.second_bus, rating_by_terminal),
    )

    couplers = switches.where(is_between_buses)
    coupled = Ends(couplers.bus_positions("bus", buses), couplers.bus_positions("element", buses))
    joins = (is_closed & ~needs_a_branch)[is_between_buses]
    joins &= buses.in_service[coupled.first] & buses.in_service[coupled.second]
    return SwitchedNet(
        branches=_within_switch_ratings(branches, switch_ratings, buses),
        is_connected=_connected_ends(branches, switch_ratings, buses),
        group_of_bus=_component_of_vertex(coupled.first[joins], coupled.second[joins], len(buses)),
        part_of_bus=_component_of_vertex(
            np.append(coupled.first, branches.first_bus),
            np.append(coupled.second, branches.second_bus),
            len(buses),
        ),
    )


def _terminal_ratings(switches: Elements, is_closed: Array, buses: Buses) -> dict[_Terminal, float]:
    """Returns the kVA that the switches at each terminal let through, which is 0 if one is open."""
    bus_positions = switches.bus_positions("bus", buses)
    element_indices = switches.numbers("element").astype(int)
    closed_ratings = buses.kva_of_current(bus_positions, switch_kiloamperes(switches))
    ratings = np.where(is_closed, closed_ratings, 0.0)

    rating_by_terminal: dict[_Terminal, float] = {}
    terminals = map(_Terminal, switches.texts("et"), element_indices, bus_positions)
    for terminal, rating in zip(terminals, ratings, strict=True):
        if terminal.kind != BUS_SWITCH:  # whose element is a bus, and not a branch
            rating_by_terminal[terminal] = min(rating, rating_by_terminal.get(terminal, np.inf))
    return rating_by_terminal


def _switch_ratings_at(
    branches: Branches, end_buses: Array, rating_by_terminal: dict[_Terminal, float]
) -> Array:
    """Returns the rating of the switches at one end of each branch, or inf if it has none there."""
    terminals = map(_Terminal, branches.kind.tolist(), branches.index, end_buses.tolist())
    return np.array([rating_by_terminal.get(terminal, np.inf) for terminal in terminals])


def _connected_ends(branches: Branches, switch_ratings: Ends, buses: Buses) -> Ends:
    first_bus_is_on = buses.in_service[branches.first_bus]
    second_bus_is_on = buses.in_service[branches.second_bus]
    # As in pandapower, only a line stays energised if one of its buses is out of service.
    may_dangle = branches.kind == LINE
    is_usable = branches.in_service & (may_dangle | (first_bus_is_on & second_bus_is_on))
    return Ends(
        first=is_usable & first_bus_is_on & (switch_ratings.first > 0),
        second=is_usable & second_bus_is_on & (switch_ratings.second > 0),
    )


def _within_switch_ratings(branches: Branches, switch_ratings: Ends, buses: Buses) -> Branches:
    """Lowers the limits and ratings of branches to those of their closed switches."""
    first_cap = np.where(switch_ratings.first > 0, switch_ratings.first, np.inf)
    second_cap = np.where(switch_ratings.second > 0, switch_ratings.second, np.inf)
    limit = np.minimum(branches.limit, np.minimum(first_cap, second_cap))
    first_rating = np.minimum(branches.first_rating, first_cap)
    second_rating = np.minimum(branches.second_rating, second_cap)

    # pandapower holds a line's switch against the current at either end of the line.
    is_line = branches.kind == LINE
    first_kv = buses.kilovolts[branches.first_bus]
    second_kv = buses.kilovolts[branches.second_bus]
    second_at_first = first_kv / second_kv * second_rating
    first_rating = np.where(is_line, np.minimum(first_rating, second_at_first), first_rating)
    first_at_second = second_kv / first_kv * first_rating
    second_rating = np.where(is_line, np.minimum(second_rating, first_at_second), second_rating)
    return replace(branches, limit=limit, first_rating=first_rating, second_rating=second_rating)
