"""Evolutionary programming: one loop, and the variants that differ in how a parent is mutated."""

from collections import deque
from collections.abc import Callable
from itertools import count

import numpy as np

from hep.algorithms.settings import (
    AfepSettings,
    EepSettings,
    EpSettings,
    LepSettings,
    MepSettings,
    RlepSettings,
    ScepSettings,
    SelfAdaptiveSettings,
)
from hep.algorithms.steps import Select, mutation_step, selection_step
from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel
from hep.kernels.draws import Draws, Stream, below, cauchys, laplaces, new_stream, normals, stables, uniform, uniforms
from hep.kernels.rows import gather
from hep.operators.mutation import POOL_SIZE, MutationPool, move, rescale_steps, towards_good, towards_mean
from hep.operators.population import Population, sorted_start

Breed = Callable[[Population, int], Population]
"""From the parents, best first, and the generation's number to the evaluated children."""
Review = Callable[[Population, Ints], None]
"""Sees the survivors and their indices among parents, then children. It may change them, but leaves them sorted."""


def first_population(
    objective: Objective, rng: np.random.Generator, settings: SelfAdaptiveSettings
) -> tuple[Population, Stream]:
    """Evaluated uniform points, best first, with every σ at `sigma0`; and the random stream for the rest of the run."""
    x, f = sorted_start(objective, rng, settings.population)
    return Population(x, np.full_like(x, settings.sigma0), f), new_stream(rng)


def evolve(parents: Population, breed: Breed, select: Select, review: Review | None = None) -> None:
    """Breed and select until the objective ends the run."""
    for generation in count():
        x, sigma, f, chosen = select(*parents, *breed(parents, generation))
        parents = Population(x, sigma, f)
        if review:
            review(parents, chosen)


Noise = Callable[[Stream, int], Draws]
"""Gives so many draws from the stream."""

_GAUSSIAN, _CAUCHY = 2.0, 1.0  # their shapes α
_ALEP_SHAPES = (1.0, 1.3, 1.7, 2.0)


def _self_adaptive(
    objective: Objective,
    rng: np.random.Generator,
    settings: EpSettings,
    noise: Noise = normals,
    alpha: float = _GAUSSIAN,
    *,
    step_noise: Noise = normals,
    prepare: Callable[[Stream, Population], tuple[Floats, Floats]] = lambda stream, parents: parents[:2],
) -> None:
    """EP with x' = x + σ Z, where Z is `noise`. `prepare` gives the x and σ that each child starts from.

    A user's mutation is told that the noise has the shape `alpha`.
    """
    start, stream = first_population(objective, rng, settings)
    own_alphas = np.full(settings.population, alpha)

    def own_mutation(
        stream: Stream, x: Floats, sigma: Floats, alphas: Floats, floor: float, lower: Floats, upper: Floats
    ) -> tuple[Floats, Floats]:
        adapted = rescale_steps(sigma, step_noise(stream, len(x)), step_noise(stream, x.size), 0.0, floor)
        if alphas is own_alphas or (alphas == alpha).all():
            draws = noise(stream, x.size)
        else:  # a user's part has asked for other tails
            draws = stables(stream, alphas, x.shape[1])
        return move(x, sigma if settings.order == "yao" else adapted, draws, lower, upper), adapted

    mutate = mutation_step(settings, objective, rng, stream, own_mutation)

    def breed(parents: Population, generation: int) -> Population:
        x, sigma = mutate(*prepare(stream, parents), own_alphas)
        return Population(x, sigma, objective.evaluate(x))

    evolve(start, breed, selection_step(settings, rng, stream))


def cep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    """Classical EP, with Gaussian steps."""
    _self_adaptive(objective, rng, settings)


def fep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    """Fast EP (Yao, Liu and Lin), with Cauchy steps."""
    _self_adaptive(objective, rng, settings, cauchys, _CAUCHY)


def lep(objective: Objective, rng: np.random.Generator, settings: LepSettings) -> None:
    """Lévy EP (Lee and Yao), with α-stable steps of one shape."""
    alpha = np.array([settings.alpha])
    _self_adaptive(objective, rng, settings, lambda stream, count: stables(stream, alpha, count), settings.alpha)


def eep(objective: Objective, rng: np.random.Generator, settings: EepSettings) -> None:
    """Exponential EP, with Laplace steps of rate ξ. With `nep`, σ is adapted by Laplace draws too."""

    def noise(stream: Stream, count: int) -> Draws:
        return laplaces(stream, count) / np.float32(settings.xi)

    _self_adaptive(objective, rng, settings, noise, step_noise=laplaces if settings.nep else normals)


def scep(objective: Objective, rng: np.random.Generator, settings: ScepSettings) -> None:
    """Gaussian steps, after each parent's σ has been rotated among its coordinates."""
    rotated = np.roll(np.arange(objective.dim), settings.rotation)
    _self_adaptive(objective, rng, settings, prepare=lambda _, p: (p.x, p.sigma.take(rotated, axis=1)))


