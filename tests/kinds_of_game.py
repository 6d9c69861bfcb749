"""Solves that between them compile the kernels, and that share few of them."""

import contextlib

import numpy as np

import fastagg as fa


def with_players(players, **more):
    return fa.Game(players, fa.Tariff(np.linspace(0.1, 0.2, players.n_slots), 0.01), **more)


def batteries(n_rows, **losses):
    return fa.Storage(np.zeros(n_rows), -1, np.ones(24), 0, 0.01, -2, 2, **losses)


def a_day():
    fa.solve(fa.scenarios.paper(20_000))
    few = with_players(fa.Players([1, 2], 0, np.ones(4), 0, 0.01))
    fa.solve(few)
    with contextlib.suppress(fa.ConvergenceError):
        fa.solve(few, method="projection", max_passes=2)
    fa.solve(with_players(batteries(6000)))


def a_timeline():
    fleet = fa.Fleet([0, 1], [9, 9], 5, 7, 0.002, n_slots=3000, node=1)
    for method in "newton", "interior":
        fa.solve(with_players(fleet, constraints=fa.Capacity(2)), method=method)
        fa.solve(with_players(fleet, grid=fa.Grid([-1, 0], [9, 2])), method=method)


def losses():
    fa.solve(with_players(batteries(2000, efficiency=(0.9, 0.9))))


KINDS_OF_GAME = [a_day, a_timeline, losses]
