"""A population, and where it starts."""

from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.ordering import argsort


class Population(NamedTuple):
    """One individual a row."""

    x: Floats
    sigma: Floats
    f: Floats


def start_points(objective: Objective, rng: np.random.Generator, size: int) -> Floats:
    """Uniform in the start range. The user's `x0`, if there is one, is the very first point of a run."""
    x = rng.uniform(objective.start_lower, objective.start_upper, (size, objective.dim))
    if objective.x0 is not None and objective.evaluations == 0:
        x[0] = objective.x0
    return np.minimum(x, objective.upper)  # low + u (high - low) can round past high


def sorted_start(objective: Objective, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    """Evaluated starting points and their fitness, best first."""
    x = start_points(objective, rng, size)
    f = objective.evaluate(x)
    order = argsort(f)
    return x[order], f[order]
