"""How rough the landscape looks from a population, and the Lévy shape α that each rank gets from that (Algorithm 2).

A measure gives r in [1, μ], from rows `x` and fitness `f` sorted best first.
"""

from collections.abc import Callable
from functools import wraps

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.kernels.backend.compile import kernel
from hep.kernels.backend.lanes import WIDTH, broadcast, sqrt, where
from hep.kernels.ordering import greatest
from hep.kernels.rows import put, take

Measure = Callable[[Floats, Floats], float]

_SLOPE_THRESHOLDS = np.concatenate([[0.0], np.logspace(-5, 15, 1000)])


@kernel
def likeness(x: Floats, threshold: float, power: float) -> float:
    """Algorithm 1: the sum of each point's likeness to an optimum. docs/parts.md has it in plain NumPy."""
    cloud, _ = as_cloud(x)
    far = threshold * np.sqrt(greatest(squared_distances(cloud, 0, len(x))))  # lines 5 and 6
    roughness = 1.0
    if far > 0:
        for d_min in nearest_better(cloud):
            roughness += 1.0 if d_min >= far else (d_min / far) ** power  # eq. 3
    return roughness


def _count(measure: Measure) -> Measure:
    """Give `measure` distinct points of finite fitness only. Too few of them, or a plateau, is smooth."""

    @wraps(measure)
    def guarded(x: Floats, f: Floats) -> float:
        first = {x[i].tobytes(): i for i in np.flatnonzero(np.isfinite(f))[::-1].tolist()}
        kept = sorted(first.values())
        if len(kept) < 3 or f[kept[0]] == f[kept[-1]]:
            return 1.0
        with np.errstate(all="ignore"):
            roughness = float(measure(x[kept], f[kept]))
        return 1.0 if np.isnan(roughness) else roughness

    return guarded


def _score(measure: Measure) -> Measure:
    """As `_count`, for a measure that gives a score s in [0, 1]. The roughness is 1 + (μ - 1) s."""
    guarded = _count(lambda x, f: 1 + np.clip(measure(x, f), 0, 1))
    return wraps(measure)(lambda x, f: 1 + (len(f) - 1) * (guarded(x, f) - 1))


def _centred(values: Floats) -> Floats:
    """The values less their mean, in units of their range, since a converged population's squares can underflow."""
    scaled = (values - values.min()) / np.ptp(values)
    return scaled - scaled.mean()


def _tour_slopes(x: Floats, f: Floats) -> Floats:
    cloud, spread = as_cloud(x)
    tour, legs = greedy_tour(cloud)
    return np.nan_to_num(np.diff(f[tour]) / (legs * spread))


@_count
def nbc_count(x: Floats, f: Floats) -> float:
    """Nearest-better clustering (Preuss): links more than twice the mean length separate basins."""
    links = nearest_better(as_cloud(x)[0])
    return 1 + np.sum(links > 2 * links.mean())


@_score
def nbc_ratio(x: Floats, f: Floats) -> float:
    """Kerschke's ratio of nearest-neighbour to nearest-better distances."""
    cloud, _ = as_cloud(x)
    nearest, _ = neighbourhoods(cloud)
    return 1 - nearest.sum() / (nearest[0] + nearest_better(cloud).sum())


@_score
def fdc(x: Floats, f: Floats) -> float:
    """The correlation of fitness with distance from the best point."""
    a, b = _centred(f), _centred(np.sqrt(squared_distances(as_cloud(x)[0], 0, len(x))))
    return 1 - np.sum(a * b) / np.sqrt(np.sum(a * a) * np.sum(b * b))


