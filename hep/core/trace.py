"""What is kept of a run as it goes: its best point, the trace of its improvements, and the optimiser's curves."""

from math import ceil, log10

import numpy as np

from hep.core.arrays import Floats
from hep.core.problem import Protocol
from hep.core.runs import ERROR_LEVELS
from hep.kernels.backend.compile import announce_if_cold, lean_kernel

_COUNTS_A_DECADE = 20
_CURVE_POINTS = 128


@lean_kernel
def least_of(values: Floats) -> float:
    """Replace NaN by +inf in `values` itself, and return the smallest value."""
    least = np.inf
    for i in range(len(values)):
        values[i] = values[i] if values[i] < np.inf else np.inf
        least = values[i] if values[i] < least else least
    return least


def mention_compiling() -> None:
    """For a driver whose workers compute the runs: say if even the kernel that every run uses is not cached yet."""
    announce_if_cold(least_of)


@lean_kernel
def note_improvements(
    values: Floats, before: int, notes: Floats, length: int, marks_and_levels: Floats
) -> tuple[int, int]:
    """Add a batch's improvements to the first `length` rows of `notes`. Return the new length and the best's index.

    `values` came after `before` evaluations. A row of the notes is (evaluation, value, the last evaluation at which a
    better value may overwrite it, the first mark not yet passed, the first level not yet reached). `marks_and_levels`
    has a row of evaluation counts and one of values, at both of which the trace has to be exact.
    """
    marks, levels = marks_and_levels[0], marks_and_levels[1]
    best = 0
    for i, value in enumerate(values):
        last, count = notes[length - 1], before + i + 1
        if value < last[1] or count == 1:
            mark, level = int(last[3]), int(last[4])
            while marks[mark] < count:
                mark += 1
            keep_until = marks[mark]
            while value <= levels[level]:
                level, keep_until = level + 1, 0.0
            if count > last[2]:
                length += 1
            row, best = notes[length - 1], i
            row[0], row[1], row[2], row[3], row[4] = count, value, keep_until, mark, level
    return length, best


class BestSoFar:
    """Keeps, of all improvements, the last before each mark and the first past each error level."""

    def __init__(self, budget: int, f_opt: float, protocol: Protocol) -> None:
        self.evaluations = self.batches = 0
        self.best_f = float("inf")
        self.best_x: Floats | None = None
        spaced = np.rint(10 ** (np.arange(ceil(_COUNTS_A_DECADE * log10(budget)) + 1) / _COUNTS_A_DECADE))
        marks = np.unique([*spaced, *protocol.milestones(budget)])
        self.marks_and_levels = np.full((2, max(len(marks), len(ERROR_LEVELS)) + 1), np.nan)
        self.marks_and_levels[0, : len(marks)] = marks
        self.marks_and_levels[1, : len(ERROR_LEVELS)] = value_at_error(f_opt, ERROR_LEVELS * protocol.error_unit)
        self.notes = np.zeros((len(marks) + len(ERROR_LEVELS) + 1, 5))
        self.length = 1  # row 0 only seeds the cursors

    def add(self, rows: Floats, values: Floats) -> None:
        """Count a batch: `rows` (n, dim) and their `values` (n,). NaN becomes +inf in `values` itself."""
        least = least_of(values)
        if least < self.best_f or self.best_x is None:
            self.length, best = note_improvements(
                values, self.evaluations, self.notes, self.length, self.marks_and_levels
            )
            self.best_x, self.best_f = rows[best].copy(), least
        self.evaluations += len(values)
        self.batches += 1

    @property
    def trace(self) -> Floats:
        """The improvements that were kept, as rows of (evaluation, best f so far)."""
        return self.notes[1 : self.length, :2].copy()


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
                self.points = self.points[::2]
                self._stride *= 2
        self._offered += 1
