"""The part `neighbours`: a descent that tries the neighbouring integers, and takes slopes only in real variables."""

from collections.abc import Callable
from itertools import islice
from math import inf
from typing import cast

import numpy as np

from hep.algorithms.auto.descent import Descent
from hep.algorithms.auto.stand_ins import Reals
from hep.core.arrays import Floats
from hep.core.objective import Objective

_GAINS_BEHIND = 3.0  # a descent that trails the record by so many times its last gain will not catch up
_REAL_STEPS = 5  # between two rounds of the integers, if those have not moved
_PAIRS_A_VARIABLE = 12  # the cheapest so many are tried, which in up to eight integers is nearly all


class MixedDescent:
    """A descent from the point `x`, whose value is `f`. Those attributes hold the best so far.

    `in_reals` starts a descent in the real variables.
    """

    is_walled = False

    def __init__(
        self, objective: Objective, x: Floats, f: float, in_reals: Callable[[Objective, Floats, float], Descent]
    ) -> None:
        self._objective, self._in_reals = objective, in_reals
        self.x, self.f = objective.admissible.stepped(x, np.zeros((1, objective.dim)))[0], f
        self._axes = np.eye(objective.dim)[objective.integrality]
        self._descent: Descent | None = None
        """That in the real variables, for the integers of `x`."""

    def run(self, evaluations: int, record: float = inf) -> tuple[Floats, float]:
        """Take steps for about so many evaluations, and return the best point and its value.

        It ends sooner if the last step gives no hope of passing `record`, the best value found elsewhere.
        """
        stop = self._objective.evaluations + evaluations
        while self._objective.evaluations < stop:
            before = self.f
            if not self.step() or self.f - record > _GAINS_BEHIND * (before - self.f):
                break
        return self.x, self.f

    def step(self) -> bool:
        """Move each integer, then the real variables. If that fails, try two integers at once. True if any gains."""
        before = self.f
        for axis in self._axes:
            if not self._walk(axis):
                self._walk(-axis)
        if not self._objective.integrality.all():
            self._descend(1 if self.f < before else _REAL_STEPS)
        return self.f < before or self._step_in_pairs()

    def _walk(self, step: Floats) -> bool:
        """Take a step in the integers, and longer and longer ones for as long as they gain. True if any has."""
        before, length = self.f, 1
        while not np.array_equal(point := self._objective.admissible.stepped(self.x, step[None] * length), [self.x]):
            if not (value := self._objective.evaluate(point).item()) < self.f:
                break
            length = length if self.f == before else 2 * length
            self.x, self.f, self._descent = point[0], value, None
        return self.f < before

    def _step_in_pairs(self) -> bool:
        """Follow a valley that runs across the axes. Steps that cost least alone are paired first."""
        objective = self._objective
        steps = np.concatenate([self._axes, -self._axes])
        points = objective.admissible.stepped(self.x, steps)
        if not (inside := (points != self.x).any(axis=1)).any():
            return False
        steps = steps[inside][np.argsort(objective.evaluate(points[inside]), kind="stable")]
        most = _PAIRS_A_VARIABLE * objective.dim
        pairs = islice(((first, second) for second in range(len(steps)) for first in range(second)), most)
        return any(self._walk(steps[first] + steps[second]) for first, second in pairs)

    def _descend(self, steps: int) -> None:
        """Take up to so many steps in the real variables."""
        reals = Reals(self._objective, self.x)
        self._descent = descent = self._descent or self._in_reals(cast(Objective, reals), self.x[reals.real], self.f)
        for _ in range(steps):
            if not descent.step():
                break
        self.x, self.f = reals.whole(descent.x[None])[0], descent.f
