"""Derivatives, designs and coresets on grids."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests.hard_games import phases

HOURS = np.arange(24)
PERIODS = np.digitize(HOURS, [6, 16, 22]) % 3


def village(n=120, phase=None, limit=1.0):
    random = np.random.default_rng(0)
    arrival, stay = random.normal(18, 2, n) % 24, random.normal(12, 2, n).clip(6, 20)
    where = {"node": random.integers(1, 7, n), "phase": phase and random.integers(4, size=n)}
    fleet = fa.Fleet(arrival, arrival + stay, random.uniform(4, 20, n), 7.4, 0.002, 24, 1, **where)
    limits = limit * n * np.array([2.2, 1.3, 0.7, 0.6, 1.2, 0.9, 0.4])
    grid = fa.Grid([-1, 0, 1, 2, 0, 4, 5], limits, 0.02 * n)
    return fa.Game(fleet, fa.Tariff(np.where(PERIODS, 0.3, 0.15), 0), grid=grid)


def surcharged(game, more):
    return replace(game, tariff=replace(game.tariff, intercept=game.tariff.intercept + more))


@pytest.mark.parametrize("seed", range(16))
def test_derivatives_of_loads_and_flows_match_differences(seed):
    game = phases.generate(seed, room=0.05)
    game = replace(game, players=replace(game.players, weight=0.01), node_prices=seed % 4 > 0)
    move, method = np.random.default_rng(seed).normal(size=game.n_slots), ("newton", "interior")
    eq, moved = (
        fa.solve(surcharged(game, d * move), "nash", method[seed % 2], 1e-11) for d in (0, 1e-7)
    )
    found = fa.sensitivity(eq)
    np.testing.assert_allclose(
        found.along(intercept=move), (moved.load - eq.load) / 1e-7, atol=0.05
    )
    flows = (moved.phase_flow - eq.phase_flow) / 1e-7
    np.testing.assert_allclose(found.flow_along(intercept=move), flows, atol=0.05)


def test_a_grid_that_is_only_measured():
    game = village(phase=True)
    eq, free = (
        fa.solve(measured := replace(game, node_prices=False)),
        fa.solve(replace(game, grid=None)),
    )
    np.testing.assert_allclose(eq.load, free.load)
    assert eq.loading.max() > 1.5 and eq.bottlenecks.empty and fa.verify(measured, eq).ok
    assert "limit_violation" in fa.verify(game, eq).failures
    np.testing.assert_allclose(fa.solve(measured, start=fa.solve(game)).load, free.load)


@pytest.mark.parametrize("phase", [None, True])
def test_the_least_loading_is_no_worse_than_a_grid_search(phase):
    game = village(phase=phase)
    design, measured = (
        fa.design_tariff(game, "loading", PERIODS, (-0.1, 0.1)),
        replace(game, node_prices=False),
    )
    steps = itertools.product([0.1], *[np.linspace(-0.1, 0.1, 21)] * 2)
    least = min(
        fa.solve(surcharged(measured, np.array(own)[PERIODS])).loading.max() for own in steps
    )
    assert design.value <= least + 1e-6 < design.value_before
    assert design.value == pytest.approx(
        fa.solve(surcharged(measured, design.surcharge[PERIODS])).loading.max()
    )


@pytest.mark.parametrize("phase", [None, True])
def test_a_coreset_keeps_the_flows_that_bind(phase):
    small = fa.reduce(game := village(1500, phase), 150)
    eq, reduced = fa.solve(game), fa.solve(small.game)
    nodes = eq.bottlenecks.node.unique()
    assert len(nodes) and small.method == "coreset"
    np.testing.assert_allclose(
        reduced.flow[nodes], eq.flow[nodes], atol=0.02 * eq.flow[nodes].max()
    )
    np.testing.assert_array_equal(small.to_frame().node, game.players.node[small.rows])
    assert small.errors(tariffs=3).to_numpy().max() < 0.05
