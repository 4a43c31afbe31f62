"""The CEC2005 functions, put together from base formulas and the organisers' data as their C code does it.

They rotate a row vector, z = (x - o) M, so every M is transposed here.
"""

import math
from functools import partial

import numpy as np

from hep.core.arrays import Evaluate, Floats
from hep.kernels.backend.compile import lean_kernel
from hep.kernels.backend.lanes import WIDTH, where
from hep.kernels.maths import cos, sin
from hep.kernels.points import column_lanes, store
from hep.problems.base_formulas import nearest_half
from hep.problems.cec_data import cec2005_arrays
from hep.problems.compiled import Blend, Component, Shifted

# fmt: off
_UNROTATED = {1: "sphere", 2: "schwefel_1_2", 6: "rosenbrock", 9: "rastrigin", 13: "griewank_rosenbrock"}
_ROTATED = {3: "elliptic", 7: "griewank", 8: "ackley", 10: "rastrigin", 11: "weierstrass", 14: "scaffer_6"}

# (formula, σ, λ) for each component, under the first function to use the set.
_COMPOSITIONS: dict[int, list[tuple[str, float, float]]] = {
    15: [("rastrigin", 1, 1), ("rastrigin", 1, 1), ("weierstrass", 1, 10), ("weierstrass", 1, 10),
         ("griewank", 1, 1 / 12), ("griewank", 1, 1 / 12), ("ackley", 1, 5 / 32), ("ackley", 1, 5 / 32),
         ("sphere", 1, 1 / 20), ("sphere", 1, 1 / 20)],
    18: [("ackley", 1, 5 / 16), ("ackley", 2, 5 / 32), ("rastrigin", 1.5, 2), ("rastrigin", 1.5, 1),
         ("sphere", 1, 1 / 10), ("sphere", 1, 1 / 20), ("weierstrass", 1.5, 20), ("weierstrass", 1.5, 10),
         ("griewank", 2, 1 / 6), ("griewank", 2, 1 / 12)],
    21: [("scaffer_6", 1, 1 / 4), ("scaffer_6", 1, 1 / 20), ("rastrigin", 1, 5), ("rastrigin", 1, 1),
         ("uncentred_griewank_rosenbrock", 1, 5), ("uncentred_griewank_rosenbrock", 2, 1),
         ("weierstrass", 2, 50), ("weierstrass", 2, 10), ("griewank", 2, 1 / 8), ("griewank", 2, 1 / 40)],
    24: [("weierstrass", 2, 10), ("scaffer_6", 2, 1 / 4), ("uncentred_griewank_rosenbrock", 2, 1),
         ("ackley", 2, 5 / 32), ("rastrigin", 2, 1), ("griewank", 2, 1 / 20), ("stepped_scaffer_6", 2, 1 / 10),
         ("stepped_rastrigin", 2, 1), ("elliptic", 2, 1 / 20), ("sphere", 2, 1 / 20)],
}
# fmt: on

# The function under whose number the data is kept, where that is not the usual one.
_OFFSETS_FROM = {4: 2, 10: 9}
_ROTATIONS_FROM = {16: 16, 17: 16, 22: 22}


def _array(function: int, name: str) -> Floats:
    if function <= 5:
        module = "unimodal"
    elif function <= 12:
        module = "basic_multimodal"
    elif function <= 14:
        module = "expanded_multimodal"
    else:
        module = f"f{function}"
    return cec2005_arrays(module)[f"F{function}.{name}"]


@lean_kernel
def _fill_harmonics(rows: Floats, result: Floats) -> None:
    """result = np.hstack([sin(rows), cos(rows)])."""
    count, dim = rows.shape
    for j in range(dim):
        for first in range(0, count, WIDTH):
            x = column_lanes(rows, first, j)
            store(result[:, j], first, sin(x))
            store(result[:, dim + j], first, cos(x))


