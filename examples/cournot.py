"""Five Cournot firms (Murphy, Sherali and Soyster), with and without a limit on total output."""

import numpy as np

import fastagg as fa

c = np.array([[10], [8], [6], [4], [2]])
b = np.array([[1.2], [1.1], [1.0], [0.9], [0.8]])


def price(total):
    return (5000 / total) ** (1 / 1.1)


def market(constraints):
    return fa.CustomGame(
        project=lambda x: np.maximum(x, 0),
        own_gradient=lambda x, total: c + (x / 5) ** (1 / b) - price(total),
        load_gradient=lambda x, total: x * price(total) / (1.1 * total),
        start=np.full((5, 1), 10.0),
        constraints=constraints,
    )


limited, free = fa.solve(market([fa.Capacity(75)])), fa.solve(market([]))
print("At most 75:", limited.actions.ravel(), "multiplier", limited.multipliers[0])
print("No limit:  ", free.actions.ravel())

published = [10.403848, 13.035883, 15.407391, 17.381550, 18.771328]
assert np.abs(limited.actions.ravel() - published).max() < 1e-5
assert abs(limited.multipliers[0][0] - 27.928565) < 1e-5
published = [36.932511, 41.818142, 43.706579, 42.659240, 39.178953]
assert np.abs(free.actions.ravel() - published).max() < 1e-5
assert fa.verify(limited.game, limited.actions, limited.shadow_price)
