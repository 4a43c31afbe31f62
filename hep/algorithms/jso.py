"""jSO (Brest, Maučec and Bošković, CEC 2017). t is the fraction of the budget spent."""

import numpy as np

from hep.algorithms.settings import JsoSettings
from hep.core.arrays import Floats
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel
from hep.kernels.draws import Stream
from hep.operators.differential import current_to_pbest
from hep.operators.success_history import History, HistoryRules, recall, select, start_history

_CELLS = 5


def jso(objective: Objective, rng: np.random.Generator, settings: JsoSettings) -> None:
    """Differential evolution with a memory of good F and CR, and a population that shrinks linearly."""
    size = settings.first_size(objective.dim, objective.budget)
    history, stream = start_history(objective, rng, size, np.array([[0.3] * _CELLS, [0.8] * _CELLS]))
    while True:
        history = _generations(objective, stream, history, HistoryRules(size, archive_ratio=1.0, learning_rate=0.5))


@compilable
def _generations(objective: Objective, stream: Stream, history: History, rules: HistoryRules) -> History:
    while not objective.pausing:
        x, _, archive, memory, _ = history
        t = objective.evaluations / objective.budget
        choices = _choose(stream, memory, len(x), t)
        best = max(2, round(0.25 * (1 - t / 2) * len(x)))
        children = current_to_pbest(stream, x, archive, best, choices, objective.lower, objective.upper)
        history = select(objective, stream, history, rules, children, choices)
    return history


@kernel
def _choose(stream: Stream, memory: Floats, size: int, t: float) -> Floats:
    """Draw rows of each child's F, CR and pull towards the best, which are held back early in a run."""
    memory[0, -1] = memory[1, -1] = 0.9  # whatever the last cell has learnt
    choices = recall(stream, memory, size)
    largest_scale = 0.7 if t < 0.6 else 1.0
    if t < 0.25:
        least_rate = 0.7
    elif t < 0.5:
        least_rate = 0.6
    else:
        least_rate = 0.0
    if t < 0.2:
        pull = 0.7
    elif t < 0.4:
        pull = 0.8
    else:
        pull = 1.2
    for i in range(size):
        choices[0, i] = min(choices[0, i], largest_scale)
        choices[1, i] = max(choices[1, i], least_rate)
        choices[2, i] = choices[0, i] * pull
    return choices
