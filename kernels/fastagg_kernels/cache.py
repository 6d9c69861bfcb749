"""What happens when a kernel is not in the cache: one process compiles it, and others wait."""

import contextlib
import gc
import logging
import time
from collections.abc import Iterator
from pathlib import Path

from numba.core import event, types
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

#: The Numba types of a call's arguments. A kernel is compiled once for each such signature.
ArgumentTypes = tuple[types.Type, ...]

_SECONDS_BETWEEN_REPORTS = 4.0  # often enough to show life, and only a few lines in all
_SECONDS_PER_WAIT = 0.2  # for a lock; between two waits, a report can be made


class _QuickCache(FunctionCache):
    """Numba's cache on disk, without the preparations that only a compilation needs."""

    def load_overload(self, signature: ArgumentTypes, context: BaseContext) -> CompileResult | None:
        """Numba's own first loads all that it could compile, and SciPy's linear algebra too."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class Kernel(CPUDispatcher):
    """A compiled function whose cache is safe to fill from several processes at once."""

    def enable_caching(self) -> None:
        """Raises RuntimeError if no folder for the cache is writable."""
        self._cache = _QuickCache(self.py_func)
        self._lock_file = Path(self._cache.cache_path) / f"{self.py_func.__qualname__}.lock"

    @property
    def _has_cache(self) -> bool:
        return isinstance(self._cache, FunctionCache)

    def is_missing(self, signature: ArgumentTypes) -> bool:
        """Whether it has a cache, and neither that nor this process has code for these types."""
        if signature in self.overloads or not self._has_cache:
            return False
        key = self._cache._index_key(signature, self.targetctx.codegen())
        return key not in self._cache._cache_file._load_index()

    @property
    def is_ready(self) -> bool:
        """Whether it has been compiled, in this process or an earlier one."""
        if self.overloads:
            return True
        return self._has_cache and len(self._cache._cache_file._load_index()) > 0

    def compile(self, signature: ArgumentTypes, wait: bool = True) -> object:
        """Loads or compiles the code for these types, and returns Numba's entry point to it.

        If another process has begun to compile it, this one waits for that. Without `wait`, it
        returns None instead.
        """
        with global_compiler_lock, contextlib.ExitStack() as held:
            if self.is_missing(signature):
                may_compile = self._lock_cache(held, wait)
                if not may_compile:
                    return None
            with _no_garbage_collection():
                return super().compile(signature)

    def _lock_cache(self, held: contextlib.ExitStack, wait: bool) -> bool:
        """Takes this kernel's lock, until `held` closes. False if it is taken and not awaited."""
        from filelock import FileLock, Timeout  # slow to import, and a warm cache never needs it

        lock = FileLock(self._lock_file)
        timeout = _SECONDS_PER_WAIT if wait else 0.0
        while True:
            try:
                held.enter_context(lock.acquire(timeout=timeout))
            except Timeout:
                if not wait:
                    return False
                _PROGRESS.report(f"waiting for another process to finish {self.py_func.__module__}")
            except (OSError, NotImplementedError):  # where there are no locks, each works alone
                return True
            else:
                return True


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Progress(event.Listener):
    """Logs why a call is slow, and how far it is. Numba sends its event only if it compiles."""

    def __init__(self) -> None:
        self._last_report: float | None = None  # on the monotonic clock
        self._n_functions = 0

    def report(self, activity: str) -> None:
        """Explains the wait at the first call. Later ones name the `activity`, now and then."""
        log = logging.getLogger("fastagg")
        now = time.monotonic()
        if self._last_report is None:
            self._last_report = now
            log.warning(
                "fastagg: compiling kernels for this machine, which takes 10 to 30 s. They are "
                "then cached, if a folder is writable (NUMBA_CACHE_DIR names one)."
            )
        elif now - self._last_report > _SECONDS_BETWEEN_REPORTS:
            self._last_report = now
            activity = activity.replace(f"{__package__}.", "")
            log.warning("fastagg: %d functions are compiled; now %s", self._n_functions, activity)

    def on_start(self, compilation: event.Event) -> None:
        """Counts the functions of this package. The host program may compile others."""
        dispatcher = compilation.data.get("dispatcher")
        module = str(getattr(dispatcher, "__module__", ""))
        if module.startswith(f"{__package__}."):
            self.report(f"compiling {module}")
            self._n_functions += 1

    def on_end(self, compilation: event.Event) -> None:
        """Numba requires this method of every listener."""


_PROGRESS = _Progress()
event.register("numba:compile", _PROGRESS)
