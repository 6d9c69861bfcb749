"""Every verb on every kind of game. A pair works, or is refused for a reason in the manual."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastagg as fa

N, T = 12, 24
RANDOM = np.random.default_rng(0)
ARRIVAL, ENERGY = RANDOM.uniform(0, 3, N), RANDOM.uniform(5, 14, N)
NODES, PHASES = 1 + np.arange(N) % 2, 1 + np.arange(N) % 3
PRICE = np.repeat([0.3, 0.26, 0.28], [4, 4, 16])
ONE, THIRDS = np.zeros(T, int), (np.arange(T) // 4).clip(0, 2)
BASE = 8 + 4 * np.cos(np.arange(T))
GRID = fa.Grid([-1, 0, 0], [99, 9, 30], base_load=np.outer([0, 0.1, 0.1], BASE))
CIRCUIT = {"resistance": [1e-4, 1e-3, 3e-3], "reactance": [1e-4] * 3}


def fleet(**more):
    given = {"weight": 0.002, "n_slots": T, "slot_hours": 1} | more
    return fa.Fleet(ARRIVAL, ARRIVAL + 8.5, ENERGY, 7, **given)


def game(players=None, limits=(), tariff=None, **more):
    players = fleet() if players is None else players
    return fa.Game(players, tariff or fa.Tariff(PRICE, 1e-3), limits, **more)


def site(*charges, base=BASE):
    return game(limits=charges, base_load=base)


GAMES = {
    "a fleet": game,
    "players": lambda: game(fa.Players(ENERGY, 0, np.full((N, T), 4), preferred=0, weight=0.002)),
    "wrapped stays": lambda: game(
        fa.Fleet(18 + ARRIVAL, 30, ENERGY, 7, 0.002, n_slots=T, slot_hours=1, fold=True)
    ),
    "weightless": lambda: game(fleet(weight=0), fa.Capacity(14), fa.Tariff(PRICE, 0)),
    "shortfall": lambda: game(fleet(shortfall_price=1), fa.Capacity(8)),
    "storage": lambda: game(
        [fleet(), fa.Storage(0, -3, np.full(T, 3), 0, 0.002, -5, 5, slot_hours=1)]
    ),
    "blocks": lambda: game(tariff=fa.Tariff(PRICE, [0, 2e-3], [12])),
    "a curve": lambda: game(tariff=fa.PowerTariff(1e-4, 2, PRICE)),
    "limits": lambda: site(fa.Capacity(24), fa.Ramp(6), fa.Linear(1.0 * (THIRDS == 0), 70)),
    "a peak charge": lambda: site(fa.PeakCharge(0.5, ONE)),
    "a real peak charge": lambda: site(fa.PeakCharge(0.5, ONE, windows=np.arange(T) // 2, floor=5)),
    "energy tiers": lambda: site(fa.EnergyTiers([0, 0.05], ONE, [150])),
    "export": lambda: site(fa.Export(0.05), base=BASE - 10),
    "a grid": lambda: game(fleet(node=NODES), grid=GRID),
    "voltages": lambda: game(
        fleet(node=NODES), grid=replace(GRID, voltage=(0.97, 1.1), circuit=CIRCUIT)
    ),
    "phases": lambda: game(fleet(node=NODES, phase=PHASES), grid=GRID),
}


def same_load(first, second, share=1e-5):
    assert np.abs(first.load - second.load).max() <= share * np.abs(second.load).max()


def solve(game, eq):
    assert fa.verify(game, eq).ok and fa.verify(game, fa.solve(game, "wardrop")).ok


def sensitivity(game, eq):
    change = 1e-6 * np.sin(np.arange(T))
    tariff = replace(game.tariff, intercept=game.tariff.intercept + change)
    moved = fa.solve(replace(game, tariff=tariff), tol=1e-11).load - fa.solve(game, tol=1e-11).load
    found = fa.sensitivity(eq)
    if isinstance(game.players, tuple) or game.players.weight.all():
        assert found.along(intercept=change) == pytest.approx(moved, abs=2e-5)
    else:
        assert "the load can jump" in found.kinks[-1]


def design_tariff(game, eq):
    design = fa.design_tariff(game, "variance", THIRDS, (-0.02, 0.02), max_solves=20)
    assert design.value <= design.value_before and fa.verify(design.game, design.equilibrium).ok


def reduce(game, eq):
    same_load(fa.solve(fa.reduce(game, 10).game), eq, 0.1)


def kmeans(game, eq):
    same_load(fa.solve(fa.reduce(game, 10, "kmeans").game), eq, 0.1)


def min_capacity(game, eq):
    least = fa.min_capacity(game)
    others = [own for own in game.constraints if not isinstance(own, fa.Capacity)]
    tight = fa.solve(replace(game, constraints=[*others, fa.Capacity(1.0001 * least)]))
    assert tight.total_load.max() == pytest.approx(least, rel=2e-4)


def simulate(game, eq):
    online = fa.simulate(game)
    assert fa.verify(game, online).bound_violation < 1e-6


def dispatch(game, eq):
    assert fa.verify(game, fa.dispatch(eq, 0.5)).ok


def calibrate(game, eq):
    fit = fa.calibrate(game, eq.load)
    assert fit.share in (None, pytest.approx(1, abs=0.02))


def social_optimum(game, eq):
    assert fa.price_of_anarchy(game) >= 1 - 1e-7


def uncontrolled(game, eq):
    assert fa.uncontrolled(game).load.sum() >= eq.load.sum() - 1e-6


VERBS = [solve, sensitivity, design_tariff, reduce, kmeans, min_capacity, simulate, dispatch]
VERBS += [calibrate, social_optimum, uncontrolled]
REFUSED = {
    (kmeans, "a grid"): "has no node",
    (kmeans, "voltages"): "has no node",
    (kmeans, "phases"): "has no node",
    (kmeans, "shortfall"): "lends one player's spare hours to another",
    (simulate, "wrapped stays"): "has no past",
}
MANUAL = Path(__file__).parents[1] / "docs/limits.md"


@pytest.mark.parametrize("kind", GAMES)
@pytest.mark.parametrize("verb", VERBS)
def test_pair(verb, kind):
    game = GAMES[kind]()
    eq = fa.solve(game)
    if reason := REFUSED.get((verb, kind)):
        with pytest.raises(fa.InputError, match=reason):
            verb(game, eq)
        assert reason in MANUAL.read_text()
    else:
        verb(game, eq)
