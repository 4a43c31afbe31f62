"""Distances within a population, in memory linear in its size."""

import numpy as np
from numpy.typing import NDArray

from hep.kernels.compile import kernel

Floats = NDArray[np.float64]


@kernel
def as_cloud(x: Floats) -> tuple[Floats, float]:
    """The points as columns, measured from the first in units of their spread; and that spread.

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
    """From point i to each of the first `count` points."""
    out = np.zeros(count)
    for j in range(len(cloud)):
        centre = cloud[j, i]
        for k in range(count):
            out[k] += (cloud[j, k] - centre) ** 2
    return out


@kernel
def nearest_better(cloud: Floats) -> Floats:
    """For each point but the first, the distance to the nearest of those before it."""
    out = np.empty(cloud.shape[1] - 1)
    for i in range(len(out)):
        least = np.inf
        for squared in squared_distances(cloud, i + 1, i + 1):
            least = squared if squared < least else least
        out[i] = np.sqrt(least)
    return out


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
    """Among the first `count` points."""
    total = 0.0
    for i in range(1, count):
        for squared in squared_distances(cloud, i, i):
            total += np.sqrt(squared)
    return total / (count * (count - 1) / 2)


@kernel
def greedy_tour(cloud: Floats) -> tuple[NDArray[np.int64], Floats]:
    """From the first point, always on to the nearest unvisited one: the order of visits and the length of each leg."""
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
