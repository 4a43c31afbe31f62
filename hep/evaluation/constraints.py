"""Constraints in SciPy's forms, as one function whose values must each lie between two limits."""

import warnings
from collections.abc import Callable, Iterator, Mapping, ValuesView
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError, in_one_line
from hep.core.problem import RowConstraints
from hep.core.user_function import as_array, columns_hint
from hep.core.wording import count, some

_FORMS = (
    "a NonlinearConstraint, LinearConstraint or Bounds of SciPy's, a dictionary such as {'type': 'eq', 'fun': f}, a "
    "function whose values must be at most 0, or a list of these"
)
_IGNORED = {
    "jac": "no derivatives are used",
    "keep_feasible": "the objective is evaluated at infeasible points too, and may return NaN there",
}
_LIMITS_OF_TYPE = {"eq": (0.0, 0.0), "ineq": (0.0, np.inf)}


@dataclass(frozen=True)
class Constraint:
    """One constraint as the user gave it: a function whose values must lie from `lower` to `upper`."""

    name: str
    fun: Callable[..., Any]
    lower: Any = -np.inf
    upper: Any = 0.0
    args: tuple[Any, ...] = ()
    takes_rows: bool = False
    kinds: str = "fiu"
    """NumPy's kinds of what it may return. True and False count as 1 and 0 only between limits that the user chose."""
    ignored: tuple[str, ...] = ()
    """What was given with it and has no effect."""

    def __call__(self, x: Floats) -> Floats:
        """Return the constraint's values at a point of shape (dim,), as a vector. The function gets a copy of it."""
        returned = self.fun(x[None].copy() if self.takes_rows else x.copy(), *self.args)
        if isinstance(returned, float):
            return np.array([returned])
        if (values := as_array(returned)).dtype.kind in self.kinds:
            return values.astype(np.float64).ravel()
        raise InputError(
            f"{self.name} returned {returned!r:.60}; it must return real numbers that say how far it is from its "
            "limit, as x[0] - 1 does for x[0] <= 1"
        )


def read_constraints(given: Any, dim: int, name: str = "constraints") -> list[Constraint]:
    """Return the user's constraints on `dim` variables as a flat list, or refuse their form. None is called."""
    if given is None:
        return []
    if isinstance(given, list | tuple | set | Iterator | ValuesView):
        return [part for i, each in enumerate(given) for part in read_constraints(each, dim, f"{name}[{i}]")]
    if isinstance(given, Constraint):
        return [given]
    if isinstance(given, Mapping):
        return [_from_dictionary(given, name)]
    if hasattr(given, "lb") and hasattr(given, "ub"):
        return [_from_scipy(given, dim, name)]
    if not callable(given):
        raise InputError(f"{name} must be {_FORMS}; got {given!r:.60}")
    return [Constraint(name, given)]


def about_ignored(parts: list[Constraint]) -> Iterator[str]:
    """Yield a line for each of SciPy's options that was given and has no effect."""
    for key, reason in _IGNORED.items():
        if names := [part.name for part in parts if key in part.ignored]:
            yield f"{key} of {some(names, 3)} is ignored: {reason}"


def _from_dictionary(given: Mapping[str, Any], name: str) -> Constraint:
    limits = _LIMITS_OF_TYPE.get(str(given.get("type")).lower())
    if limits is None or not callable(given.get("fun")) or given.keys() - {"type", "fun", "jac", "args"}:
        raise InputError(
            f"{name} needs a 'type', which is 'eq' or 'ineq' (at least 0), and a function as 'fun'; it may have "
            f"'args'. Got {given!r:.100}"
        )
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    ignored = () if given.get("jac") is None else ("jac",)
    return Constraint(name, given["fun"], *limits, args, ignored=ignored)


