"""One run of one optimiser. The optimiser sees only the objective, which alone counts evaluations and ends the run."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hep.core.arrays import Floats
from hep.core.compiled import CompiledRun
from hep.core.diversity import Diversity
from hep.core.errors import InputError
from hep.core.noise import Estimate, Estimator, estimate_from
from hep.core.problem import Problem
from hep.core.runs import CUSTOM, Outcome
from hep.core.trace import BestSoFar, Curve
from hep.core.user_function import Pointwise, Rowwise
from hep.kernels.backend.addresses import CompiledFunction


class RunEnded(BaseException):
    """The budget is spent or the target reached. Not an `Exception`, so that `except Exception` lets it pass."""


class Assessment(NamedTuple):
    """The objective's and the constraints' values at n points. For one point, each lacks its first axis."""

    f: Any
    """The objective's values, as ones to minimise, of shape (n,). They say nothing of feasibility."""
    g: Floats
    """The inequalities, of shape (n, p). Each must be at most 0."""
    h: Floats
    """The equalities, of shape (n, q). Each must be 0, within its `equality_tolerance`."""
    merit: Any
    """What a call of the objective gives: f for a feasible point, and more than any such f for another."""
    feasible: Any
    """Whether each point meets every constraint."""

    @classmethod
    def without_constraints(cls, values: Floats) -> "Assessment":
        """Return that of points with these values, of shape (n,), in a problem that has no constraints."""
        none = np.empty((len(values), 0))
        return cls(values, none, none, values, np.ones(len(values), dtype=bool))


