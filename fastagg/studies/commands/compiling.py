"""`fastagg compile`: small games that between them call every kernel, solved on all cores."""

import contextlib
import logging
import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

import click
import numba
import numpy as np

import fastagg as fa
from fastagg import InputError


def _game(players: Any, *limits: Any, **more: Any) -> fa.Game:
    prices = fa.Tariff(np.linspace(0.1, 0.2, players.n_slots), more.pop("slope", 0.01))
    return fa.Game(players, prices, limits, **more)


def _stays() -> fa.Fleet:
    return fa.Fleet([0, 1], [9, 9], 5, 7, 0.002, n_slots=3000, node=1)


def timelines() -> None:
    fa.solve(_game(_stays(), fa.Capacity(2)), method="newton")


def the_interior_point_method() -> None:
    fa.solve(_game(_stays(), grid=fa.Grid([-1, 0], [9, 2])), method="interior")
    fa.solve(_game(fa.Storage(np.zeros(40), -1, np.ones(24), 0, 0, -2, 2)), method="interior")
    fa.solve(_game(_stays(), fa.PeakCharge(1, np.arange(3000) // 1500, ratchet=0.5)))
    fa.simulate(_game(_stays(), fa.Capacity(2), slope=0))


def days() -> None:
    for n_players in 200, 20_000:
        fa.solve(fa.scenarios.paper(n_players))
    fa.solve(_game(fa.Fleet([0, 1], 9, 5, 7, 0.002)))


def batteries() -> None:
    for efficiency in 1.0, 0.9:
        for n_rows in 2, 2000:
            limits = -1, np.ones(24), 0, 0.01, -2, 2
            game = _game(fa.Storage(np.zeros(n_rows), *limits, efficiency=(efficiency, 1)))
            fa.verify(game, fa.solve(game))


def the_papers_method() -> None:
    for n_players in 200, 20_000:
        with contextlib.suppress(fa.ConvergenceError):
            fa.solve(fa.scenarios.paper(n_players), method="projection", max_passes=2)


def grids() -> None:
    eq = fa.solve(_game(_stays(), grid=fa.Grid([-1, 0], [9, 2])), method="newton")
    fa.dispatch(eq, min_power=1)


#: The first ones take longest, and share the fewest kernels.
KINDS_OF_GAME = timelines, the_interior_point_method, days, batteries, the_papers_method, grids


def _quietly(kind: Callable[[], None]) -> str:
    logging.getLogger("fastagg").setLevel(logging.ERROR)
    kind()
    return kind.__name__.replace("_", " ").replace("papers", "paper's")


def compile_all() -> str:
    try:
        numba.njit(cache=True)(_stays)
    except RuntimeError:
        raise InputError(
            "no folder for the cache is writable: name one in NUMBA_CACHE_DIR"
        ) from None
    # An image may be built on one core and run on many, so the parallel kernels are compiled too.
    os.environ["NUMBA_NUM_THREADS"] = "2"
    began, total = time.monotonic(), len(KINDS_OF_GAME)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ProcessPoolExecutor(min(cores or 1, total), multiprocessing.get_context("spawn")) as pool:
        click.echo(f"Compiling the kernels for {total} kinds of game.", err=True)
        for k, done in enumerate(as_completed(pool.submit(_quietly, g) for g in KINDS_OF_GAME)):
            seconds = time.monotonic() - began
            click.echo(f"{k + 1} of {total} after {seconds:.0f} s: {done.result()}", err=True)
    return "All kernels are compiled for this kind of processor, and cached."
