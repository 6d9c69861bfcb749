"""The paper's Algorithm 1 for Wardrop, with a projection in plain, vectorised NumPy."""

import numpy as np

from .._model.arrays import Array
from .._model.energy_set import table_of
from .._model.game import Game, players_of
from .._solvers.first_order.inequality import Inequality
from .._solvers.first_order.projection import Iteration


def by_numpy(game: Game, iterations: int) -> Array:
    table = table_of(players_of(game), "the paper's method")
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

    problem = Inequality(game, nash=False)
    problem.project = project
    iteration = Iteration(problem, problem.start, np.zeros(len(problem.bound)))
    iteration.take(1 / np.arange(1, iterations + 1), 0.0)
    return problem.load(iteration.x)
