import itertools
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests import twins


def vertices(players, n):
    """Every slot but one is at a bound."""
    lower, upper, found = players.lower[n], players.upper[n], []
    for free, corner in itertools.product(
        range(len(lower)), itertools.product(*zip(lower, upper, strict=True))
    ):
        x = np.array(corner)
        x[free] += players.energy[n] - x.sum()
        if lower[free] - 1e-12 <= x[free] <= upper[free] + 1e-12:
            found.append(x)
    return np.array(found)


def reach(source, n, goal, m):
    points = vertices(source, n)
    return max(
        np.linalg.norm(x - twins.project(x, 1, goal.lower[m], goal.upper[m], goal.energy[m]))
        for x in points
    )


@pytest.mark.parametrize("seed", range(25))
def test_constants_are_on_the_safe_side_of_vertex_enumeration(seed):
    random = np.random.default_rng(seed)
    shape = 5, random.integers(2, 5)
    lower = random.normal(size=shape)
    upper = lower + random.uniform(0.1, 3, shape)
    energy = (lower + random.random(shape) * (upper - lower)).sum(axis=1)
    players = fa.Players(energy, lower, upper, random.normal(size=shape), random.uniform(0.5, 2, 5))
    small = fa.reduce(fa.Game(players, fa.Tariff(1, 0.5)), labels=[0, 0, 1, 1, 1])
    groups, bounds = small.game.players, small.bounds()
    pairs = list(enumerate(small.labels))

    def gradient(owner, n, x):
        return 2 * owner.weight[n] * (x - owner.preferred[n])

    def largest(points):
        return np.linalg.norm(np.concatenate(points), axis=1).max()

    exact = {
        "delta": max(
            max(reach(players, n, groups, i), reach(groups, i, players, n)) for n, i in pairs
        ),
        "R": largest([vertices(players, n) for n in range(5)]),
        "d": largest(
            [
                gradient(groups, i, vertices(groups, i)) - gradient(players, n, vertices(groups, i))
                for n, i in pairs
            ]
        ),
    }
    for name, value in exact.items():
        assert value - 1e-9 <= getattr(bounds, name) <= 4 * value, name
    loads = [sum(random.choice(vertices(players, n)) for n in range(5)) for _ in range(20)]
    assert (
        largest(
            [
                1 + 0.5 * load + gradient(players, n, vertices(players, n))
                for load in loads
                for n in range(5)
            ]
        )
        <= bounds.L1
    )
    assert (
        5 * 0.5 * exact["R"] - 1e-9 <= bounds.L2
        and bounds.beta == 5 * 0.5
        and bounds.alpha == 2 * players.weight.min()
    )


def test_rho_by_hand():
    # A segment from (0, 2) to (2, 0); a capacity of 0.25 on slot 0 keeps it near one end.
    game = fa.Game(fa.Players(2, 0, [2, 2], 0, 1), fa.Tariff(1, 1))
    assert fa.reduce(game, 1).bounds().rho == pytest.approx(np.sqrt(2))
    limited = fa.reduce(replace(game, constraints=[fa.Capacity([0.25, 9])]), 1).bounds()
    assert limited.rho == pytest.approx(0.25 * np.sqrt(2), abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("spread", [1e-2, 1e-6])
def test_errors_obey_each_bound_where_its_hypotheses_hold(seed, spread):
    random = np.random.default_rng(seed)
    labels = np.arange(60) % 3

    def near(centres):
        return centres[labels] + spread * random.uniform(-1, 1, centres[labels].shape)

    box = near(np.full((3, 4), 0.1)), near(random.uniform(2, 3, (3, 4)))
    players = fa.Players(
        np.array([4.0, 5, 6])[labels],
        *box,
        near(random.uniform(0, 3, (3, 4))),
        near(random.uniform(1, 2, 3)),
    )
    game = fa.Game(players, fa.Tariff(random.random(4), [0.01, 0.02], [75]), fa.Capacity(80))
    small = fa.reduce(game, labels=labels)
    nash, wardrop = fa.solve(game).actions, fa.solve(game, "wardrop").actions
    copies = small.expand(fa.solve(small.game, "wardrop"))
    gaps = {
        "theorem 1": nash - wardrop,
        "theorem 2": copies - wardrop,
        "corollary 1": copies - nash,
    }
    theorems = small.bounds().theorems
    assert len(theorems) == 6
    for name, bound in theorems.items():
        gap = gaps[name.partition("(")[0]]
        assert bound.holds and bound.load < np.inf
        assert (
            np.linalg.norm(gap.sum(axis=0)) <= bound.load and np.linalg.norm(gap) <= bound.actions
        )


def test_the_hypothesis_that_fails_is_named(small):
    theorems = fa.reduce(small, 10).bounds().theorems
    assert theorems["theorem 1(i)"].holds and not theorems["corollary 1(ii)"].holds
    assert [reason[:5] for reason in theorems["theorem 2(i)"].failures] == ["delta", "playe"]
    flat = fa.reduce(fa.Game(replace(small.players, weight=0), fa.Tariff(1, 0)), 10).bounds()
    assert "weight is zero" in flat.theorems["theorem 1(i)"].failures[0] and "slope is zero" in str(
        flat
    )
