"""Weights of zero or nearly zero, against the quickest peer and against the default weight."""

import itertools

import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg.bench._map import SLOTS, WEIGHTS, charging
from fastagg.bench._race import race
from fastagg.bench._timing import timed

CAP = 60.0  # seconds for a peer


def against_the_quickest(name, build, gate):
    result = race(build, CAP)
    assert result.peer, "no peer finished"
    gate.at_least(name, result.theirs / result.ours, str(result))


def test_a_week(gate):
    build = games.site(games.norway(**games.WEEK, weight=0), 30)
    against_the_quickest("a week at weight 0", build, gate)


@pytest.mark.parametrize("weight", [1e-4, 0])
def test_a_year(weight, smoke, gate):
    records = games.norway(**games.WEEK if smoke else {}, weight=weight)
    against_the_quickest(f"a year at weight {weight:g}", games.site(records, 55), gate)


@pytest.mark.parametrize("weight", [1e-4, 0])
def test_a_town(weight, smoke, gate):
    build = games.town(100 if smoke else 5000, seed=11, weight=weight)
    against_the_quickest(f"a town at weight {weight:g}", build, gate)


def test_the_worst_cell_of_the_map(smoke, gate):
    """It has ten players."""
    cells = [(24, 0.0)] if smoke else itertools.product(SLOTS[:3], WEIGHTS)
    results = {cell: race(charging(10, *cell), CAP) for cell in cells}
    ratios = {cell: round(own.theirs / own.ours, 2) for cell, own in results.items()}
    gate.at_least("the worst cell of the map", min(ratios.values()), str(ratios))


@pytest.mark.parametrize("n_slots", [24, 96])
def test_filling_a_valley(n_slots, size, gate):
    """One valley is smooth, and the other lies between two peaks."""
    n, angle = size(1_000_000), (np.arange(n_slots) * 24 / n_slots - 18) * np.pi / 12
    stays, tariff, ratios = games.stays(n, seed=21), fa.Tariff(0.1, 0.05 / n), []
    for base in 2 + np.cos(angle), 2 + 0.6 * np.cos(angle) + 0.4 * np.cos(2 * angle + 0.5):

        def seconds(weight, base=n * base):
            own = *stays, 7.4, weight, n_slots, 24 / n_slots
            return timed(
                lambda: fa.solve(fa.Game(fa.Fleet(*own), tariff, (), base), "wardrop"), 2e-6 * n
            )[0]

        ratios.append(seconds(0) / seconds(0.002))
    name = f"a million vehicles fill a valley of {n_slots} slots: weight 0 over the default"
    gate.at_most(name, max(ratios), str(ratios))
