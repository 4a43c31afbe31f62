"""The 24 noiseless BBOB functions (Hansen, Finck, Ros and Auger) and their mixtures, as IOHexperimenter has them."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.problem import Problem
from hep.problems.suite import FunctionInfo, Suite, box_text

_EDGE = 5.0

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

    def __init__(self, suite: "_IohSuite", function: int, instance: int, dim: int) -> None:
        try:
            import ioh
        except ImportError as error:
            raise InputError(f"the suite {suite.name} needs the package ioh; run: pip install ioh") from error
        self._key = suite, function, instance, dim
        self.source = suite.draw(ioh, function, instance, dim)

    def __call__(self, rows: Floats) -> Floats:
        return np.array(self.source(rows) if len(rows) else [], dtype=np.float64)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Instance, self._key


class _IohSuite(Suite):
    """A suite on the box [-5, 5] whose functions the package `ioh` computes."""

    max_dim: int

    @abstractmethod
    def draw(self, ioh: Any, function: int, instance: int, dim: int) -> Any:
        """Make the problem with the module `ioh`."""

    def _info(self, function: int, name: str) -> FunctionInfo:
        return FunctionInfo(
            name=name,
            default_dim=10,
            dims=None,
            min_dim=2,
            max_dim=self.max_dim,
            box=box_text(-_EDGE, _EDGE),
            f_opt=None,
            budget=self.budget(function, 10),
        )

    def build(self, function: int, dim: int, *, noise: bool, shift: float, instance: int) -> Problem:
        """Build the instance as `ioh` draws it."""
        evaluate = _Instance(self, function, instance, dim)
        box = np.full((dim, 2), (-_EDGE, _EDGE))
        best = evaluate.source.optimum
        return self._problem(function, evaluate, box, f_opt=float(best.y), x_opt=np.array(best.x), instance=instance)


class Bbob(_IohSuite):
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
    max_dim = 1000  # an instance holds dense rotations, which take cubic time to draw

    def _describe(self, function: int) -> FunctionInfo:
        return self._info(function, _NAMES[function - 1])

    def draw(self, ioh: Any, function: int, instance: int, dim: int) -> Any:
        """Make this instance of the function."""
        return ioh.get_problem(function, instance, dim, ioh.ProblemClass.BBOB)


class MaBbob(_IohSuite):
    """The suite `mabbob` (Vermetten and others), which needs the package `ioh`."""

    name = "mabbob"
    summary = "random mixtures of the 24 BBOB functions, as many as are asked for, through the package ioh"
    functions = tuple(range(1, 21))
    # Mixture n is made of BBOB's instances n, whose seeds reach 10,000 n + 1,000,024 and must fit in 32 bits.
    open_until = 214_648
    max_dim = 100  # a mixture holds all 24 functions, which take 7 MB at this size, and a process keeps 64 problems

    def _describe(self, function: int) -> FunctionInfo:
        return self._info(function, "ManyAffine")

    def draw(self, ioh: Any, function: int, instance: int, dim: int) -> Any:
        """Make the mixture. What `ioh` calls its instance is a function here, since each is another landscape."""
        return ioh.problem.ManyAffine(function, dim)
