"""A population that takes its steps from its own differences, at scales and crossover rates that it learns."""

import numpy as np

from hep.core.arrays import Floats
from hep.core.objective import Objective
from hep.kernels.compile import kernel
from hep.kernels.draws import Stream, below, normals, stables, uniform
from hep.kernels.ordering import argsort
from hep.operators.differential import current_to_pbest, keep_some, lehmer_mean, replace_parents, step_within

_CELLS = 4
_BOLD = 0.9


class AdaptiveSearch:
    """`x` and `f` stay sorted, best first.

    Each child moves towards one of the best and along a difference of two members, by a scale that is a remembered
    success plus Lévy noise. The share `bold` of the children ignore the memory, lest it settle on timid steps.
    """

    def __init__(
        self,
        objective: Objective,
        stream: Stream,
        x: Floats,
        *,
        noise: float,
        bold: float,
        rate: float,
    ) -> None:
        self._objective, self._stream, self._rate = objective, stream, rate
        self._rules = (noise, bold)
        self._memory, self._cell = np.array([[0.5] * _CELLS, [0.8] * _CELLS]), 0  # scales and crossover rates
        self._keep_sorted(x, objective.evaluate(x))

    def _keep_sorted(self, x: Floats, f: Floats) -> None:
        order = argsort(f)
        self.x, self.f = x[order], f[order]

    def advance(self, alphas: Floats, elite: float, size: int) -> None:
        """One generation. `elite` is the share that attracts the others, and `size` how many stay."""
        objective = self._objective
        children, choices = _breed(
            self._stream, self.x, self._memory, alphas, elite, *self._rules, objective.lower, objective.upper
        )
        self.x, self.f, self._cell = _select(
            self.x, self.f, children, objective.evaluate(children), size, choices, self._memory, self._cell, self._rate
        )

    def admit(self, point: Floats, value: float) -> None:
        """Put a point found elsewhere in the place of the worst."""
        self.x[-1], self.f[-1] = point, value
        self._keep_sorted(self.x, self.f)


@kernel
def _breed(
    stream: Stream,
    x: Floats,
    memory: Floats,
    alphas: Floats,
    elite: float,
    noise: float,
    bold: float,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, Floats]:
    """The children, and in two rows the scale and the crossover rate that made each."""
    choices = np.empty((2, len(x)))
    levy, normal = stables(stream, alphas, 1), normals(stream, len(x))
    for i in range(len(x)):
        cell = below(stream, _CELLS)
        scale, rate = (_BOLD, _BOLD) if uniform(stream) < bold else (memory[0, cell], memory[1, cell])
        jump = noise * levy[i * len(alphas) // len(x)]
        choices[0, i] = min(1.0, scale + (jump if scale + jump > 0 else -jump))
        choices[1, i] = max(0.0, min(1.0, rate + 0.1 * normal[i]))
    steps = current_to_pbest(stream, x, x[:0], max(2, round(elite * len(x))), choices[0], choices[0])
    keep_some(stream, steps, choices[1])
    return step_within(x, steps, lower, upper), choices


@kernel
def _select(
    x: Floats,
    f: Floats,
    children: Floats,
    child_f: Floats,
    size: int,
    choices: Floats,
    memory: Floats,
    cell: int,
    rate: float,
) -> tuple[Floats, Floats, int]:
    """Replace parents, and move the memory's next cell towards the choices that paid."""
    x, f, gains = replace_parents(x, f, children, child_f, size)
    if gains.max() == 0:
        return x, f, cell
    for row in range(2):
        memory[row, cell] += rate * (lehmer_mean(choices[row], gains) - memory[row, cell])
    return x, f, (cell + 1) % _CELLS
