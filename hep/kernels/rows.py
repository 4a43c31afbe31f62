"""Copying, clipping and sorting the rows of a population, without the set-up that LLVM gives each short inner loop.

Fitness may be infinite, but is never NaN.
"""

from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from hep.kernels.compile import inline, kernel, lean_kernel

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


@kernel
def gather(parents: Floats, children: Floats, chosen: NDArray[np.int64]) -> Floats:
    """The chosen rows of the parents followed by the children."""
    out = np.empty((len(chosen), parents.shape[1]))
    for i in range(len(chosen)):
        if chosen[i] < len(parents):
            copy_row(out, i, parents, chosen[i])
        else:
            copy_row(out, i, children, chosen[i] - len(parents))
    return out


@kernel
def repeat(values: Any, times: int) -> NDArray[np.float32]:
    """`np.repeat` in single precision. It writes eight at a time, and each value overwrites the last one's excess."""
    out = np.empty(len(values) * times + 8, np.float32)
    for i in range(len(values)):
        value, at, stop = np.float32(values[i]), np.uint64(i * times), np.uint64((i + 1) * times)
        while at < stop:
            for lane in range(8):
                out[at + np.uint64(lane)] = value
            at += np.uint64(8)
    return out[:-8]


@inline
def clip(value: float, low: float, high: float) -> float:
    """NaN, which only an overflow can give, goes to `low`."""
    value = value if value > low else low
    return value if value < high else high


@kernel
def clip_rows(x: Floats, lower: Floats, upper: Floats) -> None:
    """Clip in place. Most boxes are cubes, and then the matrix is one long loop."""
    low, high, cube = lower[0], upper[0], True
    for j in range(len(lower)):
        cube &= (lower[j] == low) & (upper[j] == high)
    if cube:
        flat = x.reshape(x.size)
        for k in range(x.size):
            flat[k] = clip(flat[k], low, high)
    else:
        for i in range(len(x)):
            for j in range(len(lower)):
                x[i, j] = clip(x[i, j], lower[j], upper[j])


@lean_kernel
def greatest(values: Floats) -> float:
    """Of values that are neither negative nor NaN. numba's `max` takes longer to compile."""
    top = 0.0
    for i in range(len(values)):
        top = values[i] if values[i] > top else top
    return top


# Up to this size, comparing all pairs in vector registers beats a sort's mispredicted branches.
_ALL_PAIRS = 600


@kernel
def count_better(f: Floats) -> Ints:
    """For each value, how many are strictly smaller."""
    size = len(f)
    if size <= _ALL_PAIRS:
        padded, better = np.full(-(-size // 8) * 8, np.inf), np.zeros(-(-size // 8) * 8, np.int64)
        for i in range(size):
            padded[i] = f[i]
        for block in range(len(padded) // 8):
            a, b, c, d, e, g, h, k = padded[8 * block : 8 * block + 8]
            for i in range(len(padded)):
                v = padded[i]
                better[i] += (a < v) + (b < v) + (c < v) + (d < v) + (e < v) + (g < v) + (h < v) + (k < v)
        return better[:size]
    better = np.empty(size, np.int64)
    ordered = _heapsort(f)
    for i in range(len(f)):
        low, high = 0, len(f)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if ordered[middle] < f[i] else (low, middle)
        better[i] = low
    return better


@kernel
def _heapsort(values: Floats) -> Floats:
    """numba's own sort takes seconds to compile."""
    heap = values.copy()
    start, end = len(heap) // 2, len(heap)
    while end > 1:
        if start > 0:
            start -= 1
        else:
            end -= 1
            heap[0], heap[end] = heap[end], heap[0]
        root = start
        while 2 * root + 1 < end:
            child = 2 * root + 1
            if child + 1 < end and heap[child] < heap[child + 1]:
                child += 1
            if heap[root] >= heap[child]:
                break
            heap[root], heap[child] = heap[child], heap[root]
            root = child
    return heap


@kernel
def order_of(better: Ints) -> Ints:
    """The indices from best to worst, given `count_better`. Ties keep their order."""
    order, placed = np.empty_like(better), np.zeros_like(better)
    for i, first in enumerate(better):
        order[first + placed[first]] = i
        placed[first] += 1
    return order


@kernel
def argsort(f: Floats) -> Ints:
    """The indices from the best to the worst."""
    return order_of(count_better(f))


@inline
def _swap_rows(rows: Floats, i: int, k: int) -> None:
    for j in range(rows.shape[1]):
        rows[i, j], rows[k, j] = rows[k, j], rows[i, j]


@lean_kernel
def restore_order(x: Floats, sigma: Floats, f: Floats) -> None:
    """Sort in place by insertion, which is quickest when only a few rows are out of place."""
    for i in range(1, len(f)):
        while i > 0 and f[i] < f[i - 1]:
            f[i], f[i - 1] = f[i - 1], f[i]
            _swap_rows(x, i, i - 1)
            _swap_rows(sigma, i, i - 1)
            i -= 1
