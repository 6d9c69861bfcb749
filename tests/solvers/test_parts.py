"""Games that fall into independent parts, against the same games solved whole."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from fastagg._model.game import market_of, players_of
from fastagg._solvers import parts
from fastagg._solvers.solution import Task

DAYS, T = 8, 8 * 24


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(parts, "_LEAST_CELLS", 100)


def nights(seed, n_nodes=None, **fleet):
    """No one is there at noon, and the last night wraps round."""
    random, n = np.random.default_rng(seed), 8 * DAYS
    arrival = random.uniform(15, 22, n) + 24 * random.integers(0, DAYS, n)
    stays = arrival, arrival + random.uniform(6, 12, n), random.uniform(4, 20, n)
    node = n_nodes and random.integers(0, n_nodes, n)
    own = {"weight": 0.002, "count": random.uniform(0.5, 1.5, n), "node": node} | fleet
    return fa.Fleet(*stays, 7, n_slots=T, slot_hours=1, **own), random.uniform(0.1, 0.3, T)


def timeline(seed, limits=(), slopes=((0.0,), ()), **fleet):
    players, price = nights(seed, **fleet)
    return fa.Game(players, fa.Tariff(price, *slopes), limits, 1 + np.arange(T) % 3)


def on_a_grid(seed, top, **fleet):
    players, price = nights(seed, 7, **fleet)
    grid = fa.Grid([-1, 0, 0, 0, 1, 2, 3], [top, 11, 11, 11, 8, 8, 8], 0.2)
    return fa.Game(players, fa.Tariff(price, 0), grid=grid)


def always_there(game):
    """Every slot has a stay, so that only the grid can be cut."""
    own = game.players
    return replace(game, players=replace(own, departure=own.arrival + 40))


GAMES = {
    "capacity": lambda seed: timeline(seed, [fa.Capacity(24)]),
    "blocks": lambda seed: timeline(seed, slopes=([0.001, 0.004], [12])),
    "peaks": lambda seed: timeline(seed, [fa.PeakCharge(2, (np.arange(T) + 36) % T // 48 - 1)]),
    "shortfall": lambda seed: timeline(seed, [fa.Capacity(9)], shortfall_price=1),
    "discharge": lambda seed: timeline(seed, [fa.Capacity(24)], depth=5, efficiency=(0.9, 0.9)),
    "a grid by time": lambda seed: on_a_grid(seed, 24),
    "a grid by feeder": lambda seed: always_there(on_a_grid(seed, np.inf)),
}


def n_parts(game):
    return len(parts.split(Task.of(players_of(game), market_of(game), False)))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("concept", ["nash", "wardrop"])
@pytest.mark.parametrize("name", GAMES)
def test_the_parts_make_the_whole(name, concept, seed):
    game = GAMES[name](seed)
    assert n_parts(game) > 1
    eq, whole = fa.solve(game, concept), fa.solve(game, concept, callback=lambda _: None)
    np.testing.assert_allclose(eq.actions, whole.actions, atol=1e-4)
    np.testing.assert_array_equal(eq.load, fa.solve(game, concept, threads=1).load)
    assert fa.verify(game, eq).ok and fa.verify(game, pickle.loads(pickle.dumps(eq))).ok
    np.testing.assert_allclose(fa.solve(game, concept, start=eq).load, eq.load, atol=1e-4)


def test_weightless_parts():
    game = timeline(0, [fa.Capacity(24)], weight=0)
    eq, whole = fa.solve(game), fa.solve(game, callback=lambda _: None)
    assert fa.verify(game, eq).ok and eq.price @ eq.load == pytest.approx(whole.price @ whole.load)


def test_what_joins_slots_or_feeders_is_never_cut():
    assert not n_parts(timeline(0, [fa.Ramp(9)]))
    assert not n_parts(timeline(0, [fa.PeakCharge(1, np.zeros(T))]))
    assert not n_parts(always_there(on_a_grid(0, 24)))
    feeders = always_there(on_a_grid(0, np.inf))
    assert not n_parts(replace(feeders, tariff=fa.Tariff(0.2, 0.001)))
    assert not n_parts(replace(feeders, constraints=fa.Capacity(30)))


def test_a_part_that_fails_gives_the_whole_games_answer():
    with pytest.raises(fa.InfeasibleError) as raised:
        fa.solve(timeline(0, [fa.Capacity(5)]))
    assert raised.value.certificate.shape == (T,)
    with pytest.raises(fa.ConvergenceError) as raised:
        fa.solve(GAMES["capacity"](0), max_passes=2)
    assert raised.value.equilibrium.load.shape == (T,)
