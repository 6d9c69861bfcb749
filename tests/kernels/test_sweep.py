"""The pass of each kind of player, against twins, outside solvers and finite differences."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

import fastagg as fa
from fastagg._model.base_players import set_of
from fastagg._model.response import Prices
from fastagg_kernels.response import layout
from tests import outside, twins

DENSE = 0  # the form of a pass that is not `layout.SPARSE`
ALL_DERIVATIVES = layout.JACOBIAN + layout.SLOPE_JACOBIAN + layout.PREDICTOR
N_SLOTS = 11  # more than one vector, and not a whole number of them
SLOT_HOURS = 0.5


def random_players(kind, random, n_rows=37, n_slots=N_SLOTS):
    """Feasible "players", "storage" or a "fleet", with unequal weights and counts."""
    weight = random.uniform(0.1, 2, n_rows)
    count = random.uniform(0.5, 3, n_rows)
    if kind == "fleet":
        horizon_hours = n_slots * SLOT_HOURS
        max_power = 7
        arrival = random.uniform(0, horizon_hours, n_rows)
        hours = random.uniform(0.1, 1.4 * horizon_hours, n_rows)
        energy = max_power * np.minimum(hours, horizon_hours) * random.random(n_rows)
        departure = arrival + hours
        return fa.Fleet(arrival, departure, energy, max_power, weight, n_slots, SLOT_HOURS, count)

    lower = random.uniform(-2, 0, (n_rows, n_slots))
    upper = random.uniform(0, 4, lower.shape)
    preferred = random.normal(size=lower.shape)
    if kind == "storage":
        floor = -random.random((n_rows, 1))
        return fa.Storage(0, lower, upper, preferred, weight, floor, 1, count, SLOT_HOURS)
    energy = SLOT_HOURS * upper.sum(axis=1) * random.random(n_rows)
    return fa.Players(energy, lower, upper, preferred, weight, count, SLOT_HOURS)


@pytest.mark.parametrize("kind", ["players", "fleet"])
@pytest.mark.parametrize("n_rows, n_slots", [(1, 1), (7, 2), (37, 11), (300, 97)])
@pytest.mark.parametrize("scale", [1, 1e-3, 1e-6])
def test_answers_match_the_twin(kind, n_rows, n_slots, scale):
    random = np.random.default_rng(n_rows)
    players = random_players(kind, random, n_rows, n_slots)
    players = replace(players, weight=players.weight * scale)
    price = random.normal(size=n_slots)
    slope = scale * random.choice([0, 1.0], n_slots)
    prices = Prices.of(price, slope)

    expected = twins.answer(players, price, slope)
    twins_rounding = 1e-13 / scale + 1e-11  # it has no double-doubles
    np.testing.assert_allclose(
        set_of(players).answer(prices).dense(), expected, atol=twins_rounding
    )
    for form in DENSE, layout.SPARSE:
        load = set_of(players).respond(prices, form).load
        np.testing.assert_allclose(load, players.count @ expected, atol=1e-6)


def test_prices_over_many_magnitudes_reach_the_fall_back_search():
    price = 2.0 ** np.arange(-200, 100)
    players = fa.Players(np.arange(1, 9) + 0.5, 0, np.ones(300), 0, 1e-70)
    expected = twins.cheapest(players.lower, players.upper, players.energy, price)
    np.testing.assert_allclose(
        set_of(players).answer(Prices.of(price)).dense(), expected, atol=1e-9
    )
    load = set_of(players).respond(Prices.of(price), layout.SPARSE).load
    np.testing.assert_allclose(load, expected.sum(axis=0), atol=1e-9)


@pytest.mark.parametrize("kind", ["players", "storage"])
def test_the_second_word_of_a_price_steers_a_tiny_weight(kind):
    box = {"energy": 1, "lower": 0, "upper": np.ones(2), "preferred": 0, "weight": 1e-20}
    players = fa.Players(**box) if kind == "players" else fa.Storage(**box, floor=-9, ceiling=9)
    prices = Prices.of([0.3, 0.3])
    prices.values[layout.FINE] = [0, 1e-20]
    np.testing.assert_allclose(set_of(players).answer(prices).dense(), [[0.75, 0.25]], atol=1e-9)
    np.testing.assert_allclose(set_of(players).respond(prices, layout.SPARSE).load, [0.75, 0.25])


@pytest.mark.parametrize("seed", range(5))
def test_both_routines_for_storage_match_an_outside_solver(seed):
    random = np.random.default_rng(seed)
    storage = random_players("storage", random)
    price = 3 * random.normal(size=N_SLOTS)
    slope = random.random(N_SLOTS)
    prices = Prices.of(price, slope)

    twice_weight = 2 * storage.weight[:, None]
    curvature = (twice_weight + slope).ravel()
    linear_cost = (price - twice_weight * storage.preferred).ravel()
    equalities, inequalities, _ = outside.action_rows(storage)
    expected, _ = outside.quadratic_programme(curvature, linear_cost, equalities, inequalities)

    by_bisection = set_of(storage).answer(prices).dense().ravel()
    by_dynamic_programme = set_of(storage).cell_actions(prices)
    np.testing.assert_allclose(by_bisection, expected, atol=1e-6)
    np.testing.assert_allclose(by_dynamic_programme, expected, atol=1e-6)


class Jacobians(NamedTuple):
    """(T, T) minus the load's derivatives."""

    by_price: np.ndarray
    by_slope: np.ndarray


