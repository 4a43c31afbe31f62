"""True numbers under noise. The best of many draws is too low, so a point is judged by fresh evaluations of it."""

from collections.abc import Callable
from math import ceil, inf, log2, nan, sqrt
from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats

Afresh = Callable[[Floats], Floats]
"""Evaluates rows of points. A failed or infeasible one gives infinity. If the run is over, fewer values come back."""

CLEARLY_PAST = 4
"""The standard errors by which an estimate must pass a stated optimum to cast doubt on that."""
_SAME = 1e-12  # values that differ by less than this share may only have been summed in another order
_FEWEST_FOR_OUTLIERS = 5  # values; with fewer their spread is too uncertain to call any of them far off
_FAR_OFF = 10.0  # median absolute deviations, which is 6.7 standard deviations of normal noise
_WITHIN_TWO = 0.97725  # the normal distribution's share below two standard deviations

USUAL_REPEATS = 10  # the error of their mean is a third of the noise
_BUDGET_A_REPEAT = 100  # a larger budget finds a better point, and deserves a finer estimate
_MOST_REPEATS = 100
_BUDGET_PARTS = 10  # an estimate takes one such part at most
_LEADERS = 8  # points among which one is chosen, if the optimiser recommends none


class Estimate(NamedTuple):
    """The value of a point, from fresh evaluations of it."""

    value: float
    error: float
    """Its standard error, widened by Student's t so that two of it give a 95% interval. NaN for one evaluation."""
    repeats: int
    left_out: int
    """How many of the evaluations failed or were outliers."""


def differ(first: float, second: float, size: float = 0.0) -> bool:
    """Whether two values of one point show noise. `size` is that of the terms of which they may be the difference."""
    return _SAME * max(abs(first), abs(second), size) < abs(first - second) < inf


@np.errstate(over="ignore", invalid="ignore")
def estimate_from(values: Floats) -> Estimate:
    """Return the mean of a point's values, without those that are not finite or lie far off the others."""
    kept = values[np.isfinite(values)]
    if not len(kept):
        return Estimate(values.item(0), nan, len(values), 0)
    distances = np.abs(kept - np.median(kept))
    # If most values are the same, as counts may be, the others are the noise itself.
    if len(kept) >= _FEWEST_FOR_OUTLIERS and (usual := np.median(distances)) > 0:
        kept = kept[distances <= _FAR_OFF * usual]
    error = nan
    if len(kept) > 1:
        from scipy.special import stdtrit  # slow to load, and most runs do without

        widening = stdtrit(len(kept) - 1, _WITHIN_TWO) / 2
        error = float(widening * (kept - kept[0]).std(ddof=1) / sqrt(len(kept)))
    return Estimate(float(kept[0] + (kept - kept[0]).mean()), error, len(values), len(values) - len(kept))


def repeats_within(budget: int) -> int:
    """How many evaluations of a run with this budget go to its estimate. The search keeps at least one."""
    wanted = min(USUAL_REPEATS + budget // _BUDGET_A_REPEAT, _MOST_REPEATS, budget // _BUDGET_PARTS)
    return min(max(2, wanted), budget - 1)


def race(afresh: Afresh, points: Floats, evaluations: int) -> Floats:
    """Return the best of `points` (n, dim) by successive halving on their medians, in at most so many evaluations.

    The points come in the order of their promise, which decides what the evaluations cannot.
    """
    points = points[: max(1, evaluations // 2)]
    values: list[list[float]] = [[] for _ in points]
    running = list(range(len(points)))
    while len(running) > 1 and evaluations >= len(running):
        turns = np.repeat(running, max(1, evaluations // ceil(log2(len(running))) // len(running)))
        found = afresh(points[turns])
        if len(found) < len(turns):
            break
        evaluations -= len(turns)
        for place, value in zip(turns, found.tolist(), strict=True):
            values[place].append(value)
        running = sorted(running, key=lambda place: np.median(values[place]))[: ceil(len(running) / 2)]
    return points[running[0]]


class Estimator:
    """Chooses the point that a run on a noisy objective ends with, and estimates its value within the budget.

    No single draw reaches the `target`. One that seems to is checked by fresh evaluations.
    """

    def __init__(self, budget: int, target: float) -> None:
        self.repeats = repeats_within(budget)
        self.target = target
        self.reached_target = False
        self.for_race = self.repeats if budget >= _BUDGET_PARTS * self.repeats else 0
        """The evaluations with which a point is chosen, if none is recommended."""
        self._leaders, self._draws = np.empty((0, 0)), np.empty(0)
        self._recommended: Floats | None = None
        self._next_check = 0

    @property
    def held_back(self) -> int:
        """The evaluations that the optimiser must leave."""
        return self.repeats + (self.for_race if self._recommended is None else 0)

    def recommend(self, point: Floats) -> None:
        """Take the optimiser's word for the best point."""
        self._recommended = point

    def note(self, rows: Floats, values: Floats) -> None:
        """Keep the points with the best draws, from a batch and those before it."""
        rows, values = np.array([*self._leaders, *rows]), np.concatenate([self._draws, values])
        best = np.argsort(values, kind="stable")[:_LEADERS]
        best = best[: max(1, np.count_nonzero(values < inf))]
        self._leaders, self._draws = rows[best], values[best]

    def check_target(self, afresh: Afresh, evaluations: int, room: int) -> None:
        """After a draw at the target, find out if the best point is clearly there, unless that was tried lately."""
        if evaluations < self._next_check or room <= USUAL_REPEATS:
            return
        self._next_check = evaluations + max(evaluations // 4, _BUDGET_PARTS * USUAL_REPEATS)
        point = self._leaders[0] if self._recommended is None else self._recommended
        if len(values := afresh(np.tile(point, (USUAL_REPEATS, 1)))):
            found = estimate_from(values)
            if found.value + 2 * found.error <= self.target:
                self._recommended, self.reached_target = point, True

    def final_point(self, afresh: Afresh, left: int) -> Floats:
        """Return the recommended point, or else the winner among the best draws. `left` evaluations remain."""
        if self._recommended is None:
            return race(afresh, self._leaders, min(self.for_race, left - self.repeats))
        return self._recommended
