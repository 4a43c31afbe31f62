"""CMA-ES (Hansen) and its restarts with a doubling population (Auger and Hansen 2005), on `modcma`.

The library selects, adapts and decides when a search has stalled. We do the sampling, so that its global random
generator is never used and a generation is evaluated as one batch.
"""

from math import log

import numpy as np
from modcma import c_maes

from hep.algorithms.settings import CmaSettings
from hep.core.arrays import Evaluate, Floats
from hep.core.objective import Objective
from hep.kernels.draws import new_stream, normals
from hep.operators.folding import Folding
from hep.operators.population import start_points


def cmaes(objective: Objective, rng: np.random.Generator, settings: CmaSettings) -> None:
    size = settings.population or 4 + int(3 * log(objective.dim))
    folding = Folding(objective)
    while True:
        start = start_points(objective, rng, 1)
        objective.evaluate(start)
        strategy = new_strategy(folding.unfold(start[0]), settings.sigma0, size)
        stream, stalled = new_stream(rng), strategy.p.criteria.any
        while not stalled():
            z = normals(stream, size * objective.dim).reshape(size, -1).astype(np.float64)
            tell(strategy, z, lambda rows: objective.evaluate(folding.fold(rows)))
        if not settings.restart:
            return
        size *= 2


def new_strategy(mean: Floats, sigma: float, size: int) -> c_maes.ModularCMAES:
    modules = c_maes.parameters.Modules()
    modules.active = True  # negative weights for the worst points, the default in Hansen's own package
    modules.restart_strategy = c_maes.options.RestartStrategy.STOP
    chosen = c_maes.parameters.Settings(len(mean), modules=modules, sigma0=sigma, x0=mean, lambda0=size, mu0=size // 2)
    return c_maes.ModularCMAES(c_maes.Parameters(chosen))


def tell(strategy: c_maes.ModularCMAES, z: Floats, evaluate: Evaluate) -> None:
    """One generation, from a row of standard normal draws for each point."""
    state = strategy.p
    points, shape, sigma = state.pop, state.adaptation, state.mutation.sigma
    y = z @ shape.A.T
    x = shape.m + sigma * y
    points.Z, points.Y, points.X, points.S, points.f = z.T, y.T, x.T, np.full(x.T.shape, sigma), evaluate(x)
    state.stats.evaluations += len(z)  # the library's clock for stalling the evolution path
    strategy.select()
    strategy.recombine()
    strategy.adapt()
