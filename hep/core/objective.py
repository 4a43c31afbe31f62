"""One run of one optimiser. The optimiser sees only the objective, which alone counts evaluations and ends the run."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hep.core.arrays import Floats
from hep.core.compiled import CompiledRun
from hep.core.diversity import Diversity
from hep.core.errors import InputError
from hep.core.problem import Problem
from hep.core.runs import Outcome
from hep.core.trace import BestSoFar, Curve
from hep.core.user_function import Pointwise, Rowwise
from hep.kernels.backend.addresses import CompiledFunction


class RunEnded(BaseException):
    """The budget is spent or the target reached. Not an `Exception`, so that `except Exception` lets it pass."""


class Objective:
    """The function that an optimiser minimises. It counts evaluations, keeps the best point and ends the run.

    It evaluates `problem` at most `budget` times, and stops sooner at a value no higher than `target`. `x0`, of shape
    (problem.dim,), is where the user wants to start. `watch(objective)` is called after each batch, and ends the run by
    returning True. Variables with equal bounds are hidden from the optimiser, and filled in on evaluation. With
    `diversity`, the outcome has a curve of how widely the batches were spread.

    This class serves a plain problem, in one process. `hep.evaluation` extends it to all others.
    """

    pausing = False
    """Whether a `compilable` loop has to return to its caller. In Python it never has."""

    def __init__(
        self,
        problem: Problem,
        budget: int,
        *,
        target: float = float("nan"),
        x0: Floats | None = None,
        watch: Callable[["Objective"], bool] | None = None,
        diversity: bool = False,
    ) -> None:
        self._free = problem.bounds[:, 0] < problem.bounds[:, 1]
        self.lower, self.upper = np.array(problem.bounds[self._free].T, dtype=np.float64, order="C")
        """The box, each of shape (dim,). A bound is infinite where the problem has none."""
        self.start_lower, self.start_upper = np.array(problem.start_bounds[self._free].T, dtype=np.float64, order="C")
        """The range in which to begin, each of shape (dim,) and always finite."""
        self.dim = len(self.lower)
        """The number of variables that the optimiser sees."""
        self.budget = budget
        """How many evaluations the run has in all."""
        self.x0 = None if x0 is None else x0[self._free]
        """The user's starting point, of shape (dim,), or None."""
        self.target = target
        """The run ends at a value no higher than this. NaN if there is no target."""
        self.workers = 1
        """How many points are evaluated at once."""
        self.clipped = 0
        """How many of the points evaluated were asked for outside the box, and moved to its edge."""
        self.infeasible = 0
        """How many of the points evaluated have violated a constraint."""
        self.stopped = False
        """Whether the target, the clock or `watch`, which sees the objective after each batch, has ended the run."""
        self.out_of_time = False
        """Whether the run's time limit has passed."""
        self.raised: Exception | None = None
        """The last exception that the user's function, or `watch`, has raised."""
        self._problem = problem
        self._evaluate: Any = problem.evaluate
        self._takes_rows = not isinstance(problem.evaluate, Pointwise)
        self._has_fixed = self.dim < problem.dim
        self._watch = watch
        self._so_far = BestSoFar(budget, problem.f_opt, problem.protocol)
        self._curves: defaultdict[str, Curve] = defaultdict(Curve)
        self._diversity = Diversity(self._widths()) if diversity else None

    def _widths(self) -> Floats:
        """The length of each side of the box, or of the range in which to begin where the box has no end."""
        sides = self.upper - self.lower
        return np.where(np.isfinite(sides), sides, self.start_upper - self.start_lower)

    @property
    def evaluations(self) -> int:
        """How many evaluations have been spent."""
        return self._so_far.evaluations

    @property
    def batches(self) -> int:
        """In how many batches the evaluations were spent."""
        return self._so_far.batches

    @property
    def remaining(self) -> int:
        """How many evaluations the budget has left."""
        return self.budget - self._so_far.evaluations

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate a point `x` of shape (dim,) for a float, or rows of shape (n, dim) for an array of shape (n,).

        A point outside the box is moved to its edge, and a value of NaN comes back as infinity. Once the budget is
        spent or the target reached, this raises `RunEnded`, which the optimiser must let pass.
        """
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
            values = self.evaluate_clipped(inside, moved.any(axis=1))
        else:
            values = self.evaluate(inside) if len(rows) else np.empty(0)
        return float(values[0]) if points.ndim == 1 else values

    def evaluate_clipped(self, rows: Floats, moved: NDArray[np.bool_]) -> Floats:
        """As `evaluate`, for rows of which some were `moved` into the box. Counts those that the run gets to."""
        before = self.evaluations
        try:
            return self.evaluate(rows)
        finally:
            self.clipped += int(moved[: self.evaluations - before].sum())

    def evaluate(self, rows: Floats) -> Floats:
        """Evaluate `rows` as a call of the objective does, but without checking or clipping them.

        `rows` must be a C-contiguous float64 array of shape (n, dim), with n ≥ 1 and every point in the box. The values
        have shape (n,).
        """
        so_far = self._so_far
        room = self.budget - so_far.evaluations
        if self.stopped or not room:
            raise RunEnded
        if len(rows) > room:
            rows = rows[:room]
        whole = self._with_fixed(rows) if self._has_fixed else rows
        try:
            if self._takes_rows:
                values = self._evaluate(whole)
                so_far.add(whole, values)
            else:
                values = self._in_parts(whole)
            if self._diversity is not None:
                self._diversity.add(rows[: len(values)], so_far.evaluations)
            watched = self._watch is not None and self._watch(self)
            self.stopped = watched or self.out_of_time or so_far.best_f <= self.target
        except Exception as error:
            self.raised = error
            raise
        if self.stopped or so_far.evaluations == self.budget:
            raise RunEnded
        return values

    @cached_property
    def _compiled(self) -> CompiledRun | None:
        function = self._evaluate
        if not (isinstance(function, CompiledFunction) and self._takes_rows) or self._has_fixed or self._watch:
            return None
        if self._diversity is not None:  # it has to see each batch
            return None
        if (addresses := function.addresses()) is None:
            return None
        return CompiledRun(addresses, self._so_far, self.lower, self.upper, self.budget, self.target)

    def run(self, steps: Any, *arguments: Any) -> Any:
        """Call the kernel `steps` of a `compilable` function with this objective and `arguments`, and give its result.

        It runs in compiled code if nothing between two batches needs Python.
        """
        so_far = self._so_far
        if self._compiled is None or self.stopped or not 0 < so_far.evaluations < self.budget:
            return steps.py_func(self, *arguments)
        result = self._compiled.run(steps, arguments)
        self.stopped = so_far.best_f <= self.target
        if self.stopped or so_far.evaluations == self.budget:
            raise RunEnded
        return result

    def _with_fixed(self, rows: Floats) -> Floats:
        whole = np.tile(self._problem.bounds[:, 0], (len(rows), 1))
        whole[:, self._free] = rows
        return whole

    def _in_parts(self, rows: Floats) -> Floats:
        """Evaluate and count a batch that may end part-way."""
        known: list[float] = []
        try:
            self._evaluate.extend(known, rows, self.target)
        finally:  # an interrupt must not lose the evaluations before it
            values = np.array(known, dtype=np.float64)
            if known:
                self._so_far.add(rows, values)
        return values

    @property
    def reached_target(self) -> bool:
        """Whether a feasible point has reached the target."""
        return self._so_far.best_f <= self.target

    def record(self, **values: float) -> None:
        """Add a point to the run's curve of each name, as in `record(roughness=3.5)`. The curves are stored."""
        for name, value in values.items():
            self._curves[name].add(self.evaluations, float(value))

    def confirm_rows(self) -> None:
        """Once the run has ended, refuse its values if they may be those of a function that takes columns.

        Doing that any sooner would mean other batches, and so other noise or rounding in a function that takes rows.
        """
        function, dim = self._evaluate, self._problem.dim
        all_square = dim > 1 and self.evaluations and self.evaluations % dim == 0
        if isinstance(function, Rowwise) and not function.proven and all_square:
            function.prove(self.outcome().best_x)

    def outcome(self) -> Outcome:
        """What the run has found so far."""
        so_far = self._so_far
        if so_far.best_x is None:
            raise InputError("the optimiser returned without evaluating a point; it must call objective(x)")
        error, floor = so_far.best_f - self._problem.f_opt, self._problem.protocol.stop_error
        curves = {name: np.array(curve.points, dtype=np.float64) for name, curve in self._curves.items()}
        return Outcome(
            best_x=so_far.best_x.copy(),
            best_f=so_far.best_f,
            error=0.0 if floor is not None and error <= floor else error,
            evaluations=so_far.evaluations,
            clipped=self.clipped,
            trace=so_far.trace,
            curves=curves if self._diversity is None else self._diversity.beside(curves, so_far.evaluations),
        )


