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
"""Generations before a search can be given up."""
_CELLS = 4
_BOLD = 0.9
_ROUNDING = 1e-14  # a relative spread in fitness below this is rounding error


class Search(NamedTuple):
    """`x` and `f` are sorted, best first. `memory` has a row of scales and one of crossover rates."""

    x: Floats
    f: Floats
    memory: Floats
    generation: int
    cell: int
    t: float
    """The share of its course that it has run."""


class Course(NamedTuple):
    """Over `span` evaluations from the `first`, the population goes from its first size to its last."""

    first: int
    span: int
    first_size: int
    last_size: int


class Rules(NamedTuple):
    """The settings of the same names. The share `bold` of the children ignore the memory, lest it grow timid."""

    elite: float
    noise: float
    bold: float
    learning_rate: float
    kappa: int
    batch: int


class Watch(NamedTuple):
    """When `advance` hands a search back, besides every κ generations."""

    until: float
    """At this t."""
    if_spent: bool
    record: float
    hope: float
    niche: Floats
    """The record's point, and how near to it a search that trails is lost, in two rows."""


def begin(objective: Objective, x: Floats) -> Search:
    """From these points."""
    return _in_order(Search(x, objective.evaluate(x), np.array([[0.5] * _CELLS, [0.8] * _CELLS]), 0, 0, 0.0))


def admit(search: Search, point: Floats, value: float) -> Search:
    """Put a point found elsewhere in the place of the worst."""
    search.x[-1], search.f[-1] = point, value
    return _in_order(search)


def _in_order(search: Search) -> Search:
    order = argsort(search.f)
    return search._replace(x=search.x[order], f=search.f[order])


@compilable
def advance(
    objective: Objective, stream: Stream, search: Search, alphas: Floats, course: Course, rules: Rules, watch: Watch
) -> tuple[Floats, Floats, Floats, int, int, float]:
    """One generation, and more until the search needs looking at. Gives the fields of the search after them."""
    x, f, memory, generation, cell, t = search
    while True:
        t = min(t, 1.0)
        elite = max(2, round(rules.elite * (1 - t / 2) * len(x)))
        size = round(course.first_size + (course.last_size - course.first_size) * t)
        children, choices = _breed(
            stream, x, memory, alphas, elite, rules.noise, rules.bold, objective.lower, objective.upper
        )
        x, f, gains = replace_parents(x, f, children, objective.evaluate(children), size + -size % rules.batch)
        cell = _learn(memory, cell, choices, gains, rules.learning_rate)
        generation, t = generation + 1, (objective.evaluations - course.first) / course.span
        if (
            objective.pausing
            or generation % rules.kappa == 0
            or t >= watch.until
            or (watch.if_spent and is_spent(f, generation, watch.record, watch.hope))
            or (generation % PATIENCE == 0 and f[0] >= watch.record and is_within(x[0], watch.niche))
        ):
            return x, f, memory, generation, cell, t


@lean_kernel
def is_spent(f: Floats, generation: int, record: float, hope: float) -> bool:
    """Its better half has converged, or lies too close together to hope to pass the record."""
    best, median = f[0], f[len(f) // 2]
    spread = median - best
    converged = median == best or spread <= _ROUNDING * abs(best)
    return generation >= PATIENCE and (converged or best - record > hope * spread)


@lean_kernel
def is_within(point: Floats, niche: Floats) -> bool:
    """See `Watch.niche`."""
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
    """The children, and the choices that made them, as `current_to_pbest` takes those."""
    choices = np.empty((3, len(x)))
    levy, normal = stables(stream, alphas, 1), normals(stream, len(x))
    for i in range(len(x)):
        cell = below(stream, _CELLS)
        scale, rate = (_BOLD, _BOLD) if uniform(stream) < bold else (memory[0, cell], memory[1, cell])
        jump = noise * levy[i * len(alphas) // len(x)]
        choices[0, i] = choices[2, i] = min(1.0, scale + (jump if scale + jump > 0 else -jump))
        choices[1, i] = max(0.0, min(1.0, rate + 0.1 * normal[i]))
    return current_to_pbest(stream, x, x[:0], elite, choices, lower, upper), choices


@lean_kernel
def _learn(memory: Floats, cell: int, choices: Floats, gains: Floats, rate: float) -> int:
    """Move a cell towards the choices that paid, if any did, and return the cell whose turn is next."""
    if greatest(gains) == 0:
        return cell
    for row in range(2):
        memory[row, cell] += rate * (lehmer_mean(choices[row], gains) - memory[row, cell])
    return (cell + 1) % _CELLS
