"""DE/rand/1/bin (Storn and Price 1997), tested against SciPy's."""

import numpy as np

from hep.algorithms.settings import DeSettings
from hep.core.objective import Objective
from hep.kernels.draws import new_stream
from hep.operators.differential import keep_some, rand_one, replace_parents, step_within
from hep.operators.population import sorted_start


def de(objective: Objective, rng: np.random.Generator, settings: DeSettings) -> None:
    """Differential evolution with fixed F, CR and population."""
    size = settings.first_size(objective.dim, objective.budget)
    x, f = sorted_start(objective, rng, size)
    stream, rates = new_stream(rng), np.full(size, settings.crossover_rate)
    scales = np.full(size, settings.scale)
    while True:
        steps = rand_one(stream, x, scales)
        keep_some(stream, steps, rates)
        children = step_within(x, steps, objective.lower, objective.upper)
        x, f, _ = replace_parents(x, f, children, objective.evaluate(children), size)
