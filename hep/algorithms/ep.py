"""Evolutionary programming with one kind of mutation: the variants differ in their noise or in where it is centred."""

from collections import deque
from collections.abc import Callable

import numpy as np

from hep.algorithms.evolve import begin, evolve
from hep.algorithms.settings import AfepSettings, EepSettings, EpSettings, LepSettings, ScepSettings
from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.draws import Draws, Stream, cauchys, laplaces, new_stream, normals, stables, uniforms
from hep.operators.attraction import towards_good, towards_mean
from hep.operators.mutation import move, rescale_steps
from hep.operators.population import Population, sorted_start

Noise = Callable[[Stream, int], Draws]

_ALEP_SHAPES = np.array([1.0, 1.3, 1.7, 2.0])


def _self_adaptive(
    objective: Objective,
    rng: np.random.Generator,
    settings: EpSettings,
    noise: Noise,
    *,
    step_noise: Noise = normals,
    prepare: Callable[[Stream, Population], tuple[Floats, Floats]] = lambda stream, parents: parents[:2],
) -> None:
    """x' = x + σ Z. `prepare` gives the x and σ that each child starts from."""
    start, stream = begin(objective, rng, settings)

    def breed(parents: Population, generation: int) -> Population:
        x, sigma = prepare(stream, parents)
        adapted = rescale_steps(
            sigma, step_noise(stream, len(x)), step_noise(stream, x.size), 0.0, settings.sigma_floor
        )
        steps = sigma if settings.order == "yao" else adapted
        x = move(x, steps, noise(stream, x.size), objective.lower, objective.upper)
        return Population(x, adapted, objective.evaluate(x))

    evolve(start, stream, settings.opponents, breed)


def cep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    _self_adaptive(objective, rng, settings, normals)


def fep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    _self_adaptive(objective, rng, settings, cauchys)


def lep(objective: Objective, rng: np.random.Generator, settings: LepSettings) -> None:
    alpha = np.array([settings.alpha])
    _self_adaptive(objective, rng, settings, lambda stream, count: stables(stream, alpha, count))


def eep(objective: Objective, rng: np.random.Generator, settings: EepSettings) -> None:
    def noise(stream: Stream, count: int) -> Draws:
        return laplaces(stream, count) / np.float32(settings.xi)

    _self_adaptive(objective, rng, settings, noise, step_noise=laplaces if settings.nep else normals)


def scep(objective: Objective, rng: np.random.Generator, settings: ScepSettings) -> None:
    rotated = np.roll(np.arange(objective.dim), settings.rotation)
    _self_adaptive(objective, rng, settings, normals, prepare=lambda _, p: (p.x, p.sigma.take(rotated, axis=1)))


def mcep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    _self_adaptive(objective, rng, settings, normals, prepare=lambda stream, p: (towards_mean(stream, p.x), p.sigma))


def frep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    _self_adaptive(objective, rng, settings, normals, prepare=lambda _, p: (towards_good(p.x), p.sigma))


def alep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    """Lee and Yao: each parent tries four tails with one σ', and the fittest try is its child."""
    start, stream = begin(objective, rng, settings)
    size, tries = settings.population, len(_ALEP_SHAPES)

    def breed(parents: Population, generation: int) -> Population:
        x, sigma, _ = parents
        adapted = rescale_steps(sigma, normals(stream, size), normals(stream, x.size), 0.0, settings.sigma_floor)
        steps = sigma if settings.order == "yao" else adapted
        noises = stables(stream, _ALEP_SHAPES, x.size).reshape(tries, -1)
        tried = np.concatenate([move(x, steps, noise, objective.lower, objective.upper) for noise in noises])
        f = objective.evaluate(tried)
        fittest = size * f.reshape(tries, size).argmin(axis=0) + np.arange(size)
        return Population(tried.take(fittest, axis=0), adapted, f[fittest])

    evolve(start, stream, settings.opponents, breed)


def afep(objective: Objective, rng: np.random.Generator, settings: AfepSettings) -> None:
    """Mallipeddi and Suganthan: everyone's step η is the mean of those that lately made surviving children."""
    x, f = sorted_start(objective, rng, settings.population)
    stream, size = new_stream(rng), settings.population
    widest = 0.8 * (objective.start_upper - objective.start_lower) / np.sqrt(objective.dim)
    totals: deque[Floats] = deque(maxlen=settings.memory)
    counts: deque[int] = deque(maxlen=settings.memory)

    def fractions() -> Draws:
        return uniforms(stream, x.size).reshape(x.shape)

    def breed(parents: Population, generation: int) -> Population:
        eta = np.minimum(2 * fractions() * parents.sigma, 1e150)
        children = move(parents.x, eta, cauchys(stream, x.size), objective.lower, objective.upper)
        leap = 0.85 * (parents.x[int(rng.random() * size)] - parents.x[int(rng.random() * size)])
        children[0] = np.minimum(np.maximum(parents.x[0] + leap, objective.lower), objective.upper)
        return Population(children, eta, objective.evaluate(children))

    def learn(survivors: Population, chosen: Ints) -> None:
        good = survivors.sigma[chosen >= size]
        if not len(good):
            good = fractions() * widest
        totals.append(good.sum(axis=0))
        counts.append(len(good))
        survivors.sigma[:] = sum(totals) / sum(counts)

    evolve(Population(x, fractions() * widest, f), stream, settings.opponents, breed, learn)
