"""An order of elimination with little fill: multiple minimum degree (Liu, 1985).

Each round eliminates nodes of low degree, no two of which are neighbours, and then joins the
neighbours of each. A graph is (starts, neighbours), with every edge listed at both of its ends.
"""

import numpy as np

from ..compiler import Array, inner, kernel, zero

Graph = tuple[Array, Array]
_LEFT, _BESIDE, _CHOSEN, _TWIN = range(4)  # what a round makes of a node
_MOST_ENTRIES = 2**31


@kernel
def graph_of(heads: Array, tails: Array, n_nodes: int) -> tuple[Array, Array, Array]:
    """The graph with these edges, and the number of the edge behind each neighbour."""
    starts = np.zeros(n_nodes + 2, np.int64)
    for edge in range(len(heads)):
        starts[heads[edge] + 2] += 1
        starts[tails[edge] + 2] += 1
    for node in range(n_nodes):
        starts[node + 2] += starts[node + 1]
    neighbours, edges = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32)
    for edge in range(len(heads)):
        for node, other in ((heads[edge], tails[edge]), (tails[edge], heads[edge])):
            neighbours[starts[node + 1]], edges[starts[node + 1]] = other, edge
            starts[node + 1] += 1
    return starts[:-1], neighbours, edges


@inner
def _choose(graph: Graph, least: int, fate: Array, mark: Array, chosen: Array) -> int:
    """Lists nodes whose degree is near the least, or no higher than any neighbour's.

    A twin, whose neighbours are those of a chosen node, follows it at no cost.
    """
    (starts, neighbours), count = graph, zero()
    for node in range(len(starts) - 1):
        first, stop = starts[node], starts[node + 1]
        fits = fate[node] == _LEFT
        if fits and stop - first > least + least // 2 + 1:
            for other in neighbours[first:stop]:
                if starts[other + 1] - starts[other] < stop - first:
                    fits = False
                    break
        if not fits:
            continue
        fate[node], mark[node], chosen[count] = _CHOSEN, node, node
        count += 1
        for other in neighbours[first:stop]:
            mark[other] = node
        for other in neighbours[first:stop]:
            twin = fate[other] == _LEFT and starts[other + 1] - starts[other] == stop - first
            at = starts[other]
            while twin and at < starts[other + 1]:
                twin, at = mark[neighbours[at]] == node, at + 1
            if twin:
                fate[other], chosen[count] = _TWIN, other
                count += 1
            elif fate[other] == _LEFT:
                fate[other] = _BESIDE
    return count


@inner
def _join(graph: Graph, fate: Array, number: Array, mark: Array, joined: Graph) -> None:
    """The graph of the nodes that are left, under their new numbers."""
    (starts, neighbours), filled = graph, zero()
    for node in range(len(starts) - 1):
        if fate[node] >= _CHOSEN:
            continue
        mark[node] = stamp = -2 - node
        for at in range(starts[node], starts[node + 1]):
            other = neighbours[at]
            through = fate[other] == _CHOSEN
            for k in range(
                starts[other] if through else at, starts[other + 1] if through else at + 1
            ):
                reached = neighbours[k]
                joined[1][filled] = number[reached]
                filled += (mark[reached] != stamp) & (fate[reached] < _CHOSEN)
                mark[reached] = stamp
        joined[0][number[node] + 1] = filled


@kernel
def minimum_degree(starts: Array, neighbours: Array) -> Array:
    """The nodes in their order. Once the rest is dense, or too large, it keeps the given one."""
    n = len(starts) - 1
    order, names, done = np.empty(n, np.int32), np.empty(n, np.int32), zero()
    fate, mark, number = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    for node in range(n):
        names[node] = node
    while n:
        least = n
        for node in range(n):
            least, fate[node], mark[node] = min(least, starts[node + 1] - starts[node]), _LEFT, -1
        if 3 * least >= 2 * n:
            break
        count = _choose((starts, neighbours), least, fate, mark, order[done:])
        room, left = starts[n] + 1, zero()
        for k in range(done, done + count):
            room += (starts[order[k] + 1] - starts[order[k]]) ** 2 * (fate[order[k]] == _CHOSEN)
            order[k] = names[order[k]]
        for node in range(n):
            number[node], names[left] = left, names[node]
            left += fate[node] < _CHOSEN
        n, done, room = left, done + count, min(room, left * left + 1)
        if room > _MOST_ENTRIES:
            break
        joined = np.zeros(n + 1, np.int64), np.empty(room, np.int32)
        _join((starts, neighbours), fate, number, mark, joined)
        starts, neighbours = joined
    for node in range(n):
        order[done + node] = names[node]
    return order
