"""Work on the rows of a matrix, without the set-up that LLVM gives each short inner loop."""

from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from hep.kernels.compile import inline, kernel

Floats = NDArray[np.float64]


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
