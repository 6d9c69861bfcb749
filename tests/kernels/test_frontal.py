"""The sparse factorisation, against NumPy's dense one."""

import numba
import numpy as np
import pytest

from fastagg_kernels.linear import frontal, ordering, symbolic
from fastagg_kernels.simd.lanes import LANES


@numba.njit
def solve(pattern, factors, vector):
    frontal.factorise(pattern, factors)
    frontal.substitute(pattern, factors, vector)


def analysed(heads, tails, n, by_degree):
    graph = ordering.graph_of(heads.astype(np.int32), tails.astype(np.int32), n)
    order = ordering.minimum_degree(*graph[:2]) if by_degree else np.arange(n, dtype=np.int32)
    assert sorted(order) == list(range(n))
    *tree, fill = symbolic.elimination_tree(*graph[:2], order, 10**9)
    fields, *rest = symbolic.analyse(graph, order, *tree)
    return symbolic.Pattern(*fields), *rest, fill


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("sides", [1, 2])
def test_a_quasi_definite_system(seed, sides):
    random = np.random.default_rng(seed)
    n = random.choice([5, 30, 120])
    links = random.random((n, n)) < random.choice([0.02, 0.2])
    links[: n // 2] = links[: n // 2 : 3].repeat(3, axis=0)[: n // 2] * (np.arange(n) >= n // 2)
    heads, tails = np.triu(links, 1).nonzero()  # the first half has twins
    matrix = np.zeros((n, n))
    matrix[heads, tails] = random.normal(size=len(heads))
    matrix[tails, heads] = matrix[heads, tails] * (1 + (sides - 1) * random.random(len(heads)))
    matrix += np.diag((1 + np.abs(matrix).sum(axis=1)) * random.choice([-1, 1], n))
    pattern, entries, width, _ = analysed(heads, tails, n, seed % 2)
    pivots, wide = pattern.pivots, width // LANES * LANES + LANES
    first, later = np.where(pivots[heads] < pivots[tails], [heads, tails], [tails, heads])
    values, order = np.zeros((sides, LANES * pattern.starts[-1])), pivots.argsort()
    values[0, entries], values[-1, entries] = matrix[later, first], matrix[first, later]
    front, right = np.zeros((width + 2, wide)), random.normal(size=n)
    factors = frontal.Factors(values, matrix[order, order], np.empty(n), front, np.empty(wide, int))
    solve(pattern, factors, vector := right[order])
    np.testing.assert_allclose(vector[pivots], np.linalg.solve(matrix, right), atol=1e-12)
    assert not front[:-2].any() and not values[0].any()


def test_minimum_degree_leaves_a_tree_with_little_fill():
    nodes = np.arange(1, 500)
    parents = np.random.default_rng(0).integers(nodes)
    assert analysed(parents, nodes, 500, False)[-1] > 5000
    assert analysed(parents, nodes, 500, True)[-1] < 2 * 500
