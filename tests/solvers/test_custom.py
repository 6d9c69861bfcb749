from dataclasses import replace

import numba
import numpy as np
import pytest

import fastagg as fa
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
