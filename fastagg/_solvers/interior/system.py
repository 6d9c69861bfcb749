"""The Newton system of a standard form: its edges, an order of elimination, and room for factors."""

import numpy as np

from fastagg_kernels.interior.system import System, list_edges
from fastagg_kernels.linear.frontal import Factors
from fastagg_kernels.linear.ordering import graph_of, minimum_degree
from fastagg_kernels.linear.symbolic import analyse, elimination_tree
from fastagg_kernels.simd.lanes import LANES

from ..._model.arrays import Array
from ..._model.form.standard_form import StandardForm

_FEW_ENTRIES = 32  # of an unknown that is eliminated first, which is the stable way
_LITTLE_FILL = 2  # entries of the factors for each edge and node: the order of time is then kept
_MOST_ENTRIES, _WIDEST_FRONT = 200_000_000, 15_000  # each takes about 2 GiB


class TooLarge(Exception):
    """The factors would not fit in memory."""


def make_system(standard: StandardForm) -> System:
    form, packed = standard.form, standard.packed
    n_equations, (minding, minded) = len(packed.slots), form.tariff.cells
    stays = packed.degree > _FEW_ENTRIES
    stays[form.tariff.loads[minded]] = True
    shared, node = np.flatnonzero(stays), np.full(len(stays), -1, np.int32)
    node[shared] = n_equations + np.arange(len(shared))
    degree = packed.degree
    room = int(np.where(stays, degree, degree * (degree - 1) // 2).sum()) + 2 * len(minding)
    edges, values, n_symmetric = list_edges(
        form.matrix, node, minding, node[form.tariff.loads][minded], int(degree.sum()), room
    )
    heads, tails, sources = edges[:, : len(values)]
    slots = np.append(packed.slots, np.zeros(len(shared), np.int32))
    if len(shared):
        own = np.flatnonzero(sources[:n_symmetric] == len(node) - 1)
        np.maximum.at(slots, tails[own], slots[heads[own]])
    graph = graph_of(heads, tails, len(slots))
    pattern, entries, width = analyse(graph, *_order(graph[0], graph[1], slots))
    if width > _WIDEST_FRONT:
        raise TooLarge
    n, n_values, wide = len(slots), LANES * int(pattern.starts[-1]), width // LANES * LANES + LANES
    sides = 1 + bool(len(minding))
    if sides * n_values > _MOST_ENTRIES:
        raise TooLarge
    below = pattern.pivots[heads[n_symmetric:]] > pattern.pivots[tails[n_symmetric:]]
    entries[n_symmetric:] += below * np.uint32(n_values)
    stored = _aligned(sides, n_values)
    factors = Factors(stored, np.empty(n), np.empty(n), _aligned(width + 2, wide))
    edges = np.array([entries, sources], np.uint32)
    return System(shared, edges, values, n_symmetric, pattern, factors, np.empty(n))


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line."""
    spare = np.zeros(shape[0] * shape[1] + LANES)
    skip = -(spare.ctypes.data // 8) % LANES
    return spare[skip : skip + len(spare) - LANES].reshape(shape)


def _order(starts: Array, neighbours: Array, slots: Array) -> tuple[Array, Array, Array]:
    """The order of time, unless minimum degree has less fill; and its elimination tree."""
    degrees = np.diff(starts)
    by_time = (slots * (degrees.max() + 1) + degrees).argsort(kind="stable").astype(np.int32)
    most = _LITTLE_FILL * (len(neighbours) // 2 + len(slots))
    *timely, entries = elimination_tree(starts, neighbours, by_time, most)
    if entries > most:
        by_degree = minimum_degree(starts, neighbours)
        *other, most = elimination_tree(starts, neighbours, by_degree, _MOST_ENTRIES)
        *timely, entries = elimination_tree(starts, neighbours, by_time, most)
        if min(entries, most) > _MOST_ENTRIES:
            raise TooLarge
        if entries > most:
            return by_degree, *other
    return by_time, *timely
