"""Copying, clipping and reading the rows of a population, without the set-up that LLVM gives each short inner loop."""

import numpy as np
from numpy.typing import NDArray

from hep.kernels.backend.arrays import copy_row, put, row_of, take
from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.backend.lanes import WIDTH, Lanes, where
from hep.kernels.backend.single import SPARE, fill_spare

__all__ = ["SPARE", "clip", "clip_lanes", "clip_rows", "copy_row", "gather", "put", "repeat", "row_of", "take"]

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@kernel
def gather(parents: Floats, children: Floats, chosen: Ints) -> Floats:
    """`np.vstack([parents, children])[chosen]`, for C-contiguous matrices of one width, without the stacking."""
    out = np.empty((len(chosen), parents.shape[1]))
    for i in range(len(chosen)):
        copy_row(out, i, row_of(parents, children, chosen[i]), 0)
    return out


@inline
def repeat(value: float, out: NDArray[np.float32], first: int, times: int) -> None:
    """out[first : first + times] = value. It writes `SPARE` at a time, and so overwrites some places after those."""
    for at in range(first, first + times, SPARE):
        fill_spare(out, at, value)


@inline
def clip(value: float, low: float, high: float) -> float:
    """Clip one number to [low, high]. NaN, which only an overflow can give, goes to `low`."""
    value = value if value > low else low
    return value if value < high else high


@inline
def clip_lanes(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Clip each lane to [low, high]. NaN goes to `low`."""
    value = where(value > low, value, low)
    return where(value < high, value, high)


@lean_kernel
def clip_rows(x: Floats, lower: Floats, upper: Floats, out: Floats) -> None:
    """Clip the rows of `x` (n, dim) to the bounds (dim,), as `np.clip(x, lower, upper, out)`. `out` may be `x`.

    NaN goes to `lower`. Where stretches overlap, clipping twice does no harm.
    """
    n = x.shape[1]
    for i in range(len(x)):
        for j in range(0, n, WIDTH):
            put(out, i, j, n, clip_lanes(take(x, i, j, n), take(lower, 0, j, n), take(upper, 0, j, n)))
