"""jSO (Brest, Maučec and Bošković, CEC 2017). t is the fraction of the budget spent."""

from math import log, sqrt

import numpy as np

from hep.algorithms.settings import JsoSettings
from hep.core.arrays import Floats
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.compile import kernel
from hep.kernels.draws import Stream
from hep.operators.differential import current_to_pbest, keep_some, step_within
from hep.operators.success_history import History, Rules, begin, recall, select

_CELLS = 5


def jso(objective: Objective, rng: np.random.Generator, settings: JsoSettings) -> None:
    """Differential evolution with a memory of good F and CR, and a population that shrinks linearly."""
    size = settings.population or max(20, round(25 * sqrt(objective.dim) * log(objective.dim)))
    history, stream = begin(objective, rng, size, np.array([[0.3] * _CELLS, [0.8] * _CELLS]))
    while True:
        history = _generations(objective, stream, history, Rules(size, archive_ratio=1.0, learning_rate=0.5))


@compilable
def _generations(objective: Objective, stream: Stream, history: History, rules: Rules) -> History:
    while not objective.pausing:
        t = objective.evaluations / objective.budget
        children, scales, rates = _breed(stream, history, t, objective.lower, objective.upper)
        history = select(objective, stream, history, rules, children, scales, rates)
    return history


@kernel
def _breed(stream: Stream, history: History, t: float, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    x, memory, size = history.x, history.memory, len(history.x)
    memory[0, -1] = memory[1, -1] = 0.9  # whatever the last cell has learnt
    (scales, rates), pulls = recall(stream, memory, size), np.empty(size)
    for i in range(size):
        rates[i] = max(rates[i], 0.7 if t < 0.25 else 0.6 if t < 0.5 else 0.0)
        scales[i] = min(scales[i], 0.7 if t < 0.6 else 1.0)
        pulls[i] = scales[i] * (0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2)
    steps = current_to_pbest(stream, x, history.archive, max(2, round(0.25 * (1 - t / 2) * size)), pulls, scales)
    keep_some(stream, steps, rates)
    return step_within(x, steps, lower, upper), scales, rates
