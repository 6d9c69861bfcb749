"""Doubles that move as one: a player, or a slot, in each of the `LANES` lanes of a register.

These are the operations of vector code, besides the operators of `Lanes` and `Mask`. Lanes cannot
branch one by one, so vector code computes both sides of a decision and chooses with `where`.

Kernels call each function without its first parameter: `fma(a, b, c)`. The bodies write LLVM
instructions, as `vector_type.operation` explains. Arrays hold doubles and are C-contiguous. An
offset counts doubles from an array's start, whatever its shape, and is not checked.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function

from .vector_type import DOUBLES, INT32, INT64, Operand, Word, broadcast, operation, shuffle
from .vector_type import LANES as LANES
from .vector_type import Lanes as Lanes
from .vector_type import Mask as Mask
from .vector_type import Number as Number

ALL = 2**LANES - 1  # the `bits` of a mask that is true in every lane
_ALIGNMENT = 8  # bytes: a vector may start at any double


# Arithmetic, lane by lane.


def _call_llvm(builder: ir.IRBuilder, name: str, *vectors: ir.Value) -> ir.Value:
    """Calls one of LLVM's own functions from vectors to a vector."""
    function_type = ir.FunctionType(DOUBLES, [vector.type for vector in vectors])
    function = get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, vectors)


def _smaller(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@operation
def splat(builder: ir.IRBuilder, value: float) -> Lanes:
    """One number in every lane."""
    return broadcast(builder, value)


@operation
def count_up(builder: ir.IRBuilder) -> Lanes:
    """The number of each lane: 0, 1, 2 and so on."""
    return DOUBLES([float(lane) for lane in range(LANES)])


@operation
def fma(builder: ir.IRBuilder, a: Operand, b: Operand, c: Operand) -> Lanes:
    """a * b + c, fused where the machine can."""
    return _call_llvm(builder, "fmuladd", a, b, c)


@operation
def scalar_fma(builder: ir.IRBuilder, a: float, b: float, c: float) -> float:
    """a * b + c with one rounding on any machine, which `fma` does not promise."""
    return builder.fma(a, b, c)


@operation
def sqrt(builder: ir.IRBuilder, a: Operand) -> Lanes:
    return _call_llvm(builder, "sqrt", a)


@operation
def floor(builder: ir.IRBuilder, a: Operand) -> Lanes:
    return _call_llvm(builder, "floor", a)


@operation
def absolute(builder: ir.IRBuilder, a: Operand) -> Lanes:
    return _call_llvm(builder, "fabs", a)


@operation
def minimum(builder: ir.IRBuilder, a: Operand, b: Operand) -> Lanes:
    """The smaller of each pair; `b` where either is NaN."""
    return _smaller(builder, a, b)


@operation
def maximum(builder: ir.IRBuilder, a: Operand, b: Operand) -> Lanes:
    """The larger of each pair; `b` where either is NaN."""
    return _larger(builder, a, b)


@operation
def clip(builder: ir.IRBuilder, value: Operand, low: Operand, high: Operand) -> Lanes:
    """minimum(maximum(value, low), high)."""
    return _smaller(builder, _larger(builder, value, low), high)


@operation
def where(builder: ir.IRBuilder, mask: Mask, a: Operand, b: Operand) -> Lanes:
    """`a` in the lanes where the mask is true, and `b` in the others."""
    return builder.select(mask, a, b)


# Masks as integers.


@operation
def bits(builder: ir.IRBuilder, mask: Mask) -> int:
    """The integer whose bit i is lane i of a mask: 0 if no lane is true, and `ALL` if all are."""
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), INT64)


@operation
def count_bits(builder: ir.IRBuilder, word: Word) -> int:
    """How many bits are set."""
    return builder.ctpop(word)


@operation
def lowest_bit(builder: ir.IRBuilder, word: Word) -> int:
    """The position of the lowest bit that is set."""
    zero_is_undefined = ir.IntType(1)(False)
    return builder.cttz(word, zero_is_undefined)


# From all lanes to one number.


def _reduce(
    builder: ir.IRBuilder,
    vector: ir.Value,
    combine: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value],
) -> ir.Value:
    """Combines each lane with the one half a vector away, then a quarter, and so on."""
    distance = LANES // 2
    while distance > 0:
        partners = shuffle(builder, vector, [lane ^ distance for lane in range(LANES)])
        vector = combine(builder, vector, partners)
        distance //= 2
    return builder.extract_element(vector, INT32(0))


@operation
def lane_sum(builder: ir.IRBuilder, a: Operand) -> float:
    """The sum over the lanes, always in the same order."""
    return _reduce(builder, a, ir.IRBuilder.fadd)


@operation
def lane_min(builder: ir.IRBuilder, a: Operand) -> float:
    return _reduce(builder, a, _smaller)


@operation
def lane_max(builder: ir.IRBuilder, a: Operand) -> float:
    return _reduce(builder, a, _larger)


# Memory.


def _vector_address(builder: ir.IRBuilder, array: ir.Value, offset: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(array, [offset]), DOUBLES.as_pointer())


@operation
def load(builder: ir.IRBuilder, array: np.ndarray, offset: int) -> Lanes:
    """The `LANES` doubles from `offset` on."""
    return builder.load(_vector_address(builder, array, offset), align=_ALIGNMENT)


@operation
def store(builder: ir.IRBuilder, array: np.ndarray, offset: int, value: Operand) -> None:
    """Overwrites the `LANES` doubles from `offset` on."""
    builder.store(value, _vector_address(builder, array, offset), align=_ALIGNMENT)


@operation
def add_product(
    builder: ir.IRBuilder, array: np.ndarray, offset: int, a: Operand, b: Operand
) -> None:
    """Adds a * b to the `LANES` doubles from `offset` on, as `fma` does."""
    address = _vector_address(builder, array, offset)
    before = builder.load(address, align=_ALIGNMENT)
    builder.store(_call_llvm(builder, "fmuladd", a, b, before), address, align=_ALIGNMENT)


@operation
def spread(builder: ir.IRBuilder, array: np.ndarray, offset: int) -> Lanes:
    """One double of an array, in every lane."""
    return broadcast(builder, builder.load(builder.gep(array, [offset])))


@operation
def gather(builder: ir.IRBuilder, array: np.ndarray, offset: int, stride: int, last: int) -> Lanes:
    """Doubles that lie `stride` apart, from `offset` on. Lanes after number `last` repeat it."""
    vector = DOUBLES(None)
    for lane in range(LANES):
        is_before_last = builder.icmp_signed("<", INT64(lane), last)
        source = builder.select(is_before_last, INT64(lane), last)
        position = builder.add(offset, builder.mul(stride, source))
        value = builder.load(builder.gep(array, [position]))
        vector = builder.insert_element(vector, value, INT32(lane))
    return vector


@operation
def prefetch(builder: ir.IRBuilder, array: np.ndarray, offset: int) -> None:
    """Asks for a cache line ahead of its use. Any offset is safe."""
    address = _vector_address(builder, array, offset)
    function_type = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
    function = get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
    for_reading = INT32(0)
    into_nearest_cache = INT32(3)
    as_data = INT32(1)
    builder.call(function, [address, for_reading, into_nearest_cache, as_data])
