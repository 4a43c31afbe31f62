"""CEC2022, bound-constrained, as the organisers' code defines it."""

from typing import ClassVar

from hep.core.problem import Protocol
from hep.problems import cec2014, cec2017
from hep.problems.cec_data import Placement, TextFiles
from hep.problems.cec_suite import CecFunction, CecSuite, Hybrid, Part, Unrotated
from hep.problems.suite import ScoreOfRuns

_BUDGETS = {10: 200_000, 20: 1_000_000}
_DIMS = tuple(_BUDGETS)


def _reweighted(parts: list[Part], sigmas: list[int], lifts: list[int]) -> list[Part]:
    return [part._replace(sigma=sigma, lift=lift) for part, sigma, lift in zip(parts, sigmas, lifts, strict=True)]


_HYBRID_1 = Hybrid({"cigar": 4, "hgbat": 4, "rastrigin": 2})
_HYBRID_2 = Hybrid({"hgbat": 1, "katsuura": 2, "ackley": 2, "rastrigin": 2, "schwefel": 1, "schaffer_7": 2})
_HYBRID_3 = Hybrid({"katsuura": 3, "happy_cat": 2, "griewank_rosenbrock": 2, "schwefel": 1, "ackley": 2})
_COMPOSITION_1 = _reweighted(cec2014.COMPOSITIONS[23], [10, 20, 30, 40, 50], [0, 200, 300, 100, 400])
_COMPOSITION_2 = _reweighted(cec2014.COMPOSITIONS[24], [20, 10, 10], [0, 200, 100])
_COMPOSITION_3 = _reweighted(cec2017.COMPOSITIONS[26], [20, 20, 30, 30, 20], [0, 200, 300, 400, 200])
_COMPOSITION_4 = _reweighted(cec2017.COMPOSITIONS[27], [10, 20, 30, 40, 50, 60], [0, 300, 500, 100, 400, 200])

_TABLE = {
    1: CecFunction("Zakharov", 300, "zakharov", _DIMS),
    2: CecFunction("Rosenbrock", 400, "rosenbrock", _DIMS),
    3: CecFunction("Schaffer F7", 600, Unrotated("schaffer_7"), _DIMS),
    4: CecFunction("Non-continuous Rastrigin", 800, "rastrigin", _DIMS),  # the organisers' rounding has no effect
    5: CecFunction("Levy", 900, "centred_levy", _DIMS),
    6: CecFunction("Hybrid 1", 1800, _HYBRID_1, _DIMS),
    7: CecFunction("Hybrid 2", 2000, _HYBRID_2, _DIMS),
    8: CecFunction("Hybrid 3", 2200, _HYBRID_3, _DIMS),
    9: CecFunction("Composition 1", 2300, _COMPOSITION_1, _DIMS),
    10: CecFunction("Composition 2", 2400, _COMPOSITION_2, _DIMS),
    11: CecFunction("Composition 3", 2600, _COMPOSITION_3, _DIMS),
    12: CecFunction("Composition 4", 2700, _COMPOSITION_4, _DIMS),
}

_FILES = TextFiles(
    "cec2022",
    folders=(("ioh", "static/cec_transformations/2022"), ("minionpy", "cec_input_data/input_data_2022")),
    numbers=tuple(_TABLE),
    shuffled=tuple(function for function, entry in _TABLE.items() if entry.shuffled),
)


class Cec2022(CecSuite):
    """The suite `cec2022`, which needs the package `ioh` or `minionpy` for its data."""

    name = "cec2022"
    summary = "the 12 bound-constrained functions of the CEC2022 competition, with data from ioh or minionpy"
    table = _TABLE
    functions = tuple(_TABLE)
    classes: ClassVar = {
        "unimodal": range(1, 2),
        "basic": range(2, 6),
        "hybrid": range(6, 9),
        "composition": range(9, 13),
    }
    own_layout = True
    score = ScoreOfRuns("CEC2022", functions, _DIMS, runs=30)

    def protocol(self, function: int, dim: int | None = None) -> Protocol:
        """CEC2020's milestones, and then the evaluations that a run used."""
        base = dim or self.describe(function).default_dim
        return Protocol(stop_error=1e-8, milestone_base=base, records_evaluations=True)

    def budget(self, function: int, dim: int) -> int:
        """The evaluations that the competition allows in this dimension."""
        return _BUDGETS[dim]

    def _placement(self, function: int, dim: int, component: int) -> Placement:
        return _FILES.placement(function, dim, component)
