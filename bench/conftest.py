"""Every gate is a ratio within one run, within a factor of 1.5 of the figure in docs/speed.md.

With --smoke everything runs once at small sizes, and no gate is applied.
"""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import llvmlite.binding
import numba
import pytest

from fastagg.bench._timing import timed

_RATIOS = []


def pytest_addoption(parser):
    parser.addoption("--smoke", action="store_true", help="only check that the benchmarks run")


def pytest_terminal_summary(terminalreporter):
    if _RATIOS:
        terminalreporter.section("ratios")
        for line in _RATIOS:
            terminalreporter.line(line)


@pytest.fixture(scope="session")
def smoke(request):
    return request.config.getoption("--smoke")


@pytest.fixture(scope="session")
def size(smoke):
    return lambda full: min(full, 2000) if smoke else full


@pytest.fixture
def gate(smoke):
    """`narrow` replaces the gate on a machine without AVX-512, where vector code is slower."""
    wide = llvmlite.binding.get_host_cpu_features().get("avx512f") and not numba.config.CPU_NAME

    def gate(name, ratio, *, at_least=None, at_most=None, narrow=None):
        bound = (at_least or at_most) if wide or narrow is None else narrow
        if not smoke:
            _RATIOS.append(f"{name}: {ratio:.3g} (gate: {'>=' if at_least else '<='} {bound})")
            assert ratio >= bound if at_least else ratio <= bound, _RATIOS[-1]

    return gate


@pytest.fixture
def compare(benchmark, smoke):
    """Benchmarks `ours`, and returns its time over that of `other`.

    The two take turns, so that a busy moment hits both; each counts with its best run.
    """

    def compare(ours, other, rounds=5):
        ours()
        turns = [
            (timed(ours, 0.15 * (not smoke))[0], timed(other, 0.15 * (not smoke))[0])
            for _ in range(1 if smoke else rounds)
        ]
        benchmark.pedantic(ours, rounds=3)
        return min(turn[0] for turn in turns) / min(turn[1] for turn in turns)

    return compare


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
