"""Sums along a tree. `parent` is -1 at a root, and `order` lists every node after its parent."""

import numpy as np

from ..compiler import Array, kernel


@kernel
def preorder(parent: Array) -> Array:
    """The nodes depth first, so that each subtree is one run. Those on or below a loop are lost."""
    n = len(parent)
    child, sibling = np.full(n + 1, -1), np.empty(n, np.int64)
    for node in range(n - 1, -1, -1):
        above = parent[node] % (n + 1)
        sibling[node], child[above] = child[above], node
    order, count, node = np.empty(n, np.int64), 0, child[n]
    while node >= 0:
        order[count], count = node, count + 1
        if child[node] >= 0:
            node = child[node]
            continue
        while node >= 0 and sibling[node] < 0:
            node = parent[node]
        node = sibling[node] if node >= 0 else -1
    return order[:count]


@kernel
def sum_below(parent: Array, order: Array, values: Array) -> Array:
    """In place: each row of `values` becomes the sum over its node and all below it."""
    for node in order[::-1]:
        if parent[node] >= 0:
            own, above = values[node], values[parent[node]]
            for t in range(len(own)):
                above[t] += own[t]
    return values


@kernel
def sum_above(parent: Array, order: Array, values: Array) -> Array:
    """In place: each row of `values` becomes the sum over its node and all above it."""
    for node in order:
        if parent[node] >= 0:
            own, above = values[node], values[parent[node]]
            for t in range(len(own)):
                own[t] += above[t]
    return values


@kernel
def inherit(parent: Array, order: Array, labels: Array) -> Array:
    """In place: a node whose label is -1 takes its parent's. The last row is above the roots."""
    for node in order:
        own, above = labels[node], labels[parent[node] % len(labels)]
        for t in range(len(own)):
            own[t] = above[t] if own[t] < 0 else own[t]
    return labels


@kernel
def worst_excess(values: Array, base: Array, low: Array, high: Array) -> Array:
    """For each row, how far base + values goes beyond its bounds at worst; negative if inside.

    Each of the last three has one column, or as many as `values`.
    """
    worst, n = np.empty(len(values)), values.shape[1]
    for node in range(len(values)):
        own, given, least, most = values[node], base[node], low[node], high[node]
        excess = -np.inf
        for t in range(n):
            value = own[t] + given[t if len(given) == n else 0]
            above = value - most[t if len(most) == n else 0]
            excess = max(excess, above, least[t if len(least) == n else 0] - value)
        worst[node] = excess
    return worst


@kernel
def row_ranges(
    rows: tuple[Array, Array, Array], ranges: Array, n_slots: int, least: Array, most: Array
) -> None:
    """Of rows over zones, in each slot, from the (2, zones * T) least and most load of each."""
    starts, zones, factors = rows
    for i in range(len(starts) - 1):
        low, high = least[i * n_slots : (i + 1) * n_slots], most[i * n_slots : (i + 1) * n_slots]
        for t in range(n_slots):
            low[t] = high[t] = 0.0
        for at in range(starts[i], starts[i + 1]):
            first, factor = zones[at] * n_slots, factors[at]
            lower, upper = ranges[int(factor < 0), first:], ranges[int(factor >= 0), first:]
            for t in range(n_slots):
                low[t] += factor * lower[t]
                high[t] += factor * upper[t]
