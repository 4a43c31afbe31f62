"""SciPy's differential evolution as an optimiser for campaigns.

hep run variant=hep,custom variant.optimizer=examples/scipy_de.py:optimise suite.functions=[1,2] seeds=5
"""

import numpy as np
from scipy.optimize import Bounds, differential_evolution
from scipy.stats.qmc import LatinHypercube

from hep.core.objective import Objective


def optimise(
    objective: Objective,
    rng: np.random.Generator,
    strategy: str = "best1bin",
    popsize: int = 15,
    recombination: float = 0.7,
) -> None:
    """The defaults are SciPy's. A whole generation is evaluated in one call, and there is no polishing."""
    start, width = objective.start_lower, objective.start_upper - objective.start_lower
    # SciPy needs a box. A problem without one gets ten times its starting region's width on either side.
    lower = np.where(np.isfinite(objective.lower), objective.lower, start - 10 * width)
    upper = np.where(np.isfinite(objective.upper), objective.upper, start + 11 * width)
    while True:  # start again when all values in the population are equal; the objective ends the run
        differential_evolution(
            lambda columns: objective(np.clip(columns.T, lower, upper)),  # SciPy's rescaling can round past a bound
            Bounds(lower, upper),
            init=start + width * LatinHypercube(objective.dim, rng=rng).random(max(5, popsize * objective.dim)),
            strategy=strategy,
            recombination=recombination,
            maxiter=objective.budget,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )
