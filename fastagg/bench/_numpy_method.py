"""The paper's Algorithm 1 for Wardrop in plain, vectorised NumPy."""

import numpy as np

from .._model.arrays import Array
from .._model.game import Game


def by_numpy(game: Game, iterations: int) -> Array:
    table, tariff = game._players._table(), game._tariff
    matrix, bound, _, _ = game._limits.one_sided()
    rows, least = np.arange(len(table.energy)), table.lower.sum(axis=1, keepdims=True)

    def project(z: Array) -> Array:
        points = np.hstack([table.lower - z, table.upper - z])
        order = np.argsort(points, axis=1)
        points = np.take_along_axis(points, order, axis=1)
        free = np.cumsum(np.where(order < game.n_slots, 1, -1), axis=1)[:, :-1]
        sums = np.cumsum(np.hstack([least, free * np.diff(points)]), axis=1)
        k = np.clip((sums < table.energy[:, None]).sum(axis=1) - 1, 0, free.shape[1] - 1)
        shift = points[rows, k] + (table.energy - sums[rows, k]) / np.maximum(free[rows, k], 1)
        return np.clip(z + shift[:, None], table.lower, table.upper)

    x, multipliers = project(table.preferred), np.zeros(len(bound))
    load = x.sum(axis=0)
    for k in range(1, iterations + 1):
        price = tariff._evaluate(load)[0] + multipliers @ matrix
        x = project(x - (price + 2 * table.weight[:, None] * (x - table.preferred)) / k)
        load, before = x.sum(axis=0), load
        multipliers = np.maximum(multipliers - (bound - matrix @ (2 * load - before)) / k, 0.0)
    return load
