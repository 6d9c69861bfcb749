"""Ten users share a buffer (Facchinei and Kanzow). Each one's cost is -(x / S) (1 - S)."""

import numpy as np

import fastagg as fa

game = fa.CustomGame(
    project=lambda x: np.maximum(x, 0.01),
    own_gradient=lambda x, total: np.ones_like(x) - 1 / total,
    load_gradient=lambda x, total: x / total**2,
    start=np.linspace(0.01, 0.2, 10)[:, None],
    constraints=[fa.Capacity(1)],
)
eq = fa.solve(game)
print(eq, eq.actions.ravel())
assert np.abs(eq.actions - 0.09).max() < 1e-6
