"""The whole solve against the memory's speed, and against itself at other sizes."""

import functools
from dataclasses import replace

import numba
import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg.bench._timing import build_and_solve, timed

two_cores = pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two cores")


@numba.njit(parallel=True, fastmath={"reassoc"})
def read(lower, upper, preferred):
    total = 0.0
    for i in numba.prange(len(lower)):
        total += lower[i] + upper[i] + preferred[i]
    return total


def solving(game, **options):
    return functools.partial(fa.solve, game, **options)


@pytest.fixture(scope="module")
def million(size):
    return fa.scenarios.paper(size(1_000_000))


def test_in_reads_of_the_arrays(million, compare, gate):
    arrays = [getattr(million.players, name).flatten() for name in ("lower", "upper", "preferred")]
    read(*arrays)
    gate.at_most(
        "Nash at N = 1,000,000, in parallel reads of its three arrays",
        compare(solving(million), lambda: read(*arrays), 10),
    )


def test_building_too(million, compare, gate):
    arrays = [getattr(million.players, name).flatten() for name in ("lower", "upper", "preferred")]
    read(*arrays)
    seconds = timed(work := build_and_solve(million, "nash"), 1)[0]
    ratio = compare(work, lambda: read(*arrays), 4)
    gate.at_most("the same with building the game", ratio, f"{seconds:.2f} s")


@two_cores
def test_two_threads(million, compare, gate):
    gate.at_least(
        "one thread over two",
        1 / compare(solving(million, threads=2), solving(million, threads=1), 10),
    )


def test_ten_times_the_players(million, size, compare, gate):
    gate.at_most(
        "N = 1,000,000 over 100,000",
        compare(solving(million), solving(fa.scenarios.paper(size(100_000))), 10),
    )


@pytest.mark.parametrize("n_players", [2000, 100_000, 1_000_000])
def test_four_times_the_slots(n_players, size, compare, gate):
    long, short = (solving(fa.scenarios.paper(size(n_players), n_slots)) for n_slots in (96, 24))
    gate.at_most(f"T = 96 over 24, N = {n_players:,}", compare(long, short, 8))


def test_a_warm_start(million, benchmark, gate):
    changed = replace(
        million, tariff=replace(million.tariff, intercept=1.01, slopes=million.tariff.slopes * 1.01)
    )
    eq = benchmark.pedantic(solving(changed, start=fa.solve(million)), rounds=3)
    gate.at_most("passes from `start=` after a 1 % change of tariff", eq.passes)


def test_a_fleet_against_dense_players(size, compare, gate):
    fleet = games.fleet(n_rows := size(500_000))
    dense = fa.Players(fleet.energy, 0, fleet.upper, fleet.preferred, fleet.weight, slot_hours=0.25)
    gate.at_least(
        "dense `Players` over the same vehicles as a `Fleet`",
        1 / compare(*(solving(games.country(p, n_rows)) for p in (fleet, dense))),
    )


def test_a_fleet_is_linear(size, compare, gate):
    large, small = (
        solving(games.country(games.fleet(n), n)) for n in (size(10_000_000), size(1_000_000))
    )
    gate.at_most("a `Fleet` of 10,000,000 over 1,000,000", compare(large, small, 3))


@two_cores
def test_two_workers_against_two_threads(size, compare, gate):
    half = size(5_000_000)
    here = games.country([games.fleet(half, seed) for seed in range(2)], 2 * half)
    with fa.Distributed.local_client(n_workers=2, threads_per_worker=1) as client:
        workers = list(client.nthreads())
        parts = [
            client.submit(games.fleet, half, seed, workers=[workers[seed]]) for seed in range(2)
        ]
        there = replace(here, players=fa.Distributed(parts, client))
        np.testing.assert_allclose(fa.solve(there).load, fa.solve(here).load, rtol=1e-7)
        gate.at_most(
            "two Dask workers over two threads, N = 10,000,000",
            compare(solving(there), solving(here, threads=2), 4),
        )
