"""CMA-ES (Hansen), with the restarts of IPOP (Auger and Hansen 2005) and of BIPOP (Hansen 2009).

These are whole searches in a box. `operators/covariance.py` has one generation, and `operators/stalling.py` the rules
that end a search.
"""

from math import inf

import numpy as np

from hep.algorithms.settings import BipopSettings, CmaSettings
from hep.core.arrays import Floats
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel
from hep.kernels.draws import Stream, new_stream, normals
from hep.kernels.ordering import argsort
from hep.kernels.rows import clip
from hep.operators.covariance import Strategy, new_strategy, sample, update
from hep.operators.population import start_points
from hep.operators.stalling import Past, has_stalled, new_past

_DOUBLINGS = 9  # the most by which BIPOP's large population grows


def cmaes(objective: Objective, rng: np.random.Generator, settings: CmaSettings) -> None:
    """Make one search or, with `restart`, one after another, each with twice the population."""
    size = settings.first_size(objective.dim, objective.budget)
    while True:
        search(objective, rng, size, settings.sigma0)
        if not settings.restart:
            return
        size *= 2


def bipop_cmaes(objective: Objective, rng: np.random.Generator, settings: BipopSettings) -> None:
    """After a first search, restarts of two kinds take turns: the kind that has spent less goes next.

    The large ones double the population. The small ones draw a population up to half of that, and a smaller σ.
    """
    first = large = settings.first_size(objective.dim, objective.budget)
    search(objective, rng, first, settings.sigma0)
    spent_large = spent_small = 0
    while True:
        if spent_small < spent_large:
            size = int(first * (large / first / 2) ** (rng.random() ** 2))
            sigma = settings.sigma0 * 10 ** (-2 * rng.random())
            spent_small += search(objective, rng, size, sigma, allowance=spent_large / 2)
        else:
            large = min(2 * large, first * 2**_DOUBLINGS)
            spent_large += search(objective, rng, large, settings.sigma0)


def search(objective: Objective, rng: np.random.Generator, size: int, sigma: float, allowance: float = inf) -> int:
    """Search from a uniform point, with `size` points a generation, and return the evaluations spent.

    `sigma` is the first step size, in widths of the box. The search ends when it stalls, or has spent `allowance`.
    """
    before = objective.evaluations
    folding = Folding(objective)
    start = start_points(objective, rng, 1)
    objective.evaluate(start)
    strategy = new_strategy(folding.unfold(start[0]), sigma, size)
    stream = new_stream(rng)
    past = new_past(strategy)
    stop = float(before + allowance)
    while not _generations(objective, stream, strategy, past, folding.frame, stop):
        pass  # compiled code pauses now and then
    return objective.evaluations - before


@compilable
def _generations(
    objective: Objective, stream: Stream, strategy: Strategy, past: Past, frame: Floats, stop: float
) -> bool:
    """Run generations. Return True once the search has stalled or the run has spent `stop`, and False at a pause."""
    while not objective.pausing:
        if objective.evaluations >= stop:
            return True
        z = normal_rows(stream, len(strategy.parameters.weights), len(strategy.m))
        y, x = sample(strategy, z)
        f = objective.evaluate(_fold(x, frame))
        order = argsort(f)
        update(strategy, z, y, order)
        if has_stalled(strategy, past, f, order):
            return True
    return False


@kernel
def normal_rows(stream: Stream, size: int, dim: int) -> Floats:
    """Standard normal draws of shape (size, dim)."""
    single = normals(stream, size * dim)
    z = np.empty((size, dim))
    for k in range(size):
        for i in range(dim):
            z[k, i] = single[k * dim + i]
    return z


_MARGIN = 0.05  # of the box, along each face


class Folding:
    """Maps the unbounded coordinates of a strategy, in which the start range is the unit cube, into the box.

    As in Hansen's boundary transformation, the map is linear inside, a parabola within a margin of each face, and
    mirrored beyond it, so a face is an ordinary point.
    """

    def __init__(self, objective: Objective) -> None:
        width = objective.start_upper - objective.start_lower
        self.frame = np.array([objective.start_lower, width, objective.lower, objective.upper])

    def fold(self, rows: Floats) -> Floats:
        """The points in the box for `rows` in the strategy's coordinates, both of shape (n, dim)."""
        return _fold(rows, self.frame)

    def unfold(self, point: Floats) -> Floats:
        """The strategy's coordinates for one point in the box, both of shape (dim,)."""
        origin, width, lower, upper = self.frame
        unit = (point - origin) / width
        edge = np.minimum(unit, 1 - unit)
        bent = 2 * np.sqrt(_MARGIN * np.maximum(edge, 0)) - _MARGIN
        return np.where(np.isfinite(upper - lower) & (edge < _MARGIN), np.where(unit < 0.5, bent, 1 - bent), unit)


@kernel
def _fold(rows: Floats, frame: Floats) -> Floats:
    """Do the work of `Folding.fold`. `frame` has the rows origin, width, lower bound and upper bound."""
    out = np.empty(rows.shape)
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            u, lower, upper = rows[i, j], frame[2, j], frame[3, j]
            if not _MARGIN <= u <= 1 - _MARGIN and upper - lower < inf:
                period, u = 2 + 4 * _MARGIN, u + _MARGIN
                u = u if 0 < u < period else u % period  # the remainder is slow, and seldom needed
                u = min(u, period - u) - _MARGIN
                if u < _MARGIN:
                    u = (u + _MARGIN) ** 2 / (4 * _MARGIN)
                elif u > 1 - _MARGIN:
                    u = 1 - (1 + _MARGIN - u) ** 2 / (4 * _MARGIN)
            out[i, j] = clip(frame[0, j] + u * frame[1, j], lower, upper)
    return out
