"""A function to minimise, with its box, its optimum and its suite's rules."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hep.core.arrays import Evaluate, Floats
from hep.core.errors import InputError

EVALUATIONS_PER_DIM = 10_000
"""The budget, wherever neither the user nor the suite gives another."""
CEC_FRACTIONS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""The shares of the budget at which the error is recorded, as in CEC2017, unless a suite has its own."""


@dataclass(frozen=True)
class Protocol:
    """How a suite's runs are stopped and recorded."""

    stop_error: float | None = None
    """A run stops at this error, and errors no larger are reported as 0."""
    success_error: float = 1e-8
    """The error that counts as a success."""
    checkpoint_evaluations: tuple[int, ...] = ()
    checkpoint_fractions: tuple[float, ...] = CEC_FRACTIONS

    def checkpoints(self, budget: int) -> list[int]:
        """The evaluation counts at which the error is recorded; the budget is the last."""
        counts = {*self.checkpoint_evaluations, *(max(1, round(part * budget)) for part in self.checkpoint_fractions)}
        return [*sorted(count for count in counts if count < budget), budget]


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Call it with a point for a float, or with rows for an array."""

    suite: str
    function: int
    name: str
    evaluate: Evaluate = field(repr=False)
    bounds: Floats = field(repr=False)
    """Shape (dim, 2); infinite where the problem has no box."""
    start_bounds: Floats = field(repr=False)
    budget: int
    f_opt: float = float("nan")
    x_opt: Floats | None = field(default=None, repr=False)
    instance: int = 1
    shift: float = 0.0
    protocol: Protocol = field(default=Protocol(), repr=False)
    with_noise: Callable[[np.random.Generator], Evaluate] | None = field(default=None, repr=False)
    """For a noisy problem: builds `evaluate` on a given stream of noise."""
    start_group: int | None = field(default=None, repr=False)
    """The function whose starting points this one shares, where the suite asks for that."""

    @property
    def dim(self) -> int:
        return len(self.bounds)

    def seeded(self, rng: np.random.Generator) -> "Problem":
        """This problem with its noise, if it has any, drawn from `rng`."""
        return self if self.with_noise is None else replace(self, evaluate=self.with_noise(rng))

    def __call__(self, x: ArrayLike) -> Any:
        try:
            points = np.array(x, dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise self._refusal(f"what is not an array of real numbers ({error})") from error
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise self._refusal(f"shape {points.shape}")
        return float(self.evaluate(points[None])[0]) if points.ndim == 1 else self.evaluate(points)

    def _refusal(self, given: str) -> InputError:
        return InputError(
            f"{self.suite} F{self.function} takes a point of length {self.dim}, or rows of that length; got {given}"
        )
