"""Differential evolution's steps, after JADE (Zhang and Sanderson 2009) and L-SHADE (Tanabe and Fukunaga 2014)."""

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.backend.lanes import WIDTH, Lanes, where
from hep.kernels.draws import Draws, Stream, below, uniforms
from hep.kernels.ordering import argsort, greatest
from hep.kernels.rows import gather, put, row_of, take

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
def other_rows(stream: Stream, size: int, count: int) -> Ints:
    """Indices below `size` with the shape (count, size). Those in column i differ from each other, and from i."""
    rows = np.empty((count, size), np.int64)
    for i in range(size):
        drawn = 0
        while drawn < count:
            rows[drawn, i] = other_than(stream, size, i, i)
            is_new = True
            for k in range(drawn):
                is_new &= rows[k, i] != rows[drawn, i]
            if is_new:
                drawn += 1
    return rows


@kernel
def rand_one(stream: Stream, x: Floats, scales: Floats) -> Floats:
    """The step from each row i of `x` to x_a + scales[i] (x_b - x_c), where a, b and c are three other rows."""
    steps = np.empty_like(x)
    for i in range(len(x)):
        a = c = other_than(stream, len(x), i, i)
        b = other_than(stream, len(x), i, a)
        while c == a:
            c = other_than(stream, len(x), i, b)
        for j in range(x.shape[1]):
            steps[i, j] = x[a, j] + scales[i] * (x[b, j] - x[c, j]) - x[i, j]
    return steps


@kernel
def current_to_pbest(
    stream: Stream, x: Floats, archive: Floats, elite: int, choices: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The children x + pull (x_p - x) + scale (x_a - x_b), crossed with x as in `keep_some`, and kept within the box.

    `x` is (size, dim) and sorted, and p is among its first `elite` rows. b may be a row of `archive` (n, dim).
    `choices` is (3, size), with the scale, the crossover rate and the pull of each child.
    """
    (size, n), chosen = x.shape, np.empty((len(x), 3), np.int64)
    for i in range(size):
        chosen[i, 0] = below(stream, elite)
        chosen[i, 1] = other_than(stream, size, i, i)
        chosen[i, 2] = other_than(stream, size + len(archive), i, chosen[i, 1])
    u, box, children = _crossover_draws(stream, size, n), _drawn_in(lower, upper), np.empty(x.shape)
    for i in range(size):
        p, a, b = chosen[i, 0], chosen[i, 1], row_of(x, archive, chosen[i, 2])
        scale, rate, pull = choices[0, i], choices[1, i], choices[2, i]
        for j in range(0, n, WIDTH):
            here = take(x, i, j, n)
            step = pull * (take(x, p, j, n) - here) + scale * (take(x, a, j, n) - take(b, 0, j, n))
            step = where(take(u, i, j, n) < rate, step, 0.0)
            put(children, i, j, n, _within(here, step, take(box, 0, j, n), take(box, 1, j, n)))
    return children


@kernel
def _crossover_draws(stream: Stream, size: int, n: int) -> Draws:
    """Uniform draws for `size` rows of `n` coordinates. One in each row is replaced by -1, which is below any rate."""
    u = uniforms(stream, size * n)
    for i in range(size):
        u[i * n + below(stream, n)] = -1
    return u


@kernel
def keep_some(stream: Stream, steps: Floats, rates: Floats) -> None:
    """Binomial crossover, in place: row i keeps each coordinate at rates[i], and one in any case."""
    u, n = _crossover_draws(stream, *steps.shape), steps.shape[1]
    for i in range(len(steps)):
        for j in range(0, n, WIDTH):  # where stretches overlap, the same coordinates are dropped again
            put(steps, i, j, n, where(take(u, i, j, n) < rates[i], take(steps, i, j, n), 0.0))


@kernel
def _drawn_in(lower: Floats, upper: Floats) -> Floats:
    box = np.empty((2, len(lower)))
    for j in range(len(lower)):
        box[0, j], box[1, j] = walls(lower[j], upper[j])
    return box


@inline
def _within(here: Lanes, step: Lanes, low: Lanes, high: Lanes) -> Lanes:
    there = here + step
    there = where(there >= low, there, here + (low - here) / 2)
    return where(there <= high, there, here + (high - here) / 2)


@kernel
def step_within(x: Floats, steps: Floats, lower: Floats, upper: Floats) -> Floats:
    """x + steps, but a coordinate that would leave the box goes halfway from x to the bound."""
    moved, box, n = np.empty(x.shape), _drawn_in(lower, upper), x.shape[1]
    for i in range(len(x)):
        for j in range(0, n, WIDTH):
            put(moved, i, j, n, _within(take(x, i, j, n), take(steps, i, j, n), take(box, 0, j, n), take(box, 1, j, n)))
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

    `x` and `children` are (n, dim), and `f` and `child_f` (n,). Gives the new x (size, dim) and f (size,), and by how
    much each child improved on its parent (n,).
    """
    gains, fitness = np.empty(len(f)), np.empty(len(f))
    for i in range(len(f)):
        fitness[i], gains[i] = min(f[i], child_f[i]), gain(f[i], child_f[i])
    order = argsort(fitness)[:size]
    kept = np.empty(len(order))
    for k in range(len(order)):
        i = order[k]
        kept[k], order[k] = fitness[i], i + len(f) * (child_f[i] <= f[i])
    return gather(x, children, order), kept, gains


@kernel
def archive_beaten(stream: Stream, archive: Floats, x: Floats, gains: Floats, capacity: int) -> Floats:
    """The rows of `archive` and those of the parents `x` whose `gains` are above 0, cut at random to `capacity`."""
    members, count = np.empty(len(archive) + len(x), np.int64), len(archive)
    for i in range(count):
        members[i] = i
    for i in range(len(x)):
        members[count] = len(archive) + i
        count += gains[i] > 0
    while count > capacity:
        count -= 1
        members[below(stream, count + 1)] = members[count]
    return gather(archive, x, members[:count])


@lean_kernel
def lehmer_mean(values: Floats, weights: Floats) -> float:
    """Σ w s² / Σ w s, or 0 if every weighted value is 0."""
    above, beneath, heaviest = 0.0, 0.0, greatest(weights)
    for i in range(len(values)):
        beneath += weights[i] / heaviest * values[i]
        above += weights[i] / heaviest * values[i] ** 2
    return above / beneath if beneath > 0 else 0.0