def _harmonics(rows: Floats) -> Floats:
    """Each row's sines, followed by its cosines."""
    result = np.empty((len(rows), 2 * rows.shape[1]))
    _fill_harmonics(rows, result)
    return result


@lean_kernel
def _snap_in_place(centre: Floats, rows: Floats) -> None:
    """rows = where(abs(rows - centre) < 0.5, rows, nearest_half(rows))."""
    for j in range(min(len(centre), rows.shape[1])):
        for first in range(0, len(rows), WIDTH):
            x = column_lanes(rows, first, j)
            store(rows[:, j], first, where(abs(x - centre[j]) < 0.5, x, nearest_half(x)))


def _snap(centre: Floats, rows: Floats) -> Floats:
    """Round to halves the coordinates that are 0.5 or more from the centre's."""
    result = rows.copy()
    _snap_in_place(centre, result)
    return result


def _after(prepare: Evaluate, blend: Blend, rows: Floats) -> Floats:
    return blend(prepare(rows))


def _schwefel_2_13(dim: int, bias: float) -> tuple[Evaluate, Floats]:
    """|B(x) - B(α)|², where B is linear in the sines and cosines of x."""
    alpha = _array(12, "alpha")[:dim].copy()
    matrix = np.hstack([_array(12, "a")[:dim, :dim], _array(12, "b")[:dim, :dim]])
    blend = Blend([Component(_harmonics(alpha[None])[0], [("sphere", matrix)])], bias)
    return partial(_after, _harmonics, blend), alpha


def _single(function: int, dim: int, bias: float) -> tuple[Evaluate, Floats]:
    centre = _array(_OFFSETS_FROM.get(function, function), "offsets")[:dim].copy()
    if function in _UNROTATED:
        return Shifted(_UNROTATED[function], centre, bias), centre
    if function == 4:
        return Blend([Component(centre, [("schwefel_1_2", np.eye(dim))])], bias, noise=0.4), centre
    if function == 5:
        centre[: math.ceil(dim / 4)] = -100
        centre[max(3 * dim // 4, 1) - 1 :] = 100
        return Blend([Component(centre, [("largest", _array(5, "A")[:dim, :dim])])], bias), centre
    if function == 8:
        centre[::2] = -32
    return Blend([Component(centre, [(_ROTATED[function], _array(function, f"matrix{dim}D").T)])], bias), centre


def _composition(function: int, dim: int, bias: float) -> tuple[Evaluate, Floats]:
    family = function - function % 3
    recipe = list(_COMPOSITIONS[family])
    offsets = _array(family, "offsets")[:, :dim]
    centres = np.vstack([offsets, np.zeros((10 - len(offsets), dim))])  # the last centre of F18 to F20 is the origin
    if function == 15:
        rotations = np.tile(np.eye(dim), (10, 1, 1))
    else:
        rotations = _array(_ROTATIONS_FROM.get(function, family), f"matrices{dim}D")
    if function == 19:
        recipe[0] = ("ackley", 0.1, 1 / 64)
    if function == 20:
        centres[0, 1::2] = 5

    components = []
    for centre, rotation, (formula, sigma, stretch) in zip(centres, rotations, recipe, strict=True):
        terms = [(formula, rotation.T / stretch)]
        at_corner = Blend([Component(np.zeros(dim), terms)])(np.full((1, dim), 5.0))[0]
        noise = 0.1 if family == 24 and formula == "sphere" else 0.0
        components.append(Component(centre, terms, 2000 / at_corner, sigma, noise))
    blend = Blend(components, bias, noise=0.2 if function == 17 else 0.0)
    return partial(_after, partial(_snap, centres[0]), blend) if function == 23 else blend, centres[0]


def assemble(function: int, dim: int, bias: float) -> tuple[Evaluate, Floats]:
    """A function, with its noise not yet switched on, and its minimiser."""
    if function == 12:
        return _schwefel_2_13(dim, bias)
    return _single(function, dim, bias) if function < 15 else _composition(function, dim, bias)
