"""The objective of a real problem. To an optimiser it is a plain one: a function to minimise in a box."""

from contextlib import closing
from dataclasses import replace
from math import inf, isnan, nan
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hep.core.arrays import Floats
from hep.core.diversity import Diversity
from hep.core.messages import log
from hep.core.noise import differ, estimate_from
from hep.core.objective import Assessment, Objective, RunEnded
from hep.core.problem import Problem
from hep.core.runs import Outcome
from hep.core.user_function import Rowwise
from hep.core.variables import Variables
from hep.evaluation.admissible import Admissible
from hep.evaluation.assessor import Assessor, InTurn
from hep.evaluation.checkpoint import Checkpoint

Mask = NDArray[np.bool_]
_NOISE_TRIALS = 5
_TIME_FOR_ESTIMATE = 0.1  # the largest share of a time limit that is held back under noise


class RealObjective(Objective):
    """An objective with constraints, integers, log scales, maximising, workers, a clock or a checkpoint.

    `target` and `x0` are in the user's sign and units, as is the outcome; the attributes are in the optimiser's.
    `spread` evaluates the batches. The run ends at `deadline`, a reading of `monotonic`, once it has evaluated
    something. With `as_pointwise` a target ends it within a batch, even though the function takes rows. Other `options`
    go to `Objective`.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int,
        *,
        target: float = nan,
        x0: Floats | None = None,
        spread: InTurn | None = None,
        checkpoint: Checkpoint | None = None,
        deadline: float | None = None,
        as_pointwise: bool = False,
        **options: Any,
    ) -> None:
        self._variables = variables = Variables(problem.bounds, problem.integrality, problem.log_scale)
        self.assessor = Assessor(problem, variables)
        self._sign = problem.sign
        seen = replace(
            problem,
            bounds=variables.search_range(problem.bounds),
            start_bounds=variables.search_range(problem.start_bounds),
            f_opt=problem.sign * problem.f_opt,
        )
        start = None if x0 is None else variables.start_at(x0)
        super().__init__(seen, budget, target=problem.sign * target, x0=start, **options)
        self._takes_rows = False
        self._spread = spread or InTurn()
        self.checkpoint = checkpoint
        self._deadline = deadline
        self.off_the_log = False
        """Whether the optimiser has asked for other points than the checkpoint holds. That has ended its turn."""
        self._lost: tuple[tuple[float, float], float] | None = None
        """The standing and the value of the best inherited evaluation whose point is not known."""
        self._one_by_one = self.assessor.pointwise or as_pointwise
        self._began = monotonic()
        self._is_estimating = False
        self._moves = self.assessor.repairs
        """Whether the next batch is moved onto the equalities."""
        self._constraint_calls = self.assessor.constraints.calls
        self.integrality = variables.whole[self._free]
        self.inequalities, self.equalities = (each.shape[1] for each in self.assessor.sides(self._table_of(0)))
        self.equality_tolerance = self.assessor.bands.precision[self.assessor.is_equality]
        self.admissible = Admissible(self.assessor, variables, problem.start_bounds, self._free)
        """What is known of the feasible points without a call."""
        self._has_evaluated = False
        self._standing = (inf, inf)
        """The best point's violation and its value to minimise, by which points are compared in that order."""
        self._best = np.empty(0)

    def outcome(self) -> Outcome:
        """Return the run's result so far. Without a feasible point, the best is the least violating."""
        outcome = super().outcome()
        violation, value = self._standing
        row = self._best if self._advice is None or violation else self._advice
        _, _, maxcv, own_violation = self.assessor.judge(row[None])[:, 0].tolist()
        estimate = outcome.estimate
        return replace(
            outcome,
            best_x=row[self.assessor.of_point].copy(),
            best_f=self._best.item(0) if violation else self._sign * value,
            trace=outcome.trace * [1, self._sign],
            maxcv=maxcv,
            feasible=not own_violation,
            inherited=self.checkpoint.inherited if self.checkpoint else 0,
            constraint_calls=self._constraint_calls,
            estimate=None if estimate is None or violation else estimate._replace(value=self._sign * estimate.value),
        )

    def _assessed(self, rows: Floats) -> Assessment:
        moved, self._moves = self._moves, False
        try:
            merits = self(rows)
        finally:
            self._moves = moved
        table = self._last if len(merits) else self._table_of(0)
        _, values, _, violations = self.assessor.judge(table)
        return Assessment(values, *self.assessor.sides(table), merits, violations == 0)

    def best_point(self) -> Floats:
        """The point with the best merit so far, as the optimiser sees it, of shape (dim,)."""
        return self._as_seen(self._best)

    def _as_seen(self, row: Floats) -> Floats:
        return self._variables.start_at(row[self.assessor.of_point].copy())[self._free]

    def _afresh(self, rows: Floats) -> Floats:
        """Evaluate rows for an estimate. Those of a run that was cut short are not logged, so that it can carry on."""
        checkpoint, before = self.checkpoint, self.evaluations
        out_of_time, self._is_estimating = self.out_of_time, True
        if self.stopped:
            self.checkpoint = None
        try:
            if self._deadline is None or self._seconds_left() > 0:
                self._counted(rows)
        finally:
            self.checkpoint, self._is_estimating, self.out_of_time = checkpoint, False, out_of_time
        return self._last_values if self.evaluations > before else np.empty(0)

    def inherit(self) -> None:
        """Count the checkpoint's inherited evaluations, as far as a replay has not, as if they had been one batch."""
        assert self.checkpoint is not None
        points, columns = self.checkpoint.inheritance()
        table = self._table(points, columns)
        known = ~np.isnan(table[:, self.assessor.of_point.start])
        if self.checkpoint.doubted and len(finite := np.flatnonzero(np.isfinite(points[:, 0] + columns[:, 0]))):
            self._confirm(self.checkpoint, points[finite[-1:]], table[finite[-1]])
        if not known.all():
            _, values, _, violations = self.assessor.judge(table[~known])
            best = np.lexsort((values, violations))[0]
            self._lost = (violations.item(best), values.item(best)), table[~known].item(best, 0)
            table[~known] = nan  # a value without its point must never be the result
        if len(rest := table[self.evaluations :]):
            self._count_table(rest)
        if self.best_as_start() is not None:
            self._note_best()
            self._inherit_estimate(table)
        self._so_far.batches = 1
        self.clipped = 0  # a checkpoint does not record it, and how far a replay got must not show in the result
        self.off_the_log = False
        self.stopped = self.reached_target
        self._curves.clear()
        if self._diversity is not None:
            self._diversity = Diversity(self._widths())

    def _inherit_estimate(self, table: Floats) -> None:
        """If the inherited run was noisy and has ended, its last rows are its estimate."""
        points = table[:, self.assessor.of_point]
        others = np.flatnonzero((points != points[-1]).any(axis=1))
        values = self.assessor.judge(table[others.max(initial=-1) + 1 :])[1]
        if len(values) > 1 and differ(values.min(), values.max()):
            self.declare_noisy()
            if self._estimator is not None and self.evaluations == self.whole_budget:
                self._estimate, self._advice = estimate_from(values), table[-1]

    @property
    def lost_value(self) -> float | None:
        """An inherited value that is better than the run's best but whose point is not known, if there is one."""
        return self._lost[1] if self._lost and self._lost[0] < self._standing else None

    def best_as_start(self) -> Floats | None:
        """Return the best point as the optimiser sees it, or None if no point is known."""
        return None if np.isnan(self._best[self.assessor.of_point]).any() else self.best_point()

    def _in_parts(self, rows: Floats) -> Floats:
        """Return the merits of a batch. What the checkpoint holds is recalled, and the rest is evaluated."""
        if self.assessor.repairs != self._moves:
            self.assessor.repairs = self._moves
            self._spread.close()  # workers have copies of it
        points = self._variables.to_user(rows, rounded=not self._moves)
        table = self._table_of(len(rows))
        known = np.zeros(len(rows), dtype=bool)
        if self.checkpoint is not None:
            self._recall(self.checkpoint, points, table, known)
        try:
            self._fill(points, table, known)
        except RuntimeError as error:  # what a generator makes of a function's StopIteration
            if isinstance(error.__cause__, StopIteration) and str(error) == "generator raised StopIteration":
                raise error.__cause__ from None
            raise
        finally:  # an interrupt must not lose the evaluations before it
            known[self._needed(table, known) :] = False
            merits = self._count_table(table[known]) if known.any() else np.empty(0)
        self.out_of_time = self._deadline is not None and self.remaining > 0 and self._seconds_left() <= 0
        return merits

    def _table_of(self, points: int) -> Floats:
        return np.zeros((points, self.assessor.width))

    @property
    def _ends_within_batch(self) -> bool:
        return self._one_by_one and not isnan(self.target)

    def _fill(self, points: Floats, table: Floats, known: Mask) -> None:
        """Evaluate the points that are not yet `known`, writing into `table` and `known` as the answers arrive."""
        waiting = np.flatnonzero(~known[: self._needed(table, known)])
        if not len(waiting):
            return
        clock = None if self._deadline is None else self._seconds_left
        with closing(self._spread(self.assessor, points[waiting], clock)) as parts:
            for start, part in parts:
                places = waiting[start : start + len(part)]
                table[places] = part
                known[places] = True
                self._has_evaluated = True
                if isinstance(self._evaluate, Rowwise) and len(part) != self.assessor.dim:
                    self._evaluate.proven = True  # a worker has found that out on a copy of its own
                if self.checkpoint is not None:
                    self.checkpoint.add(
                        self.evaluations + places, points[places], part[:, : self.assessor.logged_width]
                    )
                if self._ends_within_batch and known[: self._needed(table, known)].all():
                    return

    def _needed(self, table: Floats, known: Mask) -> int:
        """Return how many rows count: those up to the first that reaches the target, even if later ones came first."""
        if self._ends_within_batch:
            places = np.flatnonzero(known & (self._sign * np.where(known, table[:, 0], nan) <= self.target))
            if len(places) and len(places := places[self.assessor.judge(table[places])[3] == 0]):
                return int(places[0]) + 1
        return len(table)

    def _seconds_left(self) -> float:
        """The time that the optimiser has left. Under noise, that for the estimate is held back."""
        assert self._deadline is not None
        if not self._has_evaluated:
            return inf
        now, held_back = monotonic(), 0.0
        if self._estimator is not None and not self._is_estimating:
            needed = 2 * self._estimator.held_back * (now - self._began) / max(1, self.evaluations)
            held_back = min(needed, _TIME_FOR_ESTIMATE * (self._deadline - self._began))
        return self._deadline - now - held_back

    def _count_table(self, table: Floats) -> Floats:
        """Count a table's rows as evaluations of the run, keep the best of them, and return their merits."""
        merits, values, _, violations = self.assessor.judge(table)
        best = np.lexsort((values, violations))[0]
        if (standing := (violations.item(best), values.item(best))) < self._standing or not self.evaluations:
            self._standing = standing
            self._best = table[best]
        self.infeasible += int(np.count_nonzero(violations))
        if len(self.assessor.constraints):
            self._constraint_calls += len(table) + int(np.nansum(table[:, -1]))
        self._count(table, np.where(violations == 0, values, inf))
        return merits

    def _recall(self, checkpoint: Checkpoint, points: Floats, table: Floats, known: Mask) -> None:
        """Fill in the rows that the checkpoint holds, or end the optimiser's turn if it holds other points."""
        if self.off_the_log or (recalled := checkpoint.recall(self.evaluations, points)) is None:
            self.off_the_log = True
            raise RunEnded
        places, columns = recalled
        if len(places):
            table[places] = self._table(points[places], columns)
            known[places] = True
            # The last, since an x0 may be a point at which different functions agree.
            if checkpoint.doubted and len(finite := places[np.isfinite(columns[:, 0])]):
                self._confirm(checkpoint, points[finite[-1:]], table[finite[-1]])

    def _table(self, points: Floats, columns: Floats) -> Floats:
        """Rebuild the rows of an `Assessor`'s table from what a checkpoint keeps of them."""
        table = self._table_of(len(points))
        table[:, self.assessor.of_point] = points
        table[:, : self.assessor.logged_width] = columns
        return table

    def _confirm(self, checkpoint: Checkpoint, point: Floats, logged: Floats) -> None:
        """Refuse the checkpoint unless a logged point still gives its row. A noisy objective is tried a few times."""
        # What is left of an equality is rounding, which no relative test can compare.
        slack = np.r_[0, self.assessor.tolerance, np.zeros(self.assessor.dim)]

        logged = logged[:-1]  # without the count of calls

        def evaluated() -> Floats:
            row = self.assessor(point)[0]
            self._constraint_calls += bool(len(self.assessor.constraints)) + int(row[-1])
            return row[:-1]

        def agrees(row: Floats, noise: Floats | float = 0.0) -> bool:
            return bool(np.isclose(row, logged, rtol=1e-9, atol=slack + noise, equal_nan=True).all())

        again = [evaluated()]
        if not agrees(again[0]):
            again.append(evaluated())
            if not np.array_equal(again[0], again[1], equal_nan=True):
                again += [evaluated() for _ in range(_NOISE_TRIALS - 2)]
            with np.errstate(invalid="ignore"):
                noise = 5 * np.nan_to_num(np.ptp(again, axis=0), posinf=0)
            if not agrees(again[0], noise):
                what = "the constraints give" if again[0][0] == logged[0] else "the objective gives"
                raise checkpoint.refusal(f"{what} another value at a point that it holds")
            log.warning(f"the objective is noisy, so only a large change to it would show in {checkpoint.path}")
        checkpoint.doubted = False
