"""Copying, clipping and reading the rows of a population, without the set-up that LLVM gives each short inner loop."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.backend.internals import cgutils
from hep.kernels.backend.lanes import LANES, VECTOR, WIDTH, Lanes, call_llvm, spread, where

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@intrinsic
def copy_row(typing_context: Any, target: Any, i: Any, source: Any, k: Any) -> Any:
    """target[i] = source[k], for different C-contiguous matrices of the same width and type."""
    if not (target.layout == source.layout == "C" and target.dtype == source.dtype):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        starts = []
        for kind, value, row in ((target, *arguments[:2]), (source, *arguments[2:])):
            matrix = context.make_array(kind)(context, builder, value)
            width = builder.extract_value(matrix.shape, 1)
            starts.append(builder.gep(matrix.data, [builder.mul(row, width)]))
        cgutils.raw_memcpy(builder, *starts, width, matrix.itemsize)

    return types.void(target, types.intp, source, types.intp), generate


@intrinsic
def row_of(typing_context: Any, upper: Any, lower: Any, k: Any) -> Any:
    """Row k of two matrices that lie one above the other, as a matrix. It takes no branch, which would often fail."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        first, second = (context.make_array(upper)(context, builder, value) for value in operands[:2])
        (height, width), k = cgutils.unpack_tuple(builder, first.shape), operands[2]
        above = builder.icmp_signed("<", k, height)
        row = builder.select(above, k, builder.sub(k, height))
        data = builder.gep(builder.select(above, first.data, second.data), [builder.mul(row, width)])
        out = context.make_array(upper)(context, builder)
        layout = {"shape": [k.type(1), width], "strides": first.strides, "itemsize": first.itemsize}
        context.populate_array(out, data=data, meminfo=None, **layout)
        return out._getvalue()

    return (upper(upper, lower, types.intp), generate) if upper == lower and upper.layout == "C" else None


@kernel
def gather(parents: Floats, children: Floats, chosen: Ints) -> Floats:
    """The chosen rows of the parents followed by the children."""
    out = np.empty((len(chosen), parents.shape[1]))
    for i in range(len(chosen)):
        copy_row(out, i, row_of(parents, children, chosen[i]), 0)
    return out


def _reach(
    context: Any, builder: Any, kind: Any, operands: Any, whole: Callable[..., Any], masked: Callable[..., Any]
) -> None:
    """Write the access to a stretch of a row: `whole(pointer)`, or in a short row `masked(pointer, mask, suffix)`."""
    data, (i, j, width) = context.make_array(kind)(context, builder, operands[0]).data, operands[1:4]
    vector, row = ir.VectorType(data.type.pointee, WIDTH), builder.gep(data, [builder.mul(i, width)])
    last = builder.sub(width, width.type(WIDTH))
    with builder.if_else(builder.icmp_signed(">=", last, last.type(0))) as (long, short):
        with long:
            start = builder.gep(row, [builder.select(builder.icmp_signed("<", j, last), j, last)])
            whole(builder.bitcast(start, vector.as_pointer()))
        with short:
            places = ir.VectorType(width.type, WIDTH)(list(range(WIDTH)))
            mask = builder.icmp_signed("<", places, spread(builder, width, WIDTH))
            masked(builder.bitcast(row, vector.as_pointer()), mask, f"v{WIDTH}f{kind.dtype.bitwidth}.p0")


_ALIGN = ir.IntType(32)(4)


@intrinsic
def take(typing_context: Any, array: Any, i: Any, j: Any, width: Any) -> Any:
    """As `Lanes`, row i from column j on, of a C-contiguous array that is read as rows of `width`.

    A stretch that would pass the row's end is moved back, and overlaps the one before. So a loop over
    `range(0, width, WIDTH)` must not `put` where it takes. In a row shorter than `WIDTH`, the spare lanes are 0.
    """

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(array.dtype), WIDTH)
        out = cgutils.alloca_once(builder, vector)

        def masked(pointer: Any, mask: Any, suffix: str) -> None:
            builder.store(call_llvm(builder, f"masked.load.{suffix}", vector, pointer, _ALIGN, mask, vector(None)), out)

        _reach(context, builder, array, operands, lambda at: builder.store(builder.load(at, align=4), out), masked)
        return builder.fpext(builder.load(out), VECTOR)

    return (LANES(array, types.intp, types.intp, types.intp), generate) if array.layout == "C" else None


@intrinsic
def put(typing_context: Any, array: Any, i: Any, j: Any, width: Any, x: Any) -> Any:
    """Write to the places that `take` reads."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        def masked(pointer: Any, mask: Any, suffix: str) -> None:
            call_llvm(builder, f"masked.store.{suffix}", ir.VoidType(), operands[4], pointer, _ALIGN, mask)

        _reach(context, builder, array, operands, lambda at: builder.store(operands[4], at, align=4), masked)

    fits = array.layout == "C" and array.dtype == types.float64
    return (types.void(array, types.intp, types.intp, types.intp, LANES), generate) if fits else None


SPARE = 16
"""The places past its end that `repeat` may write to."""


@intrinsic
def _fill_spare(typing_context: Any, array: Any, first: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        start = builder.gep(context.make_array(array)(context, builder, operands[0]).data, [operands[1]])
        values = spread(builder, operands[2], SPARE)
        builder.store(values, builder.bitcast(start, values.type.as_pointer()), align=4)

    return types.void(array, types.intp, array.dtype), generate


@inline
def repeat(value: float, out: NDArray[np.float32], first: int, times: int) -> None:
    """out[first : first + times] = value. It writes `SPARE` at a time, and so overwrites some places after those."""
    for at in range(first, first + times, SPARE):
        _fill_spare(out, at, value)


@inline
def clip(value: float, low: float, high: float) -> float:
    """NaN, which only an overflow can give, goes to `low`."""
    value = value if value > low else low
    return value if value < high else high


@inline
def clip_lanes(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The same for `Lanes`."""
    value = where(value > low, value, low)
    return where(value < high, value, high)


@lean_kernel
def clip_rows(x: Floats, lower: Floats, upper: Floats) -> None:
    """Clip in place. Where stretches overlap, clipping twice does no harm."""
    n = x.shape[1]
    for i in range(len(x)):
        for j in range(0, n, WIDTH):
            put(x, i, j, n, clip_lanes(take(x, i, j, n), take(lower, 0, j, n), take(upper, 0, j, n)))
