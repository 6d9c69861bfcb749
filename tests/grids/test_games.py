"""Games on grids, by hand. The hard games judge them against outside solvers."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests.hard_games.judge import check_certificate, check_optimality


@pytest.fixture
def game():
    """Two streets of 4 and 9 kW behind a transformer of 11, with 1 kW of base load at the last."""
    grid = fa.Grid([-1, 0, 0], [11, 4, 9], [0, 0, 1], names=["transformer", "north", "south"])
    players = fa.Players([6, 8], 0, [9, 9], 0, 0.001, node=[1, 2])
    return fa.Game(players, fa.Tariff([0.1, 0.3], 0), grid=grid, times="2025-03-01 22:00")


def test_flows_prices_and_bottlenecks(game):
    eq = pickle.loads(pickle.dumps(fa.solve(game)))
    np.testing.assert_allclose(eq.flow, [[11, 5], [4, 2], [7, 3]], atol=1e-6)
    np.testing.assert_allclose(eq.node_price[:, 0], [0.292, 0.296, 0.292], atol=1e-8)
    np.testing.assert_allclose(eq.total_load, eq.flow[0])
    assert eq.bottlenecks.name.tolist() == ["transformer", "north"]
    assert eq.bottlenecks.worth_per_kw.tolist() == pytest.approx([0.192, 0.004])
    wider = fa.solve(replace(game, grid=replace(game.grid, limit=[11.001, 4, 9])), start=eq)
    assert eq.costs.sum() - wider.costs.sum() == pytest.approx(0.192e-3, rel=1e-3)


def test_verify_sees_the_grid(game):
    eq, free = fa.solve(game), fa.solve(replace(game, grid=None))
    assert fa.verify(game, eq).ok and fa.verify(game, eq.actions, 0, node_price=eq.node_price).ok
    assert fa.verify(game, free.actions, 0).failures == ("limit_violation",)
    assert fa.verify(game, eq.actions, 0).failures == ("max_gain",)
    unfounded = eq.node_price + [[0], [0], [0.1]]
    assert fa.verify(game, eq.actions, 0, node_price=unfounded).failures == ("price_violation",)


def test_export_is_limited_too():
    grid = fa.Grid([-1], 9, [[-8, 0]], export_limit=3)
    eq = fa.solve(
        fa.Game(fa.Players(6, 0, [9, 9], 0, 0.001, node=0), fa.Tariff([0.3, 0.1], 0), grid=grid)
    )
    np.testing.assert_allclose(eq.flow, [[-3, 1]], atol=1e-6)
    assert eq.node_price[0, 0] < 0.1 and eq.loading[0, 0] == pytest.approx(1)


def test_a_proof_names_the_branch_and_the_times(game):
    tight = replace(game, grid=replace(game.grid, limit=[11, 2, 9]))
    with pytest.raises(
        fa.InfeasibleError, match=r"node 1 \(north\) from 2025-03-01 22:00 to"
    ) as caught:
        fa.solve(tight)
    check_certificate(tight, caught.value)
    assert fa.min_capacity(game) == pytest.approx(8)


def test_a_solve_that_is_cut_short_counts_every_limit(game):
    with pytest.raises(fa.ConvergenceError) as caught:
        fa.solve(game, max_passes=1)
    assert caught.value.equilibrium.residual > 0.1


@pytest.mark.parametrize("limits", ["equal", "tapering"])
@pytest.mark.parametrize("spread", [True, False])
def test_a_chain_of_thousands(limits, spread):
    n = 3000
    node = np.arange(n) if spread else np.full(n, n - 1)
    behind = (
        n - np.arange(n)
        if spread and limits == "tapering"
        else n + (limits != "equal") * np.arange(n)
    )
    fleet = fa.Fleet(np.full(n, 4), 16, 10, 7, 0.002, 24, 1, node=node)
    game = fa.Game(fleet, fa.Tariff(0.2, 0), grid=fa.Grid(np.arange(n) - 1, 2.0 * behind))
    eq = fa.solve(game)
    assert fa.verify(game, eq).ok and eq.load.max() == pytest.approx(2 * n)


def test_a_source_outside_the_voltage_band(game):
    circuit = {"resistance": [0, 1e-3, 1e-3], "ratio": [1 / 1.05, 1, 1]}
    with pytest.raises(fa.InfeasibleError, match="the voltage at node"):
        fa.solve(replace(game, grid=replace(game.grid, voltage=(0.9, 1.045), circuit=circuit)))


def test_the_social_optimum(game):
    game = replace(game, tariff=fa.Tariff([0.1, 0.3], 0.01))
    check_optimality(eq := fa.solve(game))
    optimum = fa.social_optimum(game)
    assert optimum.loading.max() <= 1 + 1e-7 and optimum.costs.sum() <= eq.costs.sum() + 1e-9


def test_players_on_a_cluster(game):
    dask = pytest.importorskip("dask")
    parts = [dask.delayed(fa.Players)(6 + 2 * k, 0, [9, 9], 0, 0.001, node=1 + k) for k in range(2)]
    players = fa.Distributed(parts)
    try:
        eq = fa.solve(spread := replace(game, players=players))
        np.testing.assert_allclose(eq.flow, fa.solve(game).flow, atol=1e-6)
        assert fa.verify(spread, eq).ok
    finally:
        players.close()


@pytest.mark.parametrize(
    "analysis",
    [lambda game: fa.reduce(game, 1, "kmeans"), lambda game: fa.solve(game, method="projection")],
)
def test_no_analysis_ignores_a_grid(game, analysis):
    with pytest.raises(fa.InputError, match="cannot take a grid"):
        analysis(game)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda game: fa.Grid([-1, 2, 1], 1), "node 1 has no way to a root"),
        (lambda game: fa.Grid([-1, 5], 1), "parent is 5 for node 1"),
        (lambda game: fa.Grid([-1, 0.5], 1), "whole number"),
        (lambda game: fa.Grid([-1, 0], [1, np.nan]), "limit is nan for node 1"),
        (lambda game: fa.Grid([-1, 0], [1, 2, 3]), "B = 2"),
        (lambda game: fa.Grid([-1], 1, voltage=(0.9, 1.1)), "impedances"),
        (lambda game: fa.Grid(np.full(10**6 + 1, -1), 1), "1,000,000"),
        (lambda game: replace(game, grid=fa.Grid([-1, 0], 1)), "node is 2"),
        (lambda game: replace(game, grid=fa.Grid([-1, 0, 0], np.ones((3, 5)))), "5 slots"),
        (lambda game: replace(game, players=replace(game.players, node=None)), "no node"),
        (lambda game: game.grid.locate(["east"]), "'east' is not in the grid"),
        (lambda game: fa.solve(game, ac=True), "impedances"),
        (lambda game: fa.solve(replace(game, grid=None)).flow, "no grid"),
    ],
)
def test_bad_input(game, build, message):
    with pytest.raises(fa.InputError, match=message):
        build(game)
