"""Sorting a population by fitness, which may be infinite but is never NaN. Ties keep their order."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.backend.internals import cgutils
from hep.kernels.backend.lanes import spread

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_ALL_PAIRS = 1000
"""Up to this size, comparing all pairs in vector registers beats a sort's mispredicted branches."""
_BLOCK = 16


@kernel
def argsort(f: Floats) -> Ints:
    """The indices from the best to the worst."""
    order, spare = np.empty(len(f), np.int64), np.empty(4 * (len(f) + _BLOCK), np.int64)
    if len(f) <= _ALL_PAIRS:
        _sort_by_counting(f, np.empty(2 * (len(f) + _BLOCK)), spare, order)
    else:
        _sort_by_merging(f, spare, order)
    return order


@intrinsic
def _count_before(typing_context: Any, settled: Any, astray: Any, first: Any, places: Any) -> Any:
    """For `_BLOCK` of `astray` from `first` on: how many of `settled` are no larger, and of `astray` smaller."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        def block(k: int) -> Any:
            start = builder.gep(
                context.make_array(signature.args[k])(context, builder, operands[k]).data, [operands[2]]
            )
            return builder.bitcast(start, ir.VectorType(start.type.pointee, _BLOCK).as_pointer())

        own, whole = builder.load(block(1), align=8), ir.VectorType(ir.IntType(64), _BLOCK)
        counts = cgutils.alloca_once_value(builder, whole(None))
        for k, symbol in enumerate(("<=", "<")):
            others = context.make_array(signature.args[k])(context, builder, operands[k])
            with cgutils.for_range(builder, others.nitems) as loop:
                other = spread(builder, builder.load(builder.gep(others.data, [loop.index])), _BLOCK)
                before = builder.sext(builder.fcmp_ordered(symbol, other, own), whole)
                builder.store(builder.sub(builder.load(counts), before), counts)
        builder.store(builder.load(counts), block(3), align=8)

    return types.void(settled, astray, types.intp, places), generate


@lean_kernel
def _sort_by_counting(f: Floats, values: Floats, spare: Ints, order: Ints) -> None:
    """Much of a population is in order already. Only the values that lie below an earlier one are compared."""
    room = len(f) + _BLOCK
    astray, who, places, taken = values[room:], spare[room:], spare[2 * room :], spare[3 * room :]
    in_order = strays = np.uint64(0)
    highest = -np.inf
    for i in range(len(f)):
        value, order[i], taken[i] = f[i], -1, 0
        values[in_order], spare[in_order], astray[strays], who[strays] = value, i, value, i
        strays += np.uint64(value < highest)
        in_order = np.uint64(i + 1) - strays
        highest = value if value > highest else highest
    for first in range(0, int(strays), _BLOCK):
        _count_before(values[:in_order], astray[:strays], first, places)
    for k in range(strays):
        place = np.uint64(places[k])
        order[place + np.uint64(taken[place])] = who[k]
        taken[place] += 1
    settled = np.uint64(0)
    for i in range(len(f)):
        stray, other = order[i], spare[settled]
        order[i], settled = other if stray < 0 else stray, settled + np.uint64(stray < 0)


@lean_kernel
def _sort_by_merging(f: Floats, spare: Ints, order: Ints) -> None:
    """numba's own sort takes seconds to compile."""
    size, width = len(f), 1
    for i in range(size):
        order[i] = i
    while width < size:
        for i in range(size):
            spare[i] = order[i]
        for first in range(0, size, 2 * width):
            a, b, middle, stop = first, first + width, first + width, min(first + 2 * width, size)
            for i in range(first, stop):
                if b < stop and (a == middle or f[spare[b]] < f[spare[a]]):
                    order[i], b = spare[b], b + 1
                else:
                    order[i], a = spare[a], a + 1
        width *= 2


@lean_kernel
def restore_order(x: Floats, sigma: Floats, f: Floats) -> None:
    """Sort in place by insertion, which is quickest when only a few rows are out of place."""
    for i in range(1, len(f)):
        while i > 0 and f[i] < f[i - 1]:
            f[i], f[i - 1] = f[i - 1], f[i]
            for j in range(x.shape[1]):
                x[i, j], x[i - 1, j] = x[i - 1, j], x[i, j]
            for j in range(sigma.shape[1]):
                sigma[i, j], sigma[i - 1, j] = sigma[i - 1, j], sigma[i, j]
            i -= 1


@lean_kernel
def greatest(values: Floats) -> float:
    """Of values that are neither negative nor NaN. numba's `max` takes longer to compile."""
    top = 0.0
    for i in range(len(values)):
        top = values[i] if values[i] > top else top
    return top