def jacobians_of(curvature, form):
    if form == DENSE:
        return Jacobians(curvature.by_price, curvature.by_slope)
    factors = curvature.groups.to_scipy(N_SLOTS)
    products = curvature.groups._replace(values=curvature.products).to_scipy(N_SLOTS)
    return Jacobians(curvature.matrix(), np.diag(curvature.by_slope) - factors.T @ products)


class Derivative(NamedTuple):
    load: np.ndarray
    value: float


@pytest.mark.parametrize("kind", ["players", "fleet", "storage"])
@pytest.mark.parametrize("form", [DENSE, layout.SPARSE])
def test_derivatives_match_differences(kind, form):
    random = np.random.default_rng(1)
    players = set_of(random_players(kind, random))
    price = random.normal(size=N_SLOTS)
    slope = random.random(N_SLOTS)
    regularisation = 0.9  # raises about half of the weights

    def central_difference(by_price=0, by_slope=0, by_regularisation=0):
        def response_at(step):
            prices = Prices.of(
                price + step * by_price,
                slope + step * by_slope,
                regularisation + step * by_regularisation,
            )
            return players.respond(prices, form)

        step = 1e-6
        above = response_at(step)
        below = response_at(-step)
        load_change = above.load - below.load
        value_change = above.value - below.value
        return Derivative(load_change / (2 * step), value_change / (2 * step))

    response = players.respond(Prices.of(price, slope, regularisation), ALL_DERIVATIVES + form)
    jacobians = jacobians_of(response.curvature, form)
    for unit in np.eye(N_SLOTS):
        by_price = central_difference(by_price=unit)
        np.testing.assert_allclose(-jacobians.by_price @ unit, by_price.load, atol=1e-5)
        # The envelope theorem.
        assert by_price.value == pytest.approx(-price @ by_price.load, abs=1e-5)
        by_slope = central_difference(by_slope=unit)
        np.testing.assert_allclose(-jacobians.by_slope @ unit, by_slope.load, atol=1e-5)
    by_regularisation = central_difference(by_regularisation=1)
    np.testing.assert_allclose(response.predictor, by_regularisation.load, atol=1e-5)
    assert np.abs(response.predictor).max() > 0.01


def test_a_fleets_slope_jacobian_is_right_over_several_batches():
    """A block touches only some slots, and must not see an earlier batch's in the others."""
    random = np.random.default_rng(4)
    n_rows = 1000
    arrival = random.uniform(0, 24, n_rows)
    fleet = set_of(fa.Fleet(arrival, arrival + 4, random.uniform(1, 20, n_rows), 7, 0.1))
    prices = Prices.of(random.random(96), random.random(96))
    wanted = layout.JACOBIAN + layout.SLOPE_JACOBIAN
    dense = fleet.respond(prices, wanted).curvature
    sparse = fleet.respond(prices, wanted + layout.SPARSE).curvature
    products = sparse.groups._replace(values=sparse.products).to_scipy(96)
    expected = np.diag(sparse.by_slope) - sparse.groups.to_scipy(96).T @ products
    np.testing.assert_allclose(dense.by_slope, expected, atol=1e-9)


def test_guesses_from_earlier_passes_do_not_change_the_answer():
    random = np.random.default_rng(2)
    players = set_of(random_players("players", random))
    memory = {}
    for _ in range(4):
        prices = Prices.of(5 * random.normal(size=N_SLOTS))
        with_guesses = players.respond(prices, DENSE, memory)
        without = players.respond(prices, DENSE)
        np.testing.assert_allclose(with_guesses.load, without.load, atol=1e-11)


@pytest.mark.parametrize("kind", ["players", "fleet"])
def test_blocks_within_their_margins_are_not_asked_and_nothing_changes(kind, monkeypatch):
    random = np.random.default_rng(3)
    players = set_of(random_players(kind, random, 20_000))
    n_blocks = len(players.rows)
    price = random.normal(size=N_SLOTS)
    slope = random.random(N_SLOTS)
    memory = {}
    players.respond(Prices.of(price, slope), layout.JACOBIAN, memory)

    blocks_asked = []
    dense_pass = players.dense_pass

    def counting_pass(prices, wanted, **arrays):
        blocks_asked.append(len(arrays["listed"]) if "listed" in arrays else n_blocks)
        return dense_pass(prices, wanted, **arrays)

    monkeypatch.setattr(players, "dense_pass", counting_pass)
    for move, is_screened in (0, True), (1e-7, True), (3e-4, True), (0.1, False):
        # What all prices share moves no one, however large it is.
        prices = Prices.of(price + 5 + move * random.normal(size=N_SLOTS), slope)
        blocks_asked.clear()
        screened = players.respond(prices, layout.JACOBIAN, memory)
        assert (sum(blocks_asked) < n_blocks) == is_screened

        whole = players.respond(prices, layout.JACOBIAN)
        np.testing.assert_allclose(screened.load, whole.load, rtol=1e-11)
        np.testing.assert_allclose(screened.value, whole.value, rtol=1e-11)
        np.testing.assert_array_equal(screened.predictor, whole.predictor)
        np.testing.assert_allclose(
            screened.curvature.by_price, whole.curvature.by_price, rtol=1e-11
        )
