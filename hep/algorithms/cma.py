"""CMA-ES (Hansen) and its restarts with a doubling population (Auger and Hansen 2005), on `modcma`.

The library selects, adapts and decides when a search has stalled. We do the sampling, so that its global random
generator is never used and a generation is evaluated as one batch.
"""

from math import log

import numpy as np
from modcma import c_maes

from hep.algorithms.settings import CmaSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.draws import Stream, new_stream, normals
from hep.operators.folding import Folding
from hep.operators.population import start_points


def cmaes(objective: Objective, rng: np.random.Generator, settings: CmaSettings) -> None:
    size = settings.population or 4 + int(3 * log(objective.dim))
    folding = Folding(objective)
    while True:
        start = start_points(objective, rng, 1)
        objective.evaluate(start)
        strategy = new_strategy(folding.unfold(start[0]), settings.sigma0, size)
        _search(strategy, objective, folding, new_stream(rng))
        if not settings.restart:
            return
        size *= 2


def new_strategy(mean: Floats, sigma: float, size: int) -> c_maes.ModularCMAES:
    modules = c_maes.parameters.Modules()
    modules.active = True  # negative weights for the worst points, the default in Hansen's own package
    modules.restart_strategy = c_maes.options.RestartStrategy.STOP
    chosen = c_maes.parameters.Settings(len(mean), modules=modules, sigma0=sigma, x0=mean, lambda0=size, mu0=size // 2)
    return c_maes.ModularCMAES(c_maes.Parameters(chosen))


def _search(strategy: c_maes.ModularCMAES, objective: Objective, folding: Folding, stream: Stream) -> None:
    state = strategy.p
    points, shape, step, criteria = state.pop, state.adaptation, state.mutation, state.criteria
    stats, size, dim = state.stats, state.lamb, objective.dim
    while not criteria.any():
        sigma, z = step.sigma, normals(stream, size * dim).reshape(size, dim).astype(np.float64)
        y = z @ shape.A.T
        x = shape.m + sigma * y
        points.Z, points.Y, points.X, points.S = z.T, y.T, x.T, np.full((dim, size), sigma)
        points.f = objective.evaluate(folding.fold(x))
        stats.evaluations += size  # the library's clock for stalling the evolution path
        strategy.select()
        strategy.recombine()
        strategy.adapt()
