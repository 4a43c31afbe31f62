"""For `hep_auto` on many workers: the places that a batch would leave idle go to a CMA-ES that runs alongside."""

from typing import Any

import numpy as np

from hep.algorithms import cma
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.operators.population import start_points

_SIGMA = 0.2


class FullBatches:
    """Stands in for the objective, and makes each batch a multiple of `size`.

    The first search alongside starts from the best point so far, and each later one from a random point.
    """

    def __init__(self, objective: Objective, rng: np.random.Generator, size: int) -> None:
        self._objective, self._rng, self._size = objective, rng, size
        self._folding = cma.Folding(objective)
        self._population = max(size, cma.usual_size(objective.dim))
        self._start: tuple[Floats, float] | None = None
        self._strategy: Any = None
        self._draws = self._waiting = np.empty((0, objective.dim))
        self._values: list[float] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._objective, name)

    def run(self, steps: Any, *arguments: Any) -> Any:
        """`compilable` steps stay in Python, where their batches can be filled."""
        return steps.py_func(self, *arguments)

    def evaluate(self, rows: Floats) -> Floats:
        """The values of these rows alone."""
        idle = -len(rows) % self._size
        if idle and not len(self._waiting):
            self._next_generation()
        extra, self._waiting = self._waiting[:idle], self._waiting[idle:]
        # The next generation has to wait for this one's values, so uniform points take what is left.
        sample = start_points(self._objective, self._rng, idle - len(extra))
        values = self._objective.evaluate(np.concatenate([rows, extra, sample]))
        self._values += values[len(rows) : len(rows) + len(extra)].tolist()
        values = values[: len(rows)]
        if self._strategy is None and (self._start is None or values.min() < self._start[1]):
            self._start = rows[values.argmin()].copy(), values.min()
        return values

    def _next_generation(self) -> None:
        if self._strategy is not None:
            cma.tell(self._strategy, self._draws, lambda rows: np.array(self._values))
        if self._strategy is None or self._strategy.p.criteria.any():
            start = start_points(self._objective, self._rng, 1)[0] if self._start is None else self._start[0]
            self._strategy, self._start = cma.new_strategy(self._folding.unfold(start), _SIGMA, self._population), None
        self._draws, self._values = self._rng.standard_normal((self._population, self._objective.dim)), []
        self._waiting = self._folding.fold(cma.generation(self._strategy, self._draws)[1])
