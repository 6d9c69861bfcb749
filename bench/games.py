"""The games that are timed."""

import numpy as np

import fastagg as fa


def stays(n_rows, seed=0):
    """Arrival, departure and energy: three in four charge overnight, the rest by day."""
    random = np.random.default_rng(seed)
    overnight = random.random(n_rows) < 0.75
    arrival = (random.normal(0, 2, n_rows) + np.where(overnight, 18.5, 8.5)) % 24
    stay = (random.normal(0, 2, n_rows) + np.where(overnight, 12, 7)).clip(1, 20)
    energy = np.minimum(random.gamma(3, 4, n_rows), 6 * stay)
    return arrival, arrival + stay, energy


def fleet(n_rows, seed=0):
    return fa.Fleet(*stays(n_rows, seed), 7.4, 0.002)


def country(players, n_rows):
    """The capacity binds through the evening."""
    return fa.Game(players, fa.Tariff(0.2, 0.1 / n_rows), fa.Capacity(0.6 * n_rows))


def batteries(n_rows):
    random = np.random.default_rng(0)
    power, half = random.uniform(2, 5, (n_rows, 1)) * np.ones(24), random.uniform(2, 7, (n_rows, 1))
    storage = fa.Storage(0, -power, power, 0, random.uniform(0.001, 0.01, n_rows), -half, half)
    base = n_rows * (
        6 + 3 * np.cos((np.arange(24) - 19) * np.pi / 12) + np.cos(np.arange(24) * np.pi / 6)
    )
    return fa.Game(storage, fa.Tariff(0.1, 0.03 / n_rows), fa.Ramp(0.5 * n_rows), base)
