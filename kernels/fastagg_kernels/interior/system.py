"""The Newton system, with the cells eliminated.

An unknown with few entries is a *cell*: eliminating it joins each two of its equations by an edge.
The others are *shared*, and stay. With D the cells' EASE, and N the effect of the loads on Nash
cells through the slopes,

    [ A D A' + dual regularisation    S - A D N ] [ step in y        ]   [ RIGHT - A (v + D r) ]
    [ S'                              -1 / D_s  ] [ shared unknowns' ] = [ -r_s                ]

where S is the shared unknowns' columns. Without N, this is symmetric and quasi-definite.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inner, kernel, zero
from ..linear.frontal import RIDGE, Factors, factorise, substitute
from ..linear.symbolic import Pattern
from ..simd.lanes import LANES, fma, load, store
from . import tariff
from .form import EASE, LOW, RIGHT, SIZE, STEP, STEP_PULL, STEP_Y, SUMS, Form, Y
from .strips import EQUATION, LENGTH, MOVES, UNKNOWN, Strips, add_products, transposed_product


class System(NamedTuple):
    """Its nodes are the equations, and then the shared unknowns."""

    shared: Array
    # (2, edges): each one's entry in the factors, and its source. The sources of the symmetric
    # edges are cells, or the last unknown, whose EASE is 1. The edges of N follow. Their sources
    # are `responses`: of each Nash cell, and then their sum in each place.
    edges: Array
    values: Array  # of each edge
    places: Array  # each Nash cell's among the responses
    responses: Array
    n_symmetric: int
    pattern: Pattern
    factors: Factors
    vector: Array


@kernel
def list_edges(
    matrix: Strips, node: Array, nash: tuple[Array, Array, Array, Array], n_entries: int, room: int
) -> tuple[Array, Array, int]:
    """(3, edges) their two nodes and their source; their values; and how many are symmetric.

    `node` is -1 for a cell. `nash` has the Nash cells and the nodes of their loads. It receives the
    cells' places among the responses, and has a zero for each equation that may be a place.
    """
    minding, load_nodes, places, seen = nash
    (runs, values), n, entry = matrix, zero(), zero()
    edges, products = np.empty((3, room), np.int32), np.empty(room)
    # Each cell's entries so far are a linked list of (equation, strip, the entry before).
    last, entries = np.zeros(len(node), np.int32), np.empty((n_entries + 1, 3), np.int32)
    for s in range(len(values)):
        for k in range(runs[s, LENGTH]):
            i, equation = runs[s, UNKNOWN] + k, runs[s, EQUATION] + k * runs[s, MOVES]
            if node[i] >= 0:
                edges[0, n], edges[1, n], edges[2, n] = equation, node[i], len(node) - 1
                products[n], n = values[s], n + 1
                continue
            earlier, entry = last[i], entry + 1
            entries[entry, 0], entries[entry, 1], entries[entry, 2] = equation, s, earlier
            last[i] = entry
            while earlier:
                edges[0, n], edges[1, n], edges[2, n] = equation, entries[earlier, 0], i
                products[n], n = values[s] * values[entries[earlier, 1]], n + 1
                earlier = entries[earlier, 2]
    symmetric = n
    for k in range(len(minding)):
        earlier = last[minding[k]]
        while earlier:
            equation, source = entries[earlier, 0], k
            if equation < len(seen):
                places[k] = source = len(minding) + equation
                seen[equation] += 1
            if source == k or seen[equation] == 1:
                edges[0, n], edges[1, n], edges[2, n] = equation, load_nodes[k], source
                products[n], n = values[entries[earlier, 1]], n + 1
            earlier = entries[earlier, 2]
    return edges, products[:n], symmetric


@inner
def _assemble(
    form: Form, system: System, point: Array, work: Array, dual: tuple[float, float]
) -> None:
    """Fills in the matrix and the right side. The STEP row holds D r."""
    shared, edges, values, places, responses, n_symmetric, pattern, factors, vector = system
    (stored, diagonal), pivots, n_equations = factors[:2], pattern.pivots, form.equations.shape[1]
    ease, step, reached = work[EASE], work[STEP], work[STEP_PULL]
    right, sums = work[STEP_Y], work[SUMS]
    for k in range(len(shared)):
        i, pivot = shared[k], pivots[n_equations + k]
        diagonal[pivot], vector[pivot] = -1.0 / ease[i], -step[i] / ease[i]
        ease[i], step[i], reached[i] = 0.0, 0.0, point[LOW, i]
    ease[-1] = 1.0
    for e in range(n_equations):
        right[e] = form.equations[RIGHT, e]
        sums[e] = form.equations[SIZE, e] * (dual[0] / form.price)
    for e in range(form.n_priced):
        right[e] -= dual[1] * sums[e] * point[Y, e]
    add_products(form.matrix, reached, ease, right, sums)
    for e in range(n_equations):
        diagonal[pivots[e]], vector[pivots[e]] = sums[e], right[e]
    lower = stored[0]
    for edge in range(n_symmetric):
        lower[edges[0, edge]] += values[edge] * ease[edges[1, edge]]
    for at in range(0, len(lower) * (len(stored) - 1), LANES):
        store(stored[1], at, load(lower, at))
    tariff.find_responses(form.tariff, point, ease, places, responses)
    for edge in range(n_symmetric, len(values)):  # an entry past the columns of L is in U
        stored[0, edges[0, edge]] -= values[edge] * responses[edges[1, edge]]


@inner
def solve(
    form: Form, system: System, point: Array, work: Array, dual: tuple[float, float]
) -> float:
    """Turns the step that each unknown would take alone into the Newton step.

    `dual` is the dual regularisation, in an equation's size for each unit of price; and the share
    of it that draws prices towards zero, and not towards where they are. Returns the largest
    relative error that rounding may leave in an equation.
    """
    shared, pivots, vector = system.shared, system.pattern.pivots, system.vector
    step, step_y, n_equations = work[STEP], work[STEP_Y], form.equations.shape[1]
    _assemble(form, system, point, work, dual)
    factorise(system.pattern, system.factors)
    substitute(system.pattern, system.factors, vector)
    lost = 0.0
    for e in range(n_equations):
        step_y[e] = vector[pivots[e]]
        lost = max(lost, system.factors.terms[pivots[e]] * abs(step_y[e]) / form.equations[SIZE, e])
    transposed_product(form.matrix, step_y, work[STEP_PULL])
    for i in range(0, len(step) - LANES, LANES):
        store(step, i, fma(load(work[EASE], i), load(work[STEP_PULL], i), load(step, i)))
    for k in range(len(shared)):
        step[shared[k]] = vector[pivots[n_equations + k]]
    tariff.add_steps(form, work, system.responses)
    return RIDGE * lost
