"""`Points` hold the coordinates of `WIDTH` points, and a formula turns them into their values.

A batch kernel reaches its formulas by address. So each is compiled and cached alone, when first needed, and a batch
still costs one call from Python.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from hep.kernels.backend.addresses import caller_of
from hep.kernels.backend.compile import F, inline, kernel
from hep.kernels.backend.internals import cgutils
from hep.kernels.backend.lanes import LANES, VECTOR, WIDTH, Lanes, broadcast, where
from hep.kernels.backend.symbols import address_of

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


def _places(context: Any, builder: Any, kind: Any, operands: Any) -> Iterator[Any]:
    """For the operands of `gather`, a pointer to each lane's number."""
    array = context.make_array(kind)(context, builder, operands[0])
    last = builder.sub(builder.extract_value(array.shape, 0), cgutils.intp_t(1))
    for lane in range(WIDTH):
        row = builder.add(operands[1], last.type(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        yield cgutils.get_item_pointer(context, builder, kind, array, [row, operands[2]])


@intrinsic
def gather(typing_context: Any, rows: Any, first: Any, column: Any) -> Any:
    """One column of the `WIDTH` rows from `first` on. Past the end, the last row is repeated."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        result = VECTOR(ir.Undefined)
        for lane, place in enumerate(_places(context, builder, rows, operands)):
            result = builder.insert_element(result, builder.load(place), cgutils.intp_t(lane))
        return result

    return LANES(rows, types.intp, types.intp), generate


@intrinsic
def lane(typing_context: Any, x: Any, index: Any) -> Any:
    """One lane of `x`, as a float."""
    return types.float64(LANES, types.intp), lambda context, builder, _, operands: builder.extract_element(*operands)


@intrinsic
def _transpose(typing_context: Any, rows: Any, first: Any, column: Any, points: Any) -> Any:
    """points[j] = gather(rows, first, j) for `WIDTH` columns from `column` on, in a third of the instructions."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        starts = _places(context, builder, rows, operands)
        square = [builder.load(builder.bitcast(start, VECTOR.as_pointer()), align=8) for start in starts]
        for step in (1, 2, 4):  # swap the blocks of this size that lie across the diagonal
            low = [k + (WIDTH - step if k & step else 0) for k in range(WIDTH)]
            masks = [ir.VectorType(cgutils.int32_t, WIDTH)([k + shift for k in low]) for shift in (0, step)]
            square = [
                builder.shuffle_vector(square[i & ~step], square[i | step], masks[bool(i & step)]) for i in range(WIDTH)
            ]
        start = builder.gep(context.make_array(points)(context, builder, operands[3]).data, [operands[2]])
        for j, lanes in enumerate(square):
            builder.store(lanes, builder.gep(start, [cgutils.intp_t(j)]))

    return (types.void(rows, types.intp, types.intp, points), generate) if rows.layout == "C" else None


@inline
def load(rows: Floats, first: int, points: Points) -> Lanes:
    """Fill `points` from rows. The result is NaN for the points that hold a NaN, and 0 for the others."""
    dim, undefined = rows.shape[1], broadcast(0.0)
    if dim < WIDTH:
        for j in range(dim):
            points[j] = gather(rows, first, j)
    else:
        for j in range(0, dim, WIDTH):
            _transpose(rows, first, j if j < dim - WIDTH else dim - WIDTH, points)
    for j in range(dim):
        undefined = where(points[j] != points[j], points[j], undefined)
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
