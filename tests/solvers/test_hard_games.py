import dataclasses
import functools

import numpy as np
import pytest

import fastagg as fa
from fastagg._model.tariff import with_surcharge
from fastagg.bench._map import charging
from fastagg_kernels.newton import loop
from tests.hard_games import FAMILIES
from tests.hard_games.judge import MOST_UNCOMPARED, check_optimality, check_potential, judge

GAMES = {"days": 200, "fleets": 100, "grids": 90, "losses": 70, "mixes": 60}
# Games that some version of the solver failed on.
ONCE_HARD = {
    "days": """
        1034 1711 2507 3130 4404 4845 5290 8172 8253 9661 59533 60093 61549 61709 71049 71600 72941
        73919 74223 75382 76624 77348 78048 78676 79246 79737 80357 82415 90734 96004 504415 608762
        900951 909725 910073 1009730 1020250 1026420 2006287 2015501 3039727 3056734 3061949 4002073
        4003434 4008986 4038199 4054234 4059192 4062922 4064324 4070068 4071103 301151
        6000653 7034032 7056661 8019354 8027809 8034505 8068447
    """,
    "fleets": "10082 70041 70176 70733 70933 801492 803944 3000413 3001134",
    "grids": "60040 72501 90477 91482 501308 501606 806592 4008470",
    "losses": "60045 71538 700508 700565 701269 702076 702683 2000665 3000308",
}


@functools.cache
def verdict(family, seed):
    return judge(FAMILIES[family].generate(seed))


@pytest.mark.parametrize("family, seed", [(f, seed) for f in GAMES for seed in range(GAMES[f])])
def test_generated_game(family, seed):
    assert verdict(family, seed).passes >= 1


@pytest.mark.parametrize(
    "family, seed", [(f, int(s)) for f in ONCE_HARD for s in ONCE_HARD[f].split()]
)
def test_a_game_that_was_once_hard(family, seed):
    assert verdict(family, seed).passes >= 1


@pytest.mark.parametrize("family", GAMES)
@pytest.mark.parametrize("method", ["newton", "interior"])
def test_each_method_on_games_that_the_other_would_get(family, method):
    ended = [judge(FAMILIES[family].generate(seed), method).method for seed in range(1000, 1032)]
    assert ended.count(method) >= 12 and (method == "newton" or "newton" not in ended)


def test_prices_that_are_not_numbers_are_never_a_solution(monkeypatch):
    def advance(*arguments, original=loop.advance):
        dual, signal = original(*arguments)
        return np.nan * dual, np.nan * signal

    game, best = fa.scenarios.paper(2000), fa.solve(fa.scenarios.paper(2000))
    monkeypatch.setattr(loop, "advance", advance)
    np.testing.assert_allclose(fa.solve(game).load, best.load, rtol=1e-7)
    monkeypatch.setattr("fastagg._solvers.choice.MAX_HELD_CELLS", 0)
    with pytest.raises(fa.ConvergenceError, match="lost to rounding") as raised:
        fa.solve(game)
    assert np.isfinite(raised.value.equilibrium.shadow_price).all()


@pytest.mark.parametrize("family", GAMES)
def test_outside_solvers_solve_most_of_the_games_that_they_are_given(family):
    compared = [verdict(family, seed).compared for seed in range(GAMES[family])]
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


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_sample_on_a_timeline_keeps_its_numbers_finite():
    game = charging(10_000, 672, 0.002)()
    assert fa.verify(game, fa.solve(game, "wardrop"))
