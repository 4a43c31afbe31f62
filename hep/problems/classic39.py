"""The 39 classic functions of the HEP paper: boxes, optima and budgets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hep.core.problem import Problem, Protocol
from hep.problems.suite import FunctionInfo, Suite, box_text

ODD_SQUARE_CENTRE = (1, 1.3, 0.8, -0.4, -1.3, 1.6, -0.2, -0.6, 0.5, 1.4) * 2

Box = Sequence[tuple[float, float]]
Optimum = tuple[float, ArrayLike | None]
"""The minimum and one minimiser, for which a single number stands for every coordinate."""


@dataclass(frozen=True)
class _Function:
    name: str
    formula: str
    dim: int
    box: Box | Callable[[int], Box]
    """One interval for all the variables, or one for each."""
    generations: int
    optimum: Optimum | Callable[[int], Optimum]
    """A function of the dimension, where that is free."""
    min_dim: int = 1

    def box_at(self, dim: int) -> Box:
        return self.box(dim) if callable(self.box) else self.box

    def optimum_at(self, dim: int) -> Optimum:
        return self.optimum(dim) if callable(self.optimum) else self.optimum


def _within(edge: float) -> Box:
    return [(-edge, edge)]


def _any_dim(minimum: float, coordinate: float = 0.0) -> Callable[[int], Optimum]:
    return lambda n: (minimum, coordinate)


def _neumaier(n: int) -> Optimum:
    return -n * (n + 4) * (n - 1) / 6, [i * (n + 1 - i) for i in range(1, n + 1)]


def _shubert(n: int) -> Optimum:
    """One factor is at its lowest and all the others at their highest. From 266 variables on that overflows."""
    if n > 265:
        return math.nan, None
    return -186.7309088310238 * 14.508007927195033 ** (n - 2), [-7.0835064076515595] * (n - 1) + [4.858056878859825]


_R, _H = 0.5781894617066995, 0.813335784076977
_BIPYRAMID = (_R, 0, 0, -_R / 2, _R * 3**0.5 / 2, 0, -_R / 2, -_R * 3**0.5 / 2, 0, 0, 0, _H, 0, 0, -_H)

# fmt: off
_FUNCTIONS = {
    # Yao, Liu and Lin (1999)
    1: _Function("Schwefel 2.26", "schwefel_2_26", 30, _within(500), 3000,
                 lambda n: (-12569.486618173012 * (n / 30), 420.9687463599821)),
    2: _Function("Rastrigin", "rastrigin", 30, _within(5.12), 3000, _any_dim(0)),
    3: _Function("Ackley", "ackley", 30, _within(32), 3000, _any_dim(0)),
    4: _Function("Griewank", "griewank", 30, _within(600), 3000, _any_dim(0)),
    5: _Function("Penalized 1", "penalized_1", 30, _within(50), 3000, _any_dim(0, -1)),
    6: _Function("Penalized 2", "penalized_2", 30, _within(50), 2000, _any_dim(0, 1)),
    7: _Function("Shekel's foxholes", "foxholes", 2, _within(65.536), 2000,
                 (0.99800383779445, (-31.978334836, -31.978334837))),
    8: _Function("Kowalik", "kowalik", 4, _within(5), 400,
                 (3.0748598780560584e-4,
                  (0.19283345298250856, 0.19083623878262934, 0.12311729627785703, 0.1357659899815371))),
    9: _Function("Six-hump camel", "six_hump_camel", 2, _within(5), 100,
                 (-1.0316284534898774, (0.08984201310031806, -0.7126564030207396))),
    10: _Function("Branin", "branin", 2, [(-5, 10), (0, 15)], 100, (5 / (4 * math.pi), (math.pi, 2.275))),
    11: _Function("Goldstein-Price", "goldstein_price", 2, _within(2), 100, (3, (0, -1))),
    12: _Function("Hartman 3", "hartman_3", 3, [(0, 1)], 100,
                  (-3.862782147820755, (0.11461433858967196, 0.5556488499718569, 0.8525469535208658))),
    13: _Function("Hartman 6", "hartman_6", 6, [(0, 1)], 500,
                  (-3.322368011415515, (0.201689511006705, 0.150010691823458, 0.476873974221897,
                                        0.275332430494056, 0.311651616600113, 0.657300534065620))),
    14: _Function("Shekel 5", "shekel_5", 4, [(0, 10)], 100,
                  (-10.153199679058227, (4.000037152819676, 4.00013327659156) * 2)),
    15: _Function("Shekel 7", "shekel_7", 4, [(0, 10)], 100,
                  (-10.40294056681866, (4.000572916185823, 4.000689366185305, 3.9994897088591506, 3.9996061588586316))),
    16: _Function("Shekel 10", "shekel_10", 4, [(0, 10)], 100,
                  (-10.536409816692043,
                   (4.000746531592046, 4.000592934138532, 3.9996633980403224, 3.9995098005868077))),
    # Rahnamayan, Tizhoosh and Salama (2008)
    17: _Function("Sum of different powers", "different_powers", 30, _within(1), 3000, _any_dim(0)),
    18: _Function("Beale", "beale", 10, [(-5, 10)], 1000, lambda n: (0, [3, 0.5] + [0] * (n - 2)), min_dim=2),
    19: _Function("Alpine", "alpine", 10, _within(10), 1000, _any_dim(0)),
    20: _Function("Inverted cosine wave", "inverted_cosine_wave", 10, _within(5), 1000,
                  lambda n: (1 - n, 0), min_dim=2),
    # Price, Storn and Lampinen (2005)
    21: _Function("Hyper-ellipsoid", "hyper_ellipsoid", 10, _within(100), 1000, _any_dim(0)),
    22: _Function("Neumaier 3", "neumaier_3", 30, lambda n: _within(n * n), 3000, _neumaier),
    23: _Function("Salomon", "salomon", 10, _within(10), 1000, _any_dim(0)),
    24: _Function("Lennard-Jones", "lennard_jones", 15, _within(2), 2000, (-9.103852415707557, _BIPYRAMID)),
    25: _Function("Odd square", "odd_square", 20, _within(5 * math.pi), 2000,
                  (-1.0084672811394721, [b + 0.0276178357674194 for b in ODD_SQUARE_CENTRE])),
    26: _Function("Katsuura", "katsuura_product", 10, _within(1000), 1000, _any_dim(1)),
    # Ali, Khompatraporn and Zabinsky (2005)
    27: _Function("Bohachevsky 1", "bohachevsky_1", 2, _within(50), 100, (0, 0)),
    28: _Function("Three-hump camel", "three_hump_camel", 2, _within(5), 100, (0, 0)),
    29: _Function("Cosine mixture", "cosine_mixture", 10, _within(100), 1000, lambda n: (0.1 * n - 1e4 * n, 100)),
    30: _Function("Easom", "easom", 2, _within(10), 100, (-1, math.pi)),
    31: _Function("Epistatic Michalewicz", "epistatic_michalewicz", 10, [(0, math.pi)], 1000,
                  (-9.660151715641343, (2.693170306003901, 0.258896763089359, 2.074364578680878, 1.022921702590640,
                                        2.275368692882702, 0.500114636892743, 2.137602707291347, 0.793608552700637,
                                        2.219291507852808, 0.532490814765149))),
    32: _Function("Exponential", "exponential", 30, _within(1), 1000, _any_dim(-1)),
    33: _Function("Meyer-Roth", "meyer_roth", 3, _within(10), 300,
                  (1.9001470962090989e-3, (3.5185560742746045, 10, 0.5711596591866682))),
    34: _Function("Modified Rosenbrock", "modified_rosenbrock", 2, _within(5), 100, (0, 1)),
    35: _Function("Multi-Gaussian", "multi_gaussian", 2, _within(2), 200, (-1.296954045953779, -0.0135406640623116)),
    36: _Function("Paviani", "paviani", 10, [(2, 10)], 1000,
                  lambda n: (-45.77846970744628, 9.350265833069384) if n == 10 else (math.nan, None)),
    37: _Function("Schaffer 2", "schaffer_2", 2, _within(10), 500, (0, 0)),
    38: _Function("Shubert", "shubert", 2, _within(10), 100, _shubert),
    39: _Function("Sinusoidal", "sinusoidal", 10, [(0, 180)], 5000, _any_dim(-3.5, 120)),
}
# fmt: on


class Classic39(Suite):
    """The suite `classic39`."""

    name = "classic39"
    summary = "the 39 classic functions of the HEP paper, with its budgets"
    functions = tuple(_FUNCTIONS)
    minimisers_everywhere = (26,)

    def protocol(self, function: int, dim: int | None = None) -> Protocol:
        """A run spends its whole budget, as in the paper."""
        return Protocol()

    def budget(self, function: int, dim: int) -> int:
        """The paper's population of 100, evaluated at the start and in each of its generations."""
        return 100 * (_FUNCTIONS[function].generations + 1)

    def _describe(self, function: int) -> FunctionInfo:
        entry = _FUNCTIONS[function]
        f_opt, x_opt = entry.optimum_at(entry.dim)
        return FunctionInfo(
            name=entry.name,
            default_dim=entry.dim,
            dims=None if callable(entry.optimum) else (entry.dim,),
            min_dim=entry.min_dim,
            box=" × ".join(box_text(*side) for side in entry.box_at(entry.dim)),
            f_opt=float(f_opt),
            budget=self.budget(function, entry.dim),
            shiftable=not np.asarray(x_opt).any(),
        )

    def build(self, function: int, dim: int, *, noise: bool, shift: float, instance: int) -> Problem:
        """Build the function or, with `shift`, its twin whose minimiser is moved away from the origin."""
        from hep.problems.compiled import Shifted

        entry = _FUNCTIONS[function]
        bounds = np.full((dim, 2), entry.box_at(dim), dtype=np.float64)
        centre = -shift * (bounds[:, 1] - bounds[:, 0]) + 0.0
        f_opt, x_opt = entry.optimum_at(dim)
        moved = None if x_opt is None else centre + np.asarray(x_opt)
        evaluate = Shifted(entry.formula, centre)
        return self._problem(function, evaluate, bounds, f_opt=float(f_opt), x_opt=moved, shift=shift)
