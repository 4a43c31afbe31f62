"""How `hep_auto` finds out that an objective is noisy: it evaluates a point again."""

from math import inf

import numpy as np

from hep.core.arrays import Floats
from hep.core.noise import differ, repeats_within
from hep.core.objective import Objective
from hep.operators.population import start_points

_LOUD = 1e-4  # a value that moves by this share of the spread of the first values drowns the slopes
_TERMS = 1e-3  # of the first value: near its minimum a value is often a small difference of terms as large as that
_EARLY_PARTS = 4  # the first look at the best point comes after one such part of the budget
_LATE_PARTS = 100  # the last look comes such a part of the budget before it must, since batches can be large


class NoiseFound(BaseException):
    """Ends the searches that take the values for exact. Only if the noise is not `loud` are slopes still of use."""

    def __init__(self, *, loud: bool) -> None:
        self.loud = loud


class NoiseCheck:
    """Looks for noise at the first points, and at the best one, whose value a rare outlier would have become.

    If it `interrupts`, it raises `NoiseFound`, once. If the run has a `memory`, it pays twice for as few points as it
    can. Random points fill each `batch`.
    """

    def __init__(
        self, objective: Objective, rng: np.random.Generator, batch: int, *, interrupts: bool, memory: Objective | None
    ) -> None:
        self._objective, self._rng, self._batch = objective, rng, batch
        self._interrupts, self._memory = interrupts, memory
        self._size = 0.0
        self._has_looked = False
        self._is_settled = objective.noisy is False
        self.share = 0.0
        """By what share of its size a value has moved."""

    def look_at_first(self, x: Floats, f: Floats) -> bool:
        """Evaluate the best of the first points `x` again, whose values are `f`. True if there is loud noise."""
        value, typical = np.sort(f)[[0, len(f) // 2]].tolist()
        if self._is_settled or (self._interrupts and self._has_looked) or not abs(value) < inf:
            return False
        self._has_looked = True
        self._size = _TERMS * abs(value)
        again = self._again(x[f.argmin()], value)
        loud = _LOUD * (typical - value) < abs(again - value) < inf
        if differ(value, again) or self._objective.noisy:
            self._found(value, again, loud=loud or value == again)
        return loud

    def look_at_best(self) -> None:
        """Evaluate the best point again, which exposes its value if that was luck."""
        objective = self._objective
        is_spared = self._has_looked and self._memory is not None and objective.integrality.all()
        if self._is_settled or is_spared or not abs(value := objective.best_value) < inf:
            return
        self._has_looked = True
        if differ(value, again := self._again(objective.best_point(), value), self._size) or objective.noisy:
            self._found(value, again, loud=True)

    def look_again_later(self) -> None:
        """Have the best point looked at twice: while a search can still start, and while an estimate can be made."""
        objective, budget = self._objective, self._objective.budget
        last = repeats_within(budget) + objective.dim + 1 + budget // _LATE_PARTS

        def look_early() -> None:
            objective.set_alarm(last, self.look_at_best)
            self.look_at_best()

        objective.set_alarm(budget - budget // _EARLY_PARTS, look_early)

    def _again(self, x: Floats, value: float) -> float:
        objective = self._objective
        if self._memory is not None and not objective.integrality.all():
            # A few units in the last place of the real variables give all but the same value, unless there is noise.
            steps = np.spacing(np.abs(x) + objective.start_upper - objective.start_lower) * ~objective.integrality
            steps *= np.arange(1, len(x) + 1)  # unequal, so that no sum which is held fixed takes them back
            near = np.where(x + steps <= objective.upper, x + steps, x - steps)
            if not differ(value, self._value(self._memory, near), self._size / _TERMS):
                return value
        return self._value(objective, x)

    def _value(self, objective: Objective, x: Floats) -> float:
        """The objective's own value, which unlike the merit shows noise at an infeasible point too."""
        others = start_points(objective, self._rng, self._batch - 1)
        return objective.with_constraints(np.vstack([x, others])).f.item(0)

    def _found(self, value: float, again: float, *, loud: bool) -> None:
        self._objective.declare_noisy(recommends=self._interrupts)
        if self._interrupts:
            self._is_settled = True
            self.share = abs(again - value) / (max(abs(value), abs(again)) or 1.0)
            raise NoiseFound(loud=loud)
