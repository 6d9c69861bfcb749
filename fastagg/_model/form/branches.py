"""A grid in the standard form: a flow for each branch and slot whose limit can bind.

A flow has a place of its own, and adds to the nearest place above it. Where a voltage can bind,
each node on the way to it also has a drop: its parent's, plus its resistance times its flow.
"""

from typing import Any

import numpy as np

from fastagg_kernels.linear import tree

from ..._interior.builder import Builder, Span
from ..arrays import Array
from ..market.network import DROP, FLOW, Band, Network


def add_branches(
    builder: Builder, network: Network, loads: Span, top: Array, first: int, watched: Array | None
) -> Array:
    """Returns the place of each node and slot, given their (B, T) `loads` and the slots' places.

    Its limits are named as the cells of a (2, B, T) array, counted from `first`. Only those
    that are `watched` count, if that is given; it is as in `Congestion`.
    """
    shape, parent = loads.least.shape, network.parent
    flows = Span._make(network.flows(own.copy()) for own in loads)
    sags, counts = np.zeros(shape, bool), np.full((2, shape[0], 1), watched is None)
    if watched is not None:
        counts.flat[watched] = True
    if network.bands[DROP:]:
        drops = Span(*network.drop_range(*flows[:2]), network.above(network.steps(flows.start)))
        sags = network.below(1.0 * (counts[DROP] & _can_bind(network.bands[DROP], drops))) > 0
    needed = sags | counts[FLOW] & _can_bind(network.bands[FLOW], flows)
    if network.mutual is not None:
        network.by_phase(needed)[:] |= network.by_phase(sags).any(axis=0)
    at = node, slot = np.nonzero(needed)
    span, names = flows.at(at), first + node * shape[1] + slot
    size = builder.load / np.bincount(slot, minlength=shape[1]).clip(1)  # their errors add up
    own, unknowns = builder.equations(slot, size[slot]), np.full(shape, -1, np.int32)
    unknowns[at] = builder.limited(span, *_room(network.bands[FLOW], at, shape), names)
    places = np.full((shape[0] + 1, shape[1]), -1, np.int32)  # a root's parent is the last row
    places[-1], places[at] = top, own
    tree.inherit(parent, network.order, places)
    builder.link(own, unknowns[at], -1.0)
    builder.link(places[parent[node], slot], unknowns[at], 1.0)
    if network.mutual is not None:
        _add_three_phase_loads(builder, network, loads, needed, places, size)
    if sags.any():
        _add_drops(builder, network, drops, sags, unknowns, (first + sags.size, size))
    return places


def _add_three_phase_loads(
    builder: Builder, network: Network, loads: Span, needed: Array, places: Array, size: Array
) -> None:
    """Where a phase has a flow, copy 0 gets a place. A third of its load goes to each phase's."""
    n, top = network.n_nodes, places[-1]
    heads = network.by_phase(needed).any(axis=0)
    heads &= network.below(np.abs(loads.least) + np.abs(loads.most))[:n] > 0
    (node, slot), before = np.nonzero(heads), builder.n_equations
    own = builder.equations(slot, size[slot])
    places[:n] = -1
    places[node, slot] = own
    tree.inherit(network.parent, network.order[:n], places)
    inside = places[:n] >= before
    span = Span._make(
        np.bincount(places[:n][inside] - before, x[:n][inside], len(own)) for x in loads
    )
    unknowns = builder.unknowns(builder.around(span))
    builder.link(own, unknowns, -1.0)
    targets = network.by_phase(places[:-1])[:, node, slot]
    for target in np.where(targets == top[slot], -1, targets):
        builder.link(target, unknowns, 1 / 3)
    thirds = (targets == top[slot]).mean(axis=0)
    builder.link(np.where(thirds, top[slot], -1), unknowns, thirds)


def _add_drops(
    builder: Builder, network: Network, drops: Span, sags: Array, flows: Array, rest: Any
) -> None:
    """`flows` has the flows' unknowns. The `rest` is the first name, and each slot's size."""
    at = node, slot = np.nonzero(sags)
    unit = network.above(network.resistance.copy()).max() or 1.0  # a drop is then a power
    low, high = (side / unit for side in _room(network.bands[DROP], at, sags.shape))
    span, names = Span._make(own[at] / unit for own in drops), rest[0] + np.flatnonzero(sags)
    equations = builder.equations(slot, rest[1][slot])
    numbers = np.full((len(sags) + 1, sags.shape[1]), -1)
    numbers[at] = own = builder.limited(span, low, high, names, 1 / unit)
    builder.link(equations, own, -1.0)
    builder.link(equations, flows[at], network.resistance[node, 0] / unit)
    for k, mutual in enumerate(() if network.mutual is None else network.mutual, 1):
        n = network.n_nodes
        builder.link(
            equations, flows[(node + (k - 1) * n) % (3 * n) + n, slot], mutual[node, 0] / unit
        )
    above = numbers[network.parent[node], slot]
    builder.link(equations[above >= 0], above[above >= 0], 1.0)


def _can_bind(band: Band, span: Span) -> Array:
    return (span.most > band.high - band.base) | (span.least < band.low - band.base)


def _room(band: Band, at: tuple[Array, ...], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The least and the most that the players may add."""
    base, low, high = (np.broadcast_to(own, shape)[at] for own in band)
    return low - base, high - base
