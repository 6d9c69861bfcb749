"""A grid in the standard form: a flow for each branch and slot whose limit can bind.

A flow has a place of its own, and adds to the nearest place above it. Where a voltage can bind,
each node on the way to it also has a drop: its parent's, plus its resistance times its flow.
"""

import numpy as np

from fastagg_kernels.linear import tree

from ..arrays import Array
from ..network import DROP, FLOW, Band, Network
from .builder import Builder, Span


def add_branches(
    builder: Builder, network: Network, loads: Span, top: Array, first: int, watched: Array | None
) -> Array:
    """Returns the place of each node and slot, given their (B, T) `loads` and the slots' places.

    Its limits are named as the cells of a (2, B, T) array, counted from `first`. Only those
    that are `watched` count, if that is given; it is as in `Congestion`.
    """
    shape, parent = loads.least.shape, network.parent
    flows = Span._make(map(network.below, loads))
    sags, counts = np.zeros(shape, bool), np.full((2, shape[0], 1), watched is None)
    if watched is not None:
        counts.flat[watched] = True
    if network.bands[DROP:]:
        drops = Span._make(network.above(network.resistance * own) for own in flows)
        sags = network.below(1.0 * (counts[DROP] & _can_bind(network.bands[DROP], drops))) > 0
    at = node, slot = np.nonzero(sags | counts[FLOW] & _can_bind(network.bands[FLOW], flows))
    span, names = flows.at(at), first + node * shape[1] + slot
    size = builder.load / np.bincount(slot, minlength=shape[1]).clip(1)  # their errors add up
    own = builder.equations(slot, size[slot])
    unknowns = builder.limited(span, *_room(network.bands[FLOW], at, shape), names)
    places = np.full((shape[0] + 1, shape[1]), -1, np.int32)  # a root's parent is the last row
    places[-1], places[at] = top, own
    tree.inherit(parent, network.order, places)
    builder.link(own, unknowns, -1.0)
    builder.link(places[parent[node], slot], unknowns, 1.0)
    if sags.any():
        unit = network.above(network.resistance.copy()).max() or 1.0  # a drop is then a power
        sagging, at = sags[at], np.nonzero(sags)
        low, high = (side / unit for side in _room(network.bands[DROP], at, shape))
        span, names = Span._make(own[at] / unit for own in drops), names[sagging] + sags.size
        equations, numbers = builder.equations(at[1], size[at[1]]), np.full(places.shape, -1)
        numbers[at] = own = builder.limited(span, low, high, names, 1 / unit)
        builder.link(equations, own, -1.0)
        builder.link(equations, unknowns[sagging], network.resistance[at[0], 0] / unit)
        above = numbers[parent[at[0]], at[1]]
        builder.link(equations[above >= 0], above[above >= 0], 1.0)
    return places


def _can_bind(band: Band, span: Span) -> Array:
    return (span.most > band.high - band.base) | (span.least < band.low - band.base)


def _room(band: Band, at: tuple[Array, ...], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The least and the most that the players may add."""
    base, low, high = (np.broadcast_to(own, shape)[at] for own in band)
    return low - base, high - base
