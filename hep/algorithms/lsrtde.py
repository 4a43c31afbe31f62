"""L-SRTDE (Stanovov and Semenkin, CEC 2024). `benchmarks/published_agreement.py` compares it with their results.

The constants are those of the authors' program. That lets a success into the population at once; here it enters when
its generation ends, so that a generation is one batch.
"""

from math import exp, expm1, log1p, tanh

import numpy as np

from hep.algorithms.settings import LsrtdeSettings
from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.draws import Stream, below, new_stream, normals, uniform
from hep.kernels.ordering import argsort
from hep.kernels.rows import clip, copy_row, gather
from hep.operators.differential import gain, keep_some, lehmer_mean, other_than, walls
from hep.operators.population import sorted_start
from hep.operators.success_history import shrunk_size


def lsrtde(objective: Objective, rng: np.random.Generator, settings: LsrtdeSettings) -> None:
    """Two populations, the newest successes and the best so far. The success rate sets F and the size of the elite."""
    first_size = settings.first_size(objective.dim, objective.budget)
    top, top_f = sorted_start(objective, rng, first_size)
    new = top.copy()
    new_f = top_f.copy()
    oldest = 0
    stream = new_stream(rng)
    success_rate = 0.5
    memory = np.ones(settings.memory)
    cell = 0
    limits = np.array([objective.lower, objective.upper, objective.start_lower, objective.start_upper])
    while True:
        scales, crossed = choose(stream, memory, success_rate, *new.shape)
        elite = max(2, int(0.7 * exp(-7 * success_rate) * len(new)))
        children, parents = breed(stream, new, argsort(new_f), top, elite, settings.pressure, scales, crossed, limits)
        child_f = objective.evaluate(children)
        parent_f = new_f[parents]
        gains = np.empty(len(new))
        oldest = _admit(new, new_f, oldest, children, child_f, parent_f, gains)
        won = child_f <= parent_f
        success_rate = np.count_nonzero(won) / len(won)
        if success_rate:  # it learns the share of coordinates that were crossed, or 1 if every success was a tie
            memory[cell] = (memory[cell] + (lehmer_mean(crossed.mean(axis=1), gains) or 1.0)) / 2
            cell = (cell + 1) % len(memory)

        size = int(shrunk_size(first_size, objective.evaluations, objective.budget))
        pooled_f = np.concatenate([top_f, child_f[won]])
        best = argsort(pooled_f)[:size]
        top, top_f = gather(top, children[won], best), pooled_f[best]
        if size < len(new):
            kept = np.sort(argsort(new_f)[:size])
            new, new_f, oldest = new[kept], new_f[kept], oldest % size


def choose(stream: Stream, memory: Floats, success_rate: float, size: int, dim: int) -> tuple[Floats, Floats]:
    """Draw each child's F (size,), and the coordinates that it takes from its mutant, as 1s in (size, dim)."""
    scales, rates = _draw(stream, memory, 0.4 + 0.25 * tanh(5 * success_rate), size)
    crossed = np.ones((size, dim))
    keep_some(stream, crossed, rates)
    return scales, crossed


@kernel
def _draw(stream: Stream, memory: Floats, mean_scale: float, size: int) -> tuple[Floats, Floats]:
    """Draw each child's F and CR. F needs no second draw to stay in [0, 1], whose ends are 17 deviations away."""
    normal = normals(stream, 2 * size)
    scales = np.empty(size)
    rates = np.empty(size)
    for i in range(size):
        scales[i] = mean_scale + 0.02 * normal[i]
        rates[i] = clip(memory[below(stream, len(memory))] + 0.05 * normal[size + i], 0.0, 1.0)
    return scales, rates


@inline
def _rank(stream: Stream, size: int, pressure: float) -> int:
    """Draw a rank r with a probability in proportion to exp(-pressure r / size), by inverting its distribution."""
    u = uniform(stream)
    return min(size - 1, int(size * (-log1p(u * expm1(-pressure)) / pressure if pressure else u)))


@kernel
def breed(
    stream: Stream,
    new: Floats,
    order: Ints,
    top: Floats,
    elite: int,
    pressure: float,
    scales: Floats,
    crossed: Floats,
    limits: Floats,
) -> tuple[Floats, Ints]:
    """r-new-to-ptop/n/t: the children new_i + F (top_p - new_i) + F (new_a - top_b), and each one's random parent i.

    `order` sorts `new`, and `top` is sorted. `limits` has the box and the start range, in which a coordinate that
    leaves the box is drawn afresh.
    """
    size = len(new)
    children = np.empty_like(new)
    parents = np.empty(size, np.int64)
    for k in range(size):
        i = parents[k] = below(stream, size)
        p = a = other_than(stream, elite, i, i)
        while a == p:
            a = order[_rank(stream, size, pressure)]
        b = other_than(stream, size, p, a)
        for j in range(new.shape[1]):
            there = new[i, j]
            if crossed[k, j]:
                there += scales[k] * (top[p, j] - there) + scales[k] * (new[a, j] - top[b, j])
                low, high = walls(limits[0, j], limits[1, j])
                if not low <= there <= high:
                    there = min(limits[2, j] + uniform(stream) * (limits[3, j] - limits[2, j]), limits[3, j])
            children[k, j] = there
    return children, parents


@lean_kernel
def _admit(
    new: Floats, new_f: Floats, oldest: int, children: Floats, child_f: Floats, parent_f: Floats, gains: Floats
) -> int:
    """Each child that is no worse than its parent overwrites the oldest row. Fills `gains`; returns the next oldest."""
    for k in range(len(children)):
        gains[k] = gain(parent_f[k], child_f[k])
        if child_f[k] <= parent_f[k]:
            copy_row(new, oldest, children, k)
            new_f[oldest] = child_f[k]
            oldest = (oldest + 1) % len(new)
    return oldest
