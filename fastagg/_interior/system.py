"""A standard form's Newton system: its edges, an order of elimination, and room for factors."""

import numpy as np

from fastagg_kernels.compiler import Array
from fastagg_kernels.interior.form import Form
from fastagg_kernels.interior.system import System, list_edges
from fastagg_kernels.linear.frontal import Factors
from fastagg_kernels.linear.ordering import graph_of, minimum_degree
from fastagg_kernels.linear.symbolic import Pattern, analyse, elimination_tree
from fastagg_kernels.simd.lanes import LANES

from .builder import Packed

_FEW_ENTRIES = 32  # of an unknown that is eliminated first, which is the stable way
_LITTLE_FILL = 2  # entries of the factors for each edge and node: the order of time is then kept
_MOST_ENTRIES, _WIDEST_FRONT = 200_000_000, 15_000  # each takes about 2 GiB


class TooLarge(Exception):
    """The factors would not fit in memory."""


def make_system(form: Form, packed: Packed) -> System:
    degree = packed.degree
    slots = packed.slots
    (minding, minded), stays = form.tariff.cells, degree > _FEW_ENTRIES
    stays[form.tariff.loads] |= len(minding) > 0
    shared, node = np.flatnonzero(stays), np.full(len(stays), -1, np.int32)
    node[shared] = len(slots) + np.arange(len(shared))
    n_entries, own = int(degree.sum()), degree[shared].astype(np.int64)
    pairs = int(np.einsum("i,i", degree, degree, dtype=np.int64) - (own * own).sum())
    room = (pairs - n_entries + 3 * int(own.sum())) // 2 + 2 * len(minding)
    places, seen = (
        np.empty(len(minding), np.uint32),
        np.zeros(form.n_priced * bool(len(minding)), np.int32),
    )
    nash = minding, node[form.tariff.loads].take(minded), places, seen
    edges, values, n_symmetric = list_edges(form.matrix, node, nash, n_entries, room)
    heads, tails, sources = edges[:, : len(values)]
    graph, n = graph_of(heads, tails, len(slots) + len(shared)), len(slots) + len(shared)
    order = _order(graph[0], graph[1], _by_time(graph[0], graph[1], slots, own))
    fields, entries, width = analyse(graph, *order)
    pattern = Pattern(*fields)
    sides, n_values = 1 + bool(len(minding)), LANES * int(pattern.starts[-1])
    if width > _WIDEST_FRONT or sides * n_values > _MOST_ENTRIES:
        raise TooLarge
    above = pattern.pivots.take(heads[n_symmetric:]) < pattern.pivots.take(tails[n_symmetric:])
    entries[n_symmetric:] += above * np.uint32(n_values)
    wide = width // LANES * LANES + LANES
    front, offsets = _aligned(width + 2, wide), np.empty(wide, np.int64)
    factors = Factors(_aligned(sides, n_values), np.empty(n), np.empty(n), front, offsets)
    edges, responses = np.array([entries, sources], np.uint32), np.empty(len(places) + len(seen))
    return System(
        shared, edges, values, places, responses, n_symmetric, pattern, factors, np.empty(n)
    )


def _by_time(starts: Array, neighbours: Array, slots: Array, entries: Array) -> Array:
    """The nodes by the slot in which they end. A shared unknown ends with its last entry.

    Within a slot, a load goes before its place: its own row is then nearly empty.
    """
    firsts = starts[len(slots) : -1].repeat(entries)  # its own entries are its first neighbours
    firsts += np.arange(len(firsts)) - (begins := entries.cumsum() - entries).repeat(entries)
    ends = np.maximum.reduceat(slots[neighbours[firsts]], begins) if len(entries) else entries
    degrees = np.append(np.diff(starts[: len(slots) + 1]), entries)
    keys = np.append(slots, ends).astype(np.int64) * (degrees.max() + 1) + degrees
    return keys.argsort(kind="stable").astype(np.int32)


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line."""
    spare = np.zeros(shape[0] * shape[1] + LANES)
    skip = -(spare.ctypes.data // 8) % LANES
    return spare[skip : skip + len(spare) - LANES].reshape(shape)


def _order(starts: Array, neighbours: Array, by_time: Array) -> tuple[Array, Array, Array]:
    """The order of time, unless minimum degree has less fill; and its elimination tree."""
    most = _LITTLE_FILL * (len(neighbours) // 2 + len(by_time))
    *timely, entries = elimination_tree(starts, neighbours, by_time, most)
    if entries > most:
        by_degree = minimum_degree(starts, neighbours)
        *other, most = elimination_tree(starts, neighbours, by_degree, _MOST_ENTRIES)
        *timely, entries = elimination_tree(starts, neighbours, by_time, most)
        if min(entries, most) > _MOST_ENTRIES:
            raise TooLarge
        if entries > most:
            return by_degree, other[0], other[1]
    return by_time, timely[0], timely[1]
