import numba
import numpy as np
import pytest

from fastagg_kernels import brucker
from tests import twins


@numba.njit
def multiplier(work, n, target):
    return brucker.multiplier(work, n, target)


@pytest.mark.parametrize("n", [1, 2, 5, 24, 97, 700])
@pytest.mark.parametrize("ties", [False, True])
def test_matches_trying_every_breakpoint(n, ties):
    random = np.random.default_rng(n)
    for share in [0, 1, *random.random(20)]:
        z = random.normal(size=n) * 5
        d = 10 ** random.uniform(-2, 2, n)
        lower = random.normal(size=n)
        upper = lower + random.choice([0, 1, 3], n)
        if ties:
            z, d, lower, upper = z.round(), np.ones(n), lower.round(), lower.round() + 2
        target = lower.sum() + share * (upper - lower).sum()
        mu = multiplier(
            np.concatenate([z, d, lower, upper, np.zeros(2 * n + brucker.STACK)]), n, target
        )
        expected = twins.project(z, d, lower, upper, target)
        np.testing.assert_allclose(np.clip(z + d * mu, lower, upper), expected, atol=1e-9)
