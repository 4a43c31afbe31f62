"""Checks on the arrays that pass between a user's code and the kernels, which would read past the end of a wrong one.

They run in every generation, so the passing case is kept quick.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.kernels.backend.compile import lean_kernel
from hep.kernels.rows import clip_rows

Shape = tuple[int, ...]
LARGEST = float(np.finfo(np.float64).max)
SMALLEST = float(np.finfo(np.float64).tiny)
_FLOAT64 = np.dtype(np.float64)


def as_floats(value: Any, what: str, shape: Shape | None = None) -> Floats:
    """`value` as a C-contiguous float64 array, which must have `shape` if that is given. Messages call it `what`."""
    # A cached kernel's arrays have a dtype of their own, which is equal to NumPy's but not the same object.
    if type(value) is not np.ndarray or value.dtype != _FLOAT64 or not value.flags.carray:
        value = _converted(value, what)
    if shape is not None and value.shape != shape:
        raise InputError(f"{what} must have the shape {shape}; got {value.shape}")
    return value


def as_array(value: Any) -> NDArray[Any]:
    """`np.asarray`, which here gives an array of objects for rows of unequal length too."""
    try:
        return np.asarray(value)
    except ValueError:
        return np.asarray(None)


def _converted(value: Any, what: str) -> Floats:
    array = as_array(value)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} must be an array of real numbers; got {in_short(value)}")
    return np.array(array, dtype=np.float64, order="C")


def as_population(value: Any, what: str, fewest: int = 1) -> Floats:
    """`value` as a matrix with one point a row, and at least `fewest` rows."""
    x = as_floats(value, what)
    if x.ndim != 2 or len(x) < fewest or not x.shape[1]:
        raise InputError(f"{what} must have one point a row, and at least {fewest} of them; got the shape {x.shape}")
    return x


def as_values(value: Any, what: str, size: int | None = None) -> Floats:
    """`value` as a vector of the objective's values, of length `size` if that is given. Infinity is allowed."""
    f = as_floats(value, what, None if size is None else (size,))
    if f.ndim != 1:
        raise InputError(f"{what} must have one value a point; got the shape {f.shape}")
    require_within(f, -np.inf, np.inf, what, "numbers, with inf for a point that has no value")
    return f


def for_each_row(value: Any, what: str, size: int) -> Floats:
    """One number, or one for each of `size` rows, as a vector of that length."""
    numbers = as_floats(value, what)
    if numbers.shape == (size,):
        return numbers
    if numbers.ndim:
        raise InputError(f"{what} must be one number, or one for each of the {size} rows; got shape {numbers.shape}")
    return np.full(size, numbers)


def require_alphas(alphas: Floats, what: str) -> None:
    """Refuse a shape that no Lévy distribution has."""
    require_within(alphas, SMALLEST, 2.0, what, "above 0 and at most 2")


def require_within(array: NDArray[Any], low: float, high: float, what: str, rule: str) -> None:
    """Refuse a C-contiguous array with NaN or a number outside [low, high]. `rule` says that range in words."""
    if not _all_within(array, low, high):
        place = tuple(np.argwhere(~((low <= array) & (array <= high)))[0].tolist())
        raise InputError(f"{what} must be {rule}; got {array[place]} at {list(place)}")


@lean_kernel
def _all_within(array: NDArray[Any], low: float, high: float) -> bool:
    within: Any = True
    for value in array.flat:
        within &= (low <= value) & (value <= high)
    return within


def clipped_to_box(points: Floats, lower: Floats, upper: Floats, what: str) -> Floats:
    """A copy of `points` (size, dim), clipped to the bounds (dim,). Refuses NaN, and infinity where no bound is."""
    inside = np.empty(points.shape)
    if not _clip_finite(points, lower, upper, inside):
        require_within(points, -np.inf, np.inf, what, "numbers")
        require_within(inside, -LARGEST, LARGEST, what, "finite where a variable has no bound")
    return inside


@lean_kernel
def _clip_finite(points: Floats, lower: Floats, upper: Floats, out: Floats) -> bool:
    """Write the clipped points to `out`, and return whether all the points are finite."""
    clip_rows(points, lower, upper, out)
    return _all_within(points, -LARGEST, LARGEST)


def in_short(value: Any) -> str:
    """What a wrong value is, in a few words."""
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with the shape {value.shape}"
    if isinstance(value, tuple | list):
        return f"a {type(value).__name__} of length {len(value)}"
    return f"{value!r:.60}"
