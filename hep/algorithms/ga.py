"""A real-coded genetic algorithm with jumping genes: a reconstruction."""

import numpy as np

from hep.algorithms.settings import GaSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.backend.compile import inline, kernel
from hep.kernels.draws import Stream, below, new_stream, uniform, uniforms
from hep.kernels.ordering import argsort
from hep.kernels.rows import clip_rows, copy_row, gather
from hep.operators.population import sorted_start

_TRANSPOSON = 2  # genes


def jg_ga(objective: Objective, rng: np.random.Generator, settings: GaSettings) -> None:
    """Selects, jumps, crosses and mutates; the best of parents and children survive."""
    x, f = sorted_start(objective, rng, settings.population)
    stream = new_stream(rng)
    width = objective.start_upper - objective.start_lower
    power = 1 / (settings.distribution_index + 1)
    while True:
        children = _mating_pool(stream, x)
        _jump(stream, children, settings.jump_rate, width, power)
        _cross(stream, children, settings.crossover_rate)
        _mutate(stream, children, settings.mutation_rate, width, power)
        clip_rows(children, objective.lower, objective.upper, children)
        everyone = np.concatenate([f, objective.evaluate(children)])
        best = argsort(everyone)[: len(x)]
        x, f = gather(x, children, best), everyone[best]


@kernel
def _mating_pool(stream: Stream, x: Floats) -> Floats:
    """Choose as many parents as `x` has rows, by binary tournaments. `x` is sorted, so the lower index wins."""
    pool = np.empty_like(x)
    for i in range(len(x)):
        copy_row(pool, i, x, min(below(stream, len(x)), below(stream, len(x))))
    return pool


@inline
def _polynomial(u: float, power: float) -> float:
    """Turn a uniform draw into a step of polynomial mutation, from -1 to 1."""
    return (2 * u) ** power - 1 if u < 0.5 else 1 - (2 - 2 * u) ** power


@kernel
def _jump(stream: Stream, x: Floats, rate: float, width: Floats, power: float) -> None:
    """Adjacent genes are mutated within a chromosome, or blended with another's by simulated binary crossover."""
    size, dim = x.shape
    length = min(_TRANSPOSON, dim)
    for i in range(size):
        if uniform(stream) < rate:
            first = below(stream, dim - length + 1)
            within = uniform(stream) < 0.5
            other = (i + 1 + below(stream, size - 1)) % size
            for j in range(first, first + length):
                u = uniform(stream)
                if within:
                    x[i, j] += width[j] * _polynomial(u, power)
                else:
                    spread = (2 * u) ** power if u <= 0.5 else (2 - 2 * u) ** -power
                    middle, half = (x[i, j] + x[other, j]) / 2, spread * (x[i, j] - x[other, j]) / 2
                    x[i, j], x[other, j] = middle + half, middle - half


@kernel
def _cross(stream: Stream, x: Floats, rate: float) -> None:
    """Uniform crossover of consecutive pairs."""
    pairs, dim = len(x) // 2, x.shape[1]
    u = uniforms(stream, pairs * dim).reshape(pairs, dim)
    for pair in range(pairs):
        if uniform(stream) < rate:
            for j in range(dim):
                a, b, swap = x[2 * pair, j], x[2 * pair + 1, j], u[pair, j] < 0.5
                x[2 * pair, j], x[2 * pair + 1, j] = b if swap else a, a if swap else b


@kernel
def _mutate(stream: Stream, x: Floats, rate: float, width: Floats, power: float) -> None:
    """Give each gene a polynomial mutation with probability `rate`, in place."""
    u = uniforms(stream, x.size).reshape(x.shape)
    for i in range(len(x)):
        for j in range(x.shape[1]):
            if u[i, j] < rate:
                x[i, j] += width[j] * _polynomial(uniform(stream), power)
