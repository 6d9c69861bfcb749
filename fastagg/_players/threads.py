"""Running work on one thread or on several, safely in any host program."""

import collections
import contextlib
import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

from fastagg_kernels.response.gram import BATCH
from fastagg_kernels.simd.lanes import LANES

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Players x slots. With less work than two of these, waking a thread costs more than it saves.
_CELLS_PER_CHUNK = 20_000
_MOST_CHUNKS = 64  # and so the most threads; each chunk's sums must be cleared and merged
_MOST_BYTES_OF_SUMS = 2**27  # over all chunks
_BYTES_PER_PAIR = 16  # of slots, in a chunk's sums: a double in each of the two Jacobians

_most_threads: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=None)
# Numba's workqueue layer aborts on two parallel calls at once. A second caller runs serially.
_pool_lock = threading.Lock()
_is_forked = False


def _after_fork() -> None:
    """GNU OpenMP kills a forked child that uses it again: there, the pool stays locked for good."""
    global _pool_lock, _is_forked
    _is_forked = True
    _pool_lock = threading.Lock()
    with contextlib.suppress(ValueError):  # no layer was started
        if numba.threading_layer() == "omp":
            _pool_lock.acquire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def fork_safe_openmp() -> contextlib.AbstractContextManager[object]:
    """A context for other libraries' OpenMP loops, which hang in a forked child on two threads."""
    # These are imported here, so that a plain solve does not load them.
    from multiprocessing import parent_process

    from threadpoolctl import threadpool_limits

    if _is_forked or parent_process() is not None:
        return threadpool_limits(1, "openmp")
    return contextlib.nullcontext()


@contextlib.contextmanager
def limit_threads(threads: int | None) -> Iterator[None]:
    """A context in which no work takes more threads than this. None keeps the present limit."""
    token = _most_threads.set(_most_threads.get() if threads is None else threads)
    try:
        yield
    finally:
        _most_threads.reset(token)


def count_chunks(blocks: int, n_slots: int) -> int:
    """How many private sums a pass keeps. It follows from the game, never from the threads.

    It is a power of two, so that the usual numbers of threads share the chunks out evenly.
    """
    by_work = blocks * LANES * n_slots // _CELLS_PER_CHUNK
    if by_work < 2:
        return 1
    by_batches = blocks // BATCH
    by_memory = _MOST_BYTES_OF_SUMS // (_BYTES_PER_PAIR * n_slots**2)
    most = max(min(by_work, by_batches, by_memory, _MOST_CHUNKS), 1)
    return 2 ** (most.bit_length() - 1)


def dispatch(
    kernels: tuple[Callable[..., _Result], Callable[..., _Result]],
    arguments: tuple[object, ...],
    chunks: int,
) -> _Result:
    """Calls the serial or the parallel one of two kernels, on `arguments` and a number of threads.

    The work has so many `chunks`, and more threads than that would idle.
    """
    serial, parallel = kernels
    limit = _most_threads.get()
    most_threads = chunks if limit is None else min(chunks, limit)
    pool_lock = _pool_lock  # a fork in between would replace it
    if most_threads > 1 and pool_lock.acquire(blocking=False):
        try:
            n_threads = min(numba.get_num_threads(), most_threads)
            if n_threads > 1:
                return parallel(*arguments, n_threads)
        finally:
            pool_lock.release()
    return serial(*arguments, 1)


def map_on_threads(
    function: Callable[[_Item], _Result], items: Sequence[_Item], least: int = 1
) -> list[_Result]:
    """`function` of each item, in their order. A thread is started only for `least` items or more.

    It pays for work that is done in serial kernels, since those release the GIL.
    """
    most_threads = len(items) // least
    if most_threads < 2:
        return [function(item) for item in items]
    waiting = collections.deque(enumerate(items))
    results: dict[int, _Result] = {}

    def work() -> None:
        """Takes items until none is left."""
        try:
            while True:
                try:
                    position, item = waiting.popleft()
                except IndexError:
                    return
                results[position] = function(item)
        finally:
            waiting.clear()  # after an error or Ctrl-C, no thread begins another item

    def work_alone(_n_threads: int) -> None:
        work()

    def work_together(n_threads: int) -> None:
        with ThreadPoolExecutor(n_threads - 1) as pool:
            other_threads = [pool.submit(work) for _ in range(n_threads - 1)]
            work()
            for thread in other_threads:
                thread.result()  # raises what that thread raised

    dispatch((work_alone, work_together), (), most_threads)
    return [results[position] for position in range(len(items))]
