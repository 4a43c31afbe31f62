"""L-SHADE (Tanabe and Fukunaga, CEC 2014), compared with its published results by `benchmarks/published_agreement.py`.

The authors' program for the competition departs from their paper twice: it archives the winning child, and a retired
cell learns again at its next turn. So do we, unless `rules="paper"`.
"""

import numpy as np

from hep.algorithms.settings import LshadeSettings
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.draws import Stream
from hep.operators.differential import current_to_pbest
from hep.operators.success_history import History, HistoryRules, recall, select, start_history


def lshade(objective: Objective, rng: np.random.Generator, settings: LshadeSettings) -> None:
    """current-to-pbest/1/bin with an archive. Each generation's successes overwrite one cell of the memory."""
    size = settings.first_size(objective.dim, objective.budget)
    paper = settings.rules == "paper"
    rules = HistoryRules(size, settings.archive, learning_rate=1.0, archive_winners=not paper, retire_for_good=paper)
    history, stream = start_history(objective, rng, size, np.full((2, settings.memory), 0.5))
    while True:
        history = _generations(objective, stream, history, rules, settings.elite)


@compilable
def _generations(objective: Objective, stream: Stream, history: History, rules: HistoryRules, elite: float) -> History:
    while not objective.pausing:
        x, _, archive, memory, _ = history
        choices = recall(stream, memory, len(x))
        best = max(2, round(elite * len(x)))
        children = current_to_pbest(stream, x, archive, best, choices, objective.lower, objective.upper)
        history = select(objective, stream, history, rules, children, choices)
    return history
