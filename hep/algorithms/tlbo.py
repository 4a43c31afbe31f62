"""Teaching-learning-based optimisation with focused learning: a reconstruction."""

import numpy as np

from hep.algorithms.settings import PopulationSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.backend.compile import lean_kernel
from hep.kernels.draws import Stream, below, new_stream, uniform
from hep.kernels.rows import clip
from hep.operators.population import sorted_start


def tlbo_fl(objective: Objective, rng: np.random.Generator, settings: PopulationSettings) -> None:
    """Students learn in turn, each from the class as it is by then, so points are evaluated one at a time."""
    x, f = sorted_start(objective, rng, settings.population)
    stream = new_stream(rng)
    box = np.array([objective.lower, objective.upper])
    trial = np.empty((1, objective.dim))
    fitness = f.tolist()
    best = 0

    def improves(student: int) -> bool:
        nonlocal best
        value = objective.evaluate(trial).item()
        if value >= fitness[student]:
            return False
        _adopt(x, student, mean, trial)
        fitness[student] = value
        best = student if value < fitness[best] else best
        return True

    while True:
        mean = x.mean(axis=0)  # afresh, so that rounding does not add up
        partners = (np.arange(len(x)) + rng.integers(1, len(x), len(x))) % len(x)
        for student, partner in enumerate(partners.tolist()):
            _learn_from_teacher(stream, x, student, best, mean, box, trial)
            if not improves(student):  # the focus: only those whom the teacher did not help turn to a partner
                _learn_from_partner(stream, x, student, partner, fitness[partner] < fitness[student], box, trial)
                improves(student)


@lean_kernel
def _learn_from_teacher(stream: Stream, x: Floats, i: int, best: int, mean: Floats, box: Floats, trial: Floats) -> None:
    factor = 1 + below(stream, 2)
    for j in range(x.shape[1]):
        trial[0, j] = clip(x[i, j] + uniform(stream) * (x[best, j] - factor * mean[j]), box[0, j], box[1, j])


@lean_kernel
def _learn_from_partner(
    stream: Stream, x: Floats, i: int, other: int, fitter: bool, box: Floats, trial: Floats
) -> None:
    sign = 1.0 if fitter else -1.0
    for j in range(x.shape[1]):
        trial[0, j] = clip(x[i, j] + sign * uniform(stream) * (x[other, j] - x[i, j]), box[0, j], box[1, j])


@lean_kernel
def _adopt(x: Floats, i: int, mean: Floats, trial: Floats) -> None:
    for j in range(x.shape[1]):
        mean[j] += (trial[0, j] - x[i, j]) / len(x)
        x[i, j] = trial[0, j]
