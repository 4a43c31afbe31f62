"""Hybrid Evolutionary Programming (Pang, He and Dong, Algorithm 5)."""

import numpy as np

from hep.algorithms.ep import begin, evolve
from hep.algorithms.settings import HepSettings
from hep.core.objective import Objective
from hep.operators.mutation import levy_mutation
from hep.operators.nelder_mead import NelderMead
from hep.operators.population import Population
from hep.operators.roughness import choose_measure, shapes_by_rank


def hep(objective: Objective, rng: np.random.Generator, settings: HepSettings) -> None:
    """Lévy mutation whose tails follow the roughness, then simplex steps among the survivors."""
    start, stream = begin(objective, rng, settings)  # lines 1 and 2
    measure = choose_measure(settings.roughness, settings.threshold, settings.likeness_power, rng)
    simplex = NelderMead(objective, stream, settings.nu, settings.centroid_rate, settings.centroid)
    alphas = np.empty(settings.population)  # by rank, not by individual

    def breed(parents: Population, generation: int) -> Population:
        if generation % settings.kappa == 0:  # lines 5 to 7
            roughness = measure(parents.x, parents.f)
            alphas[:] = shapes_by_rank(roughness, len(alphas)) if settings.alpha is None else settings.alpha
            objective.record(roughness=roughness, mean_alpha=alphas.sum() / len(alphas))
        x, sigma = levy_mutation(  # line 8
            stream, parents.x, parents.sigma, alphas, settings.sigma_floor, objective.lower, objective.upper
        )
        return Population(x, sigma, objective.evaluate(x))  # line 9

    exploit = (lambda survivors, _: simplex(survivors)) if settings.nu else None  # line 11
    evolve(start, stream, settings.opponents, breed, exploit)
