"""New arrays inside kernels.

Numba compiles its own `np.empty` and `np.zeros` anew for each dtype and each kind of shape. These
write the same instructions straight into their caller, and so take no time to compile.
"""

from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numba.np.arrayobj import _empty_nd_impl
from numpy.typing import DTypeLike

_Shape = int | tuple[int, ...]
_Emitter = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]


def _array_type(shape: types.Type, item: types.Type) -> types.Array:
    n_axes = len(shape) if isinstance(shape, types.BaseTuple) else 1
    return types.Array(item, n_axes, "C")


def _emitter(zeroed: bool) -> _Emitter:
    """What writes the instructions of a call whose first argument is the shape."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        if isinstance(signature.args[0], types.BaseTuple):
            lengths = cgutils.unpack_tuple(builder, arguments[0])
        else:
            lengths = [arguments[0]]
        array = _empty_nd_impl(context, builder, signature.return_type, lengths)
        if zeroed:
            n_bytes = builder.mul(array.nitems, array.itemsize)
            cgutils.memset(builder, array.data, n_bytes, 0)
        return array._getvalue()

    return emit


def _type_zeros(_context: Context, shape: types.Type) -> tuple[Signature, _Emitter]:
    result = _array_type(shape, types.float64)
    return result(shape), _emitter(zeroed=True)


def _type_empty(
    _context: Context, shape: types.Type, dtype: types.DTypeSpec
) -> tuple[Signature, _Emitter]:
    result = _array_type(shape, dtype.dtype)
    return result(shape, dtype), _emitter(zeroed=False)


#: `np.zeros(shape)`, of doubles.
zeros: Callable[[_Shape], np.ndarray] = intrinsic(_type_zeros)
#: `np.empty(shape, dtype)`.
empty: Callable[[_Shape, DTypeLike], np.ndarray] = intrinsic(_type_empty)
