import numpy as np
import pytest

import fastagg as fa
from tests import outside, twins


@pytest.fixture(scope="module")
def eq(small):
    return fa.solve(small)


def test_each_fault_is_found(small, eq):
    assert fa.verify(small, eq.actions, eq.shadow_price).failures == ()
    closed = np.argwhere(small.players.upper == 0)[0]
    moved = eq.actions.copy()
    moved[tuple(closed)] = 0.01
    report = fa.verify(small, moved, eq.shadow_price)
    assert not report and report.bound_violation == pytest.approx(0.01) == report.energy_violation
    assert "max_gain" in fa.verify(small, eq.actions, 0).failures
    assert "max_gain" in fa.verify(small, eq.actions, eq.shadow_price, "wardrop").failures
    # A uniform shadow price changes nobody's choice, but no binding limit accounts for it.
    assert fa.verify(small, eq.actions, eq.shadow_price + 1).failures == ("price_violation",)
    free = fa.solve(fa.Game(small.players, small.tariff))
    assert fa.verify(small, free.actions, 0).failures == ("limit_violation",)


def test_a_nash_gain_across_breakpoints_is_an_outside_solvers():
    game = fa.scenarios.paper(12, 6)
    game = fa.Game(game.players, fa.Tariff(1, [0.5, 2, 6], [20, 30]))
    players, shadow = game.players, np.zeros(6)
    x = twins.cheapest(players.lower, players.upper, players.energy, np.arange(6))

    def cost(n, action):
        price = twins.price(game.tariff, x.sum(axis=0) - x[n] + action)
        return action @ price + players.weight[n] * ((action - players.preferred[n]) ** 2).sum()

    best = [
        outside.best_response(players, n, game.tariff, x.sum(axis=0) - x[n], shadow)
        for n in range(12)
    ]
    gains = [cost(n, x[n]) - cost(n, best[n]) for n in range(12)]
    report = fa.verify(game, x, shadow)
    assert report.max_gain == pytest.approx(
        max(gains), rel=1e-8
    ) and report.worst_player == np.argmax(gains)


@pytest.mark.parametrize("exponent", [0.5, 2])
@pytest.mark.parametrize("first", [0, 1e-9, 1e-5, 0.01, 1, 3])
def test_a_nash_gain_under_a_curved_tariff_is_never_understated(exponent, first):
    tariff = fa.PowerTariff(1, exponent, [2.9, 0])
    game = fa.Game(fa.Players(4, 0, [4, 4], preferred=0, weight=0), tariff)
    tried = np.concatenate([[first], np.geomspace(1e-12, 4, 20_000)])
    bills = 2.9 * tried + tried ** (1 + exponent) + (4 - tried) ** (1 + exponent)
    assert fa.verify(game, [[first, 4 - first]], 0).max_gain >= bills[0] - bills.min() > 0


def test_a_storages_gain_is_a_linear_programmes():
    price = np.random.default_rng(0).random(12)
    battery = fa.Storage(0, -2, np.full(12, 3), 0, 0, -1, 2, slot_hours=0.5)
    game = fa.Game(battery, fa.Tariff(price, 0))
    report = fa.verify(game, np.zeros((1, 12)), 0)
    assert report.max_gain == pytest.approx(-0.5 * outside.cheapest(battery, price)[0] @ price)
    assert fa.verify(game, [[-2, -2, 2, 2] + [0] * 8], 0).energy_violation == pytest.approx(1)


def test_bad_arguments(small, eq):
    with pytest.raises(fa.InputError, match=r"actions has shape \(24, 203\)"):
        fa.verify(small, eq.actions.T, 0)
    with pytest.raises(fa.InputError, match="actions is nan"):
        fa.verify(small, eq.actions * np.nan, 0)
