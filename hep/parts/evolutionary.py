"""Four of the five parts of HEP, as users call them. `roughness.py` has the fifth.

A setting that is left as None has the value of the variant that is running, or else that of `hep`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hep.core.arrays import Floats, Ints
from hep.core.errors import MAX_POPULATION, InputError, unknown
from hep.core.settings import as_number
from hep.operators import mutation, population
from hep.operators import roughness as measures
from hep.operators.nelder_mead import CENTROIDS, improve_fittest
from hep.parts.checks import as_floats, as_population, as_values, for_each_row, require_alphas
from hep.parts.running import RUNNING, stream_of, variants_setting


def shapes_by_rank(roughness: float, size: int) -> Floats:
    """Algorithm 2: the shape α of each rank's steps. Worse ranks and rougher ground get longer tails.

    In a variant that fixes `alpha`, every rank gets that.

    Args:
        roughness: A number from 1 to `size`.
        size: The size of the population.

    Returns:
        An α for each rank, the best first, with the shape (size,).
    """
    size = as_number("shapes_by_rank: size", size, whole=True, low=1, high=MAX_POPULATION)
    if (alpha := variants_setting("alpha")) is not None:
        return np.full(size, alpha)
    return measures.shapes_by_rank(as_number("shapes_by_rank: roughness", roughness), size)


def levy_mutation(
    x: ArrayLike, sigma: ArrayLike, alphas: ArrayLike, rng: np.random.Generator, sigma_floor: float | None = None
) -> tuple[Floats, Floats]:
    """Algorithm 3: one child of each parent, by Lévy steps whose sizes adapt themselves.

    In another kind of EP, such as `cep`, it follows that variant's rule for the floor and its `order`.

    Args:
        x: The parents, with the shape (size, dim).
        sigma: Their step sizes, with the same shape.
        alphas: The shape α of each parent's steps, above 0 and at most 2: (size,) of them, or one for all.
        rng: The source of the random numbers.
        sigma_floor: σ_b, which is added to each step size before it is adapted.

    Returns:
        The children and their step sizes, each with the shape of `x`. The children are not clipped to any box.
    """
    x = as_population(x, "levy_mutation: x")
    sigma = as_floats(sigma, "levy_mutation: sigma", x.shape)
    alphas = for_each_row(alphas, "levy_mutation: alphas", len(x))
    require_alphas(alphas, "levy_mutation: alphas")
    if sigma_floor is None:
        floor = variants_setting("sigma_floor")
    else:
        floor = as_number("levy_mutation: sigma_floor", sigma_floor, low=0)
    mutate = RUNNING.get().mutation or mutation.levy_mutation
    return mutate(stream_of(rng), x, sigma, alphas, floor, *no_box(x.shape[1]))


@cache
def no_box(dim: int) -> tuple[Floats, Floats]:
    """Lower and upper bounds, each with the shape (dim,), under which a kernel clips nothing."""
    return np.full(dim, -np.inf), np.full(dim, np.inf)


def tournament(f: ArrayLike, size: int, rng: np.random.Generator, opponents: int | None = None) -> Ints:
    """The q-tournament: each individual meets random opponents, and those with the most wins survive.

    An individual wins if it is no worse than its opponent. Of those with equal wins, the fitter survive.

    Args:
        f: The values of all who compete, with the shape (n,).
        size: How many survive, at most n.
        rng: The source of the random numbers.
        opponents: q, the number of opponents that each meets. They are drawn with replacement.

    Returns:
        The survivors' indices into `f`, the best first, with the shape (size,).
    """
    f = as_values(f, "tournament: f")
    if type(size) is not int or not 0 < size <= len(f):  # the full check is too slow for every generation
        size = as_number("tournament: size", size, whole=True, low=1, high=len(f))
    if opponents is None:
        rounds = variants_setting("opponents")
    else:
        rounds = as_number("tournament: opponents", opponents, whole=True, low=1, high=1000)
    return population.hold_tournament(stream_of(rng), rounds, f, size)


def nelder_mead(
    objective: Any,
    x: ArrayLike,
    f: ArrayLike,
    rng: np.random.Generator,
    nu: int | None = None,
    centroid_rate: float | None = None,
    centroid: str | None = None,
) -> tuple[Floats, Floats]:
    """Algorithm 4: the ν fittest points form triples, and each triple takes one Nelder-Mead step.

    Args:
        objective: The objective that hep gave to your part or optimiser, or any function of one point. Each triple
            spends 1 to 4 evaluations.
        x: The population in any order, with the shape (size, dim).
        f: Its values, with the shape (size,).
        rng: The source of the random numbers.
        nu: ν, a multiple of 3 that is at most `size`.
        centroid_rate: The chance that a triple uses the rare centroid.
        centroid: The rare centroid: `printed` for (x₁ + x₂)/3, or `midpoint`.

    Returns:
        A new `x` and `f`. A point that has moved is in the row that it had.
    """
    if not hasattr(objective, "pausing"):
        objective = _PlainFunction(objective, as_population(x, "nelder_mead: x").shape[1])
    f = as_values(f, "nelder_mead: f").copy()
    x = as_floats(x, "nelder_mead: x", (len(f), objective.dim)).copy()
    nu = variants_setting("nu") if nu is None else as_number("nelder_mead: nu", nu, whole=True, low=0)
    if nu % 3 or nu > len(f):
        raise InputError(f"nelder_mead: nu must be a multiple of 3, and at most the {len(f)} points; got {nu}")
    if centroid_rate is None:
        rate = variants_setting("centroid_rate")
    else:
        rate = as_number("nelder_mead: centroid_rate", centroid_rate, low=0, high=1)
    if (weight := CENTROIDS.get(variants_setting("centroid") if centroid is None else centroid)) is None:
        raise unknown("centroid", centroid, CENTROIDS)
    if nu:
        improve_fittest(objective, stream_of(rng), x, f, nu, rate, weight)
    return x, f


class _PlainFunction:
    """A function of one point, with what `compilable` steps need of an objective. It has the box of the run, if any."""

    def __init__(self, function: Callable[[Floats], float], dim: int) -> None:
        self._function = function
        self.dim = dim
        box = RUNNING.get().box
        self.lower, self.upper = box if box and len(box[0]) == dim else no_box(dim)

    def evaluate(self, rows: Floats) -> Floats:
        found = [self._function(row) for row in rows.copy()]
        values = as_floats(found, "nelder_mead: the objective's values", (len(rows),))
        return np.where(np.isnan(values), np.inf, values)

    def run(self, steps: Any, *arguments: Any) -> Any:
        return steps.py_func(self, *arguments)
