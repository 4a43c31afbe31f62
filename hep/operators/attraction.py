"""Pulls on the parents before they are mutated. Both rules are reconstructions."""

import numpy as np

from hep.core.arrays import Floats
from hep.kernels.compile import kernel
from hep.kernels.draws import Stream, uniform


@kernel
def weighted_mean(x: Floats, weights: Floats) -> Floats:
    """Of the first len(weights) rows."""
    mean, total = np.zeros(x.shape[1]), weights.sum()
    for i in range(len(weights)):
        share = weights[i] / total
        for j in range(x.shape[1]):
            mean[j] += share * x[i, j]
    return mean


@kernel
def _pulled(x: Floats, goal: Floats, pull: Floats) -> Floats:
    moved = np.empty_like(x)
    for i in range(len(x)):
        for j in range(x.shape[1]):
            moved[i, j] = x[i, j] + pull[i] * (goal[j] - x[i, j])
    return moved


@kernel
def towards_mean(stream: Stream, x: Floats) -> Floats:
    """MCEP: each parent goes a uniformly random part of the way to the mean."""
    pull = np.empty(len(x))
    for i in range(len(x)):
        pull[i] = uniform(stream)
    return _pulled(x, weighted_mean(x, np.ones(len(x))), pull)


@kernel
def towards_good(x: Floats) -> Floats:
    """FREP: the worse its rank and the further it is from the good parents' centre, the harder a parent is pulled."""
    badness, goodness, distance = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        badness[i] = i / (len(x) - 1)
        goodness[i] = max(0.0, 1 - 2 * badness[i])
    goal = weighted_mean(x, goodness)
    for i in range(len(x)):
        squared = 0.0
        for j in range(x.shape[1]):
            squared += (x[i, j] - goal[j]) ** 2
        distance[i] = np.sqrt(squared)
    furthest, pull = distance.max(), np.empty(len(x))
    for i in range(len(x)):
        pull[i] = (badness[i] + (distance[i] / furthest if furthest > 0 else 0.0)) / 2
    return _pulled(x, goal, pull)
