"""How every kernel is compiled and cached.

Each compiled function takes one of these decorators:

    kernel            Python calls it. Its machine code is cached on disk.
    parallel_kernel   The same, and its `prange` loop runs on several threads.
    twin_kernels      Both of those, from one function.
    inner             Only kernels call it, and it makes no array.
    allocating        Only kernels call it, and it makes arrays.
    inline            As `inner`, and it is merged into its callers.
"""

import contextlib
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Generic, NamedTuple, ParamSpec, Protocol, TypeVar

import numba
import numpy as np

from .allocation import empty as empty
from .allocation import zeros as zeros
from .cache import ArgumentTypes, Kernel
from .pipeline import Lean, LinkedOnly
from .simd.lanes import LANES

Array = np.ndarray

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result", covariant=True)

# No fastmath: double-double prices need IEEE rounding, and serial and parallel kernels must agree
# to the bit. Vector code comes from `lanes`, not from the licence to reorder sums.
_FLAGS = {"error_model": "numpy", "fastmath": False, "nogil": True, "no_cfunc_wrapper": True}
_KERNEL_FLAGS = {"nopython": True, **_FLAGS}
_INNER_FLAGS = {"no_cpython_wrapper": True, "pipeline_class": LinkedOnly, **_FLAGS}


def _digest_of_sources() -> str:
    """A short hash of every source file of this package."""
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    sources = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(sources).hexdigest()[:12]


# Numba's cache watches only a kernel's own file. Naming each entry after all the sources makes
# an edit to a callee, or to these flags, a cache miss too.
_DIGEST = _digest_of_sources()


class Compiled(Protocol[_Parameters, _Result]):
    """A `Kernel`, as type checkers see it: with the signature of the function that it compiles."""

    def __call__(self, *arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result: ...

    @property
    def is_ready(self) -> bool: ...

    def is_missing(self, signature: ArgumentTypes) -> bool: ...

    def compile(self, signature: ArgumentTypes, wait: bool = True) -> object: ...


class Twins(NamedTuple, Generic[_Result]):
    """Two forms of one computation. The last argument of both is the number of threads."""

    serial: Callable[..., _Result]
    parallel: Compiled[..., _Result]


def kernel(function: Callable[_Parameters, _Result]) -> Compiled[_Parameters, _Result]:
    """A function that Python calls.

    It must not return a named tuple: Numba crashes if Ctrl-C comes while it makes one.
    """
    return _cached_kernel(function, parallel=False)


def parallel_kernel(function: Callable[_Parameters, _Result]) -> Compiled[_Parameters, _Result]:
    """A kernel whose `prange` loop runs on Numba's threads."""
    return _cached_kernel(function, parallel=True)


def twin_kernels(function: Callable[..., _Result]) -> Twins[_Result]:
    """A function with a `prange` loop, as a serial kernel and a parallel one."""
    # Cache entries are named after the function, so the second kernel needs a copy of it.
    twin = types.FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ += "_in_parallel"
    return Twins(serial=kernel(function), parallel=parallel_kernel(twin))


def _cached_kernel(function: Callable[..., object], parallel: bool) -> Kernel:
    function.__qualname__ += f"_{_DIGEST}_{LANES}"
    if parallel:  # parallel loops need Numba's whole pipeline
        compiled = Kernel(function, targetoptions={**_KERNEL_FLAGS, "parallel": True})
    else:
        compiled = Kernel(function, targetoptions={**_KERNEL_FLAGS}, pipeline_class=Lean)
    with contextlib.suppress(RuntimeError):  # no folder is writable: each process compiles
        compiled.enable_caching()
    return compiled


def inner(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """A function that only kernels call. It allocates nothing, so it counts no references."""
    return numba.njit(_nrt=False, **_INNER_FLAGS)(function)


def allocating(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """An inner function that makes arrays."""
    return numba.njit(**_INNER_FLAGS)(function)


def inline(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """An inner function on the hot path, merged into its callers."""
    return numba.njit(_nrt=False, forceinline=True, **_INNER_FLAGS)(function)


@inline
def zero() -> int:
    """Starts a counter. From a literal 0, Numba compiles each function it is passed to twice."""
    return int(np.int64(0))
