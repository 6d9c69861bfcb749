import dataclasses

import numpy as np
import pandas as pd
import pytest

import fastagg as fa


def arguments(n_rows=20, **changes):
    shape = n_rows, 3
    valid = {
        "energy": np.full(n_rows, 2.0),
        "lower": np.zeros(shape),
        "upper": np.ones(shape),
        "preferred": np.zeros(shape),
        "weight": np.ones(n_rows),
        "count": np.ones(n_rows),
    }
    for name, (place, value) in changes.items():
        valid[name][place] = value
    return valid


@pytest.mark.parametrize("n", [3, 19])
@pytest.mark.parametrize(
    "name, value",
    [
        *[(name, np.nan) for name in arguments()],
        ("energy", 3.5),
        ("energy", -1),
        ("energy", np.inf),
        ("lower", 1.5),
        ("lower", -np.inf),
        ("preferred", np.inf),
        ("weight", -0.25),
        ("count", 0),
    ],
)
def test_a_bad_value_is_named_with_its_player(name, value, n):
    place = (n, 1) if name in ("lower", "upper", "preferred") else n
    with pytest.raises(fa.InputError, match=f"{name} is {value:g} for player {n}"):
        fa.Players(**arguments(**{name: (place, value)}))


@pytest.mark.parametrize(
    "change, message",
    [
        ({"energy": np.ones(5)}, "energy has 5, weight has 20"),
        ({"upper": np.ones((20, 4))}, "lower has 3, upper has 4"),
        ({"lower": np.zeros((1, 20, 3))}, "lower has shape"),
        ({"lower": 0, "upper": 1, "preferred": 0}, "number of slots is unknown"),
        ({"weight": "heavy"}, "weight must hold real numbers"),
        ({"weight": None}, "weight must hold real numbers"),
        ({"upper": [[1, 2], [3]]}, "upper must be a rectangular"),
        ({"slot_hours": 0}, "slot_hours is 0"),
        ({"lower": 0, "preferred": 0, "upper": np.ones(1_000_001)}, "limit is T = 1,000,000"),
        (arguments(0), "at least one"),
    ],
)
def test_bad_shapes_and_types(change, message):
    with pytest.raises(fa.InputError, match=message):
        fa.Players(**arguments() | change)


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a.tolist(),
        lambda a: a.astype(int),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        np.asfortranarray,
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: np.broadcast_to(a, a.shape),
        lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
    ],
)
def test_any_array_like_gives_the_same_players(convert):
    given = arguments(upper=((4, 2), 5), preferred=((18, 0), 3))
    players = fa.Players(**{name: convert(a) for name, a in given.items()})
    for name, expected in given.items():
        np.testing.assert_array_equal(getattr(players, name), expected)


def test_players_are_a_private_immutable_copy():
    given = arguments()
    players = fa.Players(**given)
    for array in given.values():
        array[:] = 7  # still writable, and no longer seen
    assert players.upper.max() == 1 and players.energy.max() == 2
    with pytest.raises(ValueError, match="read-only"):
        players.upper[0, 0] = 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        players.weight = 3
    assert dataclasses.replace(players, weight=3).weight.tolist() == [3] * 20


def test_a_full_energy_summed_in_single_precision_fits():
    upper = np.random.default_rng(0).random((50, 24), dtype=np.float32)
    players = fa.Players(upper.sum(axis=1), 0, upper, 0, 1)
    np.testing.assert_allclose(
        fa.solve(fa.Game(players, fa.Tariff(1, 1))).actions, upper, atol=1e-5
    )


@pytest.mark.parametrize(
    "change, message",
    [
        ({"floor": [0, 5, 0]}, "floor is 5 for player 0, slot 1"),
        ({"floor": [0, 2.5, 0], "ceiling": 9}, "floor is 2.5 for player 0, slot 1.*0 to 2"),
        ({"ceiling": [4, 0.5, 4]}, "energy is 2 for player 0"),
        ({"ceiling": np.nan}, "ceiling is nan"),
    ],
)
def test_storage_that_cannot_work(change, message):
    with pytest.raises(fa.InputError, match=message):
        fa.Storage(**arguments() | {"floor": 0, "ceiling": 4} | change)


def test_a_set_that_is_packed_in_pieces_on_threads_is_whole_and_checked():
    random, given = np.random.default_rng(0), arguments(150_003)
    given |= {name: given[name] + random.random(given[name].shape) for name in ("upper", "weight")}
    players = fa.Players(**given)
    for name, values in given.items():
        np.testing.assert_array_equal(getattr(players, name), values)
    given["energy"][140_000] = 9
    with pytest.raises(fa.InputError, match="140,?000"):
        fa.Players(**given)
