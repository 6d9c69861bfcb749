"""Merges the parallel branches between each node and its parent into the one that a `Grid` has.

The sum of parallel two-ports is again a two-port. It can be written as one ratio and one series
admittance, with a shunt at each end, and those shunts are handed to the nodes. With the ratio at
the upper end, which is the parent's:

    y11 = series / ratio^2 + upper shunt,    y12 = -series / ratio,    y22 = series + lower shunt

A *link* is one of the net's branches between a node and its parent.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from .branches import LEAST_IMPEDANCE, Branches
from .nodes import NO_NODE, NO_PARENT, Nodes
from .switching import SwitchedNet

_SAME_SHIFT = 1e-6  # degrees
_RATIO_DECIMALS = 13  # so that the ratio of parallel lines is exactly 1


class MergedBranches(NamedTuple):
    """The one branch into each node, per unit. A root's has no impedance and no limit.

    Attributes
    ----------
    names : (B,) ndarray
        Those of the branches that it stands for, or "" at a root.
    limit : (B,) ndarray
        The kW at which the first of those branches is full.
    ratio, impedance : (B,) ndarray
        The parent's voltage is ratio * (V + impedance * I), for V and I at the node.
    zero_impedance, clock : (B,) ndarray
        As in `Branches`.
    node_shunts : (B,) ndarray
        The admittance to earth that the branches leave at each node.
    gauges : (n, 5) ndarray
        For each rated end of each original branch: its node, and the real and imaginary parts of
        two numbers a and b. That end is full when the size of a * V + b * I is the node's `limit`.
    """

    names: Array
    limit: Array
    ratio: Array
    impedance: Array
    zero_impedance: Array
    clock: Array
    node_shunts: Array
    gauges: Array


def merge_links(links: Branches, nodes: Nodes) -> MergedBranches:
    """Merges the branches of a tree, or raises `InputError` if some cannot run in parallel."""
    links = _pointing_down(links, nodes)
    node_of_link = nodes.of_bus[links.second_bus]
    _refuse_unequal_shifts(links, node_of_link)
    has_parent = nodes.parent != NO_PARENT

    y11 = nodes.sums(node_of_link, links.y11)
    y12 = nodes.sums(node_of_link, links.y12)
    y22 = nodes.sums(node_of_link, links.y22)
    # A root has no branch, and anything but zero keeps its quotients finite.
    y12[~has_parent] = -1.0

    # A single link has y12 = -series / ratio. The merged one keeps the sum of each of those two.
    negative_series = nodes.sums(node_of_link, links.y12 * links.ratio)
    ratio = np.where(has_parent, np.abs(negative_series / y12), 1.0).round(_RATIO_DECIMALS)
    series = -y12 * ratio
    impedance = np.where(has_parent, 1 / series, 0)
    lower_shunts = np.where(has_parent, y22 - series, 0)
    upper_shunts = y11 + y12 / ratio  # which is y11 - series / ratio^2
    shunts_from_children = nodes.sums(nodes.parent[has_parent], upper_shunts[has_parent])

    limit = _limits(links, node_of_link, series, ratio)
    clock = np.zeros(len(nodes))
    np.maximum.at(clock, node_of_link, links.clock)
    return MergedBranches(
        names=_joined_names(links, node_of_link, len(nodes)),
        limit=limit,
        ratio=ratio,
        impedance=impedance,
        zero_impedance=_parallel_zero_impedance(links, node_of_link, nodes),
        clock=clock,
        node_shunts=lower_shunts + shunts_from_children,
        gauges=_gauges(links, node_of_link, limit, ratio, impedance),
    )


def _pointing_down(links: Branches, nodes: Nodes) -> Branches:
    """Turns round each link whose first end is at the child, so that all begin at the parent."""
    points_up = nodes.parent[nodes.of_bus[links.first_bus]] == nodes.of_bus[links.second_bus]

    def turned(usual: Array, if_turned: Array) -> Array:
        return np.where(points_up, if_turned, usual)

    ratio = turned(links.ratio, 1 / links.ratio)
    return replace(
        links,
        first_bus=turned(links.first_bus, links.second_bus),
        second_bus=turned(links.second_bus, links.first_bus),
        y11=turned(links.y11, links.y22),
        y22=turned(links.y22, links.y11),
        first_rating=turned(links.first_rating, links.second_rating),
        second_rating=turned(links.second_rating, links.first_rating),
        ratio=ratio,
        shift=turned(links.shift, -links.shift),
        clock=turned(links.clock, -links.clock % 12),
        zero_impedance=turned(links.zero_impedance, links.zero_impedance / ratio**-2),
    )


def _refuse_parallel(links: Branches, node_of_link: Array, is_wrong: Array, complaint: str) -> None:
    """Raises `InputError` about all links into the node of the first that is wrong, if any is."""
    if is_wrong.any():
        names = links.name[node_of_link == node_of_link[is_wrong][0]]
        raise InputError(f"{' and '.join(names)} are in parallel, {complaint}")


def _refuse_unequal_shifts(links: Branches, node_of_link: Array) -> None:
    _, first_links, group_of_link = np.unique(node_of_link, return_index=True, return_inverse=True)
    difference = links.shift - links.shift[first_links][group_of_link]
    degrees_apart = np.abs((difference + 180) % 360 - 180)
    complaint = "with unequal phase shifts: open one"
    _refuse_parallel(links, node_of_link, degrees_apart > _SAME_SHIFT, complaint)


def _limits(links: Branches, node_of_link: Array, series: Array, ratio: Array) -> Array:
    """Returns the kW into each node at which the first of its links is full.

    `series` and `ratio` are those of each node's merged branch. At the rated voltage, a flow of P
    sends share * (P + circulating) through a link. The share is that of its series admittance, and
    the circulating current is driven by the difference between its ratio and the merged one.
    """
    n_nodes = len(series)
    merged_series = series[node_of_link]
    is_alone = np.bincount(node_of_link, minlength=n_nodes)[node_of_link] == 1
    share = np.where(is_alone, 1.0, -links.y12 * links.ratio / merged_series)
    circulating = np.where(is_alone, 0.0, merged_series * (ratio[node_of_link] / links.ratio - 1))

    # This solves |share| * |P + circulating| = limit for the real P.
    squared_room = (links.limit / np.abs(share)) ** 2 - circulating.imag**2
    flow_that_fills = np.sqrt(squared_room.clip(0)) - circulating.real
    complaint = "and their unequal taps alone overload them: set the taps alike"
    _refuse_parallel(links, node_of_link, flow_that_fills <= 0, complaint)

    limit = np.full(n_nodes, np.inf)
    np.minimum.at(limit, node_of_link, flow_that_fills)
    return limit


def _parallel_zero_impedance(links: Branches, node_of_link: Array, nodes: Nodes) -> Array:
    impedances = np.where(links.zero_impedance == 0, LEAST_IMPEDANCE, links.zero_impedance)
    admittance = nodes.sums(node_of_link, 1 / impedances)
    has_parent = nodes.parent != NO_PARENT
    return np.where(has_parent, 1 / np.where(has_parent, admittance, 1), 0)


def _joined_names(links: Branches, node_of_link: Array, n_nodes: int) -> Array:
    names_by_node: list[list[str]] = [[] for _ in range(n_nodes)]
    for node, name in zip(node_of_link, links.name, strict=True):
        names_by_node[node].append(name)
    return np.array([" + ".join(names) for names in names_by_node], object)


def _gauges(
    links: Branches, node_of_link: Array, limit: Array, ratio: Array, impedance: Array
) -> Array:
    """Expresses the current at each rated end of each link by V and I at its node.

    That current is by_upper * (the parent's voltage) + by_lower * V, and the parent's voltage is
    ratio * (V + impedance * I). It is scaled so that its rating becomes the node's `limit`.
    """

    def gauges_of_end(by_upper: Array, by_lower: Array, rating: Array) -> Array:
        is_rated = np.isfinite(rating) & np.isfinite(limit[node_of_link])
        node = node_of_link[is_rated]
        scale = limit[node] / rating[is_rated]
        through_parent = by_upper[is_rated] * ratio[node]
        by_voltage = scale * (through_parent + by_lower[is_rated])
        by_current = scale * through_parent * impedance[node]
        return np.column_stack(
            [node, by_voltage.real, by_voltage.imag, by_current.real, by_current.imag]
        )

    upper_ends = gauges_of_end(links.y11, links.y12, links.first_rating)
    lower_ends = gauges_of_end(links.y12, links.y22, links.second_rating)
    return np.vstack([upper_ends, lower_ends])


def idle_shunts(switched: SwitchedNet, nodes: Nodes) -> Array:
    """Returns the admittance at each node of the branches that lead nowhere, but draw a current.

    Those are open at one end, or have both ends at the same node.
    """
    branches = switched.branches
    first_node = np.where(switched.is_connected.first, nodes.of_bus[branches.first_bus], NO_NODE)
    second_node = np.where(switched.is_connected.second, nodes.of_bus[branches.second_bus], NO_NODE)
    y11, y12, y22 = branches.y11, branches.y12, branches.y22
    admittances = np.select(
        [first_node == second_node, second_node == NO_NODE, first_node == NO_NODE],
        [
            y11 + 2 * y12 + y22,  # both ends have one voltage
            y11 - y12**2 / y22,  # no current flows at the second end
            y22 - y12**2 / y11,  # or at the first
        ],
        default=0,  # a link of the tree
    )
    connected_node = np.where(first_node == NO_NODE, second_node, first_node)
    return nodes.sums(connected_node, admittances)
