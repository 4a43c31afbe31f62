"""Differential evolution's steps, after JADE (Zhang and Sanderson 2009) and L-SHADE (Tanabe and Fukunaga 2014)."""

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.compile import inline, kernel
from hep.kernels.draws import Stream, below, uniforms
from hep.kernels.ordering import argsort
from hep.kernels.rows import gather


@inline
def other_than(stream: Stream, stop: int, first: int, second: int) -> int:
    """An index below `stop` that is neither of the two."""
    while True:
        index = below(stream, stop)
        if index != first and index != second:
            return index


@kernel
def current_to_pbest(stream: Stream, x: Floats, archive: Floats, elite: int, pull: Floats, scale: Floats) -> Floats:
    """pull (x_p - x) + scale (x_a - x_b), with p among the first `elite` of sorted `x`, and b perhaps archived."""
    size, dim = x.shape
    chosen = np.empty((3, size), np.int64)
    for i in range(size):
        chosen[0, i] = below(stream, elite)
        chosen[1, i] = other_than(stream, size, i, i)
        chosen[2, i] = other_than(stream, size + len(archive), i, chosen[1, i])
    best, a, b = gather(x, archive, chosen[0]), gather(x, archive, chosen[1]), gather(x, archive, chosen[2])
    for i in range(size):
        for j in range(dim):
            best[i, j] = pull[i] * (best[i, j] - x[i, j]) + scale[i] * (a[i, j] - b[i, j])
    return best


@kernel
def keep_some(stream: Stream, steps: Floats, rates: Floats) -> None:
    """Binomial crossover, in place: row i keeps each coordinate at rates[i], and one in any case."""
    u = uniforms(stream, steps.size).reshape(steps.shape)
    for i in range(len(steps)):
        u[i, below(stream, steps.shape[1])] = -1
    for i in range(len(steps)):
        for j in range(steps.shape[1]):
            steps[i, j] = steps[i, j] if u[i, j] < rates[i] else 0.0


@kernel
def step_within(x: Floats, steps: Floats, lower: Floats, upper: Floats) -> Floats:
    """x + steps, but a coordinate that would leave the box goes halfway from x to the bound."""
    moved = np.empty_like(x)
    for i in range(len(x)):
        for j in range(x.shape[1]):
            here, low, high = x[i, j], max(lower[j], -1e150), min(upper[j], 1e150)
            there = here + steps[i, j]
            there = there if there >= low else here + (low - here) / 2
            moved[i, j] = there if there <= high else here + (high - here) / 2
    return moved


@kernel
def replace_parents(
    x: Floats, f: Floats, children: Floats, child_f: Floats, size: int
) -> tuple[Floats, Floats, Floats]:
    """Each child replaces its parent if it is no worse; then the best `size` stay, sorted.

    Also returns by how much each child improved on its parent.
    """
    gains, winners, fitness = np.zeros(len(f)), np.empty(len(f), np.int64), np.empty(len(f))
    for i in range(len(f)):
        winners[i], fitness[i] = i + len(f) * (child_f[i] <= f[i]), min(f[i], child_f[i])
        gains[i] = min(f[i] - child_f[i], 1e300) if child_f[i] < f[i] else 0.0
    order = argsort(fitness)[:size]
    return gather(x, children, winners[order]), fitness[order], gains


@kernel
def archive_beaten(stream: Stream, archive: Floats, x: Floats, gains: Floats, capacity: int) -> Floats:
    """The archive with the parents that were beaten, cut at random to `capacity`."""
    members, count = np.arange(len(archive) + len(x)), len(archive)
    for i in range(len(x)):
        members[count] = len(archive) + i
        count += gains[i] > 0
    while count > capacity:
        count -= 1
        members[below(stream, count + 1)] = members[count]
    return gather(archive, x, members[:count])


@kernel
def lehmer_mean(values: Floats, weights: Floats) -> float:
    """Σ w s² / Σ w s, or 0 if every weighted value is 0."""
    above, beneath, heaviest = 0.0, 0.0, weights.max()
    for i in range(len(values)):
        beneath += weights[i] / heaviest * values[i]
        above += weights[i] / heaviest * values[i] ** 2
    return above / beneath if beneath > 0 else 0.0
