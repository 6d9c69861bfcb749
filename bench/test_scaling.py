"""The whole solve against the memory's speed, and against itself at other sizes."""

import functools
from dataclasses import replace

import numba
import numpy as np
import pytest

import fastagg as fa
from bench import games
from fastagg._players.distributed import local_client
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
    gate(
        "Nash at N = 1,000,000, in parallel reads",
        compare(solving(million), lambda: read(*arrays), 10),
        at_most=16,
    )


def test_building_too(million, compare, gate):
    arrays = [getattr(million.players, name).flatten() for name in ("lower", "upper", "preferred")]
    read(*arrays)
    seconds = timed(work := build_and_solve(million, "nash"), 1)[0]
    ratio = compare(work, lambda: read(*arrays), 4)
    gate(f"The same with building the game ({seconds:.2f} s)", ratio, at_most=75)


@two_cores
def test_two_threads(million, compare, gate):
    gate(
        "One thread over two",
        1 / compare(solving(million, threads=2), solving(million, threads=1), 10),
        at_least=1.4,
    )


def test_ten_times_the_players(million, size, compare, gate):
    gate(
        "N = 1,000,000 over 100,000",
        compare(solving(million), solving(fa.scenarios.paper(size(100_000))), 10),
        at_most=11,
    )


@pytest.mark.parametrize("n_players, most", [(2000, 7), (100_000, 8), (1_000_000, 7)])
def test_four_times_the_slots(n_players, most, size, compare, gate):
    long, short = (solving(fa.scenarios.paper(size(n_players), n_slots)) for n_slots in (96, 24))
    gate(f"T = 96 over 24, N = {n_players:,}", compare(long, short, 8), at_most=most)


def test_a_warm_start(million, benchmark, gate):
    changed = replace(
        million, tariff=replace(million.tariff, intercept=1.01, slopes=million.tariff.slopes * 1.01)
    )
    eq = benchmark.pedantic(solving(changed, start=fa.solve(million)), rounds=3)
    gate("Passes after a 1 % change", eq.passes, at_most=3)


def test_a_fleet_against_dense_players(size, compare, gate):
    fleet = games.fleet(n_rows := size(500_000))
    dense = fa.Players(fleet.energy, 0, fleet.upper, fleet.preferred, fleet.weight, slot_hours=0.25)
    gate(
        "Dense players over a fleet",
        1 / compare(*(solving(games.country(p, n_rows)) for p in (fleet, dense))),
        at_least=2,
    )


def test_a_fleet_is_linear(size, compare, gate):
    large, small = (
        solving(games.country(games.fleet(n), n)) for n in (size(10_000_000), size(1_000_000))
    )
    gate("A fleet of 10,000,000 over 1,000,000", compare(large, small, 3), at_most=12)


@two_cores
def test_two_workers_against_two_threads(size, compare, gate):
    half = size(5_000_000)
    here = games.country([games.fleet(half, seed) for seed in range(2)], 2 * half)
    with local_client(n_workers=2, threads_per_worker=1) as client:
        workers = list(client.nthreads())
        parts = [
            client.submit(games.fleet, half, seed, workers=[workers[seed]]) for seed in range(2)
        ]
        there = replace(here, players=fa.Distributed(parts, client))
        np.testing.assert_allclose(fa.solve(there).load, fa.solve(here).load, rtol=1e-7)
        gate(
            "Two workers over two threads, N = 10,000,000",
            compare(solving(there), solving(here, threads=2), 4),
            at_most=1.6,
        )