class Objective:
    """The function that an optimiser minimises. It counts evaluations, keeps the best point and ends the run.

    It evaluates `problem` at most `budget` times, and stops sooner at a value no higher than `target`. `x0`, of shape
    (problem.dim,), is where the user wants to start. `watch(objective)` is called after each batch, and ends the run by
    returning True. Variables with equal bounds are hidden from the optimiser, and filled in on evaluation. With
    `diversity`, the outcome has a curve of how widely the batches were spread. `noisy` says whether the function is, if
    that is known. With `estimates`, a run on a noisy one keeps back evaluations for an estimate of its result.

    This class serves a plain problem, in one process. `hep.evaluation` extends it to all others.
    """

    admissible: Any = None
    """With constraints or integers, a `hep.evaluation.admissible.Admissible`."""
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
        noisy: bool | None = None,
        estimates: bool = False,
    ) -> None:
        self._free = problem.bounds[:, 0] < problem.bounds[:, 1]
        self.lower, self.upper = np.array(problem.bounds[self._free].T, dtype=np.float64, order="C")
        """The box, each of shape (dim,). A bound is infinite where the problem has none."""
        self.start_lower, self.start_upper = np.array(problem.start_bounds[self._free].T, dtype=np.float64, order="C")
        """The range in which to begin, each of shape (dim,) and always finite."""
        self.dim = len(self.lower)
        """The number of variables that the optimiser sees."""
        self.whole_budget = budget
        """How many evaluations the run has in all."""
        self.integrality = np.zeros(self.dim, dtype=bool)
        """Which variables are rounded to whole numbers, of shape (dim,)."""
        self.inequalities = self.equalities = 0
        """How many values of each kind `with_constraints` gives."""
        self.equality_tolerance = np.empty(0)
        """How closely each equality has to be met."""
        self.noisy = noisy
        """Whether one point gives different values. None as long as neither the user nor the optimiser has said."""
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
        self._alarm: Callable[[], object] | None = None
        self._alarm_at = budget
        self._estimates = estimates
        self._heeds_advice = estimates or problem.suite == CUSTOM  # a suite's rule is the best draw
        self._estimator: Estimator | None = None
        self._estimate: Estimate | None = None
        self._last = np.empty((0, 0))
        """The last batch, in the form in which `_so_far` takes its rows."""
        self._last_values = np.empty(0)
        """Its values to minimise, with infinity for an infeasible point."""
        self._advice: Floats | None = None
        """The recommended point, in that form."""
        if noisy:
            self.declare_noisy()

    def _widths(self) -> Floats:
        """The length of each side of the box, or of the range in which to begin where the box has no end."""
        sides = self.upper - self.lower
        return np.where(np.isfinite(sides), sides, self.start_upper - self.start_lower)

    @property
    def budget(self) -> int:
        """How many evaluations the optimiser has. Under noise, some of the run's are held back for an estimate."""
        return self.whole_budget if self._estimator is None else self.whole_budget - self._estimator.held_back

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
        return max(0, self.budget - self._so_far.evaluations)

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

    def with_constraints(self, x: ArrayLike) -> Assessment:
        """Evaluate a point or rows as a call does, and return the constraints' values beside the objective's.

        No point is moved onto the equalities, so the constraints are called once for each.
        """
        points = np.asarray(x, dtype=np.float64)
        found = self._assessed(np.atleast_2d(points) if points.ndim == 1 else points)
        return Assessment(*(each[0] for each in found)) if points.ndim == 1 else found

    def _assessed(self, rows: Floats) -> Assessment:
        return Assessment.without_constraints(self(rows))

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
        if so_far.evaluations >= self._alarm_at and self._alarm:
            alarm, self._alarm, self._alarm_at = self._alarm, None, self.whole_budget
            alarm()
        budget = self.budget
        if self.stopped or (room := budget - so_far.evaluations) <= 0:
            raise RunEnded
        if len(rows) > room:
            rows = rows[:room]
        try:
            values = self._counted(rows)
            if self._diversity is not None:
                self._diversity.add(rows[: len(values)], so_far.evaluations)
            watched = self._watch is not None and self._watch(self)
            self.stopped = watched or self.out_of_time or so_far.best_f <= self.target
            if self._estimator is not None:
                self._follow_draws(self._estimator, rows[: len(values)], values)
        except Exception as error:
            self.raised = error
            raise
        if self.stopped or so_far.evaluations >= budget:
            raise RunEnded
        return values

    def _counted(self, rows: Floats) -> Floats:
        """Evaluate and count a batch for which the run has room."""
        whole = self._with_fixed(rows) if self._has_fixed else rows
        if not self._takes_rows:
            return self._in_parts(whole)
        values = self._evaluate(whole)
        self._count(whole, values)
        return values

    def _count(self, rows: Floats, values: Floats) -> None:
        self._last, self._last_values = rows, values
        self._so_far.add(rows, values)

    def set_alarm(self, left: int, action: Callable[[], object]) -> None:
        """Call `action` once, before the first batch that begins with at most so many evaluations `left`."""
        self._alarm, self._alarm_at = action, self.budget - left

    def declare_noisy(self, *, recommends: bool = False) -> None:
        """Say that the function is noisy, unless the user has said that it is not. `budget` may change.

        For an optimiser that `recommends` a point, no evaluations are held back to choose one.
        """
        if self.noisy is False:
            return
        self.noisy = True
        if self._estimates and self._estimator is None:
            self._estimator = Estimator(self.whole_budget, self.target)
            self.target = nan
            self._note_best()
        if recommends and self._estimator is not None:
            self._estimator.for_race = 0

    def _note_best(self) -> None:
        """Tell the estimator of the best of the evaluations that it has not seen."""
        if self._estimator is not None and self.evaluations:
            self._estimator.note(self.best_point()[None], np.array([self._so_far.best_f]))

    def recommend(self, x: ArrayLike) -> float:
        """Evaluate a point of shape (dim,). If the function is noisy, the run ends with the last such point.

        One that is infeasible or has no value is passed over.
        """
        before = self.evaluations
        try:
            return float(self(x))
        finally:  # the last evaluation ends the run
            if self.evaluations > before and self.noisy and self._heeds_advice and self._last_values[:1] < np.inf:
                self._advice = self._last[0].copy()
                if self._estimator is not None and not self._estimator.reached_target:
                    self._estimator.recommend(self._as_seen(self._advice))

    @property
    def best_value(self) -> float:
        """The best value so far of a feasible point, or infinity."""
        return self._so_far.best_f

    def best_point(self) -> Floats:
        """The point with the best value so far, as the optimiser sees it, of shape (dim,)."""
        assert self._so_far.best_x is not None
        return self._as_seen(self._so_far.best_x)

    def _as_seen(self, row: Floats) -> Floats:
        """Return the optimiser's point for a row of a batch that has been counted."""
        return row[self._free]

    def _follow_draws(self, estimator: Estimator, rows: Floats, values: Floats) -> None:
        estimator.note(rows, values)
        if not self.stopped and values.min(initial=np.inf) <= estimator.target:
            last = self._last, self._last_values
            estimator.check_target(self._afresh, self.evaluations, self.remaining)
            self._last, self._last_values = last
            self.stopped = estimator.reached_target

    def _afresh(self, rows: Floats) -> Floats:
        """Evaluate rows for an estimate, which neither the optimiser nor `watch` sees."""
        return self._counted(rows)

    def conclude(self) -> None:
        """Once the optimiser is done with a noisy function, estimate the value of the point that it ends with."""
        if (estimator := self._estimator) is None or not 0 < self.evaluations < self.whole_budget:
            return
        point = estimator.final_point(self._afresh, self.whole_budget - self.evaluations)
        repeats = min(estimator.held_back, self.whole_budget - self.evaluations)
        if len(values := self._afresh(np.tile(point, (repeats, 1)))):
            self._estimate, self._advice = estimate_from(values), self._last[0].copy()
            estimator.reached_target |= self._estimate.value <= estimator.target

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
        until = min(self.budget, self._alarm_at)
        if self._compiled is None or self._estimator or self.stopped or not 0 < so_far.evaluations < until:
            return steps.py_func(self, *arguments)
        result = self._compiled.run(steps, arguments, until)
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
                self._count(rows, values)
        return values

    @property
    def reached_target(self) -> bool:
        """Whether a feasible point has reached the target."""
        return self._so_far.best_f <= self.target if self._estimator is None else self._estimator.reached_target

    @property
    def has_target(self) -> bool:
        """Whether the run has a target, also if no single draw of a noisy function can reach it."""
        return not np.isnan(self.target if self._estimator is None else self._estimator.target)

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
            best_x=(so_far.best_x if self._advice is None else self._advice).copy(),
            best_f=so_far.best_f,
            error=0.0 if floor is not None and error <= floor else error,
            evaluations=so_far.evaluations,
            clipped=self.clipped,
            trace=so_far.trace,
            curves=curves if self._diversity is None else self._diversity.beside(curves, so_far.evaluations),
            estimate=self._estimate,
        )


class StandIn:
    """Takes the objective's place for an optimiser, and passes on whatever it does not change."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective

    def __getattr__(self, name: str) -> Any:
        return getattr(self._objective, name)

    def run(self, steps: Any, *arguments: Any) -> Any:
        """Call a `compilable` loop as Python, since compiled code would pass this object by."""
        return steps.py_func(self, *arguments)


Optimiser = Callable[..., object]
"""A function `optimise(objective, rng, **settings)`, which calls the objective until that ends the run."""


def run_optimiser(
    optimise: Optimiser, objective: Objective, rng: np.random.Generator, settings: Mapping[str, Any]
) -> bool:
    """Let the optimiser work until the objective ends the run. True if it returns by itself before that."""
    returned = False
    try:
        with suppress(RunEnded):
            if objective.dim:
                optimise(objective, rng, **settings)
            else:  # every variable is fixed
                objective(np.empty(0))
            returned = True
        with suppress(RunEnded):
            objective.conclude()
    except (RuntimeError, SystemError) as error:
        if (own := interrupt_behind(error) or _disguised(error, objective.raised)) is None:
            raise
    else:
        return returned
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
