"""Uniform random search: the floor that any optimiser has to beat."""

import numpy as np

from hep.core.objective import Objective
from hep.core.settings import Settings
from hep.operators.population import start_points


def random_search(objective: Objective, rng: np.random.Generator, settings: Settings) -> None:
    while True:
        objective.evaluate(start_points(objective, rng, 100))
