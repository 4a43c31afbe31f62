"""An Objective on any function of rows, for tests of operators and optimisers."""

import numpy as np

from hep.core.objective import Objective
from hep.core.problem import Problem


def problem_of(function, bounds, **fields):
    box = np.array(bounds, dtype=float)
    return Problem(
        suite="test", function=1, name="", evaluate=function, bounds=box, start_bounds=box, budget=1, **fields
    )


def watched(function, bounds, budget=10**6):
    """The objective, and the list to which it adds every point it evaluates."""
    seen = []

    def evaluate(rows):
        seen.extend(rows.tolist())
        return np.array([function(row) for row in rows], dtype=float)

    return Objective(problem_of(evaluate, bounds), budget), seen
