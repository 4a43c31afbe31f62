"""Particle swarm optimisation with an increasing inertia weight."""

from itertools import count
from math import ceil

import numpy as np

from hep.algorithms.settings import PsoSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.compile import kernel, lean_kernel
from hep.kernels.draws import Stream, new_stream, uniforms
from hep.kernels.rows import clip, copy_row
from hep.operators.population import sorted_start


def iiw_pso(objective: Objective, rng: np.random.Generator, settings: PsoSettings) -> None:
    """A global-best swarm whose inertia changes linearly over the budget."""
    x, f = sorted_start(objective, rng, settings.population)
    stream, velocity, own_best = new_stream(rng), np.zeros_like(x), x.copy()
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
    """`limits` has the rows lower bound, upper bound and top speed. A particle that hits a wall stops there."""
    u = uniforms(stream, 2 * x.size).reshape(2, x.shape[0], x.shape[1])
    for i in range(len(x)):
        for j in range(x.shape[1]):
            pull = u[0, i, j] * (own_best[i, j] - x[i, j]) + u[1, i, j] * (own_best[leader, j] - x[i, j])
            speed = clip(inertia * v[i, j] + c * pull, -limits[2, j], limits[2, j])
            free = x[i, j] + speed
            held = clip(free, limits[0, j], limits[1, j])
            x[i, j], v[i, j] = held, speed if held == free else 0.0


@lean_kernel
def _remember(own_best: Floats, own_f: Floats, x: Floats, f: Floats) -> None:
    for i in range(len(f)):
        if f[i] < own_f[i]:
            copy_row(own_best, i, x, i)
            own_f[i] = f[i]
