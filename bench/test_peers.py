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


@pytest.mark.parametrize("n_players", [10, 2000, 20_000])
def test_the_papers_game(n_players, smoke, against_piqp, gate):
    game, names = feasible_game(10 if smoke else n_players), "energy lower upper preferred weight"
    arrays = [np.array(getattr(game.players, name)) for name in names.split()]
    ratio = against_piqp(lambda: replace(game, players=fa.Players(*arrays)), SAME_LOAD, 4)
    gate.at_least(f"the paper's game, N = {n_players:,}", ratio)


def test_batteries(smoke, against_piqp, gate):
    game = games.batteries(100 if smoke else 10_000)
    assert fa.solve(game, "wardrop").shadow_price.any()
    gate.at_least("10,000 batteries", against_piqp(rebuilding(game), SAME_LOAD, 2))


def test_lossy_batteries(smoke, against_piqp, gate):
    game = games.batteries(100 if smoke else 2000, efficiency=(0.95, 0.95), wear=0.01)
    eq = fa.solve(game, "wardrop")
    assert eq.shadow_price.any() and not eq.burnt.any()
    gate.at_least("2,000 batteries with losses", against_piqp(rebuilding(game)))


@pytest.mark.skipif(not os.environ.get("FASTAGG_DATA"), reason="FASTAGG_DATA is not set")
def test_the_norwegian_records(smoke, against_piqp, gate):
    sessions = fa.read_sessions(Path(os.environ["FASTAGG_DATA"]) / "norway-apartments.csv")
    players = sessions.to_players(240 if smoke else 15)
    game = fa.Game(players, fa.Tariff(0.2, 2.76e-5), fa.Capacity(4000))
    ratio = against_piqp(rebuilding(game), SAME_LOAD, 2)
    gate.at_least("the Norwegian sessions, folded into a day", ratio)
