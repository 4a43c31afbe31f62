"""The 24 noiseless BBOB functions (Hansen, Finck, Ros and Auger), as IOHexperimenter computes them."""

from typing import Any, ClassVar

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.problem import Problem
from hep.problems.suite import FunctionInfo, Suite, box_text

_EDGE = 5.0
_MAX_DIM = 1000  # an instance holds dense rotations, which take cubic time to draw

# fmt: off
_NAMES = (
    "Sphere", "Separable ellipsoid", "Separable Rastrigin", "Bueche-Rastrigin", "Linear slope", "Attractive sector",
    "Step ellipsoid", "Rosenbrock", "Rotated Rosenbrock", "Ellipsoid", "Discus", "Bent cigar", "Sharp ridge",
    "Different powers", "Rastrigin", "Weierstrass", "Schaffer F7", "Schaffer F7, ill-conditioned",
    "Griewank-Rosenbrock", "Schwefel", "Gallagher, 101 peaks", "Gallagher, 21 peaks", "Katsuura",
    "Lunacek bi-Rastrigin",
)
# fmt: on


class _Instance:
    """A problem of `ioh`, which cannot itself be pickled."""

    def __init__(self, function: int, instance: int, dim: int) -> None:
        try:
            import ioh
        except ImportError as error:
            raise InputError("the suite bbob needs the package ioh; run: pip install ioh") from error
        self._key = function, instance, dim
        self.source: Any = ioh.get_problem(function, instance, dim, ioh.ProblemClass.BBOB)

    def __call__(self, rows: Floats) -> Floats:
        return np.array(self.source(rows) if len(rows) else [], dtype=np.float64)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Instance, self._key


class Bbob(Suite):
    """The suite `bbob`, which needs the package `ioh`."""

    name = "bbob"
    summary = "the 24 noiseless BBOB functions with their instances, through the package ioh"
    functions = tuple(range(1, len(_NAMES) + 1))
    classes: ClassVar = {
        "separable": range(1, 6),
        "low or moderate conditioning": range(6, 10),
        "high conditioning and unimodal": range(10, 15),
        "multimodal with adequate global structure": range(15, 20),
        "multimodal with weak global structure": range(20, 25),
    }
    instances = 100_000  # ioh's seed, 10,000 times the instance, must fit in 32 bits

    def _describe(self, function: int) -> FunctionInfo:
        return FunctionInfo(
            name=_NAMES[function - 1],
            default_dim=10,
            dims=None,
            min_dim=2,
            max_dim=_MAX_DIM,
            box=box_text(-_EDGE, _EDGE),
            f_opt=None,
            budget=self.budget(function, 10),
        )

    def build(self, function: int, dim: int, *, noise: bool, shift: float, instance: int) -> Problem:
        """Build the instance as `ioh` draws it."""
        evaluate = _Instance(function, instance, dim)
        box = np.full((dim, 2), (-_EDGE, _EDGE))
        best = evaluate.source.optimum
        return self._problem(function, evaluate, box, f_opt=float(best.y), x_opt=np.array(best.x), instance=instance)
