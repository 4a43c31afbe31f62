"""A user's objective and bounds, checked where they come in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hep.core.arrays import Evaluate, Floats
from hep.core.errors import InputError
from hep.core.limits import MAX_DIM


def _as_values(returned: Any, count: int) -> Floats:
    wanted = "one real number" if count == 1 else f"one real number for each of its {count} rows"
    if returned is None:
        raise InputError(f"the objective returned None; it must return {wanted} (is a `return` missing?)")
    try:
        values = np.asarray(returned)
        if values.dtype.kind == "O":  # Fraction, Decimal, a huge int; float() refuses None, which astype takes as NaN
            values = np.array([float(value) for value in values.flat]).reshape(values.shape)
    except (TypeError, ValueError):
        values = np.asarray("")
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
                value = _as_values(value, 1)[0]
            values.append(value)
            if value <= target:
                return

    def __call__(self, rows: Floats) -> Floats:
        values: list[float] = []
        self.extend(values, rows, float("nan"))
        return np.array(values, dtype=np.float64)


def as_evaluate(fun: Callable[..., Any], *, vectorized: bool, args: tuple[Any, ...] = ()) -> Evaluate:
    """`fun` gets copies, which it may change, and what it returns is checked."""
    if not callable(fun):
        raise InputError(f"the objective must be a function; got {fun!r:.60}")
    if vectorized:
        return lambda rows: _as_values(fun(rows.copy(), *args), len(rows))
    return Pointwise(fun, args)


def as_bounds(bounds: Any, dim: int | None = None) -> Floats:
    """A (dim, 2) array from (low, high) pairs, where None is no bound, or from `scipy.optimize.Bounds`."""
    try:
        if hasattr(bounds, "lb"):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(np.float64)
            if dim and len(pairs) == 1:
                pairs = np.repeat(pairs, dim, axis=0)
        else:
            pairs = np.array(
                [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds],
                dtype=np.float64,
            )
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            f"bounds must be one (low, high) pair a variable, such as [(0, 1), (-5, 5)]; got {bounds!r:.60}"
        )
    if len(pairs) > MAX_DIM:
        raise InputError(f"bounds has {len(pairs):,} variables; the limit is {MAX_DIM:,}")
    for i, (low, high) in enumerate(pairs.tolist()):
        if not low <= high or low == np.inf or high == -np.inf:
            raise InputError(f"bounds[{i}] is ({low:g}, {high:g}); it needs two numbers, the lower one first")
        if high - low == np.inf and np.isfinite([low, high]).all():
            raise InputError(f"bounds[{i}] is ({low:g}, {high:g}), too wide for floating point; narrow it")
    return pairs
