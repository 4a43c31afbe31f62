"""The population of a wide search, which learns its scales and crossover rates as it takes differential steps.

Each child moves towards one of the best and along a difference of two members, by a scale that is a remembered success
plus Lévy noise.
"""

from typing import NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.compiled import compilable
from hep.core.objective import Objective
from hep.kernels.backend.compile import kernel, lean_kernel
from hep.kernels.draws import Stream, below, normals, stables, uniform
from hep.kernels.ordering import argsort, greatest
from hep.operators.differential import current_to_pbest, lehmer_mean, replace_parents

PATIENCE = 5
"""Generations before a search can be given up, since its first values say little of where it will end."""
_CELLS = 4  # of the memory: a few, so that one unlucky generation cannot mislead every child
_FIRST_SCALE = 0.5  # what the memory starts with, as in SHADE
_FIRST_RATE = 0.8  # likewise, as in iL-SHADE: most coordinates move at first
_BOLD = 0.9  # the scale and the crossover rate of the children that ignore the memory, as in jSO
_RATE_DEVIATION = 0.1  # of a child's crossover rate about the remembered one, as in JADE
_ELITE_DECLINE = 0.5  # the share of the elite that is gone by the end of a course, so that the search turns greedy
_SMALLEST_ELITE = 2  # so that the children are never all drawn to one point
_ROUNDING = 1e-14  # a relative spread in fitness below this is rounding error


class AdaptivePopulation(NamedTuple):
    """The state of a wide search or a scout.

    `x` (size, dim) and `f` (size,) are sorted, best first. `memory` has a row of scales and one of crossover rates.
    """

    x: Floats
    f: Floats
    memory: Floats
    generation: int
    cell: int
    """The column of the memory that learns next."""
    t: float
    """The share of its course that it has run."""


class Course(NamedTuple):
    """Over `span` evaluations from the `first`, the population goes from its first size to its last."""

    first: int
    span: int
    first_size: int
    last_size: int


class GenerationSettings(NamedTuple):
    """The settings of `hep_auto` that a generation needs, under the same names.

    The share `bold` of the children ignore the memory, lest it grow timid.
    """

    elite: float
    noise: float
    bold: float
    learning_rate: float
    kappa: int
    batch: int


class StopConditions(NamedTuple):
    """When `advance` returns to its caller, besides every κ generations."""

    until: float
    """Stop once the population's `t` has reached this."""
    if_spent: bool
    """Whether to stop once `is_spent` holds, for the `record` and the `hope` below."""
    record: float
    hope: float
    niche: Floats
    """Stop if the best point trails the record and `is_within` this."""


def new_population(objective: Objective, x: Floats) -> AdaptivePopulation:
    """Evaluate the rows of `x`, and start a search whose population they are."""
    memory = np.array([[_FIRST_SCALE] * _CELLS, [_FIRST_RATE] * _CELLS])
    return _in_order(AdaptivePopulation(x, objective.evaluate(x), memory, generation=0, cell=0, t=0.0))


def admit(population: AdaptivePopulation, point: Floats, value: float) -> AdaptivePopulation:
    """Put a point found elsewhere in the place of the worst."""
    population.x[-1], population.f[-1] = point, value
    return _in_order(population)


def _in_order(population: AdaptivePopulation) -> AdaptivePopulation:
    order = argsort(population.f)
    return population._replace(x=population.x[order], f=population.f[order])


@compilable
def advance(
    objective: Objective,
    stream: Stream,
    population: AdaptivePopulation,
    alphas: Floats,
    course: Course,
    settings: GenerationSettings,
    stop: StopConditions,
) -> tuple[Floats, Floats, Floats, int, int, float]:
    """Run one generation, and more until a condition in `stop` holds. Return the population's fields after them.

    `alphas` has the Lévy α of the noise for each rank. If the population has shrunk since, they are spread over it.
    """
    x, f, memory, generation, cell, t = population
    while True:
        t = min(t, 1.0)
        elite = max(_SMALLEST_ELITE, round(settings.elite * (1 - t * _ELITE_DECLINE) * len(x)))
        size = round(course.first_size + (course.last_size - course.first_size) * t)
        children, choices = _breed(
            stream, x, memory, alphas, elite, settings.noise, settings.bold, objective.lower, objective.upper
        )
        x, f, gains = replace_parents(x, f, children, objective.evaluate(children), size + -size % settings.batch)
        cell = _learn(memory, cell, choices, gains, settings.learning_rate)
        generation += 1
        t = (objective.evaluations - course.first) / course.span
        if (
            objective.pausing
            or generation % settings.kappa == 0
            or t >= stop.until
            or (stop.if_spent and is_spent(f, generation, stop.record, stop.hope))
            or (generation % PATIENCE == 0 and f[0] >= stop.record and is_within(x[0], stop.niche))
        ):
            return x, f, memory, generation, cell, t


@lean_kernel
def is_spent(f: Floats, generation: int, record: float, hope: float) -> bool:
    """Whether the better half of the sorted values `f` has converged, or cannot hope to pass the `record`.

    It cannot if it trails by more than `hope` times its own spread.
    """
    best, median = f[0], f[len(f) // 2]
    spread = median - best
    converged = median == best or spread <= _ROUNDING * abs(best)
    return generation >= PATIENCE and (converged or best - record > hope * spread)


@lean_kernel
def is_within(point: Floats, niche: Floats) -> bool:
    """Whether `point` lies in the box whose centre is niche[0] and whose half-widths are niche[1]."""
    within = True
    for j in range(len(point)):
        within &= abs(point[j] - niche[0, j]) < niche[1, j]
    return within


@kernel
def _breed(
    stream: Stream,
    x: Floats,
    memory: Floats,
    alphas: Floats,
    elite: int,
    noise: float,
    bold: float,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, Floats]:
    """Make a child for each row of `x`. Also return the choices that `current_to_pbest` made them with."""
    choices = np.empty((3, len(x)))
    levy = stables(stream, alphas, 1)
    normal = normals(stream, len(x))
    for i in range(len(x)):
        cell = below(stream, _CELLS)
        scale, rate = (_BOLD, _BOLD) if uniform(stream) < bold else (memory[0, cell], memory[1, cell])
        jump = noise * levy[i * len(alphas) // len(x)]
        choices[0, i] = choices[2, i] = min(1.0, scale + (jump if scale + jump > 0 else -jump))
        choices[1, i] = max(0.0, min(1.0, rate + _RATE_DEVIATION * normal[i]))
    return current_to_pbest(stream, x, x[:0], elite, choices, lower, upper), choices


@lean_kernel
def _learn(memory: Floats, cell: int, choices: Floats, gains: Floats, rate: float) -> int:
    """Move a cell towards the choices that paid, if any did, and return the cell whose turn is next."""
    if greatest(gains) == 0:
        return cell
    for row in range(2):
        memory[row, cell] += rate * (lehmer_mean(choices[row], gains) - memory[row, cell])
    return (cell + 1) % _CELLS
