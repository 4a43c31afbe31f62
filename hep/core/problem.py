"""A function to minimise, with its box, optimum, rules and random streams."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from hep.core.arrays import Evaluate, Floats
from hep.core.errors import MAX_DIM, InputError
from hep.core.variables import Flags
from hep.core.wording import show_value

EVALUATIONS_PER_DIM = 10_000
"""The budget, wherever neither the user nor the suite gives another."""
CEC_FRACTIONS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""The shares of the budget at which the error is recorded, as in CEC2017, unless a suite has its own."""
OVERSHOOT = 0.05
"""In other people's results, a last generation may end a run after the budget, or before, by this share of it."""


@dataclass(frozen=True)
class Protocol:
    """How a suite's runs are stopped and recorded."""

    stop_error: float | None = None
    """A run stops at this error, and errors no larger are reported as 0."""
    success_error: float = 1e-8
    """The error that counts as a success."""
    error_unit: float = 1.0
    """What `ERROR_LEVELS` are multiplied by, where a suite's errors are meant relative to the optimum."""
    milestone_evaluations: tuple[int, ...] = ()
    milestone_fractions: tuple[float, ...] = CEC_FRACTIONS
    milestone_base: int | None = None
    """D, if the milestones are ⌊D^(k/5 - 3) budget⌋ for k = 0..15 in place of the fractions."""
    records_evaluations: bool = False
    """Whether a competition's file has `stop_error` for a solved run, and a last row of the evaluations used."""

    def milestones(self, budget: int) -> list[int]:
        """The evaluation counts at which the error is recorded; the budget is the last."""
        counts = {*self.milestone_evaluations, *self._shares_of(budget)}
        return [*sorted(count for count in counts if count < budget), budget]

    checkpoints = milestones  # the name under which it was released

    def rows(self, budget: int) -> list[int]:
        """The count for each row of errors in a competition's file. A small budget makes some of them the same."""
        return self._shares_of(budget) or self.milestones(budget)

    def _shares_of(self, budget: int) -> list[int]:
        if self.milestone_base is None:
            return [max(1, round(part * budget)) for part in self.milestone_fractions]
        # In whole numbers, since floating point can fall just short of a count such as 10^-3 * 200,000.
        return [max(1, _fifth_root(int(budget) ** 5 // int(self.milestone_base) ** (15 - k))) for k in range(16)]


def _fifth_root(number: int) -> int:
    """The fifth root of a whole number, rounded down. It is found bit by bit."""
    root = 0
    for bit in range(number.bit_length() // 5, -1, -1):
        if (root + 2**bit) ** 5 <= number:
            root += 2**bit
    return root


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A function to optimise, with its box, optimum and budget. Call it with a point or with rows of points."""

    suite: str
    function: int
    """Its number in the suite, counted from 1."""
    name: str
    evaluate: Evaluate = field(repr=False)
    """From C-contiguous float64 rows of shape (n, dim) to their values, of shape (n,), without checks."""
    bounds: Floats = field(repr=False)
    """A row of (low, high) for each variable, of shape (dim, 2). Infinite where the problem has no box."""
    start_bounds: Floats = field(repr=False)
    """The range in which runs begin, of shape (dim, 2) and always finite."""
    budget: int
    """The evaluations that a run gets unless it is given others."""
    f_opt: float = float("nan")
    """The best value, or NaN if that is unknown."""
    x_opt: Floats | None = field(default=None, repr=False)
    """A point of shape (dim,) that has the best value, or None if none is known."""
    instance: int = 1
    """Which of the function's random instances it is. Only `bbob` has more than one."""
    shift: float = 0.0
    """By what share of the box its minimiser has been moved from the origin."""
    protocol: Protocol = field(default=Protocol(), repr=False)
    with_noise: Callable[[np.random.Generator], Evaluate] | None = field(default=None, repr=False)
    """For a noisy problem: builds `evaluate` on a given stream of noise."""
    start_group: int | None = field(default=None, repr=False)
    """The function whose starting points this one shares, where the suite asks for that."""
    constraints: Any = field(default=None, repr=False)
    """Its constraints, in any form that `minimize` takes. A suite's are `RowConstraints`."""
    integrality: Flags | None = None
    """For each variable, whether it is an integer. None if none is."""
    log_scale: Flags | None = None
    """For each variable, whether it is searched on a log scale. None if none is."""
    maximize: bool = False

    @property
    def sign(self) -> float:
        """The factor, 1 or -1, that turns its values into ones to minimise, and back."""
        return -1.0 if self.maximize else 1.0

    @property
    def is_plain(self) -> bool:
        """Whether it is a function of real variables, to be minimised in a box as it is."""
        return self.constraints is None and not (self.integrality or self.log_scale or self.maximize)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.bounds)

    def seeded(self, rng: np.random.Generator) -> "Problem":
        """This problem with its noise, if it has any, drawn from `rng`."""
        return self if self.with_noise is None else replace(self, evaluate=self.with_noise(rng))

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate a point `x` of shape (dim,) for a float, or rows of shape (n, dim) for an array of shape (n,).

        No budget is counted, and a point may lie outside the box.
        """
        points = _as_points(x, self.dim, f"{self.suite} F{self.function}")
        return float(self.evaluate(points[None])[0]) if points.ndim == 1 else self.evaluate(points)


@dataclass(frozen=True)
class RowConstraints:
    """A suite's m constraints, whose values must all be at most 0."""

    evaluate: Callable[[Floats], Floats]
    dim: int

    def __call__(self, x: ArrayLike) -> Floats:
        """The values (m,) of a point `x` of shape (dim,), or the values (n, m) of rows (n, dim), in the box or not."""
        points = _as_points(x, self.dim, "a constraint of this problem")
        return self.evaluate(points[None])[0] if points.ndim == 1 else self.evaluate(points)


def _as_points(x: ArrayLike, dim: int, taker: str) -> Floats:
    try:
        points = np.array(x, dtype=np.float64, order="C")
        if points.ndim in (1, 2) and points.shape[-1] == dim:
            return points
        given = f"shape {points.shape}"
    except (TypeError, ValueError) as error:
        given = f"what is not an array of real numbers ({error})"
    raise InputError(f"{taker} takes a point of length {dim}, or rows of that length; got {given}")


def run_streams(seed: int, problem: Problem) -> tuple[np.random.Generator, np.random.Generator]:
    """A run's two generators: the optimiser's and the noise's.

    A shifted twin shares both with its original, which pairs their runs.
    """
    start = problem.function if problem.start_group is None else problem.start_group
    where = (crc32(problem.suite.encode()), problem.dim, problem.instance)
    search = np.random.SeedSequence(seed, spawn_key=(0, start, *where))
    noise = np.random.SeedSequence(seed, spawn_key=(1, problem.function, *where))
    return np.random.default_rng(search), np.random.default_rng(noise)


def as_bounds(bounds: Any, dim: int | None = None) -> Floats:
    """A (dim, 2) array from (low, high) pairs, where None is no bound, or from `scipy.optimize.Bounds`."""
    try:
        if hasattr(bounds, "lb"):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(np.float64)
            if dim and len(pairs) == 1:
                pairs = np.repeat(pairs, dim, axis=0)
        else:
            given = islice(bounds, MAX_DIM + 1)
            pairs = np.array(
                [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in given],
                dtype=np.float64,
            )
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            f"bounds must be one (low, high) pair a variable, such as [(0, 1), (-5, 5)]; got {bounds!r:.60}"
        )
    if len(pairs) > MAX_DIM:
        raise InputError(f"bounds has too many variables; the limit is {MAX_DIM:,}")
    for i, (low, high) in enumerate(pairs.tolist()):
        if not low <= high or low == np.inf or high == -np.inf:
            raise InputError(f"{_show_pair(i, low, high)}; it needs two numbers, the lower one first")
        if high - low == np.inf and np.isfinite([low, high]).all():
            raise InputError(f"{_show_pair(i, low, high)}, too wide for floating point; narrow it")
    return pairs


def _show_pair(index: int, low: float, high: float) -> str:
    return f"bounds[{index}] is ({show_value(low)}, {show_value(high)})"
