"""Evolutionary programming that learns which mutation to use. Both ways of learning are reconstructions."""

import numpy as np

from hep.algorithms.evolve import begin, evolve
from hep.algorithms.settings import MepSettings, RlepSettings
from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.compile import kernel
from hep.kernels.draws import Stream, below, uniform
from hep.kernels.rows import gather
from hep.operators.pool import POOL_SIZE, MutationPool
from hep.operators.population import Population


def mep(objective: Objective, rng: np.random.Generator, settings: MepSettings) -> None:
    """Mutations whose children have lately survived are drawn more often."""
    start, stream = begin(objective, rng, settings)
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

    evolve(start, stream, settings.opponents, breed, learn)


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
    start, stream = begin(objective, rng, settings)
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

    evolve(start, stream, settings.opponents, breed, inherit)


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
