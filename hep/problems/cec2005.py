"""CEC2005 (Suganthan, Hansen, Liang, Deb, Chen, Auger and Tiwari): boxes, biases and protocol."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hep.core.problem import Problem, Protocol
from hep.problems.suite import FunctionInfo, Suite, box_text


@dataclass(frozen=True)
class _Function:
    name: str
    bias: float
    box: tuple[float, float]
    """Only where to start, if the function is not `bounded`."""
    start_group: int | None = None
    bounded: bool = True
    noisy: bool = False


_WIDE, _NARROW = (-100, 100), (-5, 5)
_FUNCTIONS = {
    1: _Function("Sphere", -450, _WIDE, start_group=1),
    2: _Function("Schwefel 1.2", -450, _WIDE, start_group=1),
    3: _Function("Rotated elliptic", -450, _WIDE, start_group=1),
    4: _Function("Schwefel 1.2 with noise", -450, _WIDE, start_group=1, noisy=True),
    5: _Function("Schwefel 2.6, optimum on bounds", -310, _WIDE),
    6: _Function("Rosenbrock", 390, _WIDE),
    7: _Function("Rotated Griewank, no bounds", -180, (0, 600), bounded=False),
    8: _Function("Rotated Ackley, optimum on bounds", -140, (-32, 32)),
    9: _Function("Rastrigin", -330, _NARROW, start_group=9),
    10: _Function("Rotated Rastrigin", -330, _NARROW, start_group=9),
    11: _Function("Rotated Weierstrass", 90, (-0.5, 0.5)),
    12: _Function("Schwefel 2.13", -460, (-math.pi, math.pi)),
    13: _Function("Expanded Griewank-Rosenbrock", -130, (-3, 1)),
    14: _Function("Rotated expanded Scaffer F6", -300, _WIDE),
    15: _Function("Composition 1", 120, _NARROW, start_group=15),
    16: _Function("Rotated composition 1", 120, _NARROW, start_group=15),
    17: _Function("Rotated composition 1 with noise", 120, _NARROW, start_group=15, noisy=True),
    18: _Function("Rotated composition 2", 10, _NARROW, start_group=18),
    19: _Function("Rotated composition 2, narrow basin", 10, _NARROW, start_group=18),
    20: _Function("Rotated composition 2, optimum on bounds", 10, _NARROW, start_group=18),
    21: _Function("Rotated composition 3", 360, _NARROW, start_group=21),
    22: _Function("Rotated composition 3, ill-conditioned", 360, _NARROW, start_group=21),
    23: _Function("Rotated composition 3, non-continuous", 360, _NARROW, start_group=21),
    24: _Function("Rotated composition 4", 260, _NARROW, start_group=24, noisy=True),
    25: _Function("Rotated composition 4, no bounds", 260, (2, 5), start_group=24, bounded=False, noisy=True),
}


class Cec2005(Suite):
    """The suite `cec2005`."""

    name = "cec2005"
    summary = "the 25 functions of the CEC2005 special session"
    functions = tuple(_FUNCTIONS)
    classes: ClassVar = {
        "unimodal": range(1, 6),
        "basic multimodal": range(6, 13),
        "expanded multimodal": range(13, 15),
        "hybrid composition": range(15, 26),
    }
    traces_always_exact = True

    def protocol(self, function: int, dim: int | None = None) -> Protocol:
        """The session's own milestones, and a level of success that loosens for the harder functions."""
        if function <= 5:
            success = 1e-6
        elif function <= 16:
            success = 1e-2
        else:
            success = 1e-1
        return Protocol(
            stop_error=1e-8,
            success_error=success,
            milestone_evaluations=(1_000, 10_000, 100_000),
            milestone_fractions=(),
        )

    def _describe(self, function: int) -> FunctionInfo:
        entry = _FUNCTIONS[function]
        return FunctionInfo(
            name=entry.name,
            default_dim=10,
            dims=(2, 10, 30, 50),
            box=box_text(*entry.box) if entry.bounded else f"none; start in {box_text(*entry.box)}",
            f_opt=float(entry.bias),
            budget=self.budget(function, 10),
            noisy=entry.noisy,
        )

    def start_group(self, function: int) -> int | None:
        """The organisers ask for the same start points on the functions of each group."""
        return _FUNCTIONS[function].start_group

    def build(self, function: int, dim: int, *, noise: bool, shift: float, instance: int) -> Problem:
        """Build the problem from the organisers' data, with its noise unless that is turned off."""
        from hep.problems.cec2005_functions import assemble
        from hep.problems.compiled import Blend

        entry = _FUNCTIONS[function]
        evaluate, x_opt = assemble(function, dim, entry.bias)
        box = np.full((dim, 2), entry.box, dtype=np.float64)
        problem = self._problem(
            function,
            evaluate,
            box,
            bounds=box if entry.bounded else np.full((dim, 2), (-np.inf, np.inf)),
            f_opt=float(entry.bias),
            x_opt=x_opt.copy(),
            with_noise=evaluate.with_noise if noise and entry.noisy and isinstance(evaluate, Blend) else None,
            start_group=entry.start_group,
        )
        # A run replaces this stream with one from its seed.
        return problem.seeded(np.random.default_rng())
