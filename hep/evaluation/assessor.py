"""What is found out about a point, and the one order of points that follows from it."""

import math
from collections.abc import Callable, Generator

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError, in_one_line
from hep.core.messages import log
from hep.core.problem import Problem
from hep.core.user_function import Pointwise
from hep.core.variables import Variables
from hep.evaluation.constraints import Constraints, read_constraints
from hep.evaluation.equalities import Repair, find_bands, find_planes
from hep.kernels.backend.compile import lean_kernel

_PROBES = 8
_CEILING = 1e12
"""Feasible values above it are pressed together, so that they stay below 1e15."""
_INFEASIBLE = 1e18
"""Infeasible points lie within a factor of 100 of it. nevergrad cuts values off at 5e20."""


class Assessor:
    """Evaluates a problem's objective and constraints, and ranks the points by what it finds.

    What it finds is a table with a row for each point: the objective's value, the constraints' values, the point
    itself, and how many more times than once the constraints were called. Equalities move a point, which takes calls.
    """

    def __init__(self, problem: Problem, variables: Variables) -> None:
        self.evaluate = problem.evaluate
        self.dim = problem.dim
        self.pointwise = isinstance(self.evaluate, Pointwise)
        parts = read_constraints(problem.constraints, problem.dim)
        probes = variables.at_shares(problem.start_bounds, np.random.default_rng(0).random((_PROBES, self.dim)))
        self.constraints = Constraints(parts, probes[0], vectorized=not self.pointwise)
        self.bands, self.tolerance, values = find_bands(self.constraints, probes)
        self._repair = self.planes = None
        if len(self.bands.precision):
            self.planes = find_planes(self.constraints, self.bands, variables, problem.start_bounds, probes, values)
            slopes = self.planes.slopes if self.planes.linear.all() else None
            self._repair = Repair(self.bands, variables, problem.start_bounds, slopes)
        self.repairs = self._repair is not None
        """Whether it moves points onto equalities. Then it takes them before their integers are rounded."""
        self.of_constraints = slice(1, 1 + len(self.constraints))
        self.of_point = slice(1 + len(self.constraints), -1)
        self.width = 2 + len(self.constraints) + self.dim
        self.logged_width = self.width - 1 if self._repair else self.of_point.start
        """How many columns a checkpoint logs: the first ones, which do not follow from the point that was asked for."""
        self._limits = np.array([self.constraints.lower, self.constraints.upper, self.tolerance])
        # Each limit has a place among the lower ones and then the upper ones. An equality is known by its first.
        places = self.bands.places + len(self.constraints) * (self.bands.signs > 0)
        self.is_equality = self.tolerance[self.bands.places[0]] > 0
        """For each band, whether it is an equality and not a narrow range."""
        limited = np.flatnonzero(np.isfinite(self._limits[:2].ravel()))
        self._inequalities = np.setdiff1d(limited, places[:, self.is_equality])
        self._equalities = places[0, self.is_equality]
        self._sign = problem.sign
        self._warned = False

    def __call__(self, points: Floats) -> Floats:
        """Evaluate points of shape (n, dim), in the user's units, and return their table, of shape (n, width).

        The constraints come first, so a simulation that they share with the objective need only be cached once.
        """
        table = np.zeros((len(points), self.width))
        if self._repair and self.repairs:
            for row, point in zip(table, points, strict=True):
                self._fill_repaired(self._repair, row, point)
            points = table[:, self.of_point].copy()
        else:
            table[:, self.of_point] = points
            if len(self.constraints):
                table[:, self.of_constraints] = self.constraints.of_rows(points)
        try:
            table[:, 0] = self.evaluate(points)
        except (ValueError, ArithmeticError) as error:
            # SciPy spares an objective the infeasible points, so one written for it may be undefined there.
            table[:, 0] = np.nan
            if isinstance(error, InputError) or not self.pointwise or not self.judge(table)[3].all():
                raise
            if not self._warned:
                self._warned = True
                log.warning(f"the objective raised {in_one_line(error)} at an infeasible point; that counts as NaN")
        return table

    def _fill_repaired(self, repair: Repair, row: Floats, point: Floats) -> None:
        """Fill in all of a row but the objective's value. It counts its own calls, since threads share this object."""

        def values_at(x: Floats) -> Floats:
            row[-1] += 1
            return self.constraints(x)

        row[-1] = -1
        row[self.of_point], row[self.of_constraints] = repair(point, values_at)

    def sides(self, table: Floats) -> tuple[Floats, Floats]:
        """Return a table's inequalities, which must be at most 0, and its equalities. NaN becomes infinite."""
        values = table[:, self.of_constraints]
        with np.errstate(invalid="ignore"):
            excess = np.hstack([self.constraints.lower - values, values - self.constraints.upper])
        excess = np.fmin(excess, np.inf)
        return excess[:, self._inequalities], excess[:, self._equalities]

    def judge(self, table: Floats) -> Floats:
        """Return the verdicts on a table of n points, as an array of shape (4, n).

        Its rows are the merit that an optimiser sees, the objective's value as one to minimise, the largest violation
        (`maxcv`), and that violation again but with 0 for a point that is feasible within the tolerance.
        """
        verdicts = np.zeros((4, len(table)))
        verdicts[:2] = np.fmin(self._sign * table[:, 0], np.inf)  # NaN too becomes inf
        if len(self.constraints):
            _judge(table, self._limits, verdicts)
        return verdicts


@lean_kernel
def _judge(table: Floats, limits: Floats, verdicts: Floats) -> None:
    """Fill in the merits and violations of `verdicts`. The rows of `limits` are lower, upper and tolerance.

    The merit puts points in the order of Deb's (2000) rules. It depends on no other point, so values from early and
    late in a run can be compared.
    """
    size = limits.shape[1]
    for i in range(len(table)):
        worst = total = 0.0
        feasible = True
        for k in range(size):
            found, lower, upper = table[i, 1 + k], limits[0, k], limits[1, k]
            if lower <= found <= upper:
                excess = 0.0
            elif found < lower:
                excess = lower - found
            else:
                excess = found - upper
            excess = excess if excess < np.inf else np.inf
            worst = max(worst, excess)
            total += excess
            feasible = feasible and excess <= limits[2, k]
        if not feasible:
            # A little of the other violations gives a slope where the worst one is flat.
            decades = math.log10(min(worst + 1e-3 * total / size, 1e308))
            verdicts[0, i] = _INFEASIBLE * 100 ** (decades / (abs(decades) + 8) if worst < np.inf else 1.0)
        elif verdicts[1, i] > _CEILING:
            verdicts[0, i] = _CEILING * min(1 + math.log(verdicts[1, i] / _CEILING), 1000)
        verdicts[2, i] = worst
        verdicts[3, i] = 0.0 if feasible else worst


Assessed = Generator[tuple[int, Floats], None, None]
"""Parts of a batch's table as they become known, each with the place of its first row."""
SecondsLeft = Callable[[], float]


class InTurn:
    """Evaluates batches in this process. Its subclasses spread them over workers."""

    def __call__(self, assessor: Assessor, points: Floats, seconds_left: SecondsLeft | None) -> Assessed:
        """Evaluate points of shape (n, dim) until the time is up, and yield the parts of their table.

        They go one at a time, unless the objective takes rows.
        """
        size = 1 if assessor.pointwise else len(points)
        for place in range(0, len(points), size):
            yield place, assessor(points[place : place + size])
            if seconds_left and seconds_left() <= 0:
                return

    def close(self) -> None:
        """End the copies of the assessor, of which there are none. A later batch would make new ones."""
