"""CEC2017, bound-constrained (Awad, Ali, Suganthan, Liang and Qu), as the organisers' code defines and numbers it."""

from typing import ClassVar

import numpy as np

from hep.core.arrays import Floats
from hep.problems.cec_data import Placement, cec2017_placement
from hep.problems.cec_suite import CecFunction, CecSuite, Form, Hybrid, Part, Unrotated
from hep.problems.suite import ScoreOfMeans

_SIMPLE: dict[int, tuple[str, Form]] = {
    1: ("Bent cigar", "cigar"),
    2: ("Sum of different powers", "powers"),
    3: ("Zakharov", "zakharov"),
    4: ("Rosenbrock", "rosenbrock"),
    5: ("Rastrigin", "rastrigin"),
    6: ("Schaffer F7", Unrotated("schaffer_7")),  # the organisers' code rotates, and then uses the unrotated point
    7: ("Lunacek bi-Rastrigin", "lunacek"),
    8: ("Non-continuous Rastrigin", "rastrigin"),  # the organisers' rounding has no effect
    9: ("Levy", "levy"),
    10: ("Schwefel", "schwefel"),
}

HYBRIDS = {
    11: Hybrid({"zakharov": 2, "rosenbrock": 4, "rastrigin": 4}),
    12: Hybrid({"elliptic": 3, "schwefel": 3, "cigar": 4}),
    13: Hybrid({"cigar": 3, "rosenbrock": 3, "lunacek": 4}),
    14: Hybrid({"elliptic": 2, "ackley": 2, "schaffer_7": 2, "rastrigin": 4}),
    15: Hybrid({"cigar": 2, "hgbat": 2, "rastrigin": 3, "rosenbrock": 3}),
    16: Hybrid({"scaffer_6": 2, "hgbat": 2, "rosenbrock": 3, "schwefel": 3}),
    17: Hybrid({"katsuura": 1, "ackley": 2, "griewank_rosenbrock": 2, "schwefel": 2, "rastrigin": 3}),
    18: Hybrid({"elliptic": 2, "ackley": 2, "rastrigin": 2, "hgbat": 2, "discus": 2}),
    19: Hybrid({"cigar": 2, "rastrigin": 2, "griewank_rosenbrock": 2, "weierstrass": 2, "scaffer_6": 2}),
    20: Hybrid({"hgbat": 1, "katsuura": 1, "ackley": 2, "rastrigin": 2, "schwefel": 2, "schaffer_7": 2}),
}

# fmt: off
COMPOSITIONS = {
    21: [Part("rosenbrock", 1, 10), Part("elliptic", 1e-6, 20), Part("rastrigin", 1, 30)],
    22: [Part("rastrigin", 1, 10), Part("griewank", 10, 20), Part("schwefel", 1, 30)],
    23: [Part("rosenbrock", 1, 10), Part("ackley", 10, 20), Part("schwefel", 1, 30), Part("rastrigin", 1, 40)],
    24: [Part("ackley", 10, 10), Part("elliptic", 1e-6, 20), Part("griewank", 10, 30), Part("rastrigin", 1, 40)],
    25: [Part("rastrigin", 10, 10), Part("happy_cat", 1, 20), Part("ackley", 10, 30), Part("discus", 1e-6, 40),
         Part("rosenbrock", 1, 50)],
    26: [Part("scaffer_6", 5e-4, 10), Part("schwefel", 1, 20), Part("griewank", 10, 20), Part("rosenbrock", 1, 30),
         Part("rastrigin", 10, 40)],
    27: [Part("hgbat", 10, 10), Part("rastrigin", 10, 20), Part("schwefel", 2.5, 30), Part("cigar", 1e-26, 40),
         Part("elliptic", 1e-6, 50), Part("scaffer_6", 5e-4, 60)],
    28: [Part("ackley", 10, 10), Part("griewank", 10, 20), Part("discus", 1e-6, 30), Part("rosenbrock", 1, 40),
         Part("happy_cat", 1, 50), Part("scaffer_6", 5e-4, 60)],
    29: [Part(HYBRIDS[15], 1, 10), Part(HYBRIDS[16], 1, 30), Part(HYBRIDS[17], 1, 50)],
    30: [Part(HYBRIDS[15], 1, 10), Part(HYBRIDS[18], 1, 30), Part(HYBRIDS[19], 1, 50)],
}
# fmt: on

_DIMS, _WITH_SHUFFLES = (2, 10, 20, 30, 50, 100), (10, 30, 50, 100)
_TABLE = {
    **{k: CecFunction(name, 100 * k, form, _DIMS) for k, (name, form) in _SIMPLE.items()},
    **{k: CecFunction(f"Hybrid {k - 10}", 100 * k, hybrid, _WITH_SHUFFLES) for k, hybrid in HYBRIDS.items()},
    **{
        k: CecFunction(f"Composition {k - 20}", 100 * k, parts, _WITH_SHUFFLES if k >= 29 else _DIMS)
        for k, parts in COMPOSITIONS.items()
    },
}


class Cec2017(CecSuite):
    """The suite `cec2017`."""

    name = "cec2017"
    summary = "the 30 bound-constrained functions of the CEC2017 competition"
    table = _TABLE
    functions = tuple(_TABLE)
    classes: ClassVar = {
        "unimodal": range(1, 4),
        "simple multimodal": range(4, 11),
        "hybrid": range(11, 21),
        "composition": range(21, 31),
    }
    traces_always_exact = True
    # The competition dropped F2, which is numerically unstable.
    score = ScoreOfMeans("CEC2017", (1, *range(3, 31)), {10: 0.1, 30: 0.2, 50: 0.3, 100: 0.4})

    def _placement(self, function: int, dim: int, component: int) -> Placement:
        return cec2017_placement(function, dim, component)

    def _minimiser(self, function: int, first: Placement) -> Floats:
        if function == 9:  # Levy's minimum is at z = 1, and the organisers' code does not move it
            return first.centre + np.linalg.solve(first.rotation, np.ones(len(first.centre)))
        return super()._minimiser(function, first)
