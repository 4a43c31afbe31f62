"""Instructions on numbers in single precision, from which kernels make their random draws."""

from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic

from hep.kernels.backend.internals import cgutils
from hep.kernels.backend.lanes import spread

SPARE = 16
"""How many places `fill_spare` writes at once. An array that it fills needs as many to spare past its end."""


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c in the type of `a`, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operand = arguments[0].type
        function_type = ir.FunctionType(operand, [operand] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [operand], function_type), arguments)

    return a(a, a, a), generate


def fuses_multiply_add() -> bool:
    """Whether `multiply_add` is fused in this process. Only x86 processors come both with it and without."""
    features = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return "+fma" in features.split(",") or not binding.get_process_triple().startswith("x86")


@intrinsic
def bits_of(typing_context: Any, x: Any) -> Any:
    """The bits of a number in single precision, read as an int32."""
    return types.int32(types.float32), lambda _, builder, __, x: builder.bitcast(x[0], cgutils.int32_t)


@intrinsic
def from_bits(typing_context: Any, bits: Any) -> Any:
    """The number in single precision that has the bits of this int32."""
    return types.float32(types.int32), lambda _, builder, __, bits: builder.bitcast(bits[0], ir.FloatType())


@intrinsic
def put_pair(typing_context: Any, out: Any, at: Any, word: Any) -> Any:
    """Write the 64 bits of `word` into out[at] and out[at + 1]."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        place = builder.gep(context.make_array(out)(context, builder, operands[0]).data, [operands[1]])
        builder.store(operands[2], builder.bitcast(place, operands[2].type.as_pointer()), align=4)

    return types.void(out, types.intp, types.uint64), generate


@intrinsic
def fill_spare(typing_context: Any, array: Any, first: Any, value: Any) -> Any:
    """array[first : first + SPARE] = value."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        start = builder.gep(context.make_array(array)(context, builder, operands[0]).data, [operands[1]])
        values = spread(builder, operands[2], SPARE)
        builder.store(values, builder.bitcast(start, values.type.as_pointer()), align=4)

    return types.void(array, types.intp, array.dtype), generate
