"""The grey wolf optimiser (Mirjalili, Mirjalili and Lewis 2014) and the whale optimisation algorithm (Mirjalili and
Lewis 2016). docs/algorithms.md says how they were checked.

In both, a step is as long as |C leader - x|, which depends on where the origin is: it vanishes only there. That pull
is part of the published rules, and is kept.
"""

from collections.abc import Callable
from math import cos, exp, pi

import numpy as np

from hep.algorithms.settings import GwoSettings, WoaSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.draws import Stream, below, new_stream, uniform, uniforms
from hep.kernels.ordering import argsort
from hep.kernels.rows import clip, gather
from hep.operators.differential import walls
from hep.operators.population import sorted_start

Move = Callable[[Stream, Floats, Floats, float], Floats]
"""`move(stream, x, leaders, a)` gives the next population. a is the papers' parameter that falls from 2 to 0."""


def gwo(objective: Objective, rng: np.random.Generator, settings: GwoSettings) -> None:
    """Each wolf moves to the mean of three points, one about each of the three best so far."""
    _follow(objective, rng, settings.population, 3, hunt)


def woa(objective: Objective, rng: np.random.Generator, settings: WoaSettings) -> None:
    """Each whale encircles the best point so far or another whale, or spirals about the best."""
    b = settings.spiral
    program = settings.rules == "program"
    _follow(objective, rng, settings.population, 1, lambda stream, x, best, a: swim(stream, x, best, a, b, program))


def _follow(objective: Objective, rng: np.random.Generator, size: int, leading: int, move: Move) -> None:
    """Everyone moves, for better or worse, while a falls from 2 to 0. Only the leaders are remembered."""
    x, f = sorted_start(objective, rng, size)
    stream = new_stream(rng)
    leaders = x[:leading]
    leader_f = f[:leading]
    while True:
        x = move(stream, x, leaders, 2 * objective.remaining / (objective.budget - size))
        _confine(x, objective.lower, objective.upper)
        pooled_f = np.concatenate([leader_f, objective.evaluate(x)])
        best = argsort(pooled_f)[:leading]
        leaders, leader_f = gather(leaders, x, best), pooled_f[best]


@lean_kernel
def _confine(x: Floats, lower: Floats, upper: Floats) -> None:
    for j in range(x.shape[1]):
        low, high = walls(lower[j], upper[j])
        for i in range(len(x)):
            x[i, j] = clip(x[i, j], low, high)


@inline
def _encircle(leader: float, x: float, big_a: float, big_c: float) -> float:
    """Equations 3.1 and 3.2 of the wolves, and 2.1 and 2.2 of the whales."""
    return leader - big_a * abs(big_c * leader - x)


@kernel
def hunt(stream: Stream, x: Floats, leaders: Floats, a: float) -> Floats:
    """Move the wolves `x` (size, dim) about the three `leaders` (3, dim), and return their new places.

    These are equations 3.5 to 3.7, with A = 2 a r₁ - a and C = 2 r₂ drawn for each wolf, leader and coordinate.
    """
    moved = np.zeros_like(x)
    for k in range(3):
        r = uniforms(stream, 2 * x.size).reshape(2, x.shape[0], x.shape[1])
        for i in range(len(x)):
            for j in range(x.shape[1]):
                moved[i, j] += _encircle(leaders[k, j], x[i, j], 2 * a * r[0, i, j] - a, 2 * r[1, i, j]) / 3
    return moved


@kernel
def swim(stream: Stream, x: Floats, best: Floats, a: float, b: float, program: bool) -> Floats:
    """Move the whales `x` (size, dim) about `best` (1, dim) by equations 2.5 to 2.8, and return their new places.

    A whale has one A and one C for all coordinates, as in the authors' program. With `program` it also follows that
    where the paper differs: the other whale is drawn for each coordinate, and may have moved already, and the least l
    falls from -1 to -2.
    """
    moved = x.copy()
    others, least = (moved, a / 2 - 2) if program else (x, -1.0)
    for i in range(len(x)):
        if uniform(stream) < 0.5:
            big_a, big_c = 2 * a * uniform(stream) - a, 2 * uniform(stream)
            other = below(stream, len(x))
            for j in range(x.shape[1]):
                moved[i, j] = _encircle(best[0, j] if abs(big_a) < 1 else others[other, j], x[i, j], big_a, big_c)
                if program:
                    other = below(stream, len(x))
        else:
            turn = (1 - least) * uniform(stream) + least
            spiral = exp(b * turn) * cos(2 * pi * turn)
            for j in range(x.shape[1]):
                moved[i, j] = abs(best[0, j] - x[i, j]) * spiral + best[0, j]
    return moved
