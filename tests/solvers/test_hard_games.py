import dataclasses
import functools

import numpy as np
import pytest

import fastagg as fa
from fastagg._model.tariff import with_surcharge
from fastagg._solvers.linear.system import DenseSystem
from tests.hard_games import FAMILIES
from tests.hard_games.judge import MOST_UNCOMPARED, check_optimality, check_potential, judge

# A root's price at zero load, weights just under the floor, and Nash slopes that cycle.
ONCE_HARD = [1034, 4845, 8172, 8253, 9661, 59533, 504_415, 608_762]
ONCE_HARD += [1711, 2507, 3130, 4404, 5290]  # they stall after a start from the central path
ONCE_HARD += [900_951, 910_073, 909_725]  # roots at zero load, and a proximal term that cycles
ONCE_HARD += [1_020_250, 1_026_420]  # one tangent of a root says little about what Nash can gain
ONCE_HARD += [2_015_501]  # slopes cycle while no player is free to move
GAMES = {"days": [*range(360), *ONCE_HARD], "fleets": [*range(100), 10_082], "grids": [*range(140)]}
# Prices of zero, batteries that can only move by burning, and a vehicle that takes nothing.
GAMES["losses"] = [*range(110), 700_565, 701_269, 702_683]
GAMES["losses"] += [700_508, 702_076]  # they stall, unless smoothing also softens the levels
GAMES["losses"] += [2_000_665]  # no one has a choice
GAMES["grids"] += [501_308, 501_606]  # zigzags, if the damping is relaxed too soon
GAMES["grids"] += [806_592]  # a factorisation overflows
GAMES["fleets"] += [801_492, 803_944]  # vehicles take a small part of what they ask for
GAMES["fleets"] += [3_000_413, 3_001_134]  # slopes that cycle through three stages


@functools.cache
def verdict(family, seed):
    return judge(FAMILIES[family].generate(seed))


@pytest.mark.parametrize("family, seed", [(name, seed) for name in GAMES for seed in GAMES[name]])
def test_generated_game(family, seed):
    assert verdict(family, seed).passes >= 1


def test_prices_that_are_not_numbers_are_never_a_solution(monkeypatch):
    def advance(self, model, change, first):
        return np.nan * model.dual, model.total_load, True

    monkeypatch.setattr(DenseSystem, "advance", advance)
    with pytest.raises(fa.ConvergenceError, match="lost to rounding") as raised:
        fa.solve(fa.scenarios.paper(2000))
    assert np.isfinite(raised.value.equilibrium.shadow_price).all()


def test_a_step_does_not_chase_rounding_where_no_one_draws_power(monkeypatch):
    def advance(*arguments, original=DenseSystem.advance):
        *_, ended = result = original(*arguments)
        assert ended
        return result

    monkeypatch.setattr(DenseSystem, "advance", advance)
    assert not fa.solve(FAMILIES["days"].generate(2_006_287).game).load.any()


@pytest.mark.parametrize("family", GAMES)
def test_outside_solvers_solve_most_of_the_games_that_they_are_given(family):
    compared = [verdict(family, seed).compared for seed in GAMES[family]]
    assert compared.count(True) >= 20
    assert compared.count(False) <= MOST_UNCOMPARED * (len(compared) - compared.count(None))


def test_the_judge_rejects_the_equilibrium_of_a_nearby_game(small):
    eq = fa.solve(
        dataclasses.replace(small, tariff=with_surcharge(small.tariff, np.eye(24)[3])), "wardrop"
    )
    wrong = dataclasses.replace(eq, game=small)
    with pytest.raises(AssertionError, match="stationarity"):
        check_optimality(wrong)
    with pytest.raises(AssertionError, match="potential"):
        check_potential(dataclasses.replace(fa.solve(small), concept="wardrop"))


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
def test_a_week_of_quarter_hours(concept):
    random = np.random.default_rng(0)
    arrival = 24 * random.integers(0, 7, 500) + random.uniform(15, 22, 500)
    fleet = fa.Fleet(arrival, arrival + 12, random.uniform(2, 40, 500), 7, 0, n_slots=672)
    night = np.where(np.arange(672) % 96 < 24, 0.1, 0.3)
    check_optimality(
        fa.solve(fa.Game(fleet, fa.Tariff(night, 0), [fa.Capacity(200), fa.Ramp(40)]), concept)
    )
