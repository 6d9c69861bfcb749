"""A day: building the game and solving it, against PIQP's set-up and solve."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg.bench._comparison import SAME_LOAD, feasible_game


def rebuilding(game):
    return lambda: replace(game, players=replace(game.players))


def from_arrays(game):
    names = "energy", "lower", "upper", "preferred", "weight"
    arrays = [np.array(getattr(game.players, name)) for name in names]
    return lambda: replace(game, players=fa.Players(*arrays))


@pytest.mark.parametrize("n_players", [10, 2000, 20_000])
def test_the_papers_game(n_players, smoke, against_piqp):
    """Three draws of the players."""
    builds = [from_arrays(feasible_game(10 if smoke else n_players, s)) for s in (0, 100, 200)]
    against_piqp(
        f"the paper's game, N = {n_players:,}", builds, SAME_LOAD, 2 + 2 * (n_players < 3e3)
    )


def test_batteries(smoke, against_piqp):
    game = games.batteries(100 if smoke else 10_000)
    assert fa.solve(game, "wardrop").shadow_price.any()
    against_piqp("10,000 batteries", [rebuilding(game)], SAME_LOAD, 1)


def test_lossy_batteries(smoke, against_piqp):
    game = games.batteries(100 if smoke else 2000, efficiency=(0.95, 0.95), wear=0.01)
    eq = fa.solve(game, "wardrop")
    assert eq.shadow_price.any() and not eq.burnt.any()
    against_piqp("2,000 batteries with losses", [rebuilding(game)])


def test_batteries_that_trade(smoke, against_piqp):
    builds = [
        games.traders(100 if smoke else 2000, rise, seed)
        for seed, rise in enumerate([0.005, 0.02, 0.1])
    ]
    against_piqp("2,000 batteries with losses that trade", builds)


@pytest.mark.skipif(not os.environ.get("FASTAGG_DATA"), reason="FASTAGG_DATA is not set")
def test_the_norwegian_records(smoke, against_piqp):
    sessions = fa.read_sessions(Path(os.environ["FASTAGG_DATA"]) / "norway-apartments.csv")
    players = sessions.to_players(240 if smoke else 15)
    game = fa.Game(players, fa.Tariff(0.2, 2.76e-5), fa.Capacity(4000))
    against_piqp("the Norwegian sessions, folded into a day", [rebuilding(game)], SAME_LOAD, 1)
