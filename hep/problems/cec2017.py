"""CEC2017, bound-constrained (Awad, Ali, Suganthan, Liang and Qu), as the organisers' code defines and numbers it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from hep.core.arrays import Floats
from hep.core.problem import Problem
from hep.problems.cec_data import cec2017_arrays
from hep.problems.suite import FunctionInfo, Suite, interval

if TYPE_CHECKING:
    from hep.problems.compiled import Term

_EDGE = 100.0

# fmt: off
# These bring [-100, 100] to each formula's usual range.
_SCALES = {"rosenbrock": 0.02048, "griewank_rosenbrock": 0.05, "rastrigin": 0.0512, "griewank": 6.0,
           "weierstrass": 0.005, "katsuura": 0.05, "happy_cat": 0.05, "hgbat": 0.05, "schwefel": 10.0}

_SIMPLE = {
    1: ("Bent cigar", "cigar"),
    2: ("Sum of different powers", "powers"),
    3: ("Zakharov", "zakharov"),
    4: ("Rosenbrock", "rosenbrock"),
    5: ("Rastrigin", "rastrigin"),
    6: ("Schaffer F7", "schaffer_7"),
    7: ("Lunacek bi-Rastrigin", "lunacek"),
    8: ("Non-continuous Rastrigin", "rastrigin"),  # the organisers' rounding has no effect
    9: ("Levy", "levy"),
    10: ("Schwefel", "schwefel"),
}

# Each formula's share of the variables, in tenths.
_HYBRIDS = {
    11: {"zakharov": 2, "rosenbrock": 4, "rastrigin": 4},
    12: {"elliptic": 3, "schwefel": 3, "cigar": 4},
    13: {"cigar": 3, "rosenbrock": 3, "lunacek": 4},
    14: {"elliptic": 2, "ackley": 2, "schaffer_7": 2, "rastrigin": 4},
    15: {"cigar": 2, "hgbat": 2, "rastrigin": 3, "rosenbrock": 3},
    16: {"scaffer_6": 2, "hgbat": 2, "rosenbrock": 3, "schwefel": 3},
    17: {"katsuura": 1, "ackley": 2, "griewank_rosenbrock": 2, "schwefel": 2, "rastrigin": 3},
    18: {"elliptic": 2, "ackley": 2, "rastrigin": 2, "hgbat": 2, "discus": 2},
    19: {"cigar": 2, "rastrigin": 2, "griewank_rosenbrock": 2, "weierstrass": 2, "scaffer_6": 2},
    20: {"hgbat": 1, "katsuura": 1, "ackley": 2, "rastrigin": 2, "schwefel": 2, "schaffer_7": 2},
}

# (formula or hybrid's number, λ, σ) for each component.
_COMPOSITIONS: dict[int, list[tuple[str | int, float, float]]] = {
    21: [("rosenbrock", 1, 10), ("elliptic", 1e-6, 20), ("rastrigin", 1, 30)],
    22: [("rastrigin", 1, 10), ("griewank", 10, 20), ("schwefel", 1, 30)],
    23: [("rosenbrock", 1, 10), ("ackley", 10, 20), ("schwefel", 1, 30), ("rastrigin", 1, 40)],
    24: [("ackley", 10, 10), ("elliptic", 1e-6, 20), ("griewank", 10, 30), ("rastrigin", 1, 40)],
    25: [("rastrigin", 10, 10), ("happy_cat", 1, 20), ("ackley", 10, 30), ("discus", 1e-6, 40), ("rosenbrock", 1, 50)],
    26: [("scaffer_6", 5e-4, 10), ("schwefel", 1, 20), ("griewank", 10, 20), ("rosenbrock", 1, 30),
         ("rastrigin", 10, 40)],
    27: [("hgbat", 10, 10), ("rastrigin", 10, 20), ("schwefel", 2.5, 30), ("cigar", 1e-26, 40),
         ("elliptic", 1e-6, 50), ("scaffer_6", 5e-4, 60)],
    28: [("ackley", 10, 10), ("griewank", 10, 20), ("discus", 1e-6, 30), ("rosenbrock", 1, 40),
         ("happy_cat", 1, 50), ("scaffer_6", 5e-4, 60)],
    29: [(15, 1, 10), (16, 1, 30), (17, 1, 50)],
    30: [(15, 1, 10), (18, 1, 30), (19, 1, 50)],
}
# fmt: on


def _mirror(centre: Floats) -> Floats:
    """Lunacek's scale, negated where the centre is negative."""
    return np.diag(np.where(centre < 0, -0.2, 0.2))


