"""The pass of each kind of player, against twins, outside solvers and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from fastagg._model.player_set import set_of
from fastagg._model.response import Signal
from fastagg_kernels.response import layout
from tests import outside, twins

EVERYTHING = layout.JACOBIAN + layout.SLOPE_JACOBIAN + layout.PREDICTOR


def make(kind, random, n_rows=37, n_slots=11):
    weight, count = random.uniform(0.1, 2, n_rows), random.uniform(0.5, 3, n_rows)
    if kind == "fleet":
        arrival = random.uniform(0, n_slots / 2, n_rows)
        stay = random.uniform(0.1, n_slots * 0.7, n_rows)
        energy = 7 * np.minimum(stay, n_slots / 2) * random.random(n_rows)
        return fa.Fleet(arrival, arrival + stay, energy, 7, weight, n_slots, 0.5, count)
    lower = random.uniform(-2, 0, (n_rows, n_slots))
    upper, preferred = random.uniform(0, 4, lower.shape), random.normal(size=lower.shape)
    if kind == "storage":
        return fa.Storage(
            0, lower, upper, preferred, weight, -random.random((n_rows, 1)), 1, count, 0.5
        )
    return fa.Players(
        0.5 * upper.sum(axis=1) * random.random(n_rows), lower, upper, preferred, weight, count, 0.5
    )


@pytest.mark.parametrize("kind", ["players", "fleet"])
@pytest.mark.parametrize("n_rows, n_slots", [(1, 1), (7, 2), (37, 11), (300, 97)])
@pytest.mark.parametrize("scale", [1, 1e-3, 1e-6])
def test_answers_match_the_twin(kind, n_rows, n_slots, scale):
    random = np.random.default_rng(n_rows)
    players = make(kind, random, n_rows, n_slots)
    players = replace(players, weight=players.weight * scale)
    price, slope = random.normal(size=n_slots), scale * random.choice([0, 1.0], n_slots)
    expected, signal = twins.answer(players, price, slope), Signal.of(price, slope)
    np.testing.assert_allclose(
        set_of(players).actions(signal), expected, atol=1e-13 / scale + 1e-11
    )
    for form in 0, layout.SPARSE:
        load = set_of(players).respond(signal, form).load
        np.testing.assert_allclose(load, players.count @ expected, atol=1e-6)


def test_prices_over_many_magnitudes_reach_the_fall_back_search():
    price = 2.0 ** np.arange(-200, 100)
    players = fa.Players(np.arange(1, 9) + 0.5, 0, np.ones(300), 0, 1e-70)
    expected = twins.cheapest(players.lower, players.upper, players.energy, price)
    np.testing.assert_allclose(set_of(players).actions(Signal.of(price)), expected, atol=1e-9)
    load = set_of(players).respond(Signal.of(price), layout.SPARSE).load
    np.testing.assert_allclose(load, expected.sum(axis=0), atol=1e-9)


@pytest.mark.parametrize("kind", ["players", "storage"])
def test_the_second_word_of_a_price_steers_a_tiny_weight(kind):
    arguments = 1, 0, np.ones(2), 0, 1e-20
    players = fa.Players(*arguments) if kind == "players" else fa.Storage(*arguments, -9, 9)
    signal = Signal.of([0.3, 0.3])
    signal.prices[layout.FINE] = [0, 1e-20]
    np.testing.assert_allclose(set_of(players).actions(signal), [[0.75, 0.25]], atol=1e-9)
    np.testing.assert_allclose(set_of(players).respond(signal, layout.SPARSE).load, [0.75, 0.25])


@pytest.mark.parametrize("seed", range(5))
def test_storage_matches_an_outside_solver(seed):
    random = np.random.default_rng(seed)
    storage, price, slope = make("storage", random), 3 * random.normal(size=11), random.random(11)
    twice = 2 * storage.weight[:, None]
    equal, at_most, _ = outside.action_rows(storage)
    cost = (price - twice * storage.preferred).ravel()
    expected, _ = outside.quadratic_programme((twice + slope).ravel(), cost, equal, at_most)
    np.testing.assert_allclose(
        set_of(storage).actions(Signal.of(price, slope)).ravel(), expected, atol=1e-6
    )


@pytest.mark.parametrize("kind", ["players", "fleet", "storage"])
@pytest.mark.parametrize("form", [0, layout.SPARSE])
def test_derivatives_match_differences(kind, form):
    random = np.random.default_rng(1)
    players = make(kind, random)
    price = random.normal(size=11)
    slope = random.random(11)
    floor = 0.9
    at = set_of(players).respond(Signal.of(price, slope, floor), EVERYTHING + form)

    def difference(by_price=0, by_slope=0, by_floor=0):
        signals = (
            Signal.of(price + e * by_price, slope + e * by_slope, floor + e * by_floor)
            for e in (1e-6, -1e-6)
        )
        up, down = (set_of(players).respond(signal, form) for signal in signals)
        return (up.load - down.load) / 2e-6, (up.value - down.value) / 2e-6

    by_price, by_slope = at.curvature[:2]
    if form:
        factors = at.curvature.groups
        products = factors._replace(values=at.curvature.products).to_scipy(11)
        by_price, by_slope = (
            at.curvature.matrix(),
            np.diag(by_slope) - factors.to_scipy(11).T @ products,
        )
    for unit in np.eye(11):
        load, value = difference(by_price=unit)
        np.testing.assert_allclose(-by_price @ unit, load, atol=1e-5)
        assert value == pytest.approx(-price @ load, abs=1e-5)  # the envelope theorem
        np.testing.assert_allclose(-by_slope @ unit, difference(by_slope=unit)[0], atol=1e-5)
    np.testing.assert_allclose(at.predictor, difference(by_floor=1)[0], atol=1e-5)
    assert np.abs(at.predictor).max() > 0.01


def test_hints_do_not_change_the_answer():
    random = np.random.default_rng(2)
    players, memory = make("players", random), {}
    for _ in range(4):
        signal = Signal.of(5 * random.normal(size=11))
        np.testing.assert_allclose(
            set_of(players).respond(signal, 0, memory).load,
            set_of(players).respond(signal, 0).load,
            atol=1e-11,
        )


@pytest.mark.parametrize("kind", ["players", "fleet"])
def test_blocks_within_their_margins_are_not_swept_and_nothing_changes(kind, monkeypatch):
    random = np.random.default_rng(3)
    players, memory = make(kind, random, 20_000), {}
    price, slope = random.normal(size=11), random.random(11)
    set_of(players).respond(Signal.of(price, slope), layout.JACOBIAN, memory)
    swept, sweep = [], type(set_of(players)).sweep
    monkeypatch.setattr(
        type(set_of(players)),
        "sweep",
        lambda *given: swept.append(len(given[4]) if len(given) > 4 else 2500) or sweep(*given),
    )
    for size, shortcut in (0, True), (1e-7, True), (3e-4, True), (0.1, False):
        signal = Signal.of(price + 5 + size * random.normal(size=11), slope)
        swept.clear()
        screened = set_of(players).respond(signal, layout.JACOBIAN, memory)
        assert (sum(swept) < 2500) == shortcut
        swept_whole = set_of(players).respond(signal, layout.JACOBIAN)
        for ours, theirs in zip(screened[:3], swept_whole, strict=False):
            np.testing.assert_allclose(ours, theirs, rtol=1e-11)
        np.testing.assert_allclose(screened.curvature[0], swept_whole.curvature[0], rtol=1e-11)
