"""Self-adaptive mutation (Algorithm 3), a pool of four mutations, and pulls on the parents before they mutate.

Noise comes as one flat array, a row's draws after another's. Both pulls are reconstructions.
"""

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel
from hep.kernels.backend.lanes import WIDTH, broadcast
from hep.kernels.draws import Draws, Stream, below, exp32, normals, stables, uniform
from hep.kernels.rows import SPARE, clip, clip_lanes, copy_row, gather, put, repeat, take
from hep.operators.population import Population

# Keeps σ, and with it the points of a search without bounds, finite.
_LARGEST_STEP = 1e150


@kernel
def rescale_steps(sigma: Floats, shared: Draws, own: Draws, added: float, least: float) -> Floats:
    """σ'_j = max(least, (added + σ_j) exp(τ_a N + τ_b N_j)), with N `shared` by an individual's coordinates.

    HEP adds its floor (eq. 11); the other EP variants bound σ' from below.
    """
    size, n = sigma.shape
    tau_a, tau_b = np.float32(1 / np.sqrt(2 * n)), np.float32(1 / np.sqrt(2 * np.sqrt(n)))
    factors, new = np.empty(sigma.size + SPARE, np.float32), np.empty((size, n))
    for i in range(size):
        repeat(tau_a * shared[i], factors, i * n, n)
    for k in range(sigma.size):
        factors[k] = exp32(factors[k] + tau_b * own[k])
    for k in range(0, sigma.size, WIDTH):
        step = (added + take(sigma, 0, k, sigma.size)) * take(factors, 0, k, sigma.size)
        put(new, 0, k, sigma.size, clip_lanes(step, broadcast(least), broadcast(_LARGEST_STEP)))
    return new


@kernel
def adapt_steps(stream: Stream, sigma: Floats, added: float, least: float) -> Floats:
    """The log-normal update of σ (size, dim): `rescale_steps`, with normal draws from the stream."""
    return rescale_steps(sigma, normals(stream, len(sigma)), normals(stream, sigma.size), added, least)


@kernel
def move(x: Floats, sigma: Floats, noise: Draws, lower: Floats, upper: Floats) -> Floats:
    """x'_j = x_j + σ_j Z_j (eq. 12), clipped to the box."""
    moved, cube = np.empty(x.shape), True
    for j in range(len(lower)):
        cube &= (lower[j] == lower[0]) & (upper[j] == upper[0])
    rows, n = (1, x.size) if cube else x.shape  # most boxes are cubes, and then the matrix is one long row
    low, high = broadcast(lower[0]), broadcast(upper[0])
    for i in range(rows):
        for j in range(0, n, WIDTH):
            if not cube:
                low, high = take(lower, 0, j, n), take(upper, 0, j, n)
            there = take(x, i, j, n) + take(sigma, i, j, n) * take(noise, i, j, n)
            put(moved, i, j, n, clip_lanes(there, low, high))
    return moved


