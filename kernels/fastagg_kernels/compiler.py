"""How every kernel is compiled and cached."""

import contextlib
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import _empty_nd_impl

from .cache import Kernel
from .pipeline import Lean, LinkedOnly
from .simd.lanes import LANES

Array = np.ndarray

# No fastmath: double-double prices need IEEE rounding, and serial and parallel kernels must agree
# to the bit. Vector code comes from `lanes`, not from the licence to reorder sums.
_FLAGS = {"error_model": "numpy", "fastmath": False, "nogil": True, "no_cfunc_wrapper": True}
_LINKED = {"no_cpython_wrapper": True, "pipeline_class": LinkedOnly, **_FLAGS}

# Numba's cache watches only a kernel's own file. Naming each entry after all the sources makes
# an edit to a callee, or to these flags, a cache miss too.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    function.__qualname__ += f"_{_DIGEST}_{LANES}"
    pipeline = {} if options else {"pipeline_class": Lean}
    compiled = Kernel(function, targetoptions={"nopython": True, **_FLAGS, **options}, **pipeline)
    with contextlib.suppress(RuntimeError):  # no folder is writable: each process compiles
        compiled.enable_caching()
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls; cached on disk.

    It must not return a named tuple: Numba crashes if Ctrl-C comes while it makes one.
    """
    return _cached(function)


def parallel_kernel(function: Callable[..., Any]) -> Any:
    return _cached(function, parallel=True)


def twin_kernels(function: Callable[..., Any]) -> tuple[Any, Any]:
    """A function with a `prange` loop, as a serial kernel and a parallel one."""
    twin = types.FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ += "_in_parallel"
    return kernel(function), parallel_kernel(twin)


def inner(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It allocates nothing, so it counts no references."""
    return numba.njit(_nrt=False, **_LINKED)(function)


def allocating(function: Callable[..., Any]) -> Any:
    """An inner function that makes arrays."""
    return numba.njit(**_LINKED)(function)


def inline(function: Callable[..., Any]) -> Any:
    """An inner function on the hot path, merged into its callers."""
    return numba.njit(_nrt=False, forceinline=True, **_LINKED)(function)


@inline
def zero() -> int:
    """Starts a counter. From a literal 0, Numba compiles each function it is passed to twice."""
    return int(np.int64(0))


@intrinsic
def zeros(_typing: Any, shape: Any) -> Any:
    """`np.zeros` of doubles. Numba compiles its own anew for each kind of shape."""
    lengths = list(shape) if isinstance(shape, numba.types.BaseTuple) else [shape]
    kind = numba.float64[(*[slice(None)] * (len(lengths) - 1), slice(None, None, 1))]

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        sizes = args if lengths == [shape] else cgutils.unpack_tuple(builder, args[0])
        array = _empty_nd_impl(context, builder, kind, sizes)
        cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)
        return array._getvalue()

    return kind(shape), emit
