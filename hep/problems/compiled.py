"""The two forms in which a suite's function is evaluated, each by a single kernel.

`Shifted` is one formula, moved to a centre and raised by a bias. `Blend` is the form of the rotated, hybrid and
composition functions: a weighted mean of components, each a sum of formulas of a linear map of x - centre.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hep.core.arrays import Floats, Ints
from hep.kernels.backend.addresses import Bundle, CompiledFunction, matrix_at
from hep.kernels.backend.compile import inline, lean_kernel
from hep.kernels.backend.frozen import refuse_replaced
from hep.kernels.backend.lanes import WIDTH, broadcast, fma, sqrt, where
from hep.kernels.maths import exp
from hep.kernels.points import Points, as_points, call, fetch, formula_at, load, store, workspace
from hep.kernels.replacements import replaced_in

Indices = NDArray[np.uint64]
"""Unsigned, since numba checks every signed index for being negative."""

_MODULES = ("base_formulas", "classic_formulas", "small_formulas")


@cache
def _home(formula: str) -> ModuleType:
    """The module of a formula. The suites name formulas in text, so that they can be listed without importing numba."""
    modules = (import_module(f"hep.problems.{module}") for module in _MODULES)
    return next(module for module in modules if hasattr(module, formula))


def formula_address(name: str) -> int:
    """Compile or load the formula of this name, and give its address."""
    return formula_at(getattr(_home(name), name))


class _OfFormulas(CompiledFunction):
    """A function whose kernel calls formulas by their addresses."""

    def __init__(self, kernel: Any, dim: int, formulas: set[str]) -> None:
        super().__init__(kernel, dim)
        self._formulas = formulas

    def _refuse_replaced(self) -> None:
        super()._refuse_replaced()
        for name in self._formulas:
            home = vars(_home(name))
            refuse_replaced(sorted(replaced_in(home, [name])) or home[name].replaced, "a suite's function")


@lean_kernel
def _evaluate_shifted(bundle: int, rows: Floats, values: Floats) -> None:
    """values = formula(scale * (rows - centre)) + bias, for `WIDTH` rows at a time."""
    formula, numbers = matrix_at(bundle, 0, np.int64)[0, 0], matrix_at(bundle, 1, np.float64)[0]
    z = as_points(matrix_at(bundle, 2, np.float64))
    bias = numbers[-2]
    scale = numbers[-1]
    for first in range(0, len(rows), WIDTH):
        undefined = load(rows, first, z)
        for j in range(len(z)):
            z[j] = (z[j] - numbers[j]) * scale
        store(values, first, call(formula, z) + bias + undefined)


class Shifted(_OfFormulas):
    """formula(scale (x - centre)) + bias, for each row x."""

    def __init__(self, formula: str, centre: Floats, bias: float = 0.0, scale: float = 1.0) -> None:
        self._made_from = formula, np.array(centre, dtype=np.float64), bias, scale
        super().__init__(_evaluate_shifted, len(centre), {formula})

    def _pack(self) -> Bundle:
        formula, centre, bias, scale = self._made_from
        return Bundle(
            np.array([[formula_address(formula)]]), np.array([[*centre, bias, scale]]), workspace(len(centre))
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses hold in one process only, so a copy is packed afresh."""
        return Shifted, self._made_from


Term = tuple[str, Floats]
"""A formula's name and a matrix A, for formula(A (x - centre))."""

_STRIDE = 5  # rows of a matrix multiplied together
_LIFT = 100.0  # each component of a composition lies this much above the one before, unless it has its own lift


@dataclass(frozen=True, eq=False)
class Component:
    """One part of a blend: formulas of linear maps of the offset from its centre."""

    centre: Floats
    terms: Sequence[Term]
    height: float = 1.0
    sigma: float = 1.0
    """How far its weight reaches."""
    noise: float = 0.0
    """Its value is multiplied by 1 + noise |N|."""
    lift: float | None = None
    """Added to its value."""


@inline
def _split(points: Points, length: int) -> tuple[Points, Points]:
    return points[:length], points[length:]


