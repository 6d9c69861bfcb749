"""`fastagg compile`: solves small games that between them call every kernel, on all cores."""

import contextlib
import logging
import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed

import click
import numba
import numpy as np

import fastagg as fa
from fastagg import InputError

# A few players are served by the serial kernels, and a crowd by their parallel twins.
_FEW_AND_MANY_VEHICLES = (200, 20_000)
_FEW_AND_MANY_BATTERIES = (2, 2000)
_TIMELINE_SLOTS = 3000  # long enough for the kernels of sparse timelines
_BATTERY_SLOTS = 24


def _game(
    players: fa.Fleet | fa.Storage,
    *constraints: fa.Capacity | fa.PeakCharge,
    slope: float = 0.01,
    grid: fa.Grid | None = None,
) -> fa.Game:
    """A game under a price that rises through the horizon."""
    n_slots = players.n_slots if isinstance(players, fa.Fleet) else _BATTERY_SLOTS
    tariff = fa.Tariff(np.linspace(0.1, 0.2, n_slots), slope)
    return fa.Game(players, tariff, constraints, grid=grid)


def _two_stays() -> fa.Fleet:
    """On a long timeline, at the far node of `_tight_grid`."""
    return fa.Fleet(
        arrival=[0, 1],
        departure=[9, 9],
        energy=5,
        max_power=7,
        weight=0.002,
        n_slots=_TIMELINE_SLOTS,
        node=1,
    )


def _batteries(n_rows: int, weight: float, charging_efficiency: float = 1.0) -> fa.Storage:
    return fa.Storage(
        energy=np.zeros(n_rows),
        lower=-1,
        upper=np.ones(_BATTERY_SLOTS),
        preferred=0,
        weight=weight,
        floor=-2,
        ceiling=2,
        efficiency=(charging_efficiency, 1),
    )


def _tight_grid() -> fa.Grid:
    return fa.Grid(parent=[-1, 0], limit=[9, 2])


def timelines() -> None:
    fa.solve(_game(_two_stays(), fa.Capacity(2)), method="newton")


def the_interior_point_method() -> None:
    fa.solve(_game(_two_stays(), grid=_tight_grid()), method="interior")
    fa.solve(_game(_batteries(40, weight=0)), method="interior")
    two_periods = np.arange(_TIMELINE_SLOTS) // (_TIMELINE_SLOTS // 2)
    fa.solve(_game(_two_stays(), fa.PeakCharge(1, two_periods, ratchet=0.5)))
    fa.simulate(_game(_two_stays(), fa.Capacity(2), slope=0))


def days() -> None:
    for n_players in _FEW_AND_MANY_VEHICLES:
        fa.solve(fa.scenarios.paper(n_players))
    fa.solve(_game(fa.Fleet(arrival=[0, 1], departure=9, energy=5, max_power=7, weight=0.002)))


def batteries() -> None:
    for efficiency in 1.0, 0.9:
        for n_rows in _FEW_AND_MANY_BATTERIES:
            game = _game(_batteries(n_rows, weight=0.01, charging_efficiency=efficiency))
            fa.verify(game, fa.solve(game))


def the_papers_method() -> None:
    for n_players in _FEW_AND_MANY_VEHICLES:
        with contextlib.suppress(fa.ConvergenceError):  # two passes call all of its kernels
            fa.solve(fa.scenarios.paper(n_players), method="projection", max_passes=2)


def grids() -> None:
    equilibrium = fa.solve(_game(_two_stays(), grid=_tight_grid()), method="newton")
    fa.dispatch(equilibrium, min_power=1)


#: Each function solves one kind of game, and the command prints its name when it is done. The
#: first ones take longest, and share the fewest kernels.
KINDS_OF_GAME = (timelines, the_interior_point_method, days, batteries, the_papers_method, grids)


def compile_all() -> None:
    """Compiles each kind of game in a process of its own, and prints the progress."""
    _require_a_writable_cache()
    # An image may be built on one core and run on many, so the parallel kernels are compiled too.
    os.environ["NUMBA_NUM_THREADS"] = "2"
    began = time.monotonic()
    n_kinds = len(KINDS_OF_GAME)
    # Processes that are spawned, and not forked, read that variable when they import Numba.
    spawning = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(_usable_cores(), n_kinds), spawning) as pool:
        click.echo(f"Compiling the kernels for {n_kinds} kinds of game.", err=True)
        titles = {pool.submit(_solve_quietly, kind): _title(kind) for kind in KINDS_OF_GAME}
        for n_done, future in enumerate(as_completed(titles), start=1):
            future.result()  # raises any error of that process
            seconds = time.monotonic() - began
            click.echo(f"{n_done} of {n_kinds} after {seconds:.0f} s: {titles[future]}", err=True)


def _require_a_writable_cache() -> None:
    """Numba looks for a folder as soon as a function is wrapped, so any function will do."""
    try:
        numba.njit(cache=True)(_tight_grid)
    except RuntimeError:
        raise InputError(
            "no folder for the cache is writable: name one in NUMBA_CACHE_DIR"
        ) from None


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # it knows if a container has only some of the cores
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _solve_quietly(kind: Callable[[], None]) -> None:
    """Runs one kind of game, without the library's own notice that it is compiling."""
    logging.getLogger("fastagg").setLevel(logging.ERROR)
    kind()


def _title(kind: Callable[[], None]) -> str:
    return kind.__name__.replace("_", " ").replace("papers", "paper's")
