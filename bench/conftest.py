"""With --smoke everything runs once at small sizes, and no gate is applied. See docs/speed.md."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numba
import numpy as np
import pytest

import fastagg as fa
from bench.gates import Gates
from fastagg._model.game import players_of
from fastagg.bench._comparison import to_the_same_load
from fastagg.bench._peers import by_piqp, potential
from fastagg.bench._race import SAME_LOAD, loosest
from fastagg.bench._timing import timed

_GATES = pytest.StashKey()


def pytest_addoption(parser):
    parser.addoption("--smoke", action="store_true", help="only check that the benchmarks run")
    parser.addoption("--record", action="store_true", help="make the figures the new gates")


def pytest_configure(config):
    config.stash[_GATES] = Gates(config.getoption("--smoke"), config.getoption("--record"))


def pytest_terminal_summary(terminalreporter, config):
    for line in config.stash[_GATES].lines:
        terminalreporter.line(line)


@pytest.fixture(scope="session")
def smoke(request):
    return request.config.getoption("--smoke")


@pytest.fixture(scope="session")
def size(smoke):
    return lambda full: min(full, 2000) if smoke else full


@pytest.fixture
def gate(request):
    return request.config.stash[_GATES]


@pytest.fixture
def compare(benchmark, smoke):
    """Benchmarks `ours`, and returns its time over that of `other`.

    The two take turns, so that a busy moment hits both; each counts with its best run.
    """

    def compare(ours, other, rounds=5):
        if smoke:
            benchmark.pedantic(ours)
            other()
            return 1.0
        ours()
        benchmark.pedantic(ours)
        turns = [(timed(ours, 0.15)[0], timed(other, 0.15)[0]) for _ in range(rounds)]
        return min(turn[0] for turn in turns) / min(turn[1] for turn in turns)

    return compare


@numba.njit(fastmath={"reassoc"})
def touch(cells):
    total = 0.0
    for i in range(len(cells)):
        total += cells[i]
    return total


@pytest.fixture
def against_piqp(benchmark, smoke, gate):
    """Gates the worst of some games: PIQP's time over that of building one and solving it.

    Each side has its loosest tolerance. The limit is the same ratio for a solver that only reads
    three numbers of each cell, once to build the game and once in each of our passes.
    """

    def race(build, within, rounds):
        def ours(tol):
            eq = fa.solve(build(), "wardrop", tol=tol)
            passes.append(eq.passes)
            return eq.load if eq.game.grid is None else eq._flow

        passes = []
        exact = ours(1e-10)
        tol = loosest(lambda tol: timed(lambda: ours(tol)), exact, within)[0]
        theirs = to_the_same_load(by_piqp, potential(game := build()), exact, within)
        cells = np.ones(3 * players_of(game).shape.n_cells)
        calls = lambda: ours(tol), theirs, lambda: touch(cells)
        turns = [[timed(call, 0.15 * (not smoke))[0] for call in calls] for _ in range(rounds)]
        own, rival, read = np.min(turns, axis=0)
        return rival / own, rival / (read * (passes[-1] + 1)), own, calls[0]

    def against_piqp(name, builds, within=SAME_LOAD, rounds=2):
        results = [race(build, within, 1 if smoke else rounds) for build in builds[: smoke or None]]
        ratio, limit, _, work = min(results, key=lambda result: result[0])
        benchmark.pedantic(work)
        detail = ", ".join(f"{own[0]:.3g} in {1e3 * own[2]:.3g} ms" for own in results)
        gate.at_least(name, ratio, detail, limit)

    return against_piqp


@pytest.fixture
def python():
    """Runs code in a new process; returns the numbers that it prints. `peak()` is its memory."""
    prelude = textwrap.dedent("""
        def peak():
            return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """)

    def run(code, **environment):
        if "peak()" in code and not os.path.exists("/proc/self/status"):
            pytest.skip("peak memory is read from /proc")
        command = [sys.executable, "-c", prelude + textwrap.dedent(code)]
        root = Path(__file__).parent.parent
        done = subprocess.run(
            command,
            env=os.environ | environment,
            cwd=root,
            capture_output=True,
            text=True,
            check=True,
        )
        return [float(word) for word in done.stdout.split()]

    return run
