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

from .interior import example as interior_example
from .interior.loop import run
from .newton import example as newton_example
from .newton.loop import advance

DENSE_NEWTON, SPARSE_NEWTON, INTERIOR = JOBS = "dense-newton", "sparse-newton", "interior"
_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import work; work(sys.argv[1])"
_asked: set[str] = set()


def signature_of(job: str) -> tuple[Any, tuple[Any, ...]]:
    """A job's kernel, and the types with which the solvers call it."""
    if job == INTERIOR:
        return run, tuple(map(numba.typeof, interior_example.arguments()))
    return advance, tuple(map(numba.typeof, newton_example.arguments(dense=job == DENSE_NEWTON)))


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
