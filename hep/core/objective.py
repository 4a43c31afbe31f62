"""One run of one optimiser. The optimiser sees only the objective, which alone counts evaluations and ends the run."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from math import ceil, log10
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.problem import Pointwise, Problem, Protocol
from hep.core.runs import ERROR_LEVELS, Outcome
from hep.kernels.compile import lean_kernel


class RunEnded(BaseException):
    """The budget is spent or the target reached. Not an `Exception`, so that `except Exception` lets it pass."""


class Objective:
    """Call it with a point or with rows. Variables with equal bounds are hidden, and filled in on evaluation.

    This class serves a plain problem, in one process. `hep.evaluation` extends it to all others.
    """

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
        self.workers = 1
        """How many points are evaluated at once."""
        self.clipped = 0
        """How many points were asked for outside the box, and evaluated at its edge instead."""
        self.infeasible = 0
        """How many of the points evaluated have violated a constraint."""
        self.stopped = False
        """Whether the target, the clock or `watch`, which sees the objective after each batch, has ended the run."""
        self.out_of_time = False
        self.raised: Exception | None = None
        """The last exception that the user's function, or `watch`, has raised."""
        self._problem = problem
        self._evaluate: Any = problem.evaluate
        self._takes_rows = not isinstance(problem.evaluate, Pointwise)
        self._has_fixed = self.dim < problem.dim
        self._watch = watch
        self._progress = BestSoFar(budget, problem.f_opt, problem.protocol)
        self._curves: defaultdict[str, Curve] = defaultdict(Curve)

    @property
    def evaluations(self) -> int:
        """How many have been spent."""
        return self._progress.evaluations

    @property
    def batches(self) -> int:
        """In how many batches they were spent."""
        return self._progress.batches

    @property
    def remaining(self) -> int:
        """How many evaluations the budget has left."""
        return self.budget - self._progress.evaluations

    def __call__(self, x: ArrayLike) -> Any:
        """A float for a point, or an array for rows. A point outside the box is moved to its edge."""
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
        try:
            if self._takes_rows:
                values = self._evaluate(rows)
                progress.add(rows, values)
            else:
                values = self._in_parts(rows)
            watched = self._watch is not None and self._watch(self)
            self.stopped = watched or self.out_of_time or progress.best_f <= self.target
        except Exception as error:
            self.raised = error
            raise
        if self.stopped or progress.evaluations == self.budget:
            raise RunEnded
        return values

    def _with_fixed(self, rows: Floats) -> Floats:
        whole = np.tile(self._problem.bounds[:, 0], (len(rows), 1))
        whole[:, self._free] = rows
        return whole

    def _in_parts(self, rows: Floats) -> Floats:
        """Evaluates and counts a batch that may end part-way."""
        known: list[float] = []
        try:
            self._evaluate.extend(known, rows, self.target)
        finally:  # an interrupt must not lose the evaluations before it
            values = np.array(known, dtype=np.float64)
            if known:
                self._progress.add(rows, values)
        return values

    @property
    def reached_target(self) -> bool:
        """Whether a feasible point has."""
        return self._progress.best_f <= self.target

    def record(self, **values: float) -> None:
        """Add a point to each named curve of the run, such as `roughness`."""
        for name, value in values.items():
            self._curves[name].add(self.evaluations, float(value))

    def outcome(self) -> Outcome:
        """What the run has found so far."""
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


Optimiser = Callable[..., object]
"""`optimise(objective, rng, **settings)`."""


def run_optimiser(
    optimise: Optimiser, objective: Objective, rng: np.random.Generator, settings: Mapping[str, Any]
) -> None:
    """Let the optimiser work until it returns or the objective ends the run."""
    try:
        if objective.dim:
            optimise(objective, rng, **settings)
        else:  # every variable is fixed
            objective(np.empty(0))
    except RunEnded:
        return
    except RuntimeError as error:
        if (own := _disguised(error, objective.raised)) is None:
            raise
    else:
        return
    raise own  # outside the handler, so that it is not chained to its disguise


