import dataclasses

import numpy as np
import pytest
from scipy.integrate import quad

import fastagg as fa
from tests import twins

PLAYERS = fa.Players(1, 0, np.ones(3), 0, 1)
FLAT = fa.Tariff(1, 0)


def test_the_papers_tariff():
    tariff, load = fa.scenarios.paper().tariff, np.array([0, 400, 500, 700, 1000, 1200.0])
    np.testing.assert_allclose(
        tariff.price(load), np.max([1 + 0.1 * load, -49 + 0.2 * load, -349 + 0.5 * load], axis=0)
    )
    below, above = tariff.subgradient(load)
    assert below.tolist() == [0.1, 0.1, 0.1, 0.2, 0.2, 0.5]
    assert above.tolist() == [0.1, 0.1, 0.2, 0.2, 0.5, 0.5]


@pytest.mark.parametrize(
    "tariff",
    [
        fa.Tariff(-1, [2, 0, 0.5], [-1, 2]),
        fa.PowerTariff(2, 1.5, 1),
        fa.SmoothTariff(np.exp, np.exp, 2),
    ],
)
@pytest.mark.parametrize("load", [-3, -0.5, 1, 4])
def test_potential_is_the_integral_of_the_price(tariff, load):
    expected = quad(lambda at: tariff.price([at])[0], 0, load, points=[-1, 2])[0]
    assert tariff.potential([load])[0] == pytest.approx(expected, rel=1e-7)
    if not isinstance(tariff, fa.SmoothTariff):
        assert tariff.price([load]) == pytest.approx(twins.price(tariff, np.array([load], float)))


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: fa.Tariff(1, [0.1, -0.2], [5]), "slopes is -0.2 for block 1.*must not fall"),
        (lambda: fa.Tariff(1, [1, 2, 3]), "3 blocks and breakpoints has 0"),
        (lambda: fa.Tariff(1, [1, 2, 3], [5, 5]), "breakpoints is 5 for breakpoint 1"),
        (lambda: fa.Tariff([1, np.nan], 1), "intercept is nan for slot 1"),
        (lambda: fa.PowerTariff(-1, 2), "scale is -1"),
        (lambda: fa.PowerTariff(1, 0), "exponent is 0"),
        (lambda: fa.Ramp(-1), "Ramp limit is -1"),
        (lambda: fa.Capacity([1, np.nan]), "Capacity limit is nan for slot 1"),
        (lambda: fa.Linear(np.eye(2), [1, 2, 3]), "bound has 3 values"),
        (
            lambda: fa.Game(PLAYERS, fa.Tariff([1, 2], 1)),
            "intercept has 2 slots, and the game has 3",
        ),
        (lambda: fa.Game(PLAYERS, FLAT, [fa.Capacity([1, 2])]), "Capacity limit has 2 values"),
        (lambda: fa.Game(PLAYERS, FLAT, [fa.Linear(np.eye(2), 1)]), "2 columns"),
        (lambda: fa.Game(PLAYERS, FLAT, [fa.Linear(np.ones((5001, 3)), 1)]), "limit is 5000"),
        (lambda: fa.Game(PLAYERS, FLAT, [1400]), "constraints holds 1400"),
        (lambda: fa.Game(PLAYERS, FLAT, base_load=[1, 2]), "base_load has 2 values"),
        (lambda: fa.Game(FLAT, PLAYERS), "players is"),
        (
            lambda: fa.Game([PLAYERS, dataclasses.replace(PLAYERS, slot_hours=0.5)], FLAT),
            r"players\[1\] has 3 slots of 0.5",
        ),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(fa.InputError, match=message):
        build()


@pytest.mark.parametrize(
    "lower, tariff, message",
    [
        (0, fa.Tariff(1, [2, 1], [0.2]), "slopes falls from 2 to 1"),
        (-1, fa.Tariff(1, [1, 2], [0.2]), "lower is -1"),
        (-1, fa.PowerTariff(1, 2), "total load can fall to -1"),
        (
            0,
            fa.SmoothTariff(lambda x: np.tanh(9 * x), lambda x: 9 / np.cosh(9 * x) ** 2),
            "bends so much",
        ),
    ],
)
def test_nash_refuses_costs_that_are_not_convex(lower, tariff, message):
    game = fa.Game(fa.Players(1, lower, np.ones(3), [1, 0, 0], 1), tariff)
    with pytest.raises(fa.InputError, match=message):
        fa.solve(game, "nash")
    eq = fa.solve(game, "wardrop")
    assert fa.verify(game, eq.actions, 0, "wardrop")


def test_the_papers_scenario(paper):
    players = paper.players
    window = players.upper > 0
    duration = window.sum(axis=1)
    assert duration.min() == 4 and duration.max() == 24
    assert (np.abs(np.diff(window.astype(int), axis=1)).sum(axis=1) <= 2).all()
    assert (players.lower <= (players.energy / duration)[:, None]).all()
    np.testing.assert_allclose(
        players.preferred,
        twins.cheapest(0 * players.lower, players.upper, players.energy, np.arange(24)),
        atol=1e-12,
    )
    scaled = fa.scenarios.paper(100, 48)
    assert scaled.constraints[0].limit == pytest.approx(35) and scaled.tariff.slopes[
        0
    ] == pytest.approx(4)
