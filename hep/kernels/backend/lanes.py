"""`Lanes`, a number type for kernels that holds one float64 for each of `WIDTH` points.

A formula written for one point, with the usual operators, then works on `WIDTH` points at once in vector registers.
Every operation here is exact or correctly rounded, lane by lane, so a value depends neither on its neighbours nor on
the processor. A plain number among the operands is copied to every lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from hep.kernels.backend.internals import AbstractTemplate, Conversion, cgutils, infer_global

WIDTH = 8  # one AVX-512 register, or two of AVX2, whose independent instructions hide each other's latency

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
"""One truth value a lane, as comparisons give."""

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_UNITS = 1.5 * 2.0**52  # adding this to a whole number leaves that number in the lowest bits


class _VectorType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self == LANES and isinstance(other, types.Float | types.Integer) else None


LANES, _MASK = _VectorType("Lanes"), _VectorType("Mask")


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR if kind == LANES else ir.VectorType(ir.IntType(1), WIDTH))


def spread(builder: Any, value: Any, width: int) -> Any:
    """Write the instructions that copy a number to every place of a vector."""
    first = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))


@lower_cast(types.Number, _VectorType)
def _spread(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    return spread(builder, context.cast(builder, number, source, types.float64), WIDTH)


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Teach numba `function`, as the instructions that `emit(builder, *operands)` writes."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, operands: Any, keywords: Any) -> Any:
            # Python's own operators keep their meaning on plain numbers.
            if function is not emit and not any(isinstance(operand, _VectorType) for operand in operands):
                return None
            fits = len(operands) == len(signature.args) and all(map(self.context.can_convert, operands, signature.args))
            return signature if fits else None

    infer_global(function, types.Function(Typing))
    lower_builtin(function, *signature.args)(lambda context, builder, _, operands: emit(builder, *operands))


def _primitive(signature: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Kernels call the decorated function without its first argument."""

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        _define(emit, signature, emit)
        return emit

    return define


def call_llvm(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    """Write a call of one of LLVM's own functions."""
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), operands)


def _llvm(builder: Any, name: str, *operands: Any, suffix: str = "") -> Any:
    return call_llvm(builder, f"{name}.v{WIDTH}f64{suffix}", VECTOR, *operands)


def _comparison(symbol: str) -> Callable[..., Any]:
    compare = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: compare(builder, symbol, a, b)


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for spelling in (name, f"i{name}"):
            _define(getattr(operator, spelling), LANES(LANES, LANES), getattr(ir.IRBuilder, instruction))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        _define(getattr(operator, name), _MASK(LANES, LANES), _comparison(symbol))
    _define(operator.or_, _MASK(_MASK, _MASK), ir.IRBuilder.or_)
    _define(operator.neg, LANES(LANES), ir.IRBuilder.fneg)
    _define(abs, LANES(LANES), lambda builder, x: _llvm(builder, "fabs", x))
    # LLVM turns a constant whole power into multiplications.
    _define(operator.pow, LANES(LANES, types.int32), lambda builder, x, n: _llvm(builder, "powi", x, n, suffix=".i32"))


_define_operators()


@_primitive(LANES(LANES))
def broadcast(builder: Any, number: Any) -> Lanes:
    """The number in every lane."""
    return number


@_primitive(LANES(_MASK, LANES, LANES))
def where(builder: Any, mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """As `np.where`, lane by lane."""
    return builder.select(mask, chosen, otherwise)


@_primitive(types.boolean(_MASK))
def rarely(builder: Any, mask: Mask) -> Any:
    """Whether any lane is true, with a hint to the compiler that none will be."""
    bits = ir.IntType(WIDTH)
    flag = builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))
    return call_llvm(builder, "expect.i1", flag.type, flag, flag.type(0))


@_primitive(LANES(LANES, LANES, LANES))
def fma(builder: Any, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a * b + c, rounded once on every processor: argument reduction depends on that."""
    return _llvm(builder, "fma", a, b, c)


@_primitive(LANES(LANES))
def sqrt(builder: Any, x: Lanes) -> Lanes:
    """The square root of each lane."""
    return _llvm(builder, "sqrt", x)


@_primitive(LANES(LANES))
def rint(builder: Any, x: Lanes) -> Lanes:
    """Each lane's nearest whole number, ties to even."""
    return _llvm(builder, "rint", x)


@_primitive(LANES(LANES))
def floor(builder: Any, x: Lanes) -> Lanes:
    """Each lane rounded down."""
    return _llvm(builder, "floor", x)


def _low_bits(builder: Any, whole: Lanes, offset: int, places: int) -> Any:
    bits = builder.bitcast(builder.fadd(whole, VECTOR([_UNITS + offset] * WIDTH)), _BITS)
    return builder.shl(bits, _BITS([places] * WIDTH))


@_primitive(LANES(LANES, LANES))
def negate_if_odd(builder: Any, x: Lanes, k: Lanes) -> Lanes:
    """(-1)^k x, for whole |k| < 2^51."""
    return builder.bitcast(builder.xor(builder.bitcast(x, _BITS), _low_bits(builder, k, 0, 63)), VECTOR)


@_primitive(LANES(LANES))
def two_to(builder: Any, k: Lanes) -> Lanes:
    """2^k, for whole k from -1022 to 1023."""
    return builder.bitcast(_low_bits(builder, k, 1023, 52), VECTOR)


@_primitive(LANES(LANES))
def exponent(builder: Any, x: Lanes) -> Lanes:
    """floor(log2 x), for positive normal x."""
    field = builder.lshr(builder.bitcast(x, _BITS), _BITS([52] * WIDTH))
    raised = builder.or_(field, builder.bitcast(VECTOR([_UNITS] * WIDTH), _BITS))
    return builder.fsub(builder.bitcast(raised, VECTOR), VECTOR([_UNITS + 1023] * WIDTH))


def libm(name: str) -> Callable[[Lanes], Lanes]:
    """The C library's function of that name, called lane by lane: slow, and right for every argument."""
    return _primitive(LANES(LANES))(lambda builder, x: _llvm(builder, name, x))


@intrinsic
def polynomial(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """Σ c_k x^k for a tuple c, by Horner's rule on the even and the odd terms side by side."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        terms = [_spread(context, builder, types.float64, LANES, c) for c in cgutils.unpack_tuple(builder, operands[1])]
        square = builder.fmul(operands[0], operands[0])
        for k in reversed(range(len(terms) - 2)):
            terms[k] = fma(builder, terms[k + 2], square, terms[k])
        return fma(builder, terms[1], operands[0], terms[0])

    return LANES(LANES, coefficients), generate
