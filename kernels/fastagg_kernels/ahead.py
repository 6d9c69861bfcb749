"""Compiles the largest kernels on other cores, before a solve comes to them.

Numba compiles on one thread, so the helpers are processes. They leave their work in the cache.
A helper that cannot start, or that fails, only leaves that work to the solve.
"""

import atexit
import contextlib
import os
import sys
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .interior import form, system
from .interior.loop import run
from .interior.strips import Strips
from .linear.frontal import Factors
from .linear.symbolic import Pattern
from .newton.line_search import Search
from .newton.loop import advance
from .newton.problem import Problem

DENSE_NEWTON, SPARSE_NEWTON, INTERIOR = JOBS = "dense-newton", "sparse-newton", "interior"
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import work; work(sys.argv[1])"
_asked: set[str] = set()


def signature_of(job: str) -> tuple[Any, tuple[Any, ...]]:
    """A job's kernel, and the types with which the solvers call it."""
    vector, matrix, cube = (np.zeros((1,) * axes) for axes in (1, 2, 3))
    longs, ints, counts = (np.zeros(1, kind) for kind in (np.int64, np.int32, np.uint32))
    arguments: tuple[Any, ...]
    if job == INTERIOR:
        tariff = form.Tariff(ints, matrix, counts[None], matrix, counts[None], matrix)
        problem = form.Form(matrix, matrix, Strips(ints[None], vector), tariff, 0.0, 0.0, 0, (0, 0))
        factors = Pattern(ints, longs, counts, ints), Factors(matrix, vector, vector, matrix, longs)
        solver = system.System(longs, counts[None], vector, counts, vector, 0, *factors, vector)
        arguments = problem, solver, cube, matrix, vector, 0.0, 0
    else:
        rows, mask = (longs, longs, vector), np.zeros(1, bool)
        grouped = (rows, rows, (longs, longs), mask, mask), vector, rows, vector
        arguments = (
            Problem(rows, cube, matrix, vector, longs[None], vector, vector, 0),
            vector,
            Search(matrix, vector, vector, vector, vector, vector),
            vector,
            (matrix, matrix),
            (vector, vector, 0.0, matrix),
            *((matrix, None) if job == DENSE_NEWTON else (None, grouped)),
            (0.0, 0.0),
        )
    return run if job == INTERIOR else advance, tuple(map(numba.typeof, arguments))


def expect(job: str) -> None:
    """Starts a helper if the cache lacks this job's kernel, and there is a core for it."""
    if job in _asked:
        return
    _asked.add(job)
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not is_python or numba.config.NUMBA_NUM_THREADS < 2 or numba.config.DISABLE_JIT:
        return
    kernel, signature = signature_of(job)
    if kernel.is_missing(signature):
        from subprocess import DEVNULL, Popen

        command = [sys.executable, "-c", _PROGRAM, job, *map(str, sys.path)]
        environment = os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
        with contextlib.suppress(OSError):
            helper = Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL, env=environment)
            atexit.register(_dismiss, helper, os.getpid())


def _dismiss(helper: Any, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child
        helper.kill()
        helper.wait()


def work(job: str) -> None:
    """What a helper does."""
    kernel, signature = signature_of(job)
    kernel.compile(signature, wait=False)
