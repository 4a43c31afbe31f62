"""CEC2014, bound-constrained (Liang, Qu and Suganthan), as the organisers' code defines it."""

from typing import ClassVar

from hep.problems.cec_data import Placement, cec2014_placement
from hep.problems.cec_suite import CecFunction, CecSuite, Form, Hybrid, Part, Unrotated
from hep.problems.suite import OriginTrap

_SIMPLE: dict[int, tuple[str, Form]] = {
    1: ("High-conditioned elliptic", "elliptic"),
    2: ("Bent cigar", "cigar"),
    3: ("Discus", "discus"),
    4: ("Rosenbrock", "rosenbrock"),
    5: ("Ackley", "ackley"),
    6: ("Weierstrass", "weierstrass"),
    7: ("Griewank", "griewank"),
    8: ("Rastrigin", Unrotated("rastrigin")),
    9: ("Rotated Rastrigin", "rastrigin"),
    10: ("Schwefel", Unrotated("schwefel")),
    11: ("Rotated Schwefel", "schwefel"),
    12: ("Katsuura", "katsuura"),
    13: ("HappyCat", "happy_cat"),
    14: ("HGBat", "hgbat"),
    15: ("Expanded Griewank-Rosenbrock", "griewank_rosenbrock"),
    16: ("Expanded Scaffer F6", "scaffer_6"),
}

HYBRIDS = {
    17: Hybrid({"schwefel": 3, "rastrigin": 3, "elliptic": 4}),
    18: Hybrid({"cigar": 3, "hgbat": 3, "rastrigin": 4}),
    19: Hybrid({"griewank": 2, "weierstrass": 2, "rosenbrock": 3, "scaffer_6": 3}),
    20: Hybrid({"hgbat": 2, "discus": 2, "griewank_rosenbrock": 3, "rastrigin": 3}),
    21: Hybrid({"scaffer_6": 1, "hgbat": 2, "rosenbrock": 2, "schwefel": 2, "elliptic": 3}),
    22: Hybrid({"katsuura": 1, "happy_cat": 2, "griewank_rosenbrock": 2, "schwefel": 2, "ackley": 3}),
}

# fmt: off
COMPOSITIONS = {
    23: [Part("rosenbrock", 1, 10), Part("elliptic", 1e-6, 20), Part("cigar", 1e-26, 30), Part("discus", 1e-6, 40),
         Part(Unrotated("elliptic"), 1e-6, 50)],
    24: [Part(Unrotated("schwefel"), 1, 20), Part("rastrigin", 1, 20), Part("hgbat", 1, 20)],
    25: [Part("schwefel", 0.25, 10), Part("rastrigin", 1, 30), Part("elliptic", 1e-7, 50)],
    26: [Part("schwefel", 0.25, 10), Part("happy_cat", 1, 10), Part("elliptic", 1e-7, 10),
         Part("weierstrass", 2.5, 10), Part("griewank", 10, 10)],
    27: [Part("hgbat", 10, 10), Part("rastrigin", 10, 10), Part("schwefel", 2.5, 10), Part("weierstrass", 25, 20),
         Part("elliptic", 1e-6, 20)],
    28: [Part("griewank_rosenbrock", 2.5, 10), Part("happy_cat", 10, 20), Part("schwefel", 2.5, 30),
         Part("scaffer_6", 5e-4, 40), Part("elliptic", 1e-6, 50)],
    29: [Part(HYBRIDS[17], 1, 10), Part(HYBRIDS[18], 1, 30), Part(HYBRIDS[19], 1, 50)],
    30: [Part(HYBRIDS[20], 1, 10), Part(HYBRIDS[21], 1, 30), Part(HYBRIDS[22], 1, 50)],
}
# fmt: on

_DIMS = (10, 20, 30, 50, 100)
_TABLE = {
    **{k: CecFunction(name, 100 * k, form, _DIMS) for k, (name, form) in _SIMPLE.items()},
    **{k: CecFunction(f"Hybrid {k - 16}", 100 * k, hybrid, _DIMS) for k, hybrid in HYBRIDS.items()},
    **{k: CecFunction(f"Composition {k - 22}", 100 * k, parts, _DIMS) for k, parts in COMPOSITIONS.items()},
}


class Cec2014(CecSuite):
    """The suite `cec2014`."""

    name = "cec2014"
    summary = "the 30 bound-constrained functions of the CEC2014 competition"
    table = _TABLE
    functions = tuple(_TABLE)
    classes: ClassVar = {
        "unimodal": range(1, 4),
        "simple multimodal": range(4, 17),
        "hybrid": range(17, 23),
        "composition": range(23, 31),
    }
    origin_trap = OriginTrap(tuple(COMPOSITIONS), error=200.0)  # the third component is centred there

    def _placement(self, function: int, dim: int, component: int) -> Placement:
        return cec2014_placement(function, dim, component)
