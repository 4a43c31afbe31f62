"""The best point so far, and how it was reached, in memory that does not grow with the budget."""

from collections.abc import Sequence
from math import ceil, log10

import numpy as np

from hep.core.arrays import Floats
from hep.core.outcome import ERROR_LEVELS
from hep.kernels.compile import lean_kernel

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


class Progress:
    """Keeps, of all improvements, the last before each mark and the first past each error level."""

    def __init__(self, budget: int, f_opt: float, checkpoints: Sequence[int]) -> None:
        self.evaluations = 0
        self.best_f = float("inf")
        self.best_x: Floats | None = None
        spaced = np.rint(10 ** (np.arange(ceil(_COUNTS_A_DECADE * log10(budget)) + 1) / _COUNTS_A_DECADE))
        marks = np.unique([*spaced, *checkpoints, budget])
        self._rules = np.full((2, max(len(marks), len(ERROR_LEVELS)) + 1), np.nan)
        self._rules[0, : len(marks)] = marks
        self._rules[1, : len(ERROR_LEVELS)] = value_at_error(f_opt, ERROR_LEVELS)
        self._trace = np.zeros((len(marks) + len(ERROR_LEVELS) + 1, 5))
        self._length = 1  # row 0 only seeds the cursors

    def add(self, rows: Floats, values: Floats) -> None:
        """Count a batch. NaN becomes +inf in `values` itself."""
        least = _least(values)
        if least < self.best_f or self.best_x is None:
            self._length, best = _note_improvements(values, self.evaluations, self._trace, self._length, self._rules)
            self.best_x, self.best_f = rows[best].copy(), least
        self.evaluations += len(values)

    @property
    def trace(self) -> Floats:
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
        if self._offered % self._stride == 0:
            self.points.append((evaluation, value))
            if len(self.points) > _CURVE_POINTS:
                self.points, self._stride = self.points[::2], 2 * self._stride
        self._offered += 1
