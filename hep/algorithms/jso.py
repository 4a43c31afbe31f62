"""jSO (Brest, Maučec and Bošković, CEC 2017). t is the fraction of the budget spent."""

from math import log, sqrt

import numpy as np

from hep.algorithms.settings import JsoSettings
from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.compile import kernel
from hep.kernels.draws import Stream, below, cauchys, new_stream, normals
from hep.operators.differential import (
    archive_beaten,
    current_to_pbest,
    keep_some,
    lehmer_mean,
    replace_parents,
    step_within,
)
from hep.operators.population import sorted_start

_CELLS = 5
_RETIRED = -1.0
_LAST_SIZE = 4


def jso(objective: Objective, rng: np.random.Generator, settings: JsoSettings) -> None:
    """Differential evolution with a memory of good F and CR, and a population that shrinks linearly."""
    first_size = settings.population or max(20, round(25 * sqrt(objective.dim) * log(objective.dim)))
    x, f = sorted_start(objective, rng, first_size)
    stream, archive = new_stream(rng), x[:0]
    memory, cell = np.array([[0.3] * _CELLS, [0.8] * _CELLS]), 0  # M_F and M_CR
    while True:
        t = objective.evaluations / objective.budget
        children, scales, rates = _breed(stream, x, archive, memory, t, objective.lower, objective.upper)
        child_f = objective.evaluate(children)
        size = round(first_size + (_LAST_SIZE - first_size) * objective.evaluations / objective.budget)
        parents = x
        x, f, gains = replace_parents(x, f, children, child_f, size)
        archive = archive_beaten(stream, archive, parents, gains, size)
        cell = _remember(memory, cell, scales, rates, gains)


@kernel
def _breed(
    stream: Stream, x: Floats, archive: Floats, memory: Floats, t: float, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, Floats]:
    """The children, with the F and CR that made each."""
    size = len(x)
    scales, pulls, rates = np.empty(size), np.empty(size), np.empty(size)
    normal, cauchy, used = normals(stream, size), cauchys(stream, 2 * size), 0
    for i in range(size):
        cell = below(stream, _CELLS)
        mean_f, mean_cr = (0.9, 0.9) if cell == _CELLS - 1 else (memory[0, cell], memory[1, cell])
        rate = 0.0 if mean_cr == _RETIRED else min(1.0, mean_cr + 0.1 * normal[i])
        rates[i] = max(rate, 0.7 if t < 0.25 else 0.6 if t < 0.5 else 0.0)
        scale = 0.0
        while scale <= 0:
            if used == len(cauchy):
                cauchy, used = cauchys(stream, size), 0
            scale, used = mean_f + 0.1 * cauchy[used], used + 1
        scales[i] = min(scale, 0.7 if t < 0.6 else 1.0)
        pulls[i] = scales[i] * (0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2)
    steps = current_to_pbest(stream, x, archive, max(2, round(0.25 * (1 - t / 2) * size)), pulls, scales)
    keep_some(stream, steps, rates)
    return step_within(x, steps, lower, upper), scales, rates


@kernel
def _remember(memory: Floats, cell: int, scales: Floats, rates: Floats, gains: Floats) -> int:
    """Move a cell halfway to what succeeded, if anything did, and return the cell whose turn is next."""
    if gains.max() == 0:
        return cell
    rate = lehmer_mean(rates, gains)
    memory[0, cell] = (memory[0, cell] + lehmer_mean(scales, gains)) / 2
    memory[1, cell] = _RETIRED if rate == 0 or memory[1, cell] == _RETIRED else (memory[1, cell] + rate) / 2
    return (cell + 1) % _CELLS
