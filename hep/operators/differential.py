"""Differential evolution's steps, after JADE (Zhang and Sanderson 2009) and L-SHADE (Tanabe and Fukunaga 2014)."""

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.compile import inline, kernel
from hep.kernels.draws import Stream, below, uniforms
from hep.kernels.rows import argsort, gather, greatest

_FARTHEST = 1e150


@inline
def walls(lower: float, upper: float) -> tuple[float, float]:
    """A variable's bounds, drawn in so that squares stay finite, unless its whole range lies beyond that."""
    if lower >= _FARTHEST or upper <= -_FARTHEST:
        return lower, upper
    return max(lower, -_FARTHEST), min(upper, _FARTHEST)


@inline
def other_than(stream: Stream, stop: int, first: int, second: int) -> int:
    """An index below `stop` that is neither of the two."""
    while True:
        index = below(stream, stop)
        if index != first and index != second:
            return index


@kernel
def rand_one(stream: Stream, x: Floats, scale: float) -> Floats:
    """The step from each row to x_a + scale (x_b - x_c), where a, b and c are three other rows."""
    steps = np.empty_like(x)
    for i in range(len(x)):
        a = c = other_than(stream, len(x), i, i)
        b = other_than(stream, len(x), i, a)
        while c == a:
            c = other_than(stream, len(x), i, b)
        for j in range(x.shape[1]):
            steps[i, j] = x[a, j] + scale * (x[b, j] - x[c, j]) - x[i, j]
    return steps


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
            here, (low, high) = x[i, j], walls(lower[j], upper[j])
            there = here + steps[i, j]
            there = there if there >= low else here + (low - here) / 2
            moved[i, j] = there if there <= high else here + (high - here) / 2
    return moved


@inline
def gain(parent_f: float, child_f: float) -> float:
    """By how much a child improves on its parent: finite, and 0 if it does not."""
    return min(parent_f - child_f, 1e300) if child_f < parent_f else 0.0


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
        gains[i] = gain(f[i], child_f[i])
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
    above, beneath, heaviest = 0.0, 0.0, greatest(weights)
    for i in range(len(values)):
        beneath += weights[i] / heaviest * values[i]
        above += weights[i] / heaviest * values[i] ** 2
    return above / beneath if beneath > 0 else 0.0
