"""The steps of differential evolution, as users call them. `de`, `lshade` and `jso` rest on the same kernels."""

import numpy as np
from numpy.typing import ArrayLike

from hep.core.arrays import Floats, Ints
from hep.core.errors import MAX_POPULATION, InputError
from hep.core.objective import Objective
from hep.core.settings import as_number
from hep.operators import differential
from hep.operators.population import sorted_start
from hep.parts.checks import LARGEST, as_floats, as_population, as_values, for_each_row, require_within
from hep.parts.evolutionary import no_box
from hep.parts.running import stream_of


def start_population(objective: Objective, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw and evaluate uniform points in the start range: for one seed, those that hep's own variants start from.

    Args:
        objective: The objective that hep gave to your optimiser. Its `x0`, if it has one, is among the points.
        size: How many points.
        rng: The source of the random numbers.

    Returns:
        The points with the shape (size, objective.dim), and their values with the shape (size,). The best is first.
    """
    size = as_number("start_population: size", size, whole=True, low=1, high=MAX_POPULATION)
    return sorted_start(objective, rng, size)


def other_rows(size: int, count: int, rng: np.random.Generator) -> Ints:
    """For each row of a population, draw some other rows, as the start of a mutation of your own.

    Args:
        size: The size of the population.
        count: How many rows to draw for each, which must be fewer than `size`.
        rng: The source of the random numbers.

    Returns:
        Indices with the shape (count, size). Those in column i differ from each other, and from i.
    """
    size = as_number("other_rows: size", size, whole=True, low=2, high=MAX_POPULATION)
    count = as_number("other_rows: count", count, whole=True, low=1, high=size - 1)
    return differential.other_rows(stream_of(rng), size, count)


def rand_one(x: ArrayLike, scale: ArrayLike, rng: np.random.Generator) -> Floats:
    """DE/rand/1: for each row, x_a + F (x_b - x_c), where a, b and c are three other rows.

    Args:
        x: The population, with the shape (size, dim) and at least 4 rows.
        scale: F, as one number or with the shape (size,).
        rng: The source of the random numbers.

    Returns:
        The mutants, with the shape of `x`.
    """
    x = as_population(x, "rand_one: x", fewest=4)
    return x + differential.rand_one(stream_of(rng), x, for_each_row(scale, "rand_one: scale", len(x)))


def current_to_pbest(
    x: ArrayLike,
    f: ArrayLike,
    scale: ArrayLike,
    rng: np.random.Generator,
    elite: float = 0.11,
    archive: ArrayLike | None = None,
) -> Floats:
    """DE/current-to-pbest/1 (Zhang and Sanderson): for each row, x + F (x_p - x) + F (x_a - x_b).

    p is one of the best rows, a is another row, and b is a further row or a member of the archive.

    Args:
        x: The population in any order, with the shape (size, dim) and at least 3 rows.
        f: Its values, with the shape (size,).
        scale: F, as one number or with the shape (size,).
        rng: The source of the random numbers.
        elite: The share of the rows from which p is drawn. They are never fewer than two.
        archive: Former members, with the shape (n, dim), where n may be 0.

    Returns:
        The mutants, with the shape of `x` and in its order.
    """
    x = as_population(x, "current_to_pbest: x", fewest=3)
    order = as_values(f, "current_to_pbest: f", len(x)).argsort(kind="stable")
    scales = for_each_row(scale, "current_to_pbest: scale", len(x))[order]
    best = max(2, round(as_number("current_to_pbest: elite", elite, above=0, high=1) * len(x)))
    former = _as_archive(archive, "current_to_pbest: archive", x)
    # The kernel also crosses the mutants with x and keeps them in a box. A rate of 1 and no box turn both off.
    choices = np.array([scales, np.ones(len(x)), scales])
    mutants = np.empty_like(x)
    mutants[order] = differential.current_to_pbest(stream_of(rng), x[order], former, best, choices, *no_box(x.shape[1]))
    return mutants


def binomial_crossover(x: ArrayLike, mutants: ArrayLike, rate: ArrayLike, rng: np.random.Generator) -> Floats:
    """Each child takes each coordinate from its mutant with the chance CR, and one random coordinate in any case.

    Args:
        x: The parents, with the shape (size, dim).
        mutants: Their mutants, with the same shape.
        rate: CR from 0 to 1, as one number or with the shape (size,).
        rng: The source of the random numbers.

    Returns:
        The children, with the shape of `x`.
    """
    x = as_population(x, "binomial_crossover: x")
    mutants = as_floats(mutants, "binomial_crossover: mutants", x.shape)
    rates = for_each_row(rate, "binomial_crossover: rate", len(x))
    require_within(rates, 0.0, 1.0, "binomial_crossover: rate", "from 0 to 1")
    from_mutant = np.ones_like(x)
    differential.keep_some(stream_of(rng), from_mutant, rates)
    return np.where(from_mutant == 1, mutants, x)


def halfway_to_bounds(x: ArrayLike, children: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Floats:
    """Put each coordinate that has left the box halfway between its parent's and the bound that it passed.

    Args:
        x: The parents, which lie in the box, with the shape (size, dim).
        children: Their children, with the same shape.
        lower: The lower bounds, with the shape (dim,), such as `objective.lower`. They may be infinite.
        upper: The upper bounds, likewise.

    Returns:
        The children, all of them in the box.
    """
    x = as_population(x, "halfway_to_bounds: x")
    children = as_floats(children, "halfway_to_bounds: children", x.shape)
    require_within(children, -np.inf, np.inf, "halfway_to_bounds: children", "numbers")
    lower = as_floats(lower, "halfway_to_bounds: lower", x.shape[1:])
    upper = as_floats(upper, "halfway_to_bounds: upper", x.shape[1:])
    inside = (lower <= children) & (children <= upper)
    return np.where(inside, children, differential.step_within(x, children - x, lower, upper))


def replace_parents(
    x: ArrayLike, f: ArrayLike, children: ArrayLike, child_f: ArrayLike, size: int | None = None
) -> tuple[Floats, Floats, Floats]:
    """Each child takes its parent's place if it is no worse. Then the population is sorted, and may shrink.

    Args:
        x: The parents, with the shape (n, dim).
        f: Their values, with the shape (n,).
        children: One child of each parent, with the shape of `x`.
        child_f: Their values, with the shape (n,).
        size: How many of the best stay; all n unless it is given.

    Returns:
        The new points (size, dim) and values (size,), the best first. And the gains (n,): by how much each child
        improved on its parent, or 0, in the order in which they were given.
    """
    x = as_population(x, "replace_parents: x")
    return differential.replace_parents(
        x,
        as_values(f, "replace_parents: f", len(x)),
        as_floats(children, "replace_parents: children", x.shape),
        as_values(child_f, "replace_parents: child_f", len(x)),
        len(x) if size is None else as_number("replace_parents: size", size, whole=True, low=1, high=len(x)),
    )


def archive_beaten(
    archive: ArrayLike | None, x: ArrayLike, gains: ArrayLike, capacity: int, rng: np.random.Generator
) -> Floats:
    """Add the parents that their children beat to an archive, and drop random members until it fits.

    Args:
        archive: Its members so far, with the shape (m, dim), or None at first.
        x: The parents as they were given to `replace_parents`, with the shape (n, dim).
        gains: What that returned as the gains, with the shape (n,).
        capacity: The most members that the archive keeps.
        rng: The source of the random numbers.

    Returns:
        The new archive, with one point a row.
    """
    x = as_population(x, "archive_beaten: x")
    return differential.archive_beaten(
        stream_of(rng),
        _as_archive(archive, "archive_beaten: archive", x),
        x,
        as_values(gains, "archive_beaten: gains", len(x)),
        as_number("archive_beaten: capacity", capacity, whole=True, low=0),
    )


def lehmer_mean(values: ArrayLike, weights: ArrayLike) -> float:
    """Σ w s² / Σ w s, by which SHADE learns F and CR from those that succeeded.

    Args:
        values: Each child's F or CR, with the shape (n,).
        weights: Their gains, with the same shape. None may be negative.

    Returns:
        The mean, or 0 if no weight is above 0.
    """
    values = as_values(values, "lehmer_mean: values")
    weights = as_floats(weights, "lehmer_mean: weights", values.shape)
    require_within(weights, 0.0, LARGEST, "lehmer_mean: weights", "finite and not negative")
    return differential.lehmer_mean(values, weights)


def _as_archive(archive: ArrayLike | None, what: str, x: Floats) -> Floats:
    if archive is None or not np.size(archive):
        return x[:0]
    members = as_population(archive, what)
    if members.shape[1] != x.shape[1]:
        raise InputError(f"{what} must have {x.shape[1]} columns, as x has; got the shape {members.shape}")
    return members
