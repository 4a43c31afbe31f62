"""`Points` hold the coordinates of `WIDTH` points, and a formula turns them into their values.

A batch kernel reaches its formulas by address. So each is compiled and cached alone, when first needed, and a batch
still costs one call from Python.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from hep.kernels.addresses import caller_of
from hep.kernels.compile import F, address_of, inline, kernel
from hep.kernels.lanes import LANES, VECTOR, WIDTH, Lanes, broadcast, where

Floats: TypeAlias = NDArray[np.float64]
Points: TypeAlias = Any
"""An array of `Lanes`, one for each coordinate."""

_POINTS = types.Array(LANES, 1, "C")
_FORMULA = LANES(_POINTS)


def formula(function: F) -> F:
    """Mark a function from a `Points`, which it may overwrite, to `Lanes`. Only kernels can call it."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


def formula_at(function: Any) -> int:
    """Compile or load a formula, and give its address."""
    return address_of(function, _FORMULA.args)


call = caller_of(_FORMULA)


def workspace(length: int) -> Floats:
    """Memory for `Points` of that many coordinates. Kernels hold the GIL, so threads can share it."""
    spare = np.empty((length + 1) * WIDTH)
    skip = -spare.ctypes.data % (8 * WIDTH) // 8  # vector loads need an aligned address
    return spare[skip : skip + length * WIDTH].reshape(length, WIDTH)


@intrinsic
def as_points(typing_context: Any, memory: Any) -> Any:
    """A `workspace` as `Points`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        source = context.make_array(memory)(context, builder, operands[0])
        points, size = context.make_array(_POINTS)(context, builder), context.get_constant(types.intp, 8 * WIDTH)
        data, length = builder.bitcast(source.data, points.data.type), builder.extract_value(source.shape, 0)
        context.populate_array(points, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return points._getvalue()

    return _POINTS(memory), generate


@intrinsic
def gather(typing_context: Any, rows: Any, first: Any, column: Any) -> Any:
    """One column of the `WIDTH` rows from `first` on. Past the end, the last row is repeated."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        array = context.make_array(rows)(context, builder, operands[0])
        count, result = builder.extract_value(array.shape, 0), VECTOR(ir.Undefined)
        last = builder.sub(count, count.type(1))
        for lane in range(WIDTH):
            row = builder.add(operands[1], count.type(lane))
            row = builder.select(builder.icmp_signed("<", row, last), row, last)
            pointer = cgutils.get_item_pointer(context, builder, rows, array, [row, operands[2]])
            result = builder.insert_element(result, builder.load(pointer), count.type(lane))
        return result

    return LANES(rows, types.intp, types.intp), generate


@intrinsic
def lane(typing_context: Any, x: Any, index: Any) -> Any:
    """One lane of `x`, as a float."""
    return types.float64(LANES, types.intp), lambda context, builder, _, operands: builder.extract_element(*operands)


@inline
def load(rows: Floats, first: int, points: Points) -> Lanes:
    """Fill `points` from rows. The result is NaN for the points that hold a NaN, and 0 for the others."""
    undefined = broadcast(0.0)
    for j in range(rows.shape[1]):
        points[j] = x = gather(rows, first, j)
        undefined = where(x != x, x, undefined)
    return undefined


@inline
def fetch(values: Floats, first: int) -> Lanes:
    """The lanes from `values`, from `first` on. Past its end, the last value is repeated."""
    return gather(values[:, None], first, 0)


@inline
def store(values: Floats, first: int, x: Lanes) -> None:
    """Put the lanes into `values` from `first` on, as far as it reaches."""
    for k in range(WIDTH):
        if first + k < len(values):
            values[first + k] = lane(x, k)
