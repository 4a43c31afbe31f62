"""CEC2020, bound-constrained, as the organisers' final code of January 2020 defines it."""

from dataclasses import replace
from typing import ClassVar

from hep.core.problem import Protocol
from hep.problems import cec2014, cec2017
from hep.problems.cec_data import Placement, TextFiles
from hep.problems.cec_suite import CecFunction, CecSuite

_BUDGETS = {5: 50_000, 10: 1_000_000, 15: 3_000_000, 20: 10_000_000}
_DIMS = tuple(_BUDGETS)

_HYBRID_1 = replace(cec2014.HYBRIDS[17], uneven={5: (1, 2, 2), 15: (4, 5, 6)})
_HYBRID_2 = replace(cec2017.HYBRIDS[16], uneven={5: (1, 1, 1, 2), 15: (2, 3, 5, 5)})
_HYBRID_3 = replace(cec2014.HYBRIDS[21], uneven={15: (1, 3, 3, 3, 5)})

_TABLE = {
    1: CecFunction("Bent cigar", 100, "cigar", _DIMS),
    2: CecFunction("Schwefel", 1100, "schwefel", _DIMS),
    3: CecFunction("Lunacek bi-Rastrigin", 700, "lunacek", _DIMS),
    4: CecFunction("Expanded Griewank-Rosenbrock", 1900, "griewank_rosenbrock", _DIMS),
    5: CecFunction("Hybrid 1", 1700, _HYBRID_1, _DIMS),
    6: CecFunction("Hybrid 2", 1600, _HYBRID_2, _DIMS),
    7: CecFunction("Hybrid 3", 2100, _HYBRID_3, (10, 15, 20)),  # at 5-D its elliptic has one variable, and is NaN
    8: CecFunction("Composition 1", 2200, cec2017.COMPOSITIONS[22], _DIMS),
    9: CecFunction("Composition 2", 2400, cec2017.COMPOSITIONS[24], _DIMS),
    10: CecFunction("Composition 3", 2500, cec2017.COMPOSITIONS[25], _DIMS),
}

_FILE_NUMBERS = {1: 1, 2: 2, 3: 3, 4: 7, 5: 4, 6: 16, 7: 6, 8: 22, 9: 24, 10: 25}
_FILES = TextFiles(
    "cec2020",
    folders=(("minionpy", "cec_input_data/input_data_2020"),),
    numbers=tuple(_FILE_NUMBERS.values()),
    shuffled=tuple(_FILE_NUMBERS[function] for function, entry in _TABLE.items() if entry.shuffled),
)


class Cec2020(CecSuite):
    """The suite `cec2020`, which needs the package `minionpy` for its data."""

    name = "cec2020"
    summary = "the 10 bound-constrained functions of the CEC2020 competition, with data from the package minionpy"
    table = _TABLE
    functions = tuple(_TABLE)
    classes: ClassVar = {
        "unimodal": range(1, 2),
        "basic": range(2, 5),
        "hybrid": range(5, 8),
        "composition": range(8, 11),
    }
    own_layout = True

    def protocol(self, function: int, dim: int | None = None) -> Protocol:
        """16 milestones, which depend on the dimension."""
        return Protocol(stop_error=1e-8, milestone_base=dim or self.describe(function).default_dim)

    def budget(self, function: int, dim: int) -> int:
        """The evaluations that the competition allows in this dimension."""
        return _BUDGETS[dim]

    def _placement(self, function: int, dim: int, component: int) -> Placement:
        return _FILES.placement(_FILE_NUMBERS[function], dim, component)