def _disguised(error: BaseException, own: Exception | None) -> Exception | None:
    """`own`, if `error` stands in for it, as SciPy's RuntimeError does for a function's TypeError or ValueError."""
    cause, seen = error.__cause__, set()
    while cause is not None and cause is not own and id(cause) not in seen:
        seen.add(id(cause))
        cause = cause.__cause__
    return own if cause is own and type(error) is RuntimeError else None


_COUNTS_A_DECADE = 20
_CURVE_POINTS = 128


@lean_kernel
def _least(values: Floats) -> float:
    """The smallest value, once NaN has been replaced by +inf."""
    least = np.inf
    for i in range(len(values)):
        values[i] = values[i] if values[i] < np.inf else np.inf
        least = values[i] if values[i] < least else least
    return least


@lean_kernel
def _note_improvements(values: Floats, before: int, trace: Floats, length: int, rules: Floats) -> tuple[int, int]:
    """Extend the trace; return its length and the index of the best value.

    A row of the trace is (evaluation, value, the last evaluation at which a better value may overwrite it, the first
    mark not yet passed, the first level not yet reached). `rules` holds the marks and the levels.
    """
    marks, levels, best = rules[0], rules[1], 0
    for i, value in enumerate(values):
        last, count = trace[length - 1], before + i + 1
        if value < last[1] or count == 1:
            mark, level = int(last[3]), int(last[4])
            while marks[mark] < count:
                mark += 1
            keep_until = marks[mark]
            while value <= levels[level]:
                level, keep_until = level + 1, 0.0
            length += count > last[2]
            row, best = trace[length - 1], i
            row[0], row[1], row[2], row[3], row[4] = count, value, keep_until, mark, level
    return length, best


class BestSoFar:
    """Keeps, of all improvements, the last before each mark and the first past each error level."""

    def __init__(self, budget: int, f_opt: float, protocol: Protocol) -> None:
        self.evaluations = self.batches = 0
        self.best_f = float("inf")
        self.best_x: Floats | None = None
        spaced = np.rint(10 ** (np.arange(ceil(_COUNTS_A_DECADE * log10(budget)) + 1) / _COUNTS_A_DECADE))
        marks = np.unique([*spaced, *protocol.checkpoints(budget)])
        self._rules = np.full((2, max(len(marks), len(ERROR_LEVELS)) + 1), np.nan)
        self._rules[0, : len(marks)] = marks
        self._rules[1, : len(ERROR_LEVELS)] = value_at_error(f_opt, ERROR_LEVELS * protocol.error_unit)
        self._trace = np.zeros((len(marks) + len(ERROR_LEVELS) + 1, 5))
        self._length = 1  # row 0 only seeds the cursors

    def add(self, rows: Floats, values: Floats) -> None:
        """Count a batch. NaN becomes +inf in `values` itself."""
        least = _least(values)
        if least < self.best_f or self.best_x is None:
            self._length, best = _note_improvements(values, self.evaluations, self._trace, self._length, self._rules)
            self.best_x, self.best_f = rows[best].copy(), least
        self.evaluations += len(values)
        self.batches += 1

    @property
    def trace(self) -> Floats:
        """Rows of (evaluation, best f so far)."""
        return self._trace[1 : self._length, :2].copy()


def value_at_error(f_opt: float, errors: Floats) -> Floats:
    """f_opt + errors, rounded down where need be, so that subtracting f_opt again gives no more than `errors`."""
    values = f_opt + errors
    return np.where(values - f_opt > errors, np.nextafter(values, -np.inf), values)


class Curve:
    """Evenly thinned (evaluation, value) points: when full, it drops every other one and halves its rate."""

    def __init__(self) -> None:
        self.points: list[tuple[int, float]] = []
        self._offered = 0
        self._stride = 1

    def add(self, evaluation: int, value: float) -> None:
        """Offer a point, which may be thinned out."""
        if self._offered % self._stride == 0:
            self.points.append((evaluation, value))
            if len(self.points) > _CURVE_POINTS:
                self.points, self._stride = self.points[::2], 2 * self._stride
        self._offered += 1
