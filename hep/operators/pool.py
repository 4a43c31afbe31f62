"""A pool of four mutations, of which each parent uses one."""

import numpy as np

from hep.core.arrays import Floats, Ints
from hep.core.objective import Objective
from hep.kernels.compile import kernel
from hep.kernels.draws import Stream, below, stables
from hep.kernels.rows import clip, copy_row, gather
from hep.operators.mutation import adapt_steps, move
from hep.operators.population import Population

GAUSSIAN, CAUCHY, LEVY, SINGLE_POINT = range(4)
POOL_SIZE = 4

# Each noise as a stable law: α = 2 has variance 2, so 1/√2 of it is the standard normal.
_SHAPES = np.array([2.0, 1.0, 1.5, 2.0])
_SCALES = np.array([0.5**0.5, 1.0, 1.0, 0.5**0.5], np.float32)


class MutationPool:
    """Holds each individual's single-point steps h, so it has to `follow` every selection."""

    def __init__(self, objective: Objective, stream: Stream, size: int, floor: float, parent_steps: bool) -> None:
        self._objective, self._stream, self._floor, self._parent_steps = objective, stream, floor, parent_steps
        self._first_h = (objective.start_upper - objective.start_lower) / 2
        self._h = np.tile(self._first_h, (size, 1))

    def breed(self, parents: Population, kinds: Ints) -> Population:
        box = self._objective.lower, self._objective.upper
        x, sigma = _mutate(
            self._stream, *parents[:2], kinds, self._floor, self._parent_steps, self._h, self._first_h, *box
        )
        return Population(x, sigma, self._objective.evaluate(x))

    def follow(self, chosen: Ints) -> None:
        self._h = gather(self._h, self._h, chosen)


@kernel
def _mutate(
    stream: Stream,
    x: Floats,
    sigma: Floats,
    kinds: Ints,
    floor: float,
    parent_steps: bool,
    h: Floats,
    first_h: Floats,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, Floats]:
    size, dim = x.shape
    noise = stables(stream, _SHAPES[kinds], dim)
    rows = noise.reshape(size, dim)
    for i in range(size):
        for j in range(dim):
            rows[i, j] *= _SCALES[kinds[i]]
    adapted = adapt_steps(stream, sigma, 0.0, floor)
    moved = move(x, sigma if parent_steps else adapted, noise, lower, upper)
    for i in range(size):
        if kinds[i] == SINGLE_POINT:  # after Ji, Tang and Guo (2004): one coordinate, by a step that decays and recurs
            copy_row(moved, i, x, i)
            copy_row(adapted, i, sigma, i)
            j = below(stream, dim)
            moved[i, j] = clip(x[i, j] + h[i, j] * rows[i, j], lower[j], upper[j])
            h[i, j] *= np.exp(-1.01)
            if h[i, j] < 1e-4:
                h[i, j] = first_h[j]
    return moved, adapted
