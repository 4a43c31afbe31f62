"""A user's function as one of rows, with checks on what it returns."""

import re
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hep.core.arrays import Evaluate, Floats
from hep.core.errors import InputError, in_one_line

_UNMASKABLE = frozenset({float, int, np.float64, np.float32})


def unmasked(value: Any) -> Any:
    """`value` with NaN for whatever is masked in it. NumPy's conversions give the number under the mask instead."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    if isinstance(value, list | tuple | deque) and not _UNMASKABLE.issuperset(map(type, value)):
        return [*map(unmasked, value)]
    return value


def as_array(returned: Any) -> np.ndarray:
    """What a user's function returned, with NaN for what is masked. It holds text if it cannot hold numbers."""
    try:
        values = np.asarray(unmasked(returned))
        if values.dtype.kind == "O":  # Fraction, Decimal, a huge int; float() refuses None, which astype takes as NaN
            values = np.array([float(unmasked(value)) for value in values.flat]).reshape(values.shape)
    except (TypeError, ValueError):
        return np.asarray("")
    return values


def as_values(returned: Any, count: int) -> Floats:
    """Check what an objective returned for `count` points, and give it as an array of shape (count,)."""
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype.kind == "f":
        return returned.astype(np.float64)
    if type(returned) is list and len(returned) == count and _UNMASKABLE.issuperset(map(type, returned)):
        return np.fromiter(returned, np.float64, count)
    wanted = "one real number" if count == 1 else f"one real number for each of its {count} rows"
    if returned is None:
        raise InputError(f"the objective returned None; it must return {wanted} (is a `return` missing?)")
    values = as_array(returned)
    if values.dtype.kind == "c":
        raise InputError(f"the objective returned a complex number; it must return {wanted}")
    if values.dtype.kind not in "fiub":
        raise InputError(f"the objective returned {returned!r:.60}; it must return {wanted}")
    if values.size != count or values.squeeze().ndim > 1:
        raise InputError(f"the objective returned shape {values.shape}; it must return {wanted}")
    return np.array(values, dtype=np.float64).reshape(count)


@dataclass(frozen=True)
class Pointwise:
    """An objective that takes one point at a time, so that a batch can be left part-way."""

    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()

    def extend(self, values: list[float], rows: Floats, target: float) -> None:
        """Append each row's value as soon as it is known, up to the first that reaches `target`."""
        fun, args = self.fun, self.args
        for point in rows.copy():
            value = fun(point, *args)
            if not isinstance(value, float):
                value = float(value) if type(value) in _UNMASKABLE else as_values(value, 1)[0]
            values.append(value)
            if value <= target:
                return

    def __call__(self, rows: Floats) -> Floats:
        """The values, of shape (n,), of the points in `rows`, of shape (n, dim)."""
        values: list[float] = []
        self.extend(values, rows, float("nan"))
        return np.array(values, dtype=np.float64)


_ABOUT_SHAPES = re.compile(r"out of bounds for axis 0|values to unpack|broadcast|mismatch|not aligned")


def columns_hint(fault: str, name: str = "fun") -> InputError:
    """The error for a function that may expect a point in each column. `fault` says what it has done."""
    return InputError(
        f"{fault}. With vectorized, hep passes one point a row, in the shape (n, dim). If the function takes one point "
        f"a column, as in SciPy's differential_evolution, give it the transpose: lambda x: {name}(x.T)"
    )


@dataclass(eq=False)
class Rowwise:
    """An objective that takes all the points of a batch at once, a row each.

    One that was written for columns returns `dim` values, and so gives itself away on any batch but a square one.
    """

    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    proven: bool = False
    """Whether it has answered a batch that was not square."""

    def __call__(self, rows: Floats) -> Floats:
        """The values, of shape (n,), of the points in `rows`, of shape (n, dim)."""
        size, dim = rows.shape
        try:
            returned = self.fun(rows.copy(), *self.args)
        except (IndexError, ValueError) as error:
            if self.proven or not _ABOUT_SHAPES.search(str(error)):
                raise
            raise columns_hint(f"the objective raised {in_one_line(error)} on the shape {rows.shape}") from error
        if not self.proven and size != dim:
            if (values := as_array(returned)).size == dim and values.ndim:
                raise columns_hint(f"the objective returned shape {values.shape} for the shape {rows.shape}")
            self.proven = values.size == size
        return as_values(returned, size)

    def prove(self, point: Floats) -> None:
        """Refuse a function of columns, after a run whose every batch was square. `point` is one that it has seen.

        A batch without rows shows the form and costs no evaluation. A function that cannot take one gets the point.
        """
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            self(np.empty((0, len(point))))
        if not self.proven:
            self(point[None])


def as_evaluate(fun: Callable[..., Any], *, vectorized: bool, args: tuple[Any, ...] = ()) -> Evaluate:
    """Wrap a user's `fun(x, *args)` as a function of rows. With `vectorized` it gets all rows at once.

    `fun` gets copies, which it may change, and what it returns is checked.
    """
    if not callable(fun):
        raise InputError(f"the objective must be a function; got {fun!r:.60}")
    if vectorized:
        return Rowwise(fun, args)
    return Pointwise(fun, args)