def _in_groups(matrix: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Up to `_STRIDE` rows that have their zeros in the same places, and the columns in which they have none.

    The organisers' rotations mix the variables in small sets, so most of a matrix is zeros that need no multiplying.
    """
    alike = defaultdict(list)
    for i, used in enumerate(matrix != 0):
        alike[used.tobytes()].append(i)
    for rows in alike.values():
        for first in range(0, len(rows), _STRIDE):
            yield np.array(rows[first : first + _STRIDE]), np.flatnonzero(matrix[rows[0]])


@inline
def _multiply(group: Indices, columns: Indices, factors: Floats, x: Points, z: Points) -> None:
    """Some rows of z = A x. Independent sums keep the processor busy, and each is added up in a fixed order."""
    a = b = c = d = e = broadcast(0.0)
    for k in range(group[0], group[1]):
        term = x[columns[k]]
        a, b, c = fma(factors[k, 0], term, a), fma(factors[k, 1], term, b), fma(factors[k, 2], term, c)
        d, e = fma(factors[k, 3], term, d), fma(factors[k, 4], term, e)
    z[group[2]], z[group[3]], z[group[4]], z[group[5]], z[group[6]] = a, b, c, d, e


@inline
def _weigh(weights: Points, reach: Floats, sharp: bool) -> None:
    """Turn squared distances into weights: by CEC2017's rule if `sharp`, else by CEC2005's."""
    top = broadcast(0.0)
    for c in range(len(weights)):
        distance = weights[c]
        weight = exp(distance * reach[c])
        weights[c] = where(distance == 0, 1e99, weight / sqrt(distance)) if sharp else weight
        top = where(weight > top, weight, top)
    damping = broadcast(1.0) if sharp else 1 - top**10
    total = broadcast(0.0)
    for c in range(len(weights)):
        weights[c] = where(weights[c] == top, top, weights[c] * damping)
        total += weights[c]
    for c in range(len(weights)):
        weights[c] = where(total == 0, 1 / len(weights), weights[c] / total)


@lean_kernel
def _evaluate_blend(bundle: int, rows: Floats, values: Floats) -> None:
    """Fill `values` for `WIDTH` rows at a time. With N the draw that it finds in `values`, a point x gets:

        value[c] = sum(formula(A @ (x - centre[c])) for formula, A in terms[c])
        heights = height * value * (1 + noise * abs(N)) + lift
        f = (weights @ heights) * (1 + blend_noise * abs(N)) + bias

    A row of `terms` has a component, a formula's address, its first and end group, and the length of its point. A row
    of `groups` has its first and end place in `columns` and `factors`, then where each of its sums goes. `table` has a
    column for each component: its centre, then its height, -1/(2Dσ²), noise and lift. `whole` has the blend's `sharp`,
    `noise` and `bias`.
    """
    terms, groups = matrix_at(bundle, 0, np.int64), matrix_at(bundle, 1, np.uint64)
    columns = matrix_at(bundle, 2, np.uint64)[0]
    factors = matrix_at(bundle, 3, np.float64)
    table = matrix_at(bundle, 4, np.float64)
    whole = matrix_at(bundle, 5, np.float64)[0]
    dim, count = rows.shape[1], table.shape[1]
    x, rest = _split(as_points(matrix_at(bundle, 6, np.float64)), dim)
    moved, rest = _split(rest, dim)
    weights, rest = _split(rest, count)
    heights, z = _split(rest, count)
    for first in range(0, len(rows), WIDTH):
        undefined = load(rows, first, x)
        draw = abs(fetch(values, first))
        t = 0
        for c in range(count):
            distance = value = broadcast(0.0)
            for j in range(dim):
                moved[j] = offset = x[j] - table[j, c]
                distance += offset**2
            while t < len(terms) and terms[t, 0] == c:
                for g in range(terms[t, 2], terms[t, 3]):
                    _multiply(groups[g], columns, factors, moved, z)
                value += call(terms[t, 1], z[: terms[t, 4]])
                t += 1
            weights[c] = distance
            heights[c] = table[dim, c] * value * (1 + table[dim + 2, c] * draw) + table[dim + 3, c]
        total = heights[0]
        if count > 1:
            _weigh(weights, table[dim + 1], whole[0] != 0)
            total = broadcast(0.0)
            for c in range(count):
                total += weights[c] * heights[c]
        store(values, first, total * (1 + whole[1] * draw) + whole[2] + undefined)


class Blend(_OfFormulas):
    """The weighted mean of the components, times 1 + noise |N|, plus a bias. N is 0 but in `with_noise`.

    With `sharp` the weights are CEC2017's, which have a pole at each centre, and otherwise CEC2005's.
    """

    def __init__(
        self, components: Sequence[Component], bias: float = 0.0, sharp: bool = False, noise: float = 0.0
    ) -> None:
        self._made_from = components, bias, sharp, noise
        self._quiet: Blend | None = None
        formulas = {formula for component in components for formula, _ in component.terms}
        super().__init__(_evaluate_blend, len(components[0].centre), formulas)

    def _pack(self) -> Bundle:
        if self._quiet is not None:  # each run has noise of its own, and need not pack the matrices again
            return self._quiet._bundle
        components, bias, sharp, noise = self._made_from
        dim = self._dim
        longest = max(len(matrix) for part in components for _, matrix in part.terms)
        table, terms, factors = [], [], []
        groups: list[list[int]] = []
        columns: list[int] = []
        for c, part in enumerate(components):
            lift = _LIFT * c if part.lift is None else part.lift
            table.append([*part.centre, part.height, -1 / (2 * dim * part.sigma**2), part.noise, lift])
            for formula, matrix in part.terms:
                first_group = len(groups)
                for rows, used in _in_groups(matrix):
                    spare = _STRIDE - len(rows)  # these sums go to a place past the end
                    groups.append([len(columns), len(columns) + len(used), *rows, *[longest] * spare])
                    columns += used.tolist()
                    factors.append(np.hstack([matrix[rows][:, used].T, np.zeros((len(used), spare))]))
                terms.append((c, formula_address(formula), first_group, len(groups), len(matrix)))
        return Bundle(
            np.array(terms, dtype=np.int64),
            np.array(groups, dtype=np.uint64),
            np.array([columns], dtype=np.uint64),
            np.vstack(factors).copy("C"),
            np.array(table).T.copy("C"),
            np.array([[sharp, noise, bias]], dtype=np.float64),
            workspace(2 * dim + 2 * len(table) + longest + 1),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses hold in one process only, so a copy is packed afresh."""
        return Blend, self._made_from, {"rng": self.rng}

    def with_noise(self, rng: np.random.Generator) -> "Blend":
        """The same function, drawing its noise from `rng`."""
        noisy = Blend(*self._made_from)
        noisy.rng, noisy._quiet = rng, self
        return noisy
