"""Doubles that move as one: a player, or a slot, to each SIMD lane.

`Lanes` is an LLVM vector, so the code is vectorised by construction. It has eight doubles with
AVX-512 and four elsewhere: wider ones would each take two of AVX2's sixteen registers, and the hot
loops would keep their sums in memory. Operators take lanes or floats. Offsets count doubles from
the start of a C-contiguous array and are not checked.
"""

import operator
import os
from collections.abc import Callable
from typing import Any

from numba import config, types
from numba.core.cgutils import get_or_insert_function, ir
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_WIDEST = 8 if "+avx512f" in _FEATURES else 4
# The variable lets one machine test the code of the other kind.
LANES = {"4": 4, "8": 8}.get(os.environ.get("FASTAGG_LANES", ""), _WIDEST)
Lanes = Any  # for annotations: the type exists only inside compiled code

_INT = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)


class _Vector(types.Type):
    pass


_lanes = _Vector("fastagg.Lanes")
_mask = _Vector("fastagg.Mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _lanes else _BITS)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, LANES)(order))


def _widen(builder: Any, value: Any) -> Any:
    if value.type != ir.DoubleType():
        return value
    return _shuffle(builder, builder.insert_element(_DOUBLES(None), value, _INT(0)), [0] * LANES)


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(args))
    function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, args)


def _lower(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _context, builder, _sig, args: emit(builder, *(_widen(builder, a) for a in args))


def _binary(symbol: Any, operand: _Vector, result: _Vector, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> _Vector | None:
        kinds = {left, right}
        return result if operand in kinds and kinds <= {operand, types.float64} else None

    type_callable(symbol)(lambda _context: typer)
    for pair in (_Vector, _Vector), (_Vector, types.Float), (types.Float, _Vector):
        lower_builtin(symbol, *pair)(_lower(emit))


def _instruction(name: str, *leading: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(*leading, left, right)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _symbol in _name, "i" + _name:
        _binary(getattr(operator, _symbol), _lanes, _lanes, _instruction(_code))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(getattr(operator, _name), _lanes, _mask, _instruction("fcmp_ordered", _code))
for _name in "and_", "or_":
    _binary(getattr(operator, _name), _mask, _mask, _instruction(_name))


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    return _lanes(types.float64), _lower(lambda _builder, x: x)


@intrinsic
def count_up(_typing: Any) -> Any:
    """0, 1, 2 and so on."""
    return _lanes(), _lower(lambda _builder: _DOUBLES(list(map(float, range(LANES)))))


@intrinsic
def fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the machine can."""
    return _lanes(a, b, c), _lower(lambda builder, *args: _llvm(builder, "fmuladd", *args))


@intrinsic
def sqrt(_typing: Any, a: Any) -> Any:
    return _lanes(a), _lower(lambda builder, x: _llvm(builder, "sqrt", x))


@intrinsic
def floor(_typing: Any, a: Any) -> Any:
    return _lanes(a), _lower(lambda builder, x: _llvm(builder, "floor", x))


@intrinsic
def absolute(_typing: Any, a: Any) -> Any:
    return _lanes(a), _lower(lambda builder, x: _llvm(builder, "fabs", x))


def _pick(builder: Any, comparison: str, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, x, y), x, y)


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    """The smaller of each pair; `b` where either is NaN."""
    return _lanes(a, b), _lower(lambda builder, x, y: _pick(builder, "<", x, y))


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    """The larger of each pair; `b` where either is NaN."""
    return _lanes(a, b), _lower(lambda builder, x, y: _pick(builder, ">", x, y))


@intrinsic
def where(_typing: Any, mask: Any, a: Any, b: Any) -> Any:
    return _lanes(mask, a, b), _lower(lambda builder, m, x, y: builder.select(m, x, y))


@intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """A mask as an integer: 0 when no lane is set, `ALL` when every lane is."""
    return types.int64(mask), _lower(
        lambda builder, m: builder.zext(builder.bitcast(m, ir.IntType(LANES)), ir.IntType(64))
    )


ALL = 2**LANES - 1


@intrinsic
def count_bits(_typing: Any, word: Any) -> Any:
    return types.int64(types.int64), _lower(lambda builder, x: builder.ctpop(x))


@intrinsic
def lowest_bit(_typing: Any, word: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), _lower(lambda builder, x: builder.cttz(x, ir.IntType(1)(0)))


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        half = LANES // 2
        while half:
            x = combine(builder, x, _shuffle(builder, x, [i ^ half for i in range(LANES)]))
            half //= 2
        return builder.extract_element(x, _INT(0))

    return _lower(emit)


@intrinsic
def lane_sum(_typing: Any, a: Any) -> Any:
    """The sum over the lanes, as a fixed tree."""
    return types.float64(a), _reduction(_instruction("fadd"))


@intrinsic
def lane_min(_typing: Any, a: Any) -> Any:
    return types.float64(a), _reduction(lambda builder, x, y: _pick(builder, "<", x, y))


@intrinsic
def lane_max(_typing: Any, a: Any) -> Any:
    return types.float64(a), _reduction(lambda builder, x, y: _pick(builder, ">", x, y))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _DOUBLES.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        builder.store(_widen(builder, args[2]), address, align=8)

    return types.void(array, types.intp, value), emit


@intrinsic
def spread(_typing: Any, array: Any, offset: Any) -> Any:
    """One double of an array, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return _widen(builder, builder.load(builder.bitcast(address, ir.DoubleType().as_pointer())))

    return _lanes(array, types.intp), emit


@intrinsic
def gather(_typing: Any, array: Any, offset: Any, stride: Any, last: Any) -> Any:
    """Doubles that lie `stride` apart. Lanes after number `last` repeat that one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _DOUBLES(None)
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        for lane in range(LANES):
            own = args[3].type(lane)
            own = builder.select(builder.icmp_signed("<", own, args[3]), own, args[3])
            at = builder.add(args[1], builder.mul(args[2], own))
            vector = builder.insert_element(
                vector, builder.load(builder.gep(data, [at])), _INT(lane)
            )
        return vector

    return _lanes(array, types.intp, types.intp, types.intp), emit


@intrinsic
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Ask for a cache line ahead of its use. Any offset is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.intp), emit


@intrinsic
def scalar_fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with one rounding on any machine, which `fma` does not promise."""
    double = types.float64
    return double(double, double, double), lambda _c, builder, _s, args: builder.fma(*args)