Optimiser = Callable[..., object]
"""A function `optimise(objective, rng, **settings)`, which calls the objective until that ends the run."""


def run_optimiser(
    optimise: Optimiser, objective: Objective, rng: np.random.Generator, settings: Mapping[str, Any]
) -> bool:
    """Let the optimiser work until the objective ends the run. True if it returns by itself before that."""
    try:
        if objective.dim:
            optimise(objective, rng, **settings)
        else:  # every variable is fixed
            objective(np.empty(0))
    except RunEnded:
        return False
    except (RuntimeError, SystemError) as error:
        if (own := interrupt_behind(error) or _disguised(error, objective.raised)) is None:
            raise
    else:
        return True
    raise own  # outside the handler, so that it is not chained to its disguise


def interrupt_behind(error: BaseException | None) -> KeyboardInterrupt | None:
    """The Ctrl-C that caused `error`, if any. One that lands in compiled code comes out as a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return error if isinstance(error, KeyboardInterrupt) else None


def _disguised(error: BaseException, own: Exception | None) -> Exception | None:
    """`own`, if `error` stands in for it, as SciPy's RuntimeError does for a function's TypeError or ValueError."""
    cause = error.__cause__
    seen = set()
    while cause is not None and cause is not own and id(cause) not in seen:
        seen.add(id(cause))
        cause = cause.__cause__
    return own if cause is own and type(error) is RuntimeError else None
