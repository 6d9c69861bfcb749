"""A grid's limits as rows. Few of them bind, so only those that a solve has broken get any.

This is constraint generation. Nodes that lie behind the same watched limits face the same price,
and form a *zone*. Zone 0 lies behind none. A place is a slot in a zone.
"""

from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.linear import tree

from ..._errors import InputError
from ..arrays import Array, read_only
from ..player_set import PlayerSet
from ..rows import Rows
from ..sizes import CHUNK_CELLS, MAX_GRID_CELLS
from .limits import Limits
from .market import Market
from .network import DROP, FLOW, Network

_ONE_DAY = 200  # slots; up to here stays span the horizon, and rows are best ordered by zone
_LEAST_SHARE = 1e-6  # of the load, for a zone with no players
_MOST_NESTED = 32  # broken limits in series that one round watches
_FIRST_VOLTAGES = 8  # watched; each round may double their number


class Zones(NamedTuple):
    """A game's limits over places, followed by the rows of the grid's that can bind."""

    limits: Limits
    offsets: Array = np.zeros(0, np.int64)  # each node's first place
    watched: Array = np.zeros(0, np.int64)  # as in `Congestion`
    cells: Array = np.zeros(0, np.int64)  # for each of the grid's rows, its cell of (watched, T)
    # The rest is None where there is one zone.
    ranges: Any = None  # the players' least and most load in each place
    sizes: Any = None  # of each row, if the total load is of size 1
    keys: Any = None  # the order in which rows are eliminated


class _Patterns(NamedTuple):
    zone: Array  # of each node
    factors: Rows  # of each watched limit, on the zones' loads
    ranks: Array  # of each watched limit, leaves first


