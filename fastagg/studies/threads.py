"""Runs a few independent solves at once, on threads. The solver's kernels release the GIL."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def map_on_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], *, one_at_a_time: bool
) -> list[_Result]:
    """The result of `work` for each item, in order. The first error cancels what has not begun."""
    if one_at_a_time or len(items) < 2:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