def _from_scipy(given: Any, dim: int, name: str) -> Constraint:
    fun = getattr(given, "fun", np.asarray)  # Bounds hold the point itself
    if hasattr(given, "A"):
        if given.A.shape[1] != dim:
            raise InputError(f"the matrix of {name} has {count(given.A.shape[1], 'column')}, but bounds has {dim}")
        fun = given.A.dot
    if not callable(fun):
        raise InputError(f"{name} needs a function; got {fun!r:.60}")
    try:
        lower, upper = np.broadcast_arrays(*(np.array(end, dtype=np.float64).ravel() for end in (given.lb, given.ub)))
        sound = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    except (TypeError, ValueError):
        sound = np.array(False)
    if not sound.all():
        raise InputError(
            f"{name} needs numbers for lb and ub, with lb at most ub and np.inf for no limit; "
            f"got {given.lb!r:.40} and {given.ub!r:.40}"
        )
    ignored = []
    if callable(getattr(given, "jac", None)):
        ignored.append("jac")
    if np.any(getattr(given, "keep_feasible", False)):
        ignored.append("keep_feasible")
    return Constraint(name, fun, lower, upper, kinds="fiub", ignored=tuple(ignored))


def _beside_rows(part: Constraint, point: Floats) -> tuple[Constraint, Floats, int]:
    """Return a `vectorized` objective's constraint as it must be called, its values at a point, and the calls made.

    One that was written for SciPy's columns may take each variable for a point, and is then refused.
    """
    calls = 1
    try:
        values = part(point)
    except IndexError:
        calls += 1
        part = replace(part, takes_rows=True)
        try:
            values = part(point)
        except IndexError as error:
            raise columns_hint(f"{part.name} raised {in_one_line(error)} on one row", "constraint") from error
    dim = len(point)
    if dim > 1 and len(values) and len(values) % dim == 0:
        calls += 1
        on_column = values
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            on_column = replace(part, takes_rows=False)(point[:, None])
        if len(on_column) * dim == len(values):
            fault = f"{part.name} has {len(values)} values for a point, but {len(on_column)} for that point as a column"
            raise columns_hint(fault, "constraint")
    return part, values, calls


class Constraints:
    """All the constraints of a problem, as one function with limits `lower` and `upper` for each of its values.

    They are called once at `point`, which shows how many values each has. They take one point at a time. Beside a
    `vectorized` objective, one that indexes rows gets an array of one row. `calls` counts the calls for one point.
    """

    def __init__(self, parts: list[Constraint], point: Floats, *, vectorized: bool = False) -> None:
        self._parts = []
        self._sizes = []
        first = [np.empty(0)]
        limits = [np.empty((2, 0))]
        self.calls = 0
        for part in parts:
            part, values, calls = _beside_rows(part, point) if vectorized else (part, part(point), 1)
            self.calls = max(self.calls, calls)
            if (given := np.size(part.lower)) not in (1, len(values)):
                raise InputError(f"{part.name} has {count(len(values), 'value')}, but {count(given, 'limit')}")
            limits.append(np.array([np.broadcast_to(end, len(values)) for end in (part.lower, part.upper)]))
            first.append(values)
            self._parts.append(part)
            self._sizes.append(len(values))
        self.first_values = np.concatenate(first)
        self.lower, self.upper = np.concatenate(limits, axis=1)

    def __len__(self) -> int:
        return len(self.lower)

    def __call__(self, x: Floats) -> Floats:
        """Return all the constraints' values at a point of shape (dim,), as one vector."""
        self.calls += 1
        values = [part(x) for part in self._parts]
        for part, size, own in zip(self._parts, self._sizes, values, strict=True):
            if len(own) != size:
                raise InputError(f"{part.name} returned {count(size, 'value')} at one point and {len(own)} at another")
        return values[0] if len(values) == 1 else np.concatenate(values)

    def of_rows(self, rows: Floats) -> Floats:
        """Return the constraints' values at points of shape (n, dim), with a row for each point."""
        if len(self._parts) == 1 and isinstance(self._parts[0].fun, RowConstraints):
            return self._parts[0].fun.evaluate(rows)
        return np.array([self(x) for x in rows])