@kernel
def levy_mutation(
    stream: Stream, x: Floats, sigma: Floats, alphas: Floats, floor: float, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Algorithm 3: a child for each row of `x` and `sigma` (size, dim), the i-th by Lévy noise of shape alphas[i].

    Returns x', clipped to `lower` and `upper` (dim,), and σ'. docs/parts.md has it in plain NumPy.
    """
    steps = adapt_steps(stream, sigma, floor, 0.0)
    return move(x, steps, stables(stream, alphas, x.shape[1]), lower, upper), steps


GAUSSIAN, CAUCHY, LEVY, SINGLE_POINT = range(4)
POOL_SIZE = 4

# Each noise as a stable law: α = 2 has variance 2, so 1/√2 of it is the standard normal.
_SHAPES = np.array([2.0, 1.0, 1.5, 2.0])
_SCALES = np.array([0.5**0.5, 1.0, 1.0, 0.5**0.5], np.float32)


class MutationPool:
    """Four kinds of mutation, of which `mep` and `rlep` choose one for each parent.

    It holds each individual's steps h for the single-point kind, so it has to `follow` every selection.
    """

    def __init__(self, objective: Objective, stream: Stream, size: int, floor: float, parent_steps: bool) -> None:
        self._objective, self._stream, self._floor, self._parent_steps = objective, stream, floor, parent_steps
        self._first_h = (objective.start_upper - objective.start_lower) / 2
        self._h = np.tile(self._first_h, (size, 1))

    def breed(self, parents: Population, kinds: Ints) -> Population:
        """The evaluated children, each made by the kind of mutation given for its parent."""
        box = self._objective.lower, self._objective.upper
        x, sigma = _mutate(
            self._stream, *parents[:2], kinds, self._floor, self._parent_steps, self._h, self._first_h, *box
        )
        return Population(x, sigma, self._objective.evaluate(x))

    def follow(self, chosen: Ints) -> None:
        """Pass the steps h on to the survivors."""
        self._h = gather(self._h, self._h, chosen)


@kernel
def _mutate(
    stream: Stream,
    x: Floats,
    sigma: Floats,
    kinds: Ints,
    floor: float,
    parent_steps: bool,
    h: Floats,
    first_h: Floats,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, Floats]:
    size, dim = x.shape
    noise = stables(stream, _SHAPES[kinds], dim)
    rows = noise.reshape(size, dim)
    for i in range(size):
        for j in range(dim):
            rows[i, j] *= _SCALES[kinds[i]]
    adapted = adapt_steps(stream, sigma, 0.0, floor)
    moved = move(x, sigma if parent_steps else adapted, noise, lower, upper)
    for i in range(size):
        if kinds[i] == SINGLE_POINT:  # after Ji, Tang and Guo (2004): one coordinate, by a step that decays and recurs
            copy_row(moved, i, x, i)
            copy_row(adapted, i, sigma, i)
            j = below(stream, dim)
            moved[i, j] = clip(x[i, j] + h[i, j] * rows[i, j], lower[j], upper[j])
            h[i, j] *= np.exp(-1.01)
            if h[i, j] < 1e-4:
                h[i, j] = first_h[j]
    return moved, adapted


@kernel
def weighted_mean(x: Floats, weights: Floats) -> Floats:
    """The mean (dim,) of the first len(weights) rows of `x`, with these weights."""
    mean, total = np.zeros(x.shape[1]), weights.sum()
    for i in range(len(weights)):
        share = weights[i] / total
        for j in range(x.shape[1]):
            mean[j] += share * x[i, j]
    return mean


@kernel
def _pulled(x: Floats, goal: Floats, pull: Floats) -> Floats:
    moved = np.empty_like(x)
    for i in range(len(x)):
        for j in range(x.shape[1]):
            moved[i, j] = x[i, j] + pull[i] * (goal[j] - x[i, j])
    return moved


@kernel
def towards_mean(stream: Stream, x: Floats) -> Floats:
    """MCEP: each parent goes a uniformly random part of the way to the mean."""
    pull = np.empty(len(x))
    for i in range(len(x)):
        pull[i] = uniform(stream)
    return _pulled(x, weighted_mean(x, np.ones(len(x))), pull)


@kernel
def towards_good(x: Floats) -> Floats:
    """FREP: the worse its rank and the further it is from the good parents' centre, the harder a parent is pulled."""
    badness, goodness, distance = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        badness[i] = i / (len(x) - 1)
        goodness[i] = max(0.0, 1 - 2 * badness[i])
    goal = weighted_mean(x, goodness)
    for i in range(len(x)):
        squared = 0.0
        for j in range(x.shape[1]):
            squared += (x[i, j] - goal[j]) ** 2
        distance[i] = np.sqrt(squared)
    furthest, pull = distance.max(), np.empty(len(x))
    for i in range(len(x)):
        pull[i] = (badness[i] + (distance[i] / furthest if furthest > 0 else 0.0)) / 2
    return _pulled(x, goal, pull)
