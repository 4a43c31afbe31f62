"""`Points` hold the coordinates of `WIDTH` points, and a formula turns them into their values.

A batch kernel reaches its formulas by address. So each is compiled and cached alone, when first needed, and a batch
still costs one call from Python.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hep.kernels.backend.addresses import caller_of
from hep.kernels.backend.arrays import FORMULA, as_points, column_lanes, lane, transpose
from hep.kernels.backend.compile import F, inline, kernel
from hep.kernels.backend.lanes import WIDTH, Lanes, broadcast, where
from hep.kernels.backend.symbols import address_of

__all__ = [
    "Points",
    "as_points",
    "call",
    "column_lanes",
    "fetch",
    "formula",
    "formula_at",
    "load",
    "store",
    "workspace",
]

Floats: TypeAlias = NDArray[np.float64]
Points: TypeAlias = Any
"""An array of `Lanes`, one for each coordinate."""


def formula(function: F) -> F:
    """Mark a function from a `Points`, which it may overwrite, to `Lanes`. Only kernels can call it."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


def formula_at(function: Any) -> int:
    """Compile or load a formula, and give its address."""
    return address_of(function, FORMULA.args)


call = caller_of(FORMULA)


def workspace(length: int) -> Floats:
    """Allocate memory for `Points` of `length` coordinates. Kernels hold the GIL, so threads can share it."""
    spare = np.empty((length + 1) * WIDTH)
    skip = -spare.ctypes.data % (8 * WIDTH) // 8  # vector loads need an aligned address
    return spare[skip : skip + length * WIDTH].reshape(length, WIDTH)


@inline
def load(rows: Floats, first: int, points: Points) -> Lanes:
    """Fill `points` with the `WIDTH` rows from `first` on, as `rows[first : first + WIDTH].T`.

    The result is NaN for the points that hold a NaN, and 0 for the others.
    """
    dim = rows.shape[1]
    undefined = broadcast(0.0)
    if dim < WIDTH:
        for j in range(dim):
            points[j] = column_lanes(rows, first, j)
    else:
        for j in range(0, dim, WIDTH):
            transpose(rows, first, j if j < dim - WIDTH else dim - WIDTH, points)
    for j in range(dim):
        undefined = where(points[j] != points[j], points[j], undefined)
    return undefined


@inline
def fetch(values: Floats, first: int) -> Lanes:
    """values[first : first + WIDTH] as `Lanes`. Past the end, the last value is repeated."""
    return column_lanes(values[:, None], first, 0)


@inline
def store(values: Floats, first: int, x: Lanes) -> None:
    """Put the lanes into `values` from `first` on, as far as it reaches."""
    for k in range(WIDTH):
        if first + k < len(values):
            values[first + k] = lane(x, k)
