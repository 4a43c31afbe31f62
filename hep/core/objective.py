"""What an optimiser sees of a problem. It alone counts evaluations and ends the run."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.outcome import Outcome
from hep.core.problem import Problem
from hep.core.progress import Curve, Progress
from hep.core.user_function import Pointwise


class RunEnded(BaseException):
    """The budget is spent or the target reached. Not an `Exception`, so that `except Exception` lets it pass."""


class Objective:
    """Call it with a point or with rows. Variables with equal bounds are hidden, and filled in on evaluation."""

    def __init__(
        self,
        problem: Problem,
        budget: int,
        *,
        target: float = float("nan"),
        x0: Floats | None = None,
        watch: Callable[["Objective"], bool] | None = None,
    ) -> None:
        self._free = problem.bounds[:, 0] < problem.bounds[:, 1]
        self.lower, self.upper = np.array(problem.bounds[self._free].T, dtype=np.float64, order="C")
        self.start_lower, self.start_upper = np.array(problem.start_bounds[self._free].T, dtype=np.float64, order="C")
        self.dim = len(self.lower)
        self.budget = budget
        self.x0 = None if x0 is None else x0[self._free]
        self.target = target
        self.clipped = 0
        """How many points were asked for outside the box, and evaluated at its edge instead."""
        self.stopped = False
        """Whether the target or `watch`, which sees the objective after each batch, has ended the run."""
        self._problem = problem
        self._evaluate = problem.evaluate
        self._pointwise = problem.evaluate if isinstance(problem.evaluate, Pointwise) else None
        self._has_fixed = self.dim < problem.dim
        self._watch = watch
        self._progress = Progress(budget, problem.f_opt, problem.protocol.checkpoints(budget))
        self._curves: defaultdict[str, Curve] = defaultdict(Curve)

    @property
    def evaluations(self) -> int:
        return self._progress.evaluations

    @property
    def remaining(self) -> int:
        return self.budget - self._progress.evaluations

    def __call__(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=np.float64)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(
                f"the optimiser must pass a point of length {self.dim}, or one such point a row; "
                f"it passed shape {points.shape}"
            )
        rows = np.atleast_2d(points)
        inside = np.minimum(np.maximum(rows, self.lower), self.upper, order="C")
        if (moved := inside != rows).any():
            if np.isnan(rows).any():
                raise InputError("the optimiser passed a point with NaN in it")
            self.clipped += int(moved.any(axis=1).sum())
        values = self.evaluate(inside) if len(rows) else np.empty(0)
        return float(values[0]) if points.ndim == 1 else values

    def evaluate(self, rows: Floats) -> Floats:
        """The same without the checks, for one or more C-contiguous rows that are known to lie in the box."""
        progress = self._progress
        room = self.budget - progress.evaluations
        if self.stopped or not room:
            raise RunEnded
        if len(rows) > room:
            rows = rows[:room]
        if self._has_fixed:
            rows = self._with_fixed(rows)
        if self._pointwise is None:
            values = self._evaluate(rows)
            progress.add(rows, values)
        else:
            values = self._one_by_one(self._pointwise, rows)
        self.stopped = (self._watch is not None and self._watch(self)) or progress.best_f <= self.target
        if self.stopped or progress.evaluations == self.budget:
            raise RunEnded
        return values

    def _with_fixed(self, rows: Floats) -> Floats:
        whole = np.tile(self._problem.bounds[:, 0], (len(rows), 1))
        whole[:, self._free] = rows
        return whole

    def _one_by_one(self, function: Pointwise, rows: Floats) -> Floats:
        known: list[float] = []
        try:
            function.extend(known, rows, self.target)
        finally:  # an interrupt must not lose the evaluations before it
            values = np.array(known, dtype=np.float64)
            if known:
                self._progress.add(rows, values)
        return values

    def record(self, **values: float) -> None:
        """Add a point to each named curve of the run, such as `roughness`."""
        for name, value in values.items():
            self._curves[name].add(self.evaluations, float(value))

    def outcome(self) -> Outcome:
        progress = self._progress
        if progress.best_x is None:
            raise InputError("the optimiser returned without evaluating a point; it must call objective(x)")
        error, floor = progress.best_f - self._problem.f_opt, self._problem.protocol.stop_error
        return Outcome(
            best_x=progress.best_x.copy(),
            best_f=progress.best_f,
            error=0.0 if floor is not None and error <= floor else error,
            evaluations=progress.evaluations,
            trace=progress.trace,
            curves={name: np.array(curve.points, dtype=np.float64) for name, curve in self._curves.items()},
        )
