"""Weights of zero or nearly zero, against the quickest peer and against the default weight."""

import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg.bench._race import race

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


@pytest.mark.parametrize("n_slots", [24, 96])
def test_filling_a_valley(n_slots, size, compare, gate):
    n, hours = size(1_000_000), np.arange(n_slots) * 24 / n_slots
    stays, base = games.stays(n, seed=21), n * (2 + np.cos((hours - 18) * np.pi / 12))

    def solving(weight):
        tariff, rest = fa.Tariff(0.1, 0.05 / n), (7.4, weight, n_slots, 24 / n_slots)
        return lambda: fa.solve(fa.Game(fa.Fleet(*stays, *rest), tariff, (), base), "wardrop")

    name = f"a million vehicles fill a valley of {n_slots} slots: weight 0 over the default"
    gate.at_most(name, compare(solving(0), solving(0.002), 2))
