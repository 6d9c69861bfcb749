"""What happens when a kernel is not in the cache: one process compiles it, and others wait."""

import contextlib
import gc
import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

_EVERY = 4.0  # seconds between two reports


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first loads all that it could compile, and SciPy's linear algebra too."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class Kernel(CPUDispatcher):
    """A compiled function whose cache is safe to fill from several processes at once."""

    def enable_caching(self) -> None:
        self._cache = _Cache(self.py_func)
        self._lock_file = Path(self._cache.cache_path) / f"{self.py_func.__qualname__}.lock"

    def is_missing(self, signature: Any) -> bool:
        """Whether it has a cache, and that lacks these types."""
        if signature in self.overloads or not isinstance(self._cache, FunctionCache):
            return False
        key = self._cache._index_key(signature, self.targetctx.codegen())
        return key not in self._cache._cache_file._load_index()

    @property
    def is_ready(self) -> bool:
        """Whether it has been compiled, in this process or an earlier one."""
        cached = isinstance(self._cache, FunctionCache)
        return bool(self.overloads or cached and self._cache._cache_file._load_index())

    def compile(self, signature: Any, wait: bool = True) -> Any:
        """Without `wait`, it leaves the work to any other process that has begun it."""
        with global_compiler_lock, contextlib.ExitStack() as held:
            if self.is_missing(signature) and not self._take_turn(held, wait):
                return None
            held.enter_context(_no_garbage_collection())
            return super().compile(signature)

    def _take_turn(self, held: contextlib.ExitStack, wait: bool) -> bool:
        from filelock import FileLock, Timeout

        lock = FileLock(self._lock_file)
        while True:
            try:
                held.enter_context(lock.acquire(timeout=0.2 * wait))
            except Timeout:
                if not wait:
                    return False
                _REPORT.tell(f"waiting for another process to finish {self.py_func.__module__}")
            except (OSError, NotImplementedError):  # where there are no locks, each works alone
                return True
            else:
                return True


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them takes an eighth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _Report(event.Listener):
    """Says why a call is slow, and how far it is. Numba sends this event only if it compiles."""

    begun, told, functions = 0.0, 0.0, 0

    def tell(self, doing: str) -> None:
        log, now = logging.getLogger("fastagg"), time.monotonic()
        if not self.begun:
            self.begun = self.told = now
            log.warning(
                "fastagg: compiling kernels for this machine, which takes 10 to 30 s. They are "
                "then cached, if a folder is writable (NUMBA_CACHE_DIR names one)."
            )
        elif now - self.told > _EVERY:
            self.told, doing = now, doing.replace(f"{__package__}.", "")
            log.warning("fastagg: %d functions are compiled; now %s", self.functions, doing)

    def on_start(self, happening: Any) -> None:
        module = str(getattr(happening.data.get("dispatcher"), "__module__", ""))
        if module.startswith(f"{__package__}."):
            self.tell(f"compiling {module}")
            self.functions += 1

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _REPORT := _Report())
