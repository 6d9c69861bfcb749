"""Spreads numbered pieces of work over all cores or a Dask cluster, with equal results either way.

A small solve spends much of its time in Python, so the other cores get processes and not threads.
This process works too while they start, and never waits for one that has not started.
"""

from __future__ import annotations

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, Generic, TypeVar, cast

import numba
from tqdm import tqdm

if TYPE_CHECKING:
    from distributed import Client

_Result = TypeVar("_Result")

# Starting a process and loading the kernels there pays only for more work than this.
_SECONDS_WORTH_A_PROCESS = 3.0
# A chunk is long enough to outweigh sending it, and short enough that all processes end together.
_SECONDS_PER_CHUNK = 0.15
# The first piece may have to load kernels, so it is the second that tells how long one takes.
_TRIAL_PIECES = 2

# In a process that was started for it, the work. It is sent once, and not with every chunk.
_work_of_this_process: Callable[[int], object] | None = None


def map_on_processes(
    work: Callable[[int], _Result], count: int, label: str, client: Client | None = None
) -> list[_Result]:
    """The results of `work` for the numbers from 0 to `count` - 1, in order.

    `work` must be fit to pickle. `label` names the progress bar. With a `client`, the work goes
    to its cluster.
    """
    with tqdm(desc=label, total=count, leave=False, disable=None, delay=1) as bar:
        results = []
        for number in range(min(count, _TRIAL_PIECES)):
            began = time.perf_counter()
            results.append(work(number))
            seconds_each = time.perf_counter() - began

        chunk_size = int(_SECONDS_PER_CHUNK / seconds_each) + 1
        starts = range(len(results), count, chunk_size)
        chunks = [range(start, min(start + chunk_size, count)) for start in starts]
        if client is not None:
            return results + _on_a_cluster(work, chunks, client, bar)
        n_workers = 0
        if seconds_each * count > _SECONDS_WORTH_A_PROCESS:
            n_workers = min(numba.config.NUMBA_NUM_THREADS - 1, len(chunks))
        return results + _on_this_machine(work, chunks, n_workers, bar)


def _do_chunk(chunk: range, work: Callable[[int], _Result]) -> list[_Result]:
    return [work(number) for number in chunk]


def _on_a_cluster(
    work: Callable[[int], _Result], chunks: list[range], client: Client, bar: tqdm
) -> list[_Result]:
    work_on_cluster = client.scatter(work, hash=False)
    futures = [client.submit(_do_chunk, chunk, work_on_cluster, pure=False) for chunk in chunks]
    results: list[_Result] = []
    for chunk, future in zip(chunks, futures, strict=True):
        results += future.result()
        bar.update(chunk.stop - bar.n)
    return results


def _on_this_machine(
    work: Callable[[int], _Result], chunks: list[range], n_workers: int, bar: tqdm
) -> list[_Result]:
    """This process and `n_workers` new ones take chunks from one queue until it is empty."""
    # Unlike the standard library's, these processes do not import the user's main script again.
    from joblib.externals.loky import ProcessPoolExecutor

    shared: _SharedChunks[_Result] = _SharedChunks(chunks)
    # Each worker has a pool of its own, so that a chunk goes only to one that is ready for it.
    workers = [ProcessPoolExecutor(1, env={"NUMBA_NUM_THREADS": "1"}) for _ in range(n_workers)]
    done: dict[range, list[_Result]] = {}
    try:
        for worker in workers:
            threading.Thread(target=_keep_busy, args=(worker, work, shared), daemon=True).start()
        for chunk in iter(shared.take, None):
            done[chunk] = _do_chunk(chunk, work)
            bar.update(chunk.stop - bar.n)
        done |= shared.wait_for_workers()
    finally:
        for worker in workers:
            worker.shutdown(wait=False, kill_workers=True)

    results = []
    for chunk in chunks:
        # A chunk is missing if it was taken for a worker that could not accept it.
        results += done[chunk] if chunk in done else _do_chunk(chunk, work)
    return results


class _SharedChunks(Generic[_Result]):
    """The chunks that nobody has taken yet, and the futures of those that went to workers."""

    def __init__(self, chunks: list[range]) -> None:
        self._waiting: queue.SimpleQueue[range] = queue.SimpleQueue()
        for chunk in chunks:
            self._waiting.put(chunk)
        self._sent: dict[range, Future[list[_Result]]] = {}
        # Held from taking a chunk until its future is listed, so that none is overlooked.
        self._sending = threading.Lock()

    def take(self) -> range | None:
        """The next chunk, or None if all are taken."""
        try:
            return self._waiting.get_nowait()
        except queue.Empty:
            return None

    def send_next(self, worker: Executor) -> Future[list[_Result]] | None:
        """Gives the next chunk to a worker. Returns its future, or None if all are taken."""
        with self._sending:
            chunk = self.take()
            if chunk is None:
                return None
            future = worker.submit(_do_chunk_in_worker, chunk)
            self._sent[chunk] = cast("Future[list[_Result]]", future)
            return self._sent[chunk]

    def wait_for_workers(self) -> dict[range, list[_Result]]:
        with self._sending:
            return {chunk: future.result() for chunk, future in self._sent.items()}


def _keep_busy(
    worker: Executor, work: Callable[[int], _Result], shared: _SharedChunks[_Result]
) -> None:
    """Feeds one worker from a thread. If the worker cannot start, the others do its part."""
    # An error in a chunk is raised in the main thread, when that asks for the chunk's result.
    with contextlib.suppress(Exception):
        worker.submit(_prepare_worker, work).result()
        running = shared.send_next(worker)
        while running is not None:
            queued = shared.send_next(worker)  # one is always on its way, so the worker never waits
            running.result()
            running = queued


def _prepare_worker(work: Callable[[int], object]) -> None:
    global _work_of_this_process
    _work_of_this_process = work
    work(0)  # loads the kernels, before the worker takes any chunk


def _do_chunk_in_worker(chunk: range) -> list[object]:
    assert _work_of_this_process is not None
    return _do_chunk(chunk, _work_of_this_process)
