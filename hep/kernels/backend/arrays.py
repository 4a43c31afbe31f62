"""Instructions that read and write whole rows, or a vector's worth of an array, at once. None checks an index."""

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hep.kernels.backend.internals import cgutils
from hep.kernels.backend.lanes import LANES, VECTOR, WIDTH, call_llvm, spread

POINTS = types.Array(LANES, 1, "C")
"""numba's type for the coordinates of `WIDTH` points."""
FORMULA = LANES(POINTS)
"""The signature of a function from such points to their values."""
BLOCK = 16
"""How many values `count_before` places at once."""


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
        height, width = cgutils.unpack_tuple(builder, first.shape)
        k = operands[2]
        above = builder.icmp_signed("<", k, height)
        row = builder.select(above, k, builder.sub(k, height))
        data = builder.gep(builder.select(above, first.data, second.data), [builder.mul(row, width)])
        out = context.make_array(upper)(context, builder)
        layout = {"shape": [k.type(1), width], "strides": first.strides, "itemsize": first.itemsize}
        context.populate_array(out, data=data, meminfo=None, **layout)
        return out._getvalue()

    return (upper(upper, lower, types.intp), generate) if upper == lower and upper.layout == "C" else None


def _reach(
    context: Any, builder: Any, kind: Any, operands: Any, whole: Callable[..., Any], masked: Callable[..., Any]
) -> None:
    """Write the access to a stretch of a row: `whole(pointer)`, or in a short row `masked(pointer, mask, suffix)`."""
    data = context.make_array(kind)(context, builder, operands[0]).data
    i, j, width = operands[1:4]
    vector = ir.VectorType(data.type.pointee, WIDTH)
    row = builder.gep(data, [builder.mul(i, width)])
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
    """Write the lanes `x` to the places from which `take`, with the same arguments, would read."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        def masked(pointer: Any, mask: Any, suffix: str) -> None:
            call_llvm(builder, f"masked.store.{suffix}", ir.VoidType(), operands[4], pointer, _ALIGN, mask)

        _reach(context, builder, array, operands, lambda at: builder.store(operands[4], at, align=4), masked)

    fits = array.layout == "C" and array.dtype == types.float64
    return (types.void(array, types.intp, types.intp, types.intp, LANES), generate) if fits else None


@intrinsic
def as_points(typing_context: Any, memory: Any) -> Any:
    """View the memory from `points.workspace` as an array of `Lanes`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        source = context.make_array(memory)(context, builder, operands[0])
        points = context.make_array(POINTS)(context, builder)
        size = context.get_constant(types.intp, 8 * WIDTH)
        data = builder.bitcast(source.data, points.data.type)
        length = builder.extract_value(source.shape, 0)
        context.populate_array(points, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return points._getvalue()

    return POINTS(memory), generate


def _places(context: Any, builder: Any, kind: Any, operands: Any) -> Iterator[Any]:
    """For the operands of `column_lanes`, a pointer to each lane's number."""
    array = context.make_array(kind)(context, builder, operands[0])
    last = builder.sub(builder.extract_value(array.shape, 0), cgutils.intp_t(1))
    for lane in range(WIDTH):
        row = builder.add(operands[1], last.type(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        yield cgutils.get_item_pointer(context, builder, kind, array, [row, operands[2]])


@intrinsic
def column_lanes(typing_context: Any, rows: Any, first: Any, column: Any) -> Any:
    """rows[first : first + WIDTH, column] as `Lanes`. Past the end, the last row is repeated."""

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
def transpose(typing_context: Any, rows: Any, first: Any, column: Any, points: Any) -> Any:
    """points[j] = column_lanes(rows, first, j) for `WIDTH` columns from `column` on, in a third of the instructions."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        starts = _places(context, builder, rows, operands)
        square = [builder.load(builder.bitcast(start, VECTOR.as_pointer()), align=8) for start in starts]
        for step in (1, 2, 4):  # swap the blocks of this size that lie across the diagonal
            places = [k + (WIDTH - step if k & step else 0) for k in range(WIDTH)]
            low, high = (ir.VectorType(cgutils.int32_t, WIDTH)([k + shift for k in places]) for shift in (0, step))
            square = [
                builder.shuffle_vector(square[i & ~step], square[i | step], high if i & step else low)
                for i in range(WIDTH)
            ]
        start = builder.gep(context.make_array(points)(context, builder, operands[3]).data, [operands[2]])
        for j, lanes in enumerate(square):
            builder.store(lanes, builder.gep(start, [cgutils.intp_t(j)]))

    return (types.void(rows, types.intp, types.intp, points), generate) if rows.layout == "C" else None


@intrinsic
def count_before(typing_context: Any, settled: Any, astray: Any, first: Any, places: Any) -> Any:
    """Write into `places` where each of the `BLOCK` values from astray[first] on belongs in the sorted whole.

    That is the number of `settled` values that are no larger, plus the number of `astray` values that are smaller.
    """

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        def block(k: int) -> Any:
            start = builder.gep(
                context.make_array(signature.args[k])(context, builder, operands[k]).data, [operands[2]]
            )
            return builder.bitcast(start, ir.VectorType(start.type.pointee, BLOCK).as_pointer())

        own = builder.load(block(1), align=8)
        whole = ir.VectorType(ir.IntType(64), BLOCK)
        counts = cgutils.alloca_once_value(builder, whole(None))
        for k, symbol in enumerate(("<=", "<")):
            others = context.make_array(signature.args[k])(context, builder, operands[k])
            with cgutils.for_range(builder, others.nitems) as loop:
                other = spread(builder, builder.load(builder.gep(others.data, [loop.index])), BLOCK)
                before = builder.sext(builder.fcmp_ordered(symbol, other, own), whole)
                builder.store(builder.sub(builder.load(counts), before), counts)
        builder.store(builder.load(counts), block(3), align=8)

    return types.void(settled, astray, types.intp, places), generate
