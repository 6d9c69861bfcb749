"""Numbered pieces of work on all cores, or on a Dask cluster, with the same results either way.

A small solve spends much of its time in Python, so the other cores get processes. This one works
while they start, and never waits for one that has not.
"""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import numba
from tqdm import tqdm

_WORTH_A_PROCESS = 3.0  # seconds of work that is left
_CHUNK_SECONDS = 0.15
_held: list[Callable[[int], Any]] = []  # the work, in a process that was started for it


def _hold(work: Callable[[int], Any]) -> None:
    _held[:] = [work]
    work(0)  # loads the kernels


def _held_work(numbers: range) -> list[Any]:
    return list(map(_held[0], numbers))


def _chunk(numbers: range, work: Callable[[int], Any]) -> list[Any]:
    return list(map(work, numbers))


def _taken(left: "queue.SimpleQueue[range]") -> Iterator[range]:
    with contextlib.suppress(queue.Empty):
        while True:
            yield left.get_nowait()


def _feed(
    pool: Any, work: Any, left: "queue.SimpleQueue[range]", out: dict[range, Future[Any]], lock: Any
) -> None:
    """Keeps one process busy. If it cannot start, the others do its part."""
    with contextlib.suppress(Exception):
        pool.submit(_hold, work).result()
        earlier = None
        while True:
            with lock:
                numbers = left.get_nowait()
                out[numbers] = latest = pool.submit(_held_work, numbers)
            if earlier:  # one more is always on its way, so that the process never waits
                earlier.result()
            earlier = latest


def _on_cores(work: Any, chunks: list[range], helpers: int, bar: Any) -> list[Any]:
    from joblib.externals.loky import ProcessPoolExecutor

    left: queue.SimpleQueue[range] = queue.SimpleQueue()
    for numbers in chunks:
        left.put(numbers)
    pools = [ProcessPoolExecutor(1, env={"NUMBA_NUM_THREADS": "1"}) for _ in range(helpers)]
    sent: dict[range, Future[Any]] = {}
    done, lock = {}, threading.Lock()
    try:
        for pool in pools:
            threading.Thread(target=_feed, args=(pool, work, left, sent, lock), daemon=True).start()
        for numbers in _taken(left):
            done[numbers] = _chunk(numbers, work)
            bar.update(numbers.stop - bar.n)
        with lock:
            done |= {numbers: future.result() for numbers, future in sent.items()}
    finally:
        for pool in pools:
            pool.shutdown(wait=False, kill_workers=True)
    return [own for numbers in chunks for own in done.get(numbers) or _chunk(numbers, work)]


def spread(work: Callable[[int], Any], count: int, label: str, client: Any = None) -> list[Any]:
    """`work` of 0 to `count` - 1. It must be fit to pickle."""
    with tqdm(desc=label, total=count, leave=False, disable=None, delay=1) as bar:
        results = []
        for number in range(min(count, 2)):  # the first may load kernels, so the second is timed
            began = time.perf_counter()
            results.append(work(number))
        each = time.perf_counter() - began
        size = int(_CHUNK_SECONDS / each) + 1
        chunks = [range(k, min(k + size, count)) for k in range(len(results), count, size)]
        if client is None:
            helpers = (numba.config.NUMBA_NUM_THREADS - 1) * (each * count > _WORTH_A_PROCESS)
            return results + _on_cores(work, chunks, min(helpers, len(chunks)), bar)
        held = client.scatter(work, hash=False)
        for future in [client.submit(_chunk, numbers, held, pure=False) for numbers in chunks]:
            results += future.result()
            bar.update(len(results) - bar.n)
        return results
