"""Hybrid Evolutionary Programming (Pang, He and Dong, Algorithm 5)."""

import numpy as np

from hep.algorithms.ep import begin
from hep.algorithms.settings import HepSettings
from hep.core.arrays import Floats
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.draws import Stream
from hep.operators.mutation import levy_mutation
from hep.operators.nelder_mead import CENTROIDS, simplex_steps
from hep.operators.population import tournament
from hep.operators.roughness import choose_measure, shapes_by_rank


def hep(objective: Objective, rng: np.random.Generator, settings: HepSettings) -> None:
    """Lévy mutation whose tails follow the roughness, then simplex steps among the survivors."""
    (x, sigma, f), stream = begin(objective, rng, settings)  # lines 1 and 2
    measure = choose_measure(settings.roughness, settings.threshold, settings.likeness_power, rng)
    rules = settings.sigma_floor, settings.opponents, settings.nu, settings.centroid_rate, CENTROIDS[settings.centroid]
    while True:
        roughness = measure(x, f)  # lines 5 to 7; an α belongs to a rank, not to an individual
        alphas = shapes_by_rank(roughness, len(x)) if settings.alpha is None else np.full(len(x), settings.alpha)
        objective.record(roughness=roughness, mean_alpha=alphas.sum() / len(alphas))
        left = min(settings.kappa, objective.budget)
        while left:
            x, sigma, f, left = _generations(objective, stream, x, sigma, f, alphas, rules, left)


@compilable
def _generations(
    objective: Objective,
    stream: Stream,
    x: Floats,
    sigma: Floats,
    f: Floats,
    alphas: Floats,
    rules: tuple[float, int, int, float, float],
    left: int,
) -> tuple[Floats, Floats, Floats, int]:
    """The population after `left` generations, and how many of them a pause has still left."""
    floor, opponents, nu, centroid_rate, centroid_weight = rules
    while left and not objective.pausing:
        children, steps = levy_mutation(stream, x, sigma, alphas, floor, objective.lower, objective.upper)  # line 8
        values = objective.evaluate(children)  # line 9
        x, sigma, f, _ = tournament(stream, opponents, x, sigma, f, children, steps, values)  # line 10
        if nu:
            simplex_steps(objective, stream, x, sigma, f, nu, centroid_rate, centroid_weight)  # line 11
        left -= 1
    return x, sigma, f, left
