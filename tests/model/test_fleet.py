import numpy as np
import pytest

import fastagg as fa


def hourly(arrival, departure, energy):
    return fa.Fleet(arrival, departure, energy, 4, 1, n_slots=4, slot_hours=1)


@pytest.mark.parametrize(
    "stay, upper, preferred",
    [
        ((0.5, 2.25, 3), [2, 4, 1, 0], [2, 1, 0, 0]),
        ((3.5, 5, 3), [4, 0, 0, 2], [1, 0, 0, 2]),  # wraps
        ((1.25, 1.5, 1), [0, 1, 0, 0], [0, 1, 0, 0]),  # inside one slot
        ((1.5, 99, 15), [4, 4, 4, 4], [4, 3, 4, 4]),  # meets its first slot again
        ((2, 2, 0), [0, 0, 0, 0], [0, 0, 0, 0]),
    ],
)
def test_bounds_and_plug_and_charge(stay, upper, preferred):
    fleet = hourly(*stay)
    np.testing.assert_allclose(fleet.upper, [upper])
    np.testing.assert_allclose(fleet.preferred, [preferred])


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
@pytest.mark.parametrize("weight, n_rows", [(0.01, 9001), (0, 301)])
def test_a_fleet_is_its_dense_players(concept, weight, n_rows):
    random = np.random.default_rng(0)
    arrival, stay = random.uniform(0, 24, n_rows), random.uniform(0.1, 30, n_rows)
    energy, count = 5 * np.minimum(stay, 6) * random.random(n_rows), random.uniform(1, 2, n_rows)
    fleet = fa.Fleet(arrival, arrival + stay, energy, 7, weight, count=count)
    np.testing.assert_array_equal(fleet.arrival, arrival)
    dense = fa.Players(energy, fleet.lower, fleet.upper, fleet.preferred, weight, count, 0.25)
    tariff = fa.Tariff(0.2 + 0.1 * np.sin(np.arange(96) / 15), 0.1 / n_rows)
    ours, theirs = (
        fa.solve(fa.Game(p, tariff, fa.Capacity(n_rows)), concept) for p in (fleet, dense)
    )
    assert ours.shadow_price.max() > 0
    np.testing.assert_allclose(ours.load, theirs.load, atol=1e-7 * n_rows)
    np.testing.assert_allclose(ours.actions, theirs.actions, atol=1e-5)
    np.testing.assert_allclose(ours.costs, theirs.costs, atol=1e-6)
    chunks = [actions for _, actions in ours.iter_actions(chunk_size=100)]
    np.testing.assert_allclose(np.concatenate(chunks), ours.actions, atol=1e-9)


@pytest.mark.parametrize(
    "stay, message",
    [
        ((4, 5, 1), "arrival is 4 for player 0"),
        (([0, 3], [1, 2], 1), "departure is 2 for player 1.*add 4"),
        ((0, 1, 4.5), "energy is 4.5 for player 0, whose stay holds at most 4"),
        ((0, 9, 17), "at most 16"),
        ((0, np.nan, 1), "departure is nan"),
        ((0, 1, -1), "energy is -1"),
    ],
)
def test_bad_stays(stay, message):
    with pytest.raises(fa.InputError, match=message):
        hourly(*stay)