def _hybrid_terms(hybrid: int, centre: Floats, shuffled: Floats) -> "list[Term]":
    """`shuffled` is the rotation with its rows in shuffled order, and each formula takes the next few."""
    terms, start = [], 0
    for formula, tenths in _HYBRIDS[hybrid].items():
        n = math.ceil(tenths * len(centre) / 10)
        # In the organisers' code Schaffer F7 reads the first block's variables, not its own.
        rows = shuffled[:n] if formula == "schaffer_7" else shuffled[start : start + n]
        if formula == "lunacek":
            rows = np.tile(_mirror(centre[:n]) @ rows, (2, 1))
        terms.append((formula, _SCALES.get(formula, 1.0) * rows))
        start += n
    return terms


def _terms(part: str | int, arrays: dict[str, Floats], key: str) -> "list[Term]":
    centre, rotation = arrays[f"shift_{key}"], arrays[f"rotation_{key}"]
    if isinstance(part, int):
        return _hybrid_terms(part, centre, rotation[arrays[f"shuffle_{key}"].astype(int)])
    if part == "lunacek":
        return [(part, np.vstack([_mirror(centre), rotation @ _mirror(centre)]))]
    return [(part, _SCALES.get(part, 1.0) * rotation)]


class Cec2017(Suite):
    """The suite `cec2017`."""

    name = "cec2017"
    summary = "the 30 bound-constrained functions of the CEC2017 competition"
    functions = tuple(range(1, 31))

    def _describe(self, function: int) -> FunctionInfo:
        if function in _SIMPLE:
            name = _SIMPLE[function][0]
        else:
            name = f"Hybrid {function - 10}" if function in _HYBRIDS else f"Composition {function - 20}"
        shuffled = function in _HYBRIDS or function >= 29
        return FunctionInfo(
            name=name,
            default_dim=10,
            dims=(10, 30, 50, 100) if shuffled else (2, 10, 20, 30, 50, 100),
            box=interval(-_EDGE, _EDGE),
            f_opt=100.0 * function,
            budget=self.budget(function, 10),
        )

    def build(self, function: int, dim: int, *, noise: bool, shift: float, instance: int) -> Problem:
        """From the organisers' data."""
        from hep.problems.compiled import Blend, Component, Shifted

        arrays, bias = cec2017_arrays(dim), 100.0 * function
        if function in _COMPOSITIONS:
            components = [
                Component(arrays[f"shift_{function}_{c}"], _terms(part, arrays, f"{function}_{c}"), height, sigma)
                for c, (part, height, sigma) in enumerate(_COMPOSITIONS[function])
            ]
        else:
            part = _SIMPLE[function][1] if function in _SIMPLE else function
            components = [Component(arrays[f"shift_{function}"], _terms(part, arrays, str(function)))]
        x_opt = components[0].centre.copy()
        if function == 9:  # Levy's minimum is at z = 1, and the organisers' code does not move it
            x_opt += np.linalg.solve(arrays["rotation_9"], np.ones(dim))
        # The organisers' code rotates F6's argument and then uses the unrotated one.
        evaluate = Shifted("schaffer_7", x_opt, bias) if function == 6 else Blend(components, bias, sharp=True)
        return self._problem(function, evaluate, np.full((dim, 2), (-_EDGE, _EDGE)), f_opt=bias, x_opt=x_opt)