@_score
def dispersion(x: Floats, f: Floats) -> float:
    """Lunacek and Whitley: how spread out the best tenth is, against everyone."""
    cloud, _ = as_cloud(x)
    best = max(2, int(np.sum(f <= f[(len(f) - 1) // 10])))  # those at or below the 10% quantile
    return mean_pair_distance(cloud, best) / mean_pair_distance(cloud, len(f))


@_score
def information(x: Floats, f: Floats) -> float:
    """Muñoz's information content: the largest entropy of changes in the slope's sign along a tour."""
    slopes = _tour_slopes(x, f)
    # Only the first threshold above each slope can change the signs.
    above = np.searchsorted(_SLOPE_THRESHOLDS, np.abs(slopes), side="right")
    thresholds = _SLOPE_THRESHOLDS[np.unique([0, *above[above < len(_SLOPE_THRESHOLDS)]])]
    return _largest_entropy(slopes, thresholds)


@kernel
def _largest_entropy(slopes: Floats, thresholds: Floats) -> float:
    largest = 0.0
    for threshold in thresholds:
        pairs, previous = np.zeros((3, 3)), -1
        for slope in slopes:
            sign = 1 if abs(slope) < threshold or slope == 0 else 2 * (slope > 0)
            if previous >= 0 and previous != sign:
                pairs[previous, sign] += 1 / (len(slopes) - 1)
            previous = sign
        entropy = 0.0
        for share in pairs.ravel():
            entropy -= share * np.log(share) / np.log(6) if share else 0.0
        largest = max(largest, entropy)
    return largest


@_score
def partial_information(x: Floats, f: Floats) -> float:
    """The share of a tour's stops at which the slope changes sign."""
    slopes = _tour_slopes(x, f)
    rising = slopes[slopes != 0] > 0
    return np.sum(rising[1:] != rising[:-1]) / (len(f) - 2)


@_count
def knn(x: Floats, f: Floats) -> float:
    """The number of points that rank above all of their five nearest neighbours."""
    _, nearer = neighbourhoods(as_cloud(x)[0])
    return float(np.sum(nearer >= min(5, len(f) - 1)))


@_score
def autocorrelation(x: Floats, f: Floats) -> float:
    """The lag-1 autocorrelation of fitness along a tour."""
    z = _centred(f)[greedy_tour(as_cloud(x)[0])[0]]
    return 1 - np.sum(z[1:] * z[:-1]) / np.sum(z * z)


# The controls, which tell a measure's level apart from its signal.


def constant_low(x: Floats, f: Floats) -> float:
    """A control that always gives 1."""
    return 1.0


def constant_mid(x: Floats, f: Floats) -> float:
    """A control that always gives half the size of the population."""
    return max(1.0, len(f) / 2)


def constant_high(x: Floats, f: Floats) -> float:
    """A control that always gives the size of the population."""
    return float(len(f))


def random(x: Floats, f: Floats, rng: np.random.Generator) -> float:
    """A control that draws the roughness uniformly, between 1 and the size of the population."""
    return rng.uniform(1, len(f))


_WITHOUT_SETTINGS: dict[str, Measure] = {
    measure.__name__: measure
    for measure in (
        *(nbc_count, nbc_ratio, fdc, dispersion, information, partial_information, knn, autocorrelation),
        *(constant_low, constant_mid, constant_high),
    )
}


def named_measure(name: str, threshold: float, power: float, rng: np.random.Generator) -> Measure:
    """The shipped measure of this name. `threshold` and `power` are for `likeness`, and `rng` is for `random`."""
    if name == "likeness":
        return lambda x, f: likeness(x, threshold, power)
    if name == "random":
        return lambda x, f: random(x, f, rng)
    return _WITHOUT_SETTINGS[name]


PRESETS = np.array([0.8, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 1.95, 1.99, 2.0])  # eq. 6

# Rounding error must not push an α' that equals a preset up to the next one.
_SLACK = 1e-12


@kernel
def shapes_by_rank(roughness: float, size: int) -> Floats:
    """α(1), ..., α(μ): Gaussian for the best, the longest tail for the worst, longer tails on rougher ground."""
    alphas, preset = np.empty(size), len(PRESETS) - 1
    for rank in range(2, size):
        wanted = 2 - (roughness + rank) / (2 * size - 1)  # eq. 8
        while preset > 1 and wanted <= PRESETS[preset - 1] + _SLACK:  # eq. 9
            preset -= 1
        alphas[rank - 1] = PRESETS[preset]
    alphas[-1], alphas[0] = PRESETS[0], PRESETS[-1]  # eq. 7
    return alphas


@kernel
def as_cloud(x: Floats) -> tuple[Floats, float]:
    """The points as the columns of a (dim, size) cloud, from the first and in units of their spread; and that spread.

    Columns let distances be computed side by side. The units keep squares from underflowing in a converged population.
    """
    cloud, spread = np.empty((x.shape[1], len(x))), 0.0
    for i in range(len(x)):
        for j in range(x.shape[1]):
            cloud[j, i] = x[i, j] - x[0, j]
            spread = max(spread, abs(cloud[j, i]))
    if spread > 0:
        for j in range(x.shape[1]):
            for i in range(len(x)):
                cloud[j, i] /= spread
    return cloud, spread


@kernel
def squared_distances(cloud: Floats, i: int, count: int) -> Floats:
    """The squared distance from point i of the cloud to each of its first `count` points."""
    out = np.zeros(count)
    for j in range(len(cloud)):
        centre = cloud[j, i]
        for k in range(count):
            out[k] += (cloud[j, k] - centre) ** 2
    return out


@kernel
def nearest_better(cloud: Floats) -> Floats:
    """For each point but the first, the distance to the nearest of those before it."""
    size = cloud.shape[1]
    places, out = np.empty(size), np.empty(size)
    for i in range(size):
        places[i] = i
    for first in range(0, size, WIDTH):
        least, own = broadcast(np.inf), take(places, 0, first, size)
        for k in range(min(first + WIDTH, size) - 1):
            squared = broadcast(0.0)
            for j in range(len(cloud)):
                offset = cloud[j, k] - take(cloud, j, first, size)
                squared += offset * offset
            least = where(own > k, where(squared < least, squared, least), least)
        put(out, 0, first, size, sqrt(least))
    return out[1:]


@kernel
def neighbourhoods(cloud: Floats) -> tuple[Floats, Floats]:
    """For each point: the distance to its nearest neighbour, and how many others are nearer than any better one."""
    size = cloud.shape[1]
    nearest, nearer = np.empty(size), np.zeros(size)
    for i in range(size):
        squared = squared_distances(cloud, i, size)
        squared[i] = np.inf
        nearest[i] = np.sqrt(squared.min())
        limit = squared[:i].min() if i else np.inf
        for k in range(i + 1, size):
            nearer[i] += squared[k] < limit
    return nearest, nearer


@kernel
def mean_pair_distance(cloud: Floats, count: int) -> float:
    """The mean distance between two of the cloud's first `count` points."""
    total = 0.0
    for i in range(1, count):
        for squared in squared_distances(cloud, i, i):
            total += np.sqrt(squared)
    return total / (count * (count - 1) / 2)


@kernel
def greedy_tour(cloud: Floats) -> tuple[Ints, Floats]:
    """Walk from the first point, always to the nearest unvisited one. Gives the order, and the length of each leg."""
    size = cloud.shape[1]
    tour, legs, visited = np.zeros(size, np.int64), np.empty(size - 1), np.zeros(size, np.bool_)
    for leg in range(size - 1):
        visited[tour[leg]] = True
        least = np.inf
        for k, squared in enumerate(squared_distances(cloud, tour[leg], size)):
            if not visited[k] and squared <= least:
                tour[leg + 1], least = k, squared
        legs[leg] = np.sqrt(least)
    return tour, legs
