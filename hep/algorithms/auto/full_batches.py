"""For `hep_auto` on many workers: the places that a batch would leave idle go to a CMA-ES that runs alongside."""

from typing import Any

import numpy as np

from hep.algorithms import cma
from hep.algorithms.settings.others import usual_size
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.ordering import argsort
from hep.operators.covariance import Strategy, new_strategy, sample, update
from hep.operators.population import start_points
from hep.operators.stalling import has_stalled, new_past

_SIGMA = 0.2  # in widths of the box: wide enough to look beyond the basin in which the other parts work


class FullBatches:
    """Stands in for the objective, and makes each batch a multiple of `size`.

    The first search alongside starts from the best point so far, and each later one from a random point.
    """

    def __init__(self, objective: Objective, rng: np.random.Generator, size: int) -> None:
        self._objective, self._rng, self._size = objective, rng, size
        self._folding = cma.Folding(objective)
        self._population = max(size, usual_size(objective.dim))
        self._start: tuple[Floats, float] | None = None
        self._strategy: Strategy | None = None
        self._draws = self._steps = self._waiting = np.empty((0, objective.dim))
        self._values: list[float] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._objective, name)

    def run(self, steps: Any, *arguments: Any) -> Any:
        """Run `compilable` steps as Python, where their batches can be filled."""
        return steps.py_func(self, *arguments)

    def evaluate(self, rows: Floats) -> Floats:
        """Evaluate `rows` together with enough other points to fill the batch, and return the values of `rows`."""
        idle = -len(rows) % self._size
        if idle and not len(self._waiting):
            self._next_generation()
        extra, self._waiting = self._waiting[:idle], self._waiting[idle:]
        # The next generation has to wait for this one's values, so uniform points take what is left.
        uniform = start_points(self._objective, self._rng, idle - len(extra))
        values = self._objective.evaluate(np.concatenate([rows, extra, uniform]))
        self._values += values[len(rows) : len(rows) + len(extra)].tolist()
        values = values[: len(rows)]
        if self._strategy is None and (self._start is None or values.min() < self._start[1]):
            self._start = rows[values.argmin()].copy(), values.min()
        return values

    def _next_generation(self) -> None:
        strategy = self._strategy
        if strategy is None or self._learn(strategy):
            start = start_points(self._objective, self._rng, 1)[0] if self._start is None else self._start[0]
            strategy = new_strategy(self._folding.unfold(start), _SIGMA, self._population)
            self._strategy, self._past = strategy, new_past(strategy)
            self._start = None
        self._draws = self._rng.standard_normal((self._population, self._objective.dim))
        self._values = []
        self._steps, x = sample(strategy, self._draws)
        self._waiting = self._folding.fold(x)

    def _learn(self, strategy: Strategy) -> bool:
        """Update the search with the generation that has been evaluated. True if it has then stalled."""
        f = np.array(self._values)
        order = argsort(f)
        update(strategy, self._draws, self._steps, order)
        return has_stalled(strategy, self._past, f, order)
