"""What L-SHADE (Tanabe and Fukunaga 2014) and its heirs share: a memory of the F and CR that succeeded, and a
population that shrinks linearly. A memory has the rows M_F and M_CR, and a column for each cell.
"""

from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.backend.compile import inline, kernel, lean_kernel
from hep.kernels.draws import Draws, Stream, below, cauchys, new_stream, normals
from hep.kernels.ordering import greatest
from hep.kernels.rows import clip
from hep.operators.differential import archive_beaten, lehmer_mean, replace_parents
from hep.operators.population import sorted_start

RETIRED = -1.0
"""The paper's terminal value ⊥ of M_CR, set when only CR = 0 succeeded. Such a cell gives CR = 0."""
_LAST_SIZE = 4


class HistoryRules(NamedTuple):
    """How the heirs differ, once their children are bred."""

    first_size: int
    archive_ratio: float
    learning_rate: float
    archive_winners: bool = False
    """Whether the archive gets the children that won, in place of the parents that they beat."""
    retire_for_good: bool = True


History = tuple[Floats, Floats, Floats, Floats, int]
"""What a generation hands on: the sorted population, its fitness, the archive, the memory and its next cell."""


def start_history(objective: Objective, rng: np.random.Generator, size: int, memory: Floats) -> tuple[History, Stream]:
    """Start from `size` uniform points, an empty archive and `memory` (2, cells). Also return the run's stream."""
    x, f = sorted_start(objective, rng, size)
    return (x, f, x[:0], memory, 0), new_stream(rng)


@lean_kernel
def shrunk_size(first_size: int, evaluations: int, budget: int) -> float:
    """The population's size after so many evaluations, on the line from `first_size` to 4 over the budget.

    It is not rounded, since algorithms differ in how they do that.
    """
    return first_size + (_LAST_SIZE - first_size) * float(evaluations) / budget


@compilable
def select(
    objective: Objective, stream: Stream, history: History, rules: HistoryRules, children: Floats, choices: Floats
) -> History:
    """Evaluate the children, then select, archive, learn and shrink. Return the history for the next generation.

    `children` (size, dim) has one for each parent, and `choices` (3, size) the F and CR that made them.
    """
    parents, parent_f, archive, memory, cell = history
    child_f = objective.evaluate(children)
    size = round(shrunk_size(rules.first_size, objective.evaluations, objective.budget))
    x, f, gains = replace_parents(parents, parent_f, children, child_f, size)
    archived = children if rules.archive_winners else parents
    archive = archive_beaten(stream, archive, archived, gains, round(rules.archive_ratio * size))
    cell = remember(memory, cell, choices, gains, rules.learning_rate, rules.retire_for_good)
    return x, f, archive, memory, cell


@kernel
def recall(stream: Stream, memory: Floats, size: int) -> Floats:
    """Draw the choices (3, size) for `current_to_pbest`: a row of F, one of CR, and F again as the pull.

    Each child's lie in [0, 1], about a random cell of `memory` (2, cells). F is Cauchy, drawn until positive, and CR is
    normal.
    """
    choices = np.empty((3, size))
    normal = normals(stream, size)
    cauchy = cauchys(stream, 2 * size)
    used = 0
    for i in range(size):
        cell = below(stream, memory.shape[1])
        choices[1, i] = 0.0 if memory[1, cell] == RETIRED else clip(memory[1, cell] + 0.1 * normal[i], 0.0, 1.0)
        scale = 0.0
        while scale <= 0:
            if used == len(cauchy):
                _overwrite(cauchy[size:], cauchys(stream, size))
                used = size
            scale, used = memory[0, cell] + 0.1 * cauchy[used], used + 1
        choices[0, i] = choices[2, i] = min(scale, 1.0)
    return choices


@inline
def _overwrite(old: Draws, new: Draws) -> None:
    """old[:] = new. An array that a loop replaces instead has its references counted in every round."""
    for k in range(len(old)):
        old[k] = new[k]


@lean_kernel
def remember(memory: Floats, cell: int, choices: Floats, gains: Floats, learning_rate: float, for_good: bool) -> int:
    """Move a cell of `memory` towards what succeeded, if anything did, and return the cell whose turn is next.

    `choices` (3, size) is from `recall`, and `gains` (size,) says by how much each child improved on its parent. With
    `for_good`, a retired cell never learns a CR again.
    """
    if greatest(gains) == 0:
        return cell
    kept = 1 - learning_rate
    rate = lehmer_mean(choices[1], gains)
    retired = rate == 0 or (for_good and memory[1, cell] == RETIRED)
    memory[0, cell] = kept * memory[0, cell] + learning_rate * lehmer_mean(choices[0], gains)
    memory[1, cell] = RETIRED if retired else kept * memory[1, cell] + learning_rate * rate
    return (cell + 1) % memory.shape[1]
