from fractions import Fraction

import numba
import numpy as np
import pytest
import scipy.sparse as sp

import fastagg as fa
from fastagg._model.game import market_of, players_of
from fastagg._model.market.zones import make_zones
from fastagg._model.response import DenseCurvature
from fastagg._solvers.newton.problem import Problem
from fastagg._solvers.solution import Task
from fastagg_kernels.newton import dense, sparse
from fastagg_kernels.newton.rows import broadcast, transpose
from tests import twins


@numba.njit
def solve_dense(knots, ends, rows, dual, load, jacobian):
    return dense.solve_master(knots, ends, rows, dual, load, jacobian, 0.0, 1.0, 0 * dual[0])


@numba.njit
def solve_sparse(curves, matrix, point, curvature):
    return sparse.solve_master(curves, matrix, point, curvature, 0.0, 0.0, 0 * point[0][0])


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_every_row_ends_on_its_curve(seed, form):
    random = np.random.default_rng(seed)
    n = random.choice([3, 9, 40])
    slopes = random.choice([0, 0.3, 2], (n, 3))
    tariff = fa.Tariff(random.normal(size=n), slopes, [-0.5, 0.5])
    rows = random.normal(size=(n, n))
    limits = [fa.Capacity(1), fa.Ramp(0.8), fa.Linear(rows, 1), fa.Linear(rows[:2], 1)]
    game = fa.Game(fa.Players(1, 0, np.ones(n), 0, 1), tariff, limits)
    problem = Problem(
        Task.of(players_of(game), market_of(game), False),
        make_zones(market_of(game), players_of(game), np.zeros(0, int)),
    )
    links = np.triu(random.random((n, n)) * (random.random((n, n)) < 0.3), 1)
    laplacian = np.diag((links + links.T).sum(axis=1)) - links - links.T
    jacobian, load = laplacian, 3 * random.normal(size=n)
    dual = np.zeros((2, n + len(problem.kept)))
    rows, knots, ends = problem.kernel[:3]
    # The identity goes in as curvature: the damping would also act on each row's own step.
    jacobian += np.eye(n)
    if form == "dense":
        moved, model = solve_dense(knots, ends, rows, dual, load, jacobian)
    else:
        grouped, live = DenseCurvature(jacobian, np.zeros((0, 0))).grouped(), dual[0] == 0
        sequence = random.permutation(len(live))
        columns = transpose(rows, n, live, live[:0])
        matrix = rows, columns, (sequence, sequence.argsort()), live, np.ones(n, bool)
        curvature = grouped.by_price + 1, tuple(grouped.groups), np.ones(n)
        moved, model = solve_sparse((knots, ends), matrix, (dual, load, np.zeros(0)), curvature)

    matrix, low, high = twins.limit_rows(limits, n)
    multipliers, value = problem.split(moved[0])[0], matrix @ model
    np.testing.assert_allclose(
        model, load - jacobian @ (moved[0, :n] + multipliers @ matrix), atol=1e-9
    )
    np.testing.assert_allclose(moved[0, :n], twins.price(tariff, model), atol=1e-9)
    assert (value <= high + 1e-9).all() and (value >= low - 1e-9).all()
    np.testing.assert_allclose(value[multipliers > 0], high[multipliers > 0], atol=1e-9)
    np.testing.assert_allclose(value[multipliers < 0], low[multipliers < 0], atol=1e-9)


def test_broadcast_keeps_thirty_digits():
    random = np.random.default_rng(0)
    matrix = sp.csr_matrix(random.normal(size=(6, 3)))
    dual = random.normal(size=(2, 6)) * [[1], [1e-17]]
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    signal = broadcast(rows, dual, np.zeros(3), 3)
    for t in range(3):
        exact = sum(
            Fraction(matrix[i, t]) * (Fraction(dual[0, i]) + Fraction(dual[1, i])) for i in range(6)
        )
        assert abs(Fraction(signal[0, t]) + Fraction(signal[1, t]) - exact) < 1e-30
