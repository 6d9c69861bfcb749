"""Every verb on every kind of game, under each method that can finish it.

A pair is refused for a reason in the manual, or else gives the same figures under both methods.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastagg as fa
from tests.new_kind import Pumps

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


def pumps(**more):
    return Pumps(np.outer([0.5, 1], 1.5 + np.sin(np.arange(T))), [3, 4], [2, 6], 0.003, **more)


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
    "a ratchet": lambda: game(
        limits=fa.PeakCharge(0.01, THIRDS, ratchet=0.8), tariff=fa.Tariff(PRICE, [1e-4, 2e-3], [12])
    ),
    "losses": lambda: game(
        [
            fleet(depth=[0, 4] * 6, efficiency=(0.95, 0.95)),
            fa.Storage(0, -3, np.full(T, 3), 0, 0.002, -5, 5, efficiency=(0.97, 0.97), wear=1e-3),
        ]
    ),
    "a new kind": lambda: game([fleet(), pumps()], fa.Capacity(24)),
    "a new kind on phases": lambda: game(
        [fleet(node=NODES, phase=PHASES), pumps(node=[2, 2], phase=[1, 0])], grid=GRID
    ),
    "a grid": lambda: game(fleet(node=NODES), grid=GRID),
    "voltages": lambda: game(
        fleet(node=NODES), grid=replace(GRID, voltage=(0.97, 1.1), circuit=CIRCUIT)
    ),
    "phases": lambda: game(fleet(node=NODES, phase=PHASES), grid=GRID),
}


def same_load(first, second, share=1e-5):
    assert np.abs(first.load - second.load).max() <= share * np.abs(second.load).max()


def is_weightless(game):
    """Its load is then not unique, though its bill is."""
    return not isinstance(game.players, tuple) and not game.players.weight.any()


# Each verb checks what it can by itself, and returns the figures that the methods must agree on.


def solve(game, eq):
    wardrop = fa.solve(game, "wardrop")
    assert fa.verify(game, eq).ok and fa.verify(game, wardrop).ok
    return [eq.load @ eq.price, wardrop.load @ wardrop.price, eq.by_player()["count"] @ eq.costs]


def sensitivity(game, eq):
    derivatives = fa.sensitivity(eq)
    if is_weightless(game):
        assert "the load can jump" in derivatives.kinks[-1]
        return []
    change = 1e-6 * np.sin(np.arange(T))
    tariff = replace(game.tariff, intercept=game.tariff.intercept + change)
    moved = fa.solve(replace(game, tariff=tariff), tol=1e-11).load - fa.solve(game, tol=1e-11).load
    assert derivatives.along(intercept=change) == pytest.approx(moved, abs=1e-7)
    return derivatives.along(intercept=1e4 * change)


def design_tariff(game, eq):
    design = fa.design_tariff(game, "variance", THIRDS, (-0.02, 0.02), max_solves=20)
    assert design.value <= design.value_before and fa.verify(design.game, design.equilibrium).ok
    return [] if is_weightless(game) else [design.value_before, design.value]


def reduce(game, eq):
    small = fa.solve(fa.reduce(game, 10).game)
    same_load(small, eq, 0.1)
    return [small.load.sum()]


def kmeans(game, eq):
    small = fa.solve(fa.reduce(game, 10, "kmeans").game)
    same_load(small, eq, 0.1)
    return [small.load @ small.price]


def min_capacity(game, eq):
    least = fa.min_capacity(game)
    others = [limit for limit in game.constraints if not isinstance(limit, fa.Capacity)]
    tight = fa.solve(replace(game, constraints=[*others, fa.Capacity(1.0001 * least)]))
    assert tight.total_load.max() == pytest.approx(least, rel=2e-4)
    return [least]


def simulate(game, eq):
    online = fa.simulate(game)
    assert fa.verify(game, online).ok
    return [online.load @ online.price, online.shortfall.sum()]


def dispatch(game, eq):
    plan = fa.dispatch(eq, 0.5)
    assert fa.verify(game, plan).ok
    return [plan.load.sum(), *plan.kept]


def calibrate(game, eq):
    fit = fa.calibrate(game, eq.load)
    if is_weightless(game):  # the fit ends at its least weight, which is not quite zero
        assert fit.load @ eq.price == pytest.approx(eq.load @ eq.price, rel=1e-3)
    else:
        same_load(fit, eq, 0.01)
    return [fit.load.sum()]


def social_optimum(game, eq):
    ratio = fa.price_of_anarchy(game)
    assert ratio >= 1 - 1e-7
    return [ratio]


def uncontrolled(game, eq):
    plain = fa.uncontrolled(game)
    asked_for = eq.by_player().eval("count * energy_kwh").sum()
    assert plain.load.sum() == pytest.approx(asked_for)
    return plain.load


VERBS = [solve, sensitivity, design_tariff, reduce, kmeans, min_capacity, simulate, dispatch]
VERBS += [calibrate, social_optimum, uncontrolled]
REFUSED = {
    (kmeans, "a grid"): "has no node",
    (kmeans, "voltages"): "has no node",
    (kmeans, "phases"): "has no node",
    (kmeans, "a new kind on phases"): "has no node",
    (kmeans, "shortfall"): "lends one player's spare hours to another",
    (kmeans, "a new kind"): "fixed energy between bounds",
    (simulate, "wrapped stays"): "has no past",
}
BEYOND_NEWTON = {"a ratchet", "a new kind", "a new kind on phases"}
MANUAL = Path(__file__).parents[1] / "docs/limits.md"


@pytest.mark.parametrize("kind", GAMES)
@pytest.mark.parametrize("verb", VERBS)
def test_pair(verb, kind, only_method):
    game = GAMES[kind]()
    if reason := REFUSED.get((verb, kind)):
        with pytest.raises(fa.InputError, match=reason):
            verb(game, fa.solve(game))
        assert reason in MANUAL.read_text()
        return
    figures = verb(game, fa.solve(game))
    for method in ["interior"] if kind in BEYOND_NEWTON else ["interior", "newton"]:
        if (verb, kind, method) == (simulate, "storage", "newton"):
            continue  # what is left of a storage in a plan cannot answer prices
        with only_method(method):
            eq = fa.solve(game)
            assert eq.method == method
            assert verb(game, eq) == pytest.approx(figures, rel=1e-5, abs=1e-6)
