"""The objective as a part of `hep_auto` sees it: with less of the budget, in fewer variables, or sparing calls."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from math import prod
from typing import Any, cast

import numpy as np

from hep.core.arrays import Floats
from hep.core.objective import Assessment, Objective, RunEnded, StandIn
from hep.operators.population import start_points

_IDLE_BATCHES = 5  # with nothing new in so many, a search is circling, and each further one gets a new point added
_WALK = 100  # random steps in which to find a new point near the best
_SMALL_GRID = 100_000  # points beyond the budget, since linear equalities may move many onto the same one
_RANDOM_TRIES = 1000  # in a larger grid; if all are moved onto known points, hardly any other is left


class _ShareSpent(BaseException):
    """The share that is its argument has no room for a batch."""


@contextmanager
def share_of(objective: Objective, left: int) -> Iterator[Objective]:
    """Yield the objective of a run that ends the block while so many evaluations are still `left`."""
    share = _Share(objective, left)
    try:
        yield cast(Objective, share)
    except _ShareSpent as spent:
        if spent.args[0] is not share:
            raise


class _Share(StandIn):
    def __init__(self, objective: Objective, left: int) -> None:
        super().__init__(objective)
        self._left = left

    @property
    def budget(self) -> int:
        """The evaluations up to the end of the share."""
        return self._objective.budget - self._left

    @property
    def remaining(self) -> int:
        """How many evaluations the share has left."""
        return max(0, self._objective.remaining - self._left)

    def evaluate(self, rows: Floats) -> Floats:
        """Evaluate `rows`, unless the share has no room for them."""
        self._need(len(rows))
        return self._objective.evaluate(rows)

    def with_constraints(self, rows: Floats) -> Assessment:
        """As `evaluate`, with the constraints' values."""
        self._need(len(rows))
        return self._objective.with_constraints(rows)

    def _need(self, evaluations: int) -> None:
        if evaluations > self.remaining:
            raise _ShareSpent(self)


class ConstraintMet(BaseException):
    """A batch of points `x` has held an infeasible one. `f` has the objective's values there."""

    def __init__(self, x: Floats, f: Floats) -> None:
        self.x, self.f = x, f


class WhileFeasible(StandIn):
    """A run that ends with `ConstraintMet` once a constraint matters, which an equality does from the start."""

    def evaluate(self, rows: Floats) -> Floats:
        """Return the values of `rows`, if they are all feasible."""
        found = self._objective.with_constraints(rows)
        if self.equalities or not found.feasible.all():
            raise ConstraintMet(rows, found.f)
        return found.merit


class Reals(StandIn):
    """The objective as a function of its real variables, with the integers of the point `x`."""

    def __init__(self, objective: Objective, x: Floats) -> None:
        super().__init__(objective)
        self._x = x
        self.real = real = ~objective.integrality
        self.dim = int(real.sum())
        self.lower, self.upper = objective.lower[real], objective.upper[real]
        self.start_lower, self.start_upper = objective.start_lower[real], objective.start_upper[real]

    def whole(self, rows: Floats) -> Floats:
        """Return rows of real variables as points."""
        points = np.tile(self._x, (len(rows), 1))
        points[:, self.real] = rows
        return points

    def evaluate(self, rows: Floats) -> Floats:
        """Evaluate rows of real variables."""
        return self._objective.evaluate(self.whole(rows))


class Sparing(StandIn):
    """Calls the constraints once for each point. It is moved onto the linear equalities, which takes no call."""

    def evaluate(self, rows: Floats) -> Floats:
        """Return the merits of `rows`."""
        return self.with_constraints(rows).merit

    def with_constraints(self, rows: Floats) -> Assessment:
        """Evaluate the admissible points that are nearest to `rows`."""
        return self._objective.with_constraints(self.admissible.nearest(rows))


class Memory(StandIn):
    """The part `memory`: a point with integers that comes up again gets its old value, and costs nothing.

    So that a search which circles still ends, a new point is then added to its batches. The run ends once none is left.
    """

    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        super().__init__(objective)
        self._rng = rng
        self._known: dict[bytes, Any] = {}
        self._idle = 0
        self._constrained = bool(objective.inequalities or objective.equalities)
        self._grid = self._whole_grid()

    def evaluate(self, rows: Floats) -> Floats:
        """Return the merits of `rows`."""
        found = self._recall(rows)
        return np.array([each.merit for each in found] if self._constrained else found)

    def with_constraints(self, rows: Floats) -> Assessment:
        """As `evaluate`, with the constraints' values."""
        if not self._constrained:
            return Assessment.without_constraints(self.evaluate(rows))
        return Assessment(*map(np.array, zip(*self._recall(rows), strict=True)))

    def _recall(self, rows: Floats) -> list[Any]:
        points = self.admissible.nearest(rows)
        keys = [_key(point) for point in points]
        new = {key: point for key, point in zip(keys, points, strict=True) if key not in self._known}
        self._idle = 0 if new else self._idle + 1
        if self._idle > _IDLE_BATCHES:
            new = {_key(point := self._new_point()): point}
        if new:
            batch = np.array([*new.values()])
            if self._constrained:
                found = map(Assessment._make, zip(*self._objective.with_constraints(batch), strict=True))
                self._known.update(zip(new, found, strict=True))
            else:
                self._known.update(zip(new, self._objective.evaluate(batch).tolist(), strict=True))
        return [self._known[key] for key in keys]

    def _new_point(self) -> Floats:
        """A point that has not been evaluated: near the best if a random walk finds one, or else the grid's next."""
        point = self.best_point()
        for _ in range(_WALK):
            point = self.admissible.random_neighbour(point, self._rng)
            if _key(near := self.admissible.nearest(point[None])[0]) not in self._known:
                return near
        anywhere = (start_points(self._objective, self._rng, 1)[0] for _ in range(_RANDOM_TRIES))
        for point in self._grid or anywhere:
            if _key(near := self.admissible.nearest(point[None])[0]) not in self._known:
                return near
        raise RunEnded

    def _whole_grid(self) -> Iterator[Floats] | None:
        """Every point in turn, if all the variables are integers of a small grid."""
        counts = self.admissible.counts().tolist()
        if prod(counts) > _SMALL_GRID + self.budget:
            return None
        every = product(*(range(int(count)) for count in counts))
        return (self.admissible.stepped(self.lower, np.array([steps], dtype=np.float64))[0] for steps in every)


def _key(point: Floats) -> bytes:
    return (point + 0.0).tobytes()  # -0 is 0
