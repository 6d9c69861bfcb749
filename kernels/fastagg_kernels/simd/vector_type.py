"""Teaches Numba a vector of doubles, `Lanes`, and a vector of truth values, `Mask`.

Both are LLVM vectors, so code that uses them is vectorised by construction. This file defines the
two types and their operators, and the decorator with which `lanes` defines all other operations.
"""

import functools
import inspect
import operator
import os
from collections.abc import Callable, Sequence
from typing import Concatenate, ParamSpec, Protocol, TypeVar

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.base import BaseContext
from numba.core.codegen import get_host_cpu_features
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


def _count_lanes() -> int:
    """Eight with AVX-512, and four elsewhere.

    Without AVX-512, eight doubles would take two of the sixteen registers, and the hot loops would
    keep their sums in memory. FASTAGG_LANES lets one machine test the code of the other kind.
    """
    requested = os.environ.get("FASTAGG_LANES")
    if requested in ("4", "8"):
        return int(requested)
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return 8 if "+avx512f" in features else 4


LANES = _count_lanes()


class Mask(Protocol):
    """A truth value in each lane. It exists only inside compiled code."""

    def __and__(self, other: "Mask") -> "Mask": ...
    def __or__(self, other: "Mask") -> "Mask": ...


class Lanes(Protocol):
    """A double in each lane. It exists only inside compiled code.

    Operators work lane by lane, and a float stands for itself in every lane. A comparison with NaN
    is false. There is no unary minus and no `!=`.
    """

    def __add__(self, other: "Operand") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __sub__(self, other: "Operand") -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __mul__(self, other: "Operand") -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __truediv__(self, other: "Operand") -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...
    def __lt__(self, other: "Operand") -> Mask: ...
    def __le__(self, other: "Operand") -> Mask: ...
    def __gt__(self, other: "Operand") -> Mask: ...
    def __ge__(self, other: "Operand") -> Mask: ...
    def __eq__(self, other: "Operand") -> Mask: ...  # type: ignore[override]


Operand = Lanes | float
Word = int | np.int64  # 64 bits
#: For code that serves both one player and a block of players.
Number = TypeVar("Number", float, Lanes)

# The same types in LLVM, and in Numba.
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)


class _VectorType(types.Type):
    pass


_LANES_TYPE = _VectorType("fastagg.Lanes")
_MASK_TYPE = _VectorType("fastagg.Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, vector_type: _VectorType) -> None:
        llvm_type = DOUBLES if vector_type == _LANES_TYPE else _BITS
        super().__init__(manager, vector_type, llvm_type)


def shuffle(builder: ir.IRBuilder, vector: ir.Value, sources: list[int]) -> ir.Value:
    """The vector whose lane i is lane `sources[i]` of this one."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(INT32, LANES)(sources))


def broadcast(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """A double in every lane. A vector is returned as it is."""
    if value.type != ir.DoubleType():
        return value
    in_first_lane = builder.insert_element(DOUBLES(None), value, INT32(0))
    return shuffle(builder, in_first_lane, [0] * LANES)


def _define_operator(
    symbol: Callable[..., object],
    operand_type: _VectorType,
    result_type: _VectorType,
    emit: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value],
) -> None:
    """Defines a binary operator for two vectors, or for a vector and a float in either order."""

    def infer_result(left: types.Type, right: types.Type) -> _VectorType | None:
        operands = {left, right}
        if operand_type in operands and operands <= {operand_type, types.float64}:
            return result_type
        return None

    def lower(
        _context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        operands: list[ir.Value],
    ) -> ir.Value:
        left, right = operands
        return emit(builder, broadcast(builder, left), broadcast(builder, right))

    type_callable(symbol)(lambda _context: infer_result)
    lower_builtin(symbol, _VectorType, _VectorType)(lower)
    lower_builtin(symbol, _VectorType, types.Float)(lower)
    lower_builtin(symbol, types.Float, _VectorType)(lower)


def _define_arithmetic(
    symbol: Callable[..., object], in_place: Callable[..., object], emit: Callable[..., ir.Value]
) -> None:
    _define_operator(symbol, _LANES_TYPE, _LANES_TYPE, emit)
    _define_operator(in_place, _LANES_TYPE, _LANES_TYPE, emit)


def _define_comparison(symbol: Callable[..., object], relation: str) -> None:
    def compare(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
        return builder.fcmp_ordered(relation, left, right)

    _define_operator(symbol, _LANES_TYPE, _MASK_TYPE, compare)


_define_arithmetic(operator.add, operator.iadd, ir.IRBuilder.fadd)
_define_arithmetic(operator.sub, operator.isub, ir.IRBuilder.fsub)
_define_arithmetic(operator.mul, operator.imul, ir.IRBuilder.fmul)
_define_arithmetic(operator.truediv, operator.itruediv, ir.IRBuilder.fdiv)
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_operator(operator.and_, _MASK_TYPE, _MASK_TYPE, ir.IRBuilder.and_)
_define_operator(operator.or_, _MASK_TYPE, _MASK_TYPE, ir.IRBuilder.or_)


_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_NUMBA_TYPES: dict[object, types.Type] = {
    Lanes: _LANES_TYPE,
    Mask: _MASK_TYPE,
    float: types.float64,
    int: types.int64,
    Word: types.int64,
    None: types.void,
}


def operation(
    emit: Callable[Concatenate[ir.IRBuilder, _Parameters], _Result],
) -> Callable[_Parameters, _Result]:
    """Turns a function that writes LLVM instructions into one that kernels can call.

    Kernels call it without its first parameter, the builder. Its annotations say what they pass
    and what they get. Its body runs once, during compilation, and sees LLVM values in their place:
    a vector for an `Operand`, and for an array the address of its first element.
    """
    declared = inspect.signature(emit)
    annotations = [parameter.annotation for parameter in declared.parameters.values()][1:]
    write_instructions: Callable[..., ir.Value] = emit

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        passed: Sequence[ir.Value],
    ) -> ir.Value:
        values = []
        for annotation, numba_type, value in zip(annotations, signature.args, passed, strict=True):
            if annotation is np.ndarray:
                values.append(context.make_array(numba_type)(context, builder, value).data)
            elif annotation == Operand:
                values.append(broadcast(builder, value))
            else:
                values.append(value)
        return write_instructions(builder, *values)

    @functools.wraps(emit)
    def infer_signature(
        _context: Context, *passed: types.Type
    ) -> tuple[Signature, Callable[..., ir.Value]]:
        result_type = _NUMBA_TYPES[declared.return_annotation]
        return result_type(*map(_parameter_type, annotations, passed)), lower

    return intrinsic(infer_signature)


def _parameter_type(annotation: object, passed: types.Type) -> types.Type:
    """The Numba type to which an argument is converted."""
    if annotation is np.ndarray:
        return passed
    if annotation == Operand:
        return _LANES_TYPE if passed == _LANES_TYPE else types.float64
    return _NUMBA_TYPES[annotation]
