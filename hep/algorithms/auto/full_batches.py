"""For `hep_auto` on many workers: the places that a batch would leave idle go to a CMA-ES that runs alongside."""

import numpy as np

from hep.algorithms import cma
from hep.algorithms.settings.others import usual_size
from hep.core.arrays import Floats
from hep.core.objective import Assessment, Objective, StandIn
from hep.kernels.ordering import argsort
from hep.operators.covariance import Strategy, new_strategy, sample, update
from hep.operators.population import start_points
from hep.operators.stalling import has_stalled, new_past

_SIGMA = 0.2  # in widths of the box: wide enough to look beyond the basin in which the other parts work


class FullBatches(StandIn):
    """Stands in for the objective, and makes each batch a multiple of `size`.

    The first search alongside starts from the best point so far, and each later one from a random point.
    """

    def __init__(self, objective: Objective, rng: np.random.Generator, size: int) -> None:
        super().__init__(objective)
        self._rng, self._size = rng, size
        self._folding = cma.Folding(objective)
        self._population = max(size, usual_size(objective.dim))
        self._start: tuple[Floats, float] | None = None
        self._strategy: Strategy | None = None
        self._draws = self._steps = self._waiting = np.empty((0, objective.dim))
        self._values: list[float] = []

    def evaluate(self, rows: Floats) -> Floats:
        """Evaluate `rows` together with enough other points to fill the batch, and return the values of `rows`."""
        batch, extra = self._filled(rows)
        return self._own(rows, extra, self._objective.evaluate(batch))

    def with_constraints(self, rows: Floats) -> Assessment:
        """As `evaluate`, with the constraints' values."""
        batch, extra = self._filled(rows)
        found = self._objective.with_constraints(batch)
        self._own(rows, extra, found.merit)
        return Assessment(*(each[: len(rows)] for each in found))

    def _filled(self, rows: Floats) -> tuple[Floats, int]:
        """Return the whole batch, and how many of its points after `rows` are of the search alongside."""
        idle = -len(rows) % self._size
        if idle and not len(self._waiting):
            self._next_generation()
        extra = self._waiting[:idle]
        # The next generation has to wait for this one's values, so uniform points take what is left.
        uniform = start_points(self._objective, self._rng, idle - len(extra))
        return np.concatenate([rows, extra, uniform]), len(extra)

    def _own(self, rows: Floats, extra: int, values: Floats) -> Floats:
        """Take the values of the search alongside out of those of a whole batch, and return those of `rows`."""
        self._waiting = self._waiting[extra:]
        self._values += values[len(rows) : len(rows) + extra].tolist()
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
