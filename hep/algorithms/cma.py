"""CMA-ES (Hansen), with the restarts of IPOP (Auger and Hansen 2005) and of BIPOP (Hansen 2009).

These are whole searches in a box. `operators/covariance.py` has one generation, and `operators/stalling.py` the rules
that end a search.
"""

from math import inf, log
from statistics import median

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
from hep.operators.stalling import Record, has_stalled, is_sound, new_record

_DOUBLINGS = 9
_HOPE = 3.0  # times the spread of the recent values


def cmaes(objective: Objective, rng: np.random.Generator, settings: CmaSettings) -> None:
    """One search, or with `restart` one after another, each with twice the population."""
    size = settings.population or usual_size(objective.dim)
    while True:
        search(objective, rng, size, settings.sigma0)
        if not settings.restart:
            return
        size *= 2


def bipop_cmaes(objective: Objective, rng: np.random.Generator, settings: BipopSettings) -> None:
    """After a first search, restarts of two kinds take turns: the kind that has spent less goes next.

    The large ones double the population. The small ones draw a population up to half of that, and a smaller σ.
    """
    first = large = settings.population or usual_size(objective.dim)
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


def usual_size(dim: int) -> int:
    """Hansen's default population."""
    return 4 + int(3 * log(dim))


def search(objective: Objective, rng: np.random.Generator, size: int, sigma: float, allowance: float = inf) -> int:
    """From a uniform point until it stalls or has spent its allowance. Returns the evaluations spent."""
    before, folding, start = objective.evaluations, Folding(objective), start_points(objective, rng, 1)
    objective.evaluate(start)
    strategy = new_strategy(folding.unfold(start[0]), sigma, size)
    stream, record, stop = new_stream(rng), new_record(strategy), float(before + allowance)
    while not _generations(objective, stream, strategy, record, folding.frame, stop):
        pass  # compiled code pauses now and then
    return objective.evaluations - before


@compilable
def _generations(
    objective: Objective, stream: Stream, strategy: Strategy, record: Record, frame: Floats, stop: float
) -> bool:
    """True once the search has stalled, or the run has spent `stop` evaluations."""
    while not objective.pausing:
        if objective.evaluations >= stop:
            return True
        z = _draws(stream, len(strategy.parameters.weights), len(strategy.m))
        y, x = sample(strategy, z)
        f = objective.evaluate(_fold(x, frame))
        order = argsort(f)
        update(strategy, z, y, order)
        if has_stalled(strategy, record, f, order):
            return True
    return False


def search_from(
    objective: Objective, stream: Stream, start: Floats, record: float, size: int, sigma: float, allowance: float
) -> tuple[Floats, float]:
    """The best point and value of a search for `hep_auto`, which ends sooner than Hansen's rules would end it.

    It ends when its values agree, stagnate, or lie too close together to hope to pass the `record`.
    """
    folding, stop = Folding(objective), objective.evaluations + allowance
    strategy = new_strategy(folding.unfold(start), sigma, size)
    recent, patience = 5 + 10 * objective.dim // size, 20 + 30 * objective.dim // size  # generations
    best_x, best_f, found_at = start, inf, 0
    medians: list[float] = []

    def is_spent() -> bool:
        if len(medians) <= recent:
            return False
        spread = max(medians[-recent:]) - best_f
        if not spread > 1e-13 * abs(best_f) or best_f - record > _HOPE * spread:
            return True
        waited = len(medians) > max(2 * patience, found_at + patience)
        return waited and median(medians[-patience:]) >= median(medians[-2 * patience : -patience])

    while objective.evaluations < stop and not is_spent() and is_sound(strategy):
        z = _draws(stream, size, objective.dim)
        y, x = sample(strategy, z)
        points = folding.fold(x)
        f = objective.evaluate(points)
        order = argsort(f)
        update(strategy, z, y, order)
        if f[order[0]] < best_f:
            best_x, best_f, found_at = points[order[0]], f.item(order[0]), len(medians)
        medians.append(f.item(order[size // 2]))
    return best_x, best_f


@kernel
def _draws(stream: Stream, size: int, dim: int) -> Floats:
    """A row of standard normal draws for each point."""
    single, z = normals(stream, size * dim), np.empty((size, dim))
    for k in range(size):
        for i in range(dim):
            z[k, i] = single[k * dim + i]
    return z


_MARGIN = 0.05


class Folding:
    """The start range becomes the unit cube. As in Hansen's boundary transformation, the map is linear inside,
    a parabola within a margin of each face, and mirrored beyond it, so a face is an ordinary point."""

    def __init__(self, objective: Objective) -> None:
        width = objective.start_upper - objective.start_lower
        self.frame = np.array([objective.start_lower, width, objective.lower, objective.upper])

    def fold(self, rows: Floats) -> Floats:
        """From the strategy's coordinates to points in the box."""
        return _fold(rows, self.frame)

    def unfold(self, point: Floats) -> Floats:
        """The inverse of `fold`, for one point."""
        origin, width, lower, upper = self.frame
        unit = (point - origin) / width
        edge = np.minimum(unit, 1 - unit)
        bent = 2 * np.sqrt(_MARGIN * np.maximum(edge, 0)) - _MARGIN
        return np.where(np.isfinite(upper - lower) & (edge < _MARGIN), np.where(unit < 0.5, bent, 1 - bent), unit)


@kernel
def _fold(rows: Floats, frame: Floats) -> Floats:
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
