"""The two forms in which a suite's function is evaluated, each by a single kernel.

`Shifted` is one formula, moved to a centre and raised by a bias. `Blend` is the form of the rotated, hybrid and
composition functions: a weighted mean of components, each a sum of formulas of a linear map of x - centre.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.kernels.compile import inline, lean_kernel
from hep.kernels.lanes import WIDTH, broadcast, fma, sqrt, where
from hep.kernels.maths import exp
from hep.kernels.points import Points, as_points, call, formula_at, gather, load, store, workspace

_MODULES = ("base_formulas", "classic_formulas", "small_formulas")


@cache
def formula_address(name: str) -> int:
    """The suites name their formulas in text, so that they can be listed without importing numba."""
    modules = (import_module(f"hep.problems.{module}") for module in _MODULES)
    return formula_at(next(getattr(module, name) for module in modules if hasattr(module, name)))


@lean_kernel
def _evaluate_shifted(
    address: int, centre: Floats, bias: float, scale: float, memory: Floats, rows: Floats, values: Floats
) -> None:
    if rows.shape[1] != len(centre):
        raise ValueError("the rows do not have the problem's dimension")
    z = as_points(memory)
    for first in range(0, len(rows), WIDTH):
        undefined = load(rows, first, z)
        for j in range(len(z)):
            z[j] = (z[j] - centre[j]) * scale
        store(values, first, call(address, z) + bias + undefined)


class Shifted:
    """formula(scale (x - centre)) + bias, for each row x."""

    def __init__(self, formula: str, centre: Floats, bias: float = 0.0, scale: float = 1.0) -> None:
        self._formula, self._centre, self._bias = formula, np.array(centre, dtype=np.float64), float(bias)
        self._scale, self._address, self._memory = float(scale), formula_address(formula), workspace(len(centre))

    def __call__(self, rows: Floats) -> Floats:
        """Every row's value."""
        values = np.empty(len(rows))
        _evaluate_shifted(self._address, self._centre, self._bias, self._scale, self._memory, rows, values)
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        return Shifted, (self._formula, self._centre, self._bias, self._scale)


Term = tuple[str, Floats]
"""A formula's name and a matrix A, for formula(A (x - centre))."""

_STRIDE = 5  # rows of a matrix multiplied together; it divides every CEC dimension but 2
_LIFT = 100.0  # each component of a composition lies this much above the one before, unless it has its own lift
_SILENCE = np.zeros((0, 1))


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


@inline
def _multiply(matrix: Floats, start: int, stop: int, x: Points, z: Points) -> None:
    """z = matrix[start:stop] x. Independent sums keep the processor busy, and each is added up in a fixed order."""
    for row in range(start, stop, _STRIDE):
        group, out = matrix[row:], z[row - start :]
        a = b = c = d = e = broadcast(0.0)
        for j in range(len(x)):
            a, b, c = fma(group[0, j], x[j], a), fma(group[1, j], x[j], b), fma(group[2, j], x[j], c)
            d, e = fma(group[3, j], x[j], d), fma(group[4, j], x[j], e)
        out[0], out[1], out[2], out[3], out[4] = a, b, c, d, e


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
def _evaluate_blend(
    terms: Ints,
    matrix: Floats,
    table: Floats,
    sharp: bool,
    noise: float,
    bias: float,
    memory: Floats,
    normal: Floats,
    rows: Floats,
    values: Floats,
) -> None:
    """`terms` has the columns component, formula's address, first row and end row of `matrix`.

    `table` has a column for each component: its centre, then its height, -1/(2Dσ²), noise and lift.
    """
    dim, count = matrix.shape[1], table.shape[1]
    if rows.shape[1] != dim:
        raise ValueError("the rows do not have the problem's dimension")
    x, rest = _split(as_points(memory), dim)
    moved, rest = _split(rest, dim)
    weights, rest = _split(rest, count)
    heights, z = _split(rest, count)
    for first in range(0, len(rows), WIDTH):
        undefined = load(rows, first, x)
        draw = abs(gather(normal, first, 0)) if len(normal) else broadcast(0.0)
        t = 0
        for c in range(count):
            distance = value = broadcast(0.0)
            for j in range(dim):
                moved[j] = x[j] - table[j, c]
                distance += moved[j] ** 2
            while t < len(terms) and terms[t, 0] == c:
                _multiply(matrix, terms[t, 2], terms[t, 3], moved, z)
                value += call(terms[t, 1], z[: terms[t, 3] - terms[t, 2]])
                t += 1
            weights[c] = distance
            heights[c] = table[dim, c] * value * (1 + table[dim + 2, c] * draw) + table[dim + 3, c]
        total = heights[0]
        if count > 1:
            _weigh(weights, table[dim + 1], sharp)
            total = broadcast(0.0)
            for c in range(count):
                total += weights[c] * heights[c]
        store(values, first, total * (1 + noise * draw) + bias + undefined)


@dataclass(eq=False)
class Blend:
    """The weighted mean of the components, times 1 + noise |N|, plus a bias. N is 0 without an `rng`."""

    components: Sequence[Component]
    bias: float = 0.0
    sharp: bool = False
    """CEC2017's weights, which have a pole at each centre, in place of CEC2005's."""
    noise: float = 0.0
    prepare: Callable[[Floats], Floats] | None = None
    """Applied to the rows first."""
    rng: np.random.Generator | None = None

    def __post_init__(self) -> None:
        dim = len(self.components[0].centre)
        terms, matrices, table, start = [], [], [], 0
        for c, part in enumerate(self.components):
            lift = _LIFT * c if part.lift is None else part.lift
            table.append([*part.centre, part.height, -1 / (2 * dim * part.sigma**2), part.noise, lift])
            for formula, matrix in part.terms:
                terms.append((c, formula_address(formula), start, start + len(matrix)))
                matrices += [matrix, np.zeros((-len(matrix) % _STRIDE, dim))]
                start += len(matrix) + len(matrices[-1])
        arrays = np.array(terms, dtype=np.int64), np.vstack(matrices).copy("C"), np.array(table).T.copy("C")
        memory = workspace(2 * dim + 2 * len(table) + max(map(len, matrices)) + _STRIDE)
        self._packed = (*arrays, self.sharp, float(self.noise), float(self.bias), memory)

    def __call__(self, rows: Floats) -> Floats:
        """Every row's value."""
        normal = _SILENCE if self.rng is None else self.rng.standard_normal((len(rows), 1))
        values = np.empty(len(rows))
        _evaluate_blend(*self._packed, normal, rows if self.prepare is None else self.prepare(rows), values)
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        """Addresses hold in one process only, so a copy is packed afresh."""
        return Blend, (self.components, self.bias, self.sharp, self.noise, self.prepare, self.rng)

    def with_noise(self, rng: np.random.Generator) -> "Blend":
        """The same function, drawing its noise from `rng`."""
        return replace(self, rng=rng)