def _patterns(network: Network, kind: Array, node: Array) -> _Patterns:
    """With phases, a flow also takes a third of the same node's in copy 0."""
    n, flowing, ends = network.n_nodes, node[kind == FLOW], node[kind == DROP]
    heads = np.zeros((len(network.parent), 1))
    heads.reshape(-1, n)[:, ends % n] = 1.0
    network.below(heads)  # a drop tells apart all the branches on its way
    heads[flowing] = heads[flowing % n] = 1.0
    heads = network.order[heads[network.order, 0] > 0]
    labels, zones = np.full((len(network.parent) + 1, 1), -1, np.int32), np.arange(len(heads) + 1)
    labels[np.append(-1, heads), 0] = zones
    zone = tree.inherit(network.parent, network.order, labels)[:-1, 0].astype(np.int64)
    above = read_only(np.append(-1, np.append(zone, 0)[network.parent[heads]]))
    sizes = tree.sum_below(above, read_only(zones), np.ones((len(zones), 1)))[:, 0].astype(np.int64)
    runs = zone[np.column_stack([flowing % n, flowing][n == len(zone) :])]
    counts = sizes[runs].ravel()
    starts = np.append(0, counts.cumsum())
    _check_entries(starts[-1])
    inside = np.arange(starts[-1]) + (runs.ravel() - starts[:-1]).repeat(counts)
    shares = np.tile([1 / 3, 1.0][-runs.shape[1] :], len(runs)).repeat(counts)
    rows = [Rows(starts[:: runs.shape[1]].copy(), inside, shares)]
    for some in np.array_split(ends, 1 + len(ends) * len(zone) // CHUNK_CELLS) if len(ends) else ():
        units = 1.0 * (np.arange(len(zone))[:, None] == some)
        drops = network.prices(0 * units, units)[heads]
        rows.append(Rows.of(np.pad(drops, ((1, 0), (0, 0))).T))
    first = runs[:, 0]
    ranks = np.lexsort((-first, first + sizes[first])).argsort()
    return _Patterns(zone, Rows.stacked(rows), np.append(ranks, np.full(len(ends), len(first))))


def _check_entries(entries: int) -> None:
    if entries > MAX_GRID_CELLS:
        raise InputError(
            f"the grid's limits that bind are nested so deeply that they need {entries:,} entries, "
            f"and the limit is {MAX_GRID_CELLS:,}: merge branches in series, or shorten the span"
        )


def make_zones(market: Market, players: PlayerSet, watched: Array) -> Zones:
    network, own, n_slots = market.network, market.limits, market.n_slots
    if network is None or not len(watched):
        return Zones(own)
    kind, node = np.divmod(watched, len(network.parent))
    zone, factors, ranks = _patterns(network, kind, node)
    n_zones, offsets = int(zone.max()) + 1, zone * n_slots
    ranges = players.load_range(offsets, n_zones * n_slots)
    bands = [[a[node[kind == k]] for a in band] for k, band in enumerate(network.bands)]
    low, high = (
        np.vstack([np.broadcast_to(b[side] - b[0], (len(b[0]), n_slots)) for b in bands]).ravel()
        for side in (1, 2)
    )
    least, most = np.empty((2, len(low)))
    tree.row_ranges(factors[:], ranges, n_slots, least, most)
    cells = np.flatnonzero((most > high) | (least < low))
    which, slot = np.divmod(cells, n_slots)
    _check_entries(factors.counts[which].sum() + n_zones * len(own.rows.columns))
    rows = factors.take(which)
    rows = rows._replace(columns=rows.columns * n_slots + slot.repeat(rows.counts))
    limits = own._replace(
        rows=Rows.stacked([own.rows.in_every_zone(n_zones, n_slots), rows]),
        low=np.append(own.low, np.where(least < low, low, -np.inf)[cells]),
        high=np.append(own.high, high[cells]),
        n_places=n_zones * n_slots,
    )
    shares = np.abs(ranges).reshape(2, n_zones, -1).sum(axis=(0, 2))
    sizes = factors._replace(values=np.abs(factors.values)).times(
        shares / (shares.sum() or 1.0) + _LEAST_SHARE
    )
    slots = np.concatenate([np.arange(n_slots), own.rows.last_columns(), slot])
    ranks = np.append(np.full(len(slots) - len(slot), ranks.max() + 1), ranks[which])
    keys = ranks * n_slots + slots if n_slots <= _ONE_DAY else slots * (ranks.max() + 1) + ranks
    sizes = np.append(own.rows.lengths(), sizes[which])
    return Zones(limits, offsets, watched, cells, ranges, sizes, keys)


class Broken(NamedTuple):
    to_watch: Array  # the limits that were watched, and some that are broken
    excess: float  # the largest relative one over a limit that was not watched


def broken_limits(
    market: Market, players: PlayerSet, loads: Array, watched: Array, tol: float
) -> Broken:
    """`loads` is the players' at each node, (B, T), and is overwritten with their flows."""
    network: Any = market.network
    parts, n = network.parts(loads), len(network.parent)
    excess = np.concatenate(
        [tree.worst_excess(own, *band) for own, band in zip(parts, network.bands, strict=True)]
    )
    excess[:n] /= np.abs(players.extent.typical_load).mean() or 1.0
    remaining, excess[watched] = excess[watched[watched < n]].max(initial=0), -np.inf
    broken = np.flatnonzero(excess[:n] > tol)
    depth = network.above(1.0 * (excess[:n, None] > tol))[broken, 0].astype(int)
    if depth.max(initial=0) > _MOST_NESTED:  # a few of a long chain mostly mend the rest
        some = depth % (2 * depth.max() // _MOST_NESTED) == 1
        some[excess[broken].argmax()] = True
        broken = broken[some & (excess[broken] > remaining + tol)]
    if len(sagging := np.flatnonzero(excess[n:] > tol)):
        broken = np.append(broken, n + _worst_ends(network, excess[n:], sagging, watched))
    return Broken(np.union1d(watched, broken), float(excess.max()))


def _worst_ends(network: Network, excess: Array, broken: Array, watched: Array) -> Array:
    """A few of the nodes whose voltage is out. Neighbours mostly recover together."""
    hidden, parent = np.zeros(len(excess) + 1, bool), network.parent[broken]
    hidden[parent[excess[broken] >= excess[parent]]] = True
    ends = broken[~hidden[broken]]
    room = max(_FIRST_VOLTAGES, int((watched >= len(excess)).sum()))
    return ends[np.argsort(-excess[ends], kind="stable")[:room]]
