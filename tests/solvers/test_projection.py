import numpy as np
import pytest

import fastagg as fa
from tests import twins


def algorithm_1(game, nash, iterations, step):
    """As the paper prints it."""
    players = game.players
    rows, low, high = twins.limit_rows(game.constraints, game.n_slots)
    matrix, bound = np.vstack([rows, -rows[-1:]]), np.append(high, -low[-1])

    def project(z):
        return np.array(
            [
                twins.project(z[n], 1, players.lower[n], players.upper[n], players.energy[n])
                for n in range(len(z))
            ]
        )

    x, multipliers = project(players.preferred), np.zeros(len(bound))
    for k in range(1, iterations + 1):
        load = x.sum(axis=0)
        gradient = twins.price(game.tariff, load) + 2 * players.weight[:, None] * (
            x - players.preferred
        )
        gradient += nash * twins.slope_range(game.tariff, load, 0)[0] * x
        x = project(x - step / k * (gradient + multipliers @ matrix))
        multipliers = np.maximum(
            multipliers - step / k * (bound - 2 * matrix @ x.sum(axis=0) + matrix @ load), 0
        )
    return x, multipliers @ matrix


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
@pytest.mark.parametrize("compiled", [True, False])
def test_iterates_match_the_printed_algorithm(concept, compiled):
    paper = fa.scenarios.paper(43, 6)
    tariff = paper.tariff if compiled else fa.PowerTariff(0.01, 2)
    game = fa.Game(paper.players, tariff, [fa.Capacity(125), fa.Periodic(2)])
    with pytest.raises(fa.ConvergenceError) as caught:
        fa.solve(game, concept, "projection", max_passes=15, step=0.05)
    x, shadow_price = algorithm_1(game, concept == "nash", 15, 0.05)
    assert shadow_price.any()
    np.testing.assert_allclose(caught.value.equilibrium.actions, x, atol=1e-8)
    np.testing.assert_allclose(caught.value.equilibrium.shadow_price, shadow_price, atol=1e-8)


def test_a_small_step_is_not_mistaken_for_convergence(small):
    with pytest.warns(RuntimeWarning, match="stopped on a small step"):
        eq = fa.solve(small, "wardrop", "projection")
    error = np.abs(eq.load - fa.solve(small, "wardrop").load).max() / eq.load.max()
    assert not eq.converged and 0.1 * error < eq.residual < 10 * error


def test_a_constant_step_converges(small):
    eq = fa.solve(small, "wardrop", "projection", tol=1e-6, step=lambda k: 0.004, step_tol=1e-10)
    assert eq.converged
    np.testing.assert_allclose(eq.load, fa.solve(small, "wardrop").load, rtol=1e-6)
