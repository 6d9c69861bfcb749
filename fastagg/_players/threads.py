"""Running a pass on one thread or on several, safely in any host program."""

import collections
import contextlib
import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from fastagg_kernels.response import accumulators, layout
from fastagg_kernels.response.gram import BATCH
from fastagg_kernels.simd.lanes import LANES

from .._errors import InputError
from .._model.response import DenseCurvature, Response

# Players x slots. With less work than two of these, waking a thread costs more than it saves.
_CELLS_PER_CHUNK = 20_000
_MOST_CHUNKS = 64
_ACCUMULATOR_BYTES = 2**27

_requested: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=None)
# Numba's workqueue layer aborts on two parallel calls at once. A second caller runs serially.
_pool = threading.Lock()
_forked = False
# glibc returns freed memory to the system until it has once seen a large block go. Without this,
# every pass over a year would fetch its work arrays anew, page by page, for a fifth of its time.
np.empty(4_000_000)


def _after_fork() -> None:
    """GNU OpenMP kills a forked child that uses it again: there, the pool stays taken for good."""
    global _pool, _forked
    _forked = True
    _pool = threading.Lock()
    with contextlib.suppress(ValueError):  # no layer was started
        if numba.threading_layer() == "omp":
            _pool.acquire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def fork_safe_openmp() -> Any:
    """Other libraries' OpenMP loops hang in a forked child unless they use one thread."""
    from multiprocessing import parent_process

    from threadpoolctl import threadpool_limits

    return (
        threadpool_limits(1, "openmp") if _forked or parent_process() else contextlib.nullcontext()
    )


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and fastagg's kernels exist only as compiled vector code: "
            "unset that variable"
        )


@contextlib.contextmanager
def limit_threads(threads: int | None) -> Iterator[None]:
    token = _requested.set(threads or _requested.get())
    try:
        yield
    finally:
        _requested.reset(token)


def count_chunks(blocks: int, n_slots: int) -> int:
    """How many private sums a pass keeps. It follows from the game, never from the threads."""
    by_work = min(blocks * LANES * n_slots // _CELLS_PER_CHUNK, blocks // BATCH)
    most = min(_MOST_CHUNKS, by_work, _ACCUMULATOR_BYTES // (16 * n_slots**2))
    return 1 << max(most, 1).bit_length() - 1


def dispatch(kernels: tuple[Any, Any], arguments: tuple[Any, ...], chunks: int) -> Any:
    """Calls the serial or the parallel twin on `arguments` and a number of threads."""
    serial, parallel = kernels
    requested, pool = _requested.get(), _pool
    if chunks > 1 and requested != 1 and pool.acquire(blocking=False):
        try:
            threads = min(numba.get_num_threads(), requested or chunks, chunks)
            if threads > 1:
                return parallel(*arguments, threads)
        finally:
            pool.release()
    return serial(*arguments, 1)


def map_on_threads(
    function: Callable[[Any], Any], items: Sequence[Any], least: int = 1
) -> list[Any]:
    """For work in serial kernels, which release the GIL. A thread needs `least` items to start."""
    results: list[Any] = [None] * len(items)
    waiting = collections.deque(enumerate(items))

    def work(_: int = 0) -> None:
        try:
            while (taken := _next_of(waiting)) is not None:
                results[taken[0]] = function(taken[1])
        finally:
            waiting.clear()  # after an error or Ctrl-C, no thread begins another item

    def in_parallel(threads: int) -> None:
        with ThreadPoolExecutor(threads - 1) as pool:
            others = pool.map(work, range(threads - 1))
            work()
            list(others)

    dispatch((work, in_parallel), (), len(items) // least)
    return results


def _next_of(waiting: collections.deque[Any]) -> Any:
    with contextlib.suppress(IndexError):
        return waiting.popleft()


def run_pass(
    kernels: tuple[Any, Any], arguments: tuple[Any, ...], chunks: int, n_slots: int, wanted: int
) -> Response:
    matrices = bool(wanted & layout.JACOBIAN) + bool(wanted & layout.SLOPE_JACOBIAN)
    sums = np.zeros((chunks, layout.PAIRS_ROW + matrices * (n_slots + 1), n_slots + 1))
    # Two chunks gain from a second thread, but too little to wait for its kernel's compilation.
    dispatch(kernels, (*arguments, sums), chunks if chunks != 2 or kernels[1].is_ready else 1)
    load, predictor, value, by_price, by_slope = accumulators.merge(sums, wanted)
    return Response(load, predictor, value, DenseCurvature(by_price, by_slope))
