"""Hybrid Evolutionary Programming (Pang, He and Dong, Algorithm 5)."""

import numpy as np

from hep.algorithms.ep import first_population
from hep.algorithms.settings import HepSettings
from hep.algorithms.settings.parts import is_users_part
from hep.algorithms.steps import local_search_step, mutation_step, roughness_step, selection_step, shapes_step
from hep.core.arrays import Floats
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.draws import Stream
from hep.operators.mutation import levy_mutation
from hep.operators.nelder_mead import CENTROIDS, simplex_steps
from hep.operators.population import tournament


def hep(objective: Objective, rng: np.random.Generator, settings: HepSettings) -> None:
    """Algorithm 5, with the numbers of its lines. The objective ends the loop, and keeps the best point.

    `x` and `sigma` have a row for each individual, and `f` its value. They stay sorted, best first (line 4).
    """
    (x, sigma, f), stream = first_population(objective, rng, settings)  # lines 1 and 2
    measure = roughness_step(settings.roughness, rng, stream, vars(settings))
    shapes = shapes_step(settings, rng, stream)
    mutate = mutation_step(settings, objective, rng, stream, levy_mutation)
    select = selection_step(settings, rng, stream)
    improve = local_search_step(settings, objective, rng, stream)
    has_shortcut = not any(map(is_users_part, (settings.mutation, settings.selection, settings.local_search)))

    while True:  # line 3, κ generations at a time (line 5)
        roughness = measure(x, f)  # line 6: Algorithm 1
        alphas = shapes(roughness, len(x))  # line 6: Algorithm 2. An α belongs to a rank, not to an individual
        objective.record(roughness=roughness, mean_alpha=alphas.sum() / len(alphas))
        if has_shortcut:
            x, sigma, f = _shortcut(objective, stream, x, sigma, f, alphas, settings)
            continue
        for _ in range(settings.kappa):
            children, steps = mutate(x, sigma, alphas)  # line 8: Algorithm 3
            values = objective.evaluate(children)  # line 9
            x, sigma, f, _ = select(x, sigma, f, children, steps, values)  # line 10
            x, sigma, f = improve(x, sigma, f)  # line 11: Algorithm 4


def _shortcut(
    objective: Objective, stream: Stream, x: Floats, sigma: Floats, f: Floats, alphas: Floats, settings: HepSettings
) -> tuple[Floats, Floats, Floats]:
    """The population after κ generations of the shipped parts. It has the bits of the loop above, and comes sooner."""
    weight = CENTROIDS[settings.centroid]
    numbers = settings.sigma_floor, settings.opponents, settings.nu, settings.centroid_rate, weight
    left = min(settings.kappa, objective.budget)
    while left:
        x, sigma, f, left = _generations(objective, stream, x, sigma, f, alphas, numbers, left)
    return x, sigma, f


@compilable
def _generations(
    objective: Objective,
    stream: Stream,
    x: Floats,
    sigma: Floats,
    f: Floats,
    alphas: Floats,
    numbers: tuple[float, int, int, float, float],
    left: int,
) -> tuple[Floats, Floats, Floats, int]:
    """Take `left` generations, or fewer if compiled code has to pause. Gives x, σ, f, and how many are still left."""
    floor, opponents, nu, centroid_rate, centroid_weight = numbers
    while left and not objective.pausing:
        children, steps = levy_mutation(stream, x, sigma, alphas, floor, objective.lower, objective.upper)
        values = objective.evaluate(children)
        x, sigma, f, _ = tournament(stream, opponents, x, sigma, f, children, steps, values)
        if nu:
            simplex_steps(objective, stream, x, sigma, f, nu, centroid_rate, centroid_weight)
        left -= 1
    return x, sigma, f, left
