"""Particle swarms: one with an increasing inertia weight, and CLPSO (Liang, Qin, Suganthan and Baskar 2006)."""

from itertools import count
from math import ceil

import numpy as np

from hep.algorithms.settings import ClpsoSettings, PsoSettings
from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.draws import Stream, below, new_stream, uniform, uniforms
from hep.kernels.rows import clip, clip_rows, copy_row
from hep.operators.differential import other_than
from hep.operators.population import sorted_start, start_points

_LONGEST_ABSENCE = 100  # generations for which all of CLPSO's swarm may stay outside the box


def iiw_pso(objective: Objective, rng: np.random.Generator, settings: PsoSettings) -> None:
    """A global-best swarm whose inertia changes linearly over the budget."""
    x, f = sorted_start(objective, rng, settings.population)
    stream = new_stream(rng)
    velocity = np.zeros_like(x)
    own_best = x.copy()
    limits = np.array(
        [objective.lower, objective.upper, np.maximum(abs(objective.start_lower), abs(objective.start_upper))]
    )
    last = max(1, ceil(objective.remaining / len(x)) - 1)
    for t in count():
        inertia = settings.inertia_start + (settings.inertia_end - settings.inertia_start) * t / last
        _fly(stream, x, velocity, own_best, int(f.argmin()), inertia, settings.acceleration, limits)
        _remember(own_best, f, x, objective.evaluate(x))


@kernel
def _fly(
    stream: Stream, x: Floats, v: Floats, own_best: Floats, leader: int, inertia: float, c: float, limits: Floats
) -> None:
    """Update the places `x` and the velocities `v` in place. A particle that hits a wall stops there.

    `limits` has the rows lower bound, upper bound and top speed.
    """
    u = uniforms(stream, 2 * x.size).reshape(2, x.shape[0], x.shape[1])
    for i in range(len(x)):
        for j in range(x.shape[1]):
            pull = u[0, i, j] * (own_best[i, j] - x[i, j]) + u[1, i, j] * (own_best[leader, j] - x[i, j])
            speed = clip(inertia * v[i, j] + c * pull, -limits[2, j], limits[2, j])
            free = x[i, j] + speed
            held = clip(free, limits[0, j], limits[1, j])
            x[i, j], v[i, j] = held, speed if held == free else 0.0


def clpso(objective: Objective, rng: np.random.Generator, settings: ClpsoSettings) -> None:
    """Comprehensive learning: in each coordinate, a particle is pulled to the best point of one exemplar.

    A particle outside the box flies on and is not evaluated.
    """
    x = start_points(objective, rng, settings.population)
    stream = new_stream(rng)
    own_best = x.copy()
    own_f = objective.evaluate(x).copy()
    top_speed = settings.top_speed * (objective.start_upper - objective.start_lower)
    velocity = top_speed * rng.uniform(-1, 1, x.shape)
    chances = learning_chances(len(x))
    exemplars = np.empty(x.shape, np.int64)
    failures = np.full(len(x), settings.refresh_gap)
    absence = 0
    last = max(1, ceil(objective.remaining / len(x)) - 1)
    for t in count():
        inertia = settings.inertia_start + (settings.inertia_end - settings.inertia_start) * min(1, t / last)
        refresh_exemplars(stream, exemplars, failures, settings.refresh_gap, chances, own_f)
        _learn(stream, x, velocity, own_best, exemplars, inertia, settings.acceleration, top_speed)
        if absence == _LONGEST_ABSENCE:  # a swarm that never comes back would never end the run
            clip_rows(x, objective.lower, objective.upper, x)
        inside = ((x >= objective.lower) & (x <= objective.upper)).all(axis=1)
        absence = 0 if inside.any() else absence + 1
        if not absence:
            f = np.full(len(x), np.inf)
            f[inside] = objective.evaluate(x[inside])
            failures[inside] += 1
            failures[f < own_f] = 0
            _remember(own_best, own_f, x, f)


def learning_chances(size: int) -> Floats:
    """Pc, each particle's chance to learn a coordinate from another: from 0.05 up to 0.5."""
    return 0.05 + 0.45 * np.expm1(np.linspace(0, 10, size)) / np.expm1(10)


@lean_kernel
def refresh_exemplars(
    stream: Stream, exemplars: Ints, failures: Ints, gap: int, chances: Floats, own_f: Floats
) -> None:
    """Draw a new row of `exemplars` (size, dim) for each particle that has had `gap` failures.

    Each coordinate's exemplar is the particle itself or, at least once in a row, the fitter of two others.
    """
    size, dim = exemplars.shape
    for i in range(size):
        if failures[i] >= gap:
            failures[i] = 0
            alone = True
            for j in range(dim):
                learns = uniform(stream) < chances[i]
                exemplars[i, j] = _fitter_of_two(stream, own_f, i) if learns else i
                alone &= not learns
            if alone:
                exemplars[i, below(stream, dim)] = _fitter_of_two(stream, own_f, i)


@inline
def _fitter_of_two(stream: Stream, f: Floats, but: int) -> int:
    first = other_than(stream, len(f), but, but)
    second = other_than(stream, len(f), but, first)
    return first if f[first] < f[second] else second


@lean_kernel
def _learn(
    stream: Stream, x: Floats, v: Floats, own_best: Floats, exemplars: Ints, inertia: float, c: float, top: Floats
) -> None:
    """Pull each coordinate towards its exemplar's best point, and move the particles in place."""
    for i in range(len(x)):
        for j in range(x.shape[1]):
            pull = uniform(stream) * (own_best[exemplars[i, j], j] - x[i, j])
            v[i, j] = clip(inertia * v[i, j] + c * pull, -top[j], top[j])
            x[i, j] += v[i, j]


@lean_kernel
def _remember(own_best: Floats, own_f: Floats, x: Floats, f: Floats) -> None:
    """Update each particle's best point and value in place."""
    for i in range(len(f)):
        if f[i] < own_f[i]:
            copy_row(own_best, i, x, i)
            own_f[i] = f[i]
