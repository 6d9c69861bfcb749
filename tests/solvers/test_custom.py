import pickle
from dataclasses import replace

import numba
import numpy as np
import pytest
import scipy.sparse as sp

import fastagg as fa
from examples import roads
from tests import outside


def affine(matrix, solution, **options):
    """Each player's gradient vanishes at the planted solution."""
    return fa.CustomGame(
        lambda x: np.clip(x, -5, 5),
        lambda x, load: (matrix @ (x - solution).ravel()).reshape(x.shape),
        lambda x, load: 0.0,
        np.ones(solution.shape),
        **options,
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_monotone_games_that_only_rotate(seed, scale):
    random = np.random.default_rng(seed)
    root, solution = random.normal(size=(12, 12)), random.normal(size=(4, 3))
    game = affine(scale * (root - root.T + (seed % 2) * root @ root.T), solution)
    eq = fa.solve(game)
    np.testing.assert_allclose(eq.actions, solution, atol=1e-4)
    assert fa.verify(game, eq.actions, 0) and not fa.verify(game, eq.actions + 0.01, 0)
    assert fa.solve(game, start=eq).passes < eq.passes


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
@pytest.mark.parametrize("weight", [1, 0])
def test_counts_and_limits_agree_with_the_exact_solver(concept, weight):
    players = replace(
        fa.scenarios.paper(20, 6).players, count=np.linspace(0.5, 9, 20), weight=weight
    )
    free = fa.solve(fa.Game(players, fa.Tariff(np.arange(6) * 9, 0.4))).load
    game = fa.Game(
        players, fa.Tariff(np.arange(6) * 9, 0.4), [fa.Capacity(0.97 * free.max()), fa.Periodic(5)]
    )
    project = fa.Polyhedron(
        equal_matrix=np.ones(6),
        equal_bound=players.energy[:, None],
        lower=players.lower,
        upper=players.upper,
    )
    custom = fa.CustomGame(
        project,
        lambda x, load: game.tariff.price(load) + 2 * weight * (x - players.preferred),
        lambda x, load: 0.4 * x,
        players.preferred,
        game.constraints,
        players.count,
    )
    eq, exact = fa.solve(custom, concept), fa.solve(game, concept)
    np.testing.assert_allclose(eq.load, exact.load, rtol=1e-6)
    np.testing.assert_allclose(eq.multipliers[1], exact.multipliers[1], rtol=1e-4)
    assert fa.verify(custom, eq.actions, eq.shadow_price, concept) and eq.plot() is not None


def test_compiled_functions_and_the_papers_iteration():
    game = fa.CustomGame(
        numba.njit(lambda x: np.maximum(x, 0.0)),
        numba.njit(lambda x, load: x + load - 10.0),
        numba.njit(lambda x, load: x),
        np.zeros((3, 1)),
    )
    np.testing.assert_allclose(fa.solve(game).actions, 2)
    np.testing.assert_allclose(fa.solve(game, "wardrop", "projection", step_tol=1e-12).actions, 2.5)


def test_a_game_without_an_equilibrium_says_so():
    jumping = fa.CustomGame(
        lambda x: np.clip(x, -1, 1),
        lambda x, load: np.where(x > 0.3, 1.0, -1.0),
        lambda x, load: 0,
        [[1.0]],
    )
    with pytest.raises(
        fa.ConvergenceError, match="not be monotone, or its gradients may jump"
    ) as caught:
        fa.solve(jumping)
    assert not caught.value.equilibrium.converged


def test_infeasible_limits_are_proved():
    game = affine(np.eye(6), np.zeros((3, 2)), constraints=[fa.Capacity([-16, 0])])
    with pytest.raises(fa.InfeasibleError, match="Capacity in slots 0 ") as caught:
        fa.solve(game)
    assert caught.value.certificate.tolist() == [1, 0]


@pytest.mark.parametrize(
    "change, message",
    [
        ({"start": np.ones(3)}, "start has shape"),
        ({"project": 3}, "must be a function"),
        ({"count": [1, 2]}, "count has 2"),
        ({"own_gradient": lambda x, load: x.T}, r"own_gradient returned shape \(2, 3\)"),
        ({"load_gradient": lambda x, load: x * np.nan}, "gradient at the start is nan"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(fa.InputError, match=message):
        fa.solve(replace(affine(np.eye(6), np.zeros((3, 2))), **change))


@pytest.mark.parametrize("seed", range(20))
def test_the_polyhedral_projection_matches_an_outside_solver(seed):
    random = np.random.default_rng(seed)
    inside, matrix, equal = random.random(6), random.normal(size=(8, 6)), random.normal(size=(2, 6))
    matrix[1], equal = -matrix[0], np.vstack([equal, equal.sum(axis=0)])
    bound = matrix @ inside + np.append([0, 0], random.random(6))
    points = random.normal(size=(4, 6)) * 5
    projected = fa.Polyhedron(
        matrix=matrix, bound=bound, equal_matrix=equal, equal_bound=equal @ inside, lower=0
    )(points)
    at_most = np.vstack([matrix, -np.eye(6)]), np.append(bound, np.zeros(6))
    for point, ours in zip(points, projected, strict=True):
        np.testing.assert_allclose(
            ours,
            outside.quadratic_programme(np.ones(6), -point, (equal, equal @ inside), at_most)[0],
            atol=1e-6,
        )


def test_an_empty_polyhedron():
    with pytest.raises(fa.InputError, match="player 1 is empty"):
        fa.Polyhedron(equal_matrix=[1, 1], equal_bound=[[1], [3]], upper=1)(np.zeros((2, 2)))


@pytest.mark.parametrize("seed", range(12))
def test_a_sparse_polyhedron_projects_as_a_dense_one(seed):
    """Also from warm starts, with dependent equations, and with rows that leave no interior."""
    random = np.random.default_rng(seed)
    inside = random.random((3, 30)) * (random.random((3, 30)) < 0.6)
    matrix, equal = (random.normal(size=(n, 30)) * (random.random((n, 30)) < 0.2) for n in (12, 8))
    matrix[1], equal[1] = -matrix[0], 2 * equal[0]
    bound = inside @ matrix.T + np.r_[0, 0, np.inf, random.random(9)]
    given = {"bound": bound, "equal_bound": inside @ equal.T, "lower": 0, "upper": 1.5}
    dense = fa.Polyhedron(matrix=matrix, equal_matrix=equal, **given)
    sparse = fa.Polyhedron(matrix=sp.coo_array(matrix), equal_matrix=sp.csc_matrix(equal), **given)
    points = 10.0 ** (seed % 4 - 1) * random.normal(size=(3, 30))
    for own in points, points + 0.01, -points, points:
        np.testing.assert_allclose(sparse(own), dense(own), atol=1e-7)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(sparse))(points), dense(points), atol=1e-7)


def test_an_empty_sparse_polyhedron():
    rows = sp.csr_array([[1.0, 1.0]])
    with pytest.raises(fa.InputError, match="player 1 is empty"):
        fa.Polyhedron(equal_matrix=rows, equal_bound=[[1], [3]], upper=1)(np.zeros((2, 2)))
    with pytest.raises(fa.InputError, match="matrix is nan"):
        fa.Polyhedron(matrix=rows * np.nan, bound=1)


@pytest.mark.parametrize("seed", range(8))
def test_nash_loads_rest_on_the_kinks_of_a_block_tariff(seed):
    random = np.random.default_rng(seed)
    players = fa.Players(random.uniform(4, 12, 5), 0, random.uniform(3, 6, (5, 6)), 0, 0.02)
    breakpoints = players.energy.sum() / 6 * np.array([0.8, 1.1])
    tariff = fa.Tariff(random.uniform(0, 1, 6), [0.02, 0.2, 0.6], breakpoints)
    game = fa.Game(players, tariff, [fa.Periodic(1)] * (seed % 2))
    exact = fa.solve(game)
    assert np.isclose(exact.load[:, None], breakpoints).any()
    project = fa.Polyhedron(
        equal_matrix=np.ones(6), equal_bound=players.energy[:, None], lower=0, upper=players.upper
    )
    custom = fa.CustomGame(
        project if seed < 4 else lambda x: project(x),
        lambda x, load: tariff.price(load) + 0.04 * x,
        lambda x, load: tariff.subgradient(load)[0] * x,
        players.preferred,
        game.constraints,
    )
    eq = fa.solve(custom)
    np.testing.assert_allclose(eq.actions, exact.actions, atol=1e-5)
    assert fa.verify(custom, eq) and fa.verify(custom, exact.actions, exact.shadow_price)
    assert not fa.verify(custom, fa.solve(game, "wardrop").actions, exact.shadow_price)
    traded = exact.actions + 0.01 * np.outer([1, -1, 0, 0, 0], [1, -1, 1, -1, 1, -1])
    assert not fa.verify(custom, traded, exact.shadow_price)


def test_sioux_falls_matches_its_published_flows(data):
    known = roads.published_flows(data / "SiouxFalls")
    eq = fa.solve(roads.traffic_game(roads.read_tntp(data / "SiouxFalls")), "wardrop")
    assert np.linalg.norm(eq.load - known) < 1e-6 * np.linalg.norm(known) and eq.passes < 40


def test_a_toll_equal_to_the_multiplier_does_what_the_cap_does():
    town = roads.small_town()
    game = roads.traffic_game(town)
    caps = np.where(np.arange(game.n_slots) % 20 == 1, 0.8 * fa.solve(game).load, np.inf)
    capped = fa.solve(replace(game, constraints=[fa.Capacity(caps)]), "wardrop")
    tolled = replace(game, own_gradient=lambda x, flow: town.time(flow) + capped.multipliers[0])
    assert capped.multipliers[0].max() > 0.01
    np.testing.assert_allclose(fa.solve(tolled, "wardrop").load, capped.load, atol=1e-2)


def test_a_destination_that_no_road_reaches():
    town = roads.small_town()
    with pytest.raises(fa.InputError, match="from node 1 to its destination 16"):
        roads.traffic_game(town._replace(head=np.minimum(town.head, 14)))
