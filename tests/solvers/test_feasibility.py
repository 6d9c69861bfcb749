import re
from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa
from tests import outside
from tests.hard_games.generator import KINDS, generate, in_units
from tests.hard_games.judge import check_certificate, check_optimality


def refusal(game, **options):
    with pytest.raises(fa.InfeasibleError) as caught:
        fa.solve(game, **options)
    check_certificate(game, caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    "seed", [s for s in range(96) if KINDS[s % len(KINDS)] not in ("infeasible", "extreme sizes")]
)
def test_min_capacity_matches_a_linear_programme(seed):
    game = generate(seed).game
    game = in_units(
        game,
        1
        / (np.abs(game.players.preferred.clip(game.players.lower, game.players.upper)).max() or 1),
        1,
    )
    others = replace(
        game, constraints=[c for c in game.constraints if not isinstance(c, fa.Capacity)]
    )
    expected = outside.least_peak(others)
    assert fa.min_capacity(game) == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_the_least_capacity_works_and_less_does_not(small):
    def under(capacity):
        return replace(small, constraints=[fa.Capacity(capacity), small.constraints[1]])

    least = fa.min_capacity(small)
    check_optimality(fa.solve(under(least)))
    message = refusal(under(least * (1 - 1e-6)))
    printed = float(re.search(r"works is ([\d.]+) kW", message)[1])
    assert least * (1 - 1e-9) <= printed <= least * (1 + 1e-6)
    check_optimality(fa.solve(under(printed)))


@pytest.mark.parametrize("method", ["auto", "projection"])
def test_the_message_names_the_slots_in_conflict(method):
    players = fa.Players([4, 1], 0, [[0, 9, 9, 0], [9, 9, 9, 9]], 0, 1)
    message = refusal(
        fa.Game(players, fa.Tariff(1, 1), [fa.Ramp(99), fa.Capacity(1.5)]), method=method
    )
    assert "Capacity in slots 1-2 (constraint 1)" in message and "Ramp" not in message
    assert "works is 2 kW" in message


@pytest.mark.parametrize(
    "limits",
    [
        [fa.Periodic(1), fa.Capacity(3)],
        [fa.Linear([[1, 0], [-1, 0]], [1, -2])],  # in conflict whoever plays
        [fa.Linear([[0, 0]], -1)],
    ],
)
def test_limits_that_no_capacity_mends(limits):
    game = fa.Game(fa.Players(4, 0, [4, 1], 0, 1), fa.Tariff(1, 1), limits)
    assert "least uniform" not in refusal(game)
    with pytest.raises(fa.InfeasibleError, match="No capacity is enough") as caught:
        fa.min_capacity(game)
    check_certificate(game, caught.value)