def mcep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    """Gaussian steps, after a pull towards the population's mean."""
    _self_adaptive(objective, rng, settings, prepare=lambda stream, p: (towards_mean(stream, p.x), p.sigma))


def frep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    """Gaussian steps, after a pull towards the good parents."""
    _self_adaptive(objective, rng, settings, prepare=lambda _, p: (towards_good(p.x), p.sigma))


def alep(objective: Objective, rng: np.random.Generator, settings: EpSettings) -> None:
    """Lee and Yao: each parent tries four tails with one σ', and the fittest try is its child."""
    start, stream = first_population(objective, rng, settings)
    shapes = np.array(_ALEP_SHAPES)
    size, tries = settings.population, len(shapes)

    def breed(parents: Population, generation: int) -> Population:
        x, sigma, _ = parents
        adapted = rescale_steps(sigma, normals(stream, size), normals(stream, x.size), 0.0, settings.sigma_floor)
        steps = sigma if settings.order == "yao" else adapted
        noises = stables(stream, shapes, x.size).reshape(tries, -1)
        tried = np.concatenate([move(x, steps, noise, objective.lower, objective.upper) for noise in noises])
        f = objective.evaluate(tried)
        fittest = size * f.reshape(tries, size).argmin(axis=0) + np.arange(size)
        return Population(tried.take(fittest, axis=0), adapted, f[fittest])

    evolve(start, breed, selection_step(settings, rng, stream))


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

    evolve(Population(x, fractions() * widest, f), breed, selection_step(settings, rng, stream), learn)


def mep(objective: Objective, rng: np.random.Generator, settings: MepSettings) -> None:
    """Mutations whose children have lately survived are drawn more often."""
    start, stream = first_population(objective, rng, settings)
    size = settings.population
    pool = MutationPool(objective, stream, size, settings.sigma_floor, settings.order == "yao")
    uses, survivals = np.zeros((2, settings.memory, POOL_SIZE))
    kinds, slot = np.empty(size, np.int64), 0

    def breed(parents: Population, generation: int) -> Population:
        nonlocal slot
        slot = generation % settings.memory
        _draw_by_success(stream, uses, survivals, kinds)
        return pool.breed(parents, kinds)

    def learn(survivors: Population, chosen: Ints) -> None:
        pool.follow(chosen)
        uses[slot] = np.bincount(kinds, minlength=POOL_SIZE)
        survivals[slot] = np.bincount(kinds[chosen[chosen >= size] - size], minlength=POOL_SIZE)

    evolve(start, breed, selection_step(settings, rng, stream), learn)


@kernel
def _draw_by_success(stream: Stream, uses: Floats, survivals: Floats, kinds: Ints) -> None:
    success = np.empty(POOL_SIZE)
    for k in range(POOL_SIZE):
        success[k] = (survivals[:, k].sum() + 1) / (uses[:, k].sum() + 2)
    total = success.sum()
    for i in range(len(kinds)):
        u, kinds[i] = uniform(stream), 0
        for k in range(POOL_SIZE - 1):
            u -= 0.05 + 0.8 * success[k] / total
            kinds[i] += u >= 0


def rlep(objective: Objective, rng: np.random.Generator, settings: RlepSettings) -> None:
    """Each individual learns, and passes on, a Q value for each mutation."""
    start, stream = first_population(objective, rng, settings)
    pool = MutationPool(objective, stream, settings.population, settings.sigma_floor, settings.order == "yao")
    q = np.zeros((settings.population, POOL_SIZE))

    def breed(parents: Population, generation: int) -> Population:
        kinds = _draw_greedily(stream, q, settings.exploration)
        children = pool.breed(parents, kinds)
        _learn_q(q, kinds, parents.f, children.f, settings.learning_rate, settings.discount)
        return children

    def inherit(survivors: Population, chosen: Ints) -> None:
        pool.follow(chosen)
        q[:] = gather(q, q, chosen)

    evolve(start, breed, selection_step(settings, rng, stream), inherit)


@kernel
def _draw_greedily(stream: Stream, q: Floats, exploration: float) -> Ints:
    kinds = np.zeros(len(q), np.int64)
    for i in range(len(q)):
        ties = 1
        for k in range(1, POOL_SIZE):
            if q[i, k] > q[i, kinds[i]]:
                kinds[i], ties = k, 1
            elif q[i, k] == q[i, kinds[i]]:
                ties += 1
                kinds[i] = k if below(stream, ties) == 0 else kinds[i]
        if uniform(stream) < exploration:
            kinds[i] = below(stream, POOL_SIZE)
    return kinds


@kernel
def _learn_q(q: Floats, kinds: Ints, before: Floats, after: Floats, rate: float, discount: float) -> None:
    for i, kind in enumerate(kinds):
        reward = 0.0
        if after[i] < before[i]:
            reward = (before[i] - after[i]) / (abs(before[i]) + abs(after[i]) + 1e-300)
            reward = 1.0 if np.isnan(reward) else reward  # the limit as either value grows without bound
        best = max(q[i, 0], q[i, 1], q[i, 2], q[i, 3])
        q[i, kind] += rate * (reward + discount * best - q[i, kind])
