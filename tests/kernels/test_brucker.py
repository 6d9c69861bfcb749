"""Brucker's search, against a twin that tries every breakpoint."""

import numba
import numpy as np
import pytest

from fastagg_kernels import brucker
from tests import twins


@numba.njit
def find_multiplier(work, n_slots, target):
    """Only compiled code can call the search."""
    return brucker.multiplier(work, n_slots, target)


def project_by_brucker(point, inverse_curvature, lower, upper, target):
    n_slots = len(point)
    scratch = np.zeros(2 * n_slots + brucker.STACK)
    work = np.concatenate([point, inverse_curvature, lower, upper, scratch])
    multiplier = find_multiplier(work, n_slots, target)
    return np.clip(point + inverse_curvature * multiplier, lower, upper)


@pytest.mark.parametrize("n_slots", [1, 2, 5, 24, 97, 700])
@pytest.mark.parametrize("with_ties", [False, True])
def test_matches_trying_every_breakpoint(n_slots, with_ties):
    random = np.random.default_rng(n_slots)
    for filled_share in [0, 1, *random.random(20)]:
        point = random.normal(size=n_slots) * 5
        inverse_curvature = 10 ** random.uniform(-2, 2, n_slots)
        lower = random.normal(size=n_slots)
        upper = lower + random.choice([0, 1, 3], n_slots)
        if with_ties:  # whole numbers make many breakpoints equal
            point = point.round()
            inverse_curvature = np.ones(n_slots)
            lower = lower.round()
            upper = lower + 2
        target = lower.sum() + filled_share * (upper - lower).sum()

        powers = project_by_brucker(point, inverse_curvature, lower, upper, target)
        expected = twins.project(point, inverse_curvature, lower, upper, target)
        np.testing.assert_allclose(powers, expected, atol=1e-9)
