"""Random search, which any optimiser has to beat, and SciPy's differential evolution, which most users already have."""

import numpy as np

from hep.algorithms.settings import RandomSettings, ScipyDeSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.operators.population import start_points


def random_search(objective: Objective, rng: np.random.Generator, settings: RandomSettings) -> None:
    """Evaluate uniform points in the start range, a hundred a batch."""
    size = settings.first_size(objective.dim, objective.budget)
    while True:
        objective.evaluate(start_points(objective, rng, size))


_REACH = 10


def finite_box(objective: Objective) -> tuple[Floats, Floats]:
    """The lower and upper bounds for libraries, which need a box. A missing bound is `_REACH` start ranges away."""
    margin = _REACH * (objective.start_upper - objective.start_lower)
    lower = np.where(np.isfinite(objective.lower), objective.lower, objective.start_lower - margin)
    return lower, np.where(np.isfinite(objective.upper), objective.upper, objective.start_upper + margin)


def scipy_de(objective: Objective, rng: np.random.Generator, settings: ScipyDeSettings) -> None:
    """Run SciPy's differential evolution, with each generation as one batch.

    It neither stops at a tolerance nor polishes, but restarts when all values agree.
    """
    from scipy.optimize import Bounds, differential_evolution  # slow, and random search does without

    lower, upper = finite_box(objective)
    while True:
        differential_evolution(
            lambda columns: objective(np.clip(columns.T, lower, upper)),  # SciPy's rescaling can round past a bound
            Bounds(lower, upper),
            init=start_points(objective, rng, settings.first_size(objective.dim, objective.budget)),
            maxiter=objective.budget,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
            **vars(settings),
        )
        if objective.raised is not None:  # SciPy takes the function's StopIteration for the end of its own loop
            raise objective.raised
