"""Building the game and solving it, against PIQP's set-up and solve."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg.bench._comparison import to_the_same_load
from fastagg.bench._peers import by_piqp, potential
from fastagg.bench._timing import build_and_solve


def piqp(game):
    return to_the_same_load(by_piqp, potential(game), fa.solve(game, "wardrop").load)


def rebuild_and_solve(game, **options):
    return lambda: fa.solve(replace(game, players=replace(game.players)), "wardrop", **options)


@pytest.mark.parametrize("n_players, least", [(2000, 90), (20_000, 250)])
def test_the_papers_game(n_players, least, size, compare, gate):
    game = fa.scenarios.paper(size(n_players))
    gate(
        f"PIQP over fastagg, N = {n_players:,}",
        1 / compare(build_and_solve(game, "wardrop"), piqp(game), 3),
        at_least=least,
    )


def test_batteries(size, compare, gate):
    game = games.batteries(size(10_000))
    assert fa.solve(game, "wardrop").shadow_price.any()
    gate(
        "PIQP over fastagg, 10,000 batteries",
        1 / compare(rebuild_and_solve(game), piqp(game), 3),
        at_least=50,
    )


def test_lossy_batteries(compare, gate):
    game = games.batteries(2000, efficiency=(0.95, 0.95), wear=0.01)
    eq = fa.solve(game, "wardrop")
    assert eq.shadow_price.any() and not eq.burnt.any()
    theirs = to_the_same_load(by_piqp, potential(game), eq.load, 1e-4)
    ours = rebuild_and_solve(game, tol=1e-4)
    assert np.linalg.norm(ours().load - eq.load) <= 1e-4 * np.linalg.norm(eq.load)
    gate("PIQP over fastagg, 2,000 lossy batteries", 1 / compare(ours, theirs, 3), at_least=100)


@pytest.mark.skipif(not os.environ.get("FASTAGG_DATA"), reason="FASTAGG_DATA is not set")
def test_the_norwegian_records(smoke, compare, gate):
    sessions = fa.read_sessions(Path(os.environ["FASTAGG_DATA"]) / "norway-apartments.csv")
    game = fa.Game(
        sessions.to_players(240 if smoke else 15), fa.Tariff(0.2, 2.76e-5), fa.Capacity(4000)
    )
    gate(
        "PIQP over fastagg, Norwegian records",
        1 / compare(rebuild_and_solve(game), piqp(game), 2),
        at_least=200,
    )
