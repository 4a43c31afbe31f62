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
from hep.kernels.compile import kernel
from hep.kernels.draws import new_stream, normals
from hep.kernels.rows import clip
from hep.operators.population import start_points


def cmaes(objective: Objective, rng: np.random.Generator, settings: CmaSettings) -> None:
    """One search, or with `restart` one after another, each with twice the population."""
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
    """The library's active CMA-ES, which stops where it would restart."""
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


_MARGIN = 0.05


class Folding:
    """The start range becomes the unit cube. As in Hansen's boundary transformation, the map is linear inside,
    a parabola within a margin of each face, and mirrored beyond it, so a face is an ordinary point."""

    def __init__(self, objective: Objective) -> None:
        width = objective.start_upper - objective.start_lower
        self._frame = np.array([objective.start_lower, width, objective.lower, objective.upper])

    def fold(self, rows: Floats) -> Floats:
        """From the strategy's coordinates to points in the box."""
        return _fold(rows, self._frame)

    def unfold(self, point: Floats) -> Floats:
        """The inverse of `fold`, for one point."""
        origin, width, lower, upper = self._frame
        unit = (point - origin) / width
        edge = np.minimum(unit, 1 - unit)
        bent = 2 * np.sqrt(_MARGIN * np.maximum(edge, 0)) - _MARGIN
        return np.where(np.isfinite(upper - lower) & (edge < _MARGIN), np.where(unit < 0.5, bent, 1 - bent), unit)


@kernel
def _fold(rows: Floats, frame: Floats) -> Floats:
    out = np.empty_like(rows)
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            u, lower, upper = rows[i, j], frame[2, j], frame[3, j]
            if np.isfinite(upper - lower) and not _MARGIN <= u <= 1 - _MARGIN:
                period = 2 + 4 * _MARGIN
                u = (u + _MARGIN) % period
                u = min(u, period - u) - _MARGIN
                if u < _MARGIN:
                    u = (u + _MARGIN) ** 2 / (4 * _MARGIN)
                elif u > 1 - _MARGIN:
                    u = 1 - (1 + _MARGIN - u) ** 2 / (4 * _MARGIN)
            out[i, j] = clip(frame[0, j] + u * frame[1, j], lower, upper)
    return out
