"""A library's optimiser as one of ours: inside the box, seeded by the run, and started again until the run ends."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hep.algorithms.baselines import finite_box
from hep.algorithms.libraries.adapter import LibrarySearch
from hep.algorithms.libraries.isolation import Turns, isolated, warn_of_lost_seeds
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.operators.population import start_points

_HUGE = 1e100  # stands in for infinity, of which libraries take differences and squares
_SEEDS = 2**31 - 1000  # what every library takes, with room for pycma to count its restarts on


class _Leave(BaseException):
    """Unwinds the library's code. A library may wrap or swallow it, so the cause is kept aside."""


class _Calls:
    """The objective as the library calls it, during one start."""

    def __init__(self, objective: Objective, turns: Turns) -> None:
        self._objective, self._turns = objective, turns
        self.lower, self.upper = finite_box(objective)
        self.raised: BaseException | None = None
        """What the objective raised: the end of the run, or an error of the user's."""
        self.lost = False
        """Whether the library's arithmetic has broken down."""
        self.best = np.inf
        """The least value that the library has been given."""

    def __call__(self, x: Any) -> Any:
        points = np.asarray(x, dtype=np.float64)
        self.lost = self.lost or bool(np.isnan(points).any())
        if self.lost or self.raised:
            raise _Leave
        asked = points.reshape(-1, len(self.lower))
        rows = np.minimum(np.maximum(asked, self.lower), self.upper, order="C")
        try:
            if (moved := rows != asked).any():
                values = self._turns.users_turn(self._objective.evaluate_clipped, rows, moved.any(axis=1))
            else:
                values = self._turns.users_turn(self._objective.evaluate, rows)
        except BaseException as error:
            self.raised = error
            raise _Leave from None
        if np.isinf(values).any():
            values = np.nan_to_num(values, posinf=_HUGE, neginf=-_HUGE)
        self.best = float(values.min(initial=self.best))
        return values if points.ndim == 2 else float(values[0])


def run_library(
    start: Callable[[LibrarySearch], bool], objective: Objective, rng: np.random.Generator, *, start_again: bool
) -> None:
    """Run a library's optimiser on the objective, and with `start_again` each time that it stops early.

    `start` runs the library once, and says whether another start could find something new.
    """
    warn_of_lost_seeds()
    x0 = objective.x0
    if x0 is not None:  # not every library starts from a given point, and some round it
        objective.evaluate(x0[None].copy())
    best = np.inf
    with isolated(int(rng.integers(_SEEDS))) as turns:
        while True:
            calls, before = _Calls(objective, turns), objective.evaluations
            try:
                worth_another = start(_search(objective, rng, calls, x0, best))
            except BaseException:
                if not (calls.raised or calls.lost):
                    raise
                worth_another = True
            if calls.raised:
                raise calls.raised
            if not (start_again and worth_another and objective.evaluations > before):
                return
            x0, best = None, min(best, calls.best)


def _search(
    objective: Objective, rng: np.random.Generator, calls: _Calls, x0: Floats | None, best_before: float
) -> LibrarySearch:
    given = [] if x0 is None else [x0]

    def starts(size: int) -> Floats:
        points = start_points(objective, rng, size)
        if given:
            points[0] = given.pop()
        return points

    whole_box = np.array_equal([calls.lower, calls.upper], [objective.start_lower, objective.start_upper])
    return LibrarySearch(
        evaluate=calls,
        lower=calls.lower.copy(),
        upper=calls.upper.copy(),
        start_width=objective.start_upper - objective.start_lower,
        start_centre=(objective.start_lower + objective.start_upper) / 2 if x0 is None else x0.copy(),
        start_points=starts,
        starts_anywhere=whole_box and x0 is None,
        best_before=best_before,
        budget=objective.remaining,
        seed=int(rng.integers(1, _SEEDS)),  # to pycma, 0 means the clock
    )
