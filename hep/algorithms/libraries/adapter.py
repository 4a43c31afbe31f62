"""What an adapter gets from hep, and what it must offer. Each `of_LIBRARY.py` is one adapter."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import Any, Protocol

import numpy as np

from hep.core.arrays import Floats

NamedValues = dict[str, Any]


@dataclass(frozen=True)
class LibrarySearch:
    """One start of a library's optimiser."""

    evaluate: Callable[[Any], Any]
    """A float for a point, or an array for rows. Always finite."""
    lower: Floats
    upper: Floats
    """The box, which is finite."""
    start_width: Floats
    start_centre: Floats
    """The `x0` of a first start, or else the middle of the start range."""
    start_points: Callable[[int], Floats]
    starts_anywhere: bool
    """Whether the library may draw its own first points in the box: there is no `x0` or narrower start range."""
    best_before: float
    """The least value that the earlier starts have found, which is infinite for the first."""
    budget: int
    seed: int

    @classmethod
    def rehearsal(cls, evaluate: Callable[[Any], Any], dim: int, budget: int) -> "LibrarySearch":
        """A search of a cube, which costs the run nothing. No bound is 0, by which some optimisers would divide."""
        rng, ones = np.random.default_rng(0), np.ones(dim)
        return cls(
            evaluate=evaluate,
            lower=-ones,
            upper=ones,
            start_width=2 * ones,
            start_centre=np.zeros(dim),
            start_points=lambda size: rng.uniform(-1, 1, (size, dim)),
            starts_anywhere=True,
            best_before=inf,
            budget=budget,
            seed=1,
        )

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.lower)

    @property
    def is_first(self) -> bool:
        """Whether this is the run's first start. What draws nothing at random must not do the same in a later one."""
        return self.best_before == inf


class Adapter(Protocol):
    """The module that runs one library's optimisers."""

    def names(self) -> Collection[str]:
        """The optimisers on offer."""

    def defaults(self, name: str) -> NamedValues:
        """The settings that a user may give, each with the value that it has otherwise."""

    def numbers_held(self, name: str, settings: NamedValues, dim: int) -> float:
        """The fewest numbers in the optimiser's population and matrices. `settings` has the defaults too."""

    def run(self, name: str, search: LibrarySearch, settings: NamedValues) -> bool:
        """Search until the library stops. Says whether another start could find something new."""


def keyword_defaults(function: Callable[..., Any], *, without: Collection[str] = ()) -> NamedValues:
    """The parameters of a function or a class that have defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {
        each.name: each.default for each in parameters if each.default is not each.empty and each.name not in without
    }


def count_in(settings: NamedValues, key: str) -> int:
    """The value of a setting that counts points, or 0 if it is absent or leaves the count to the library."""
    value = settings.get(key)
    return int(value) if isinstance(value, int | float | np.integer) and 0 < value < 2**63 else 0


def generations_for_budget(search: LibrarySearch, evolve: Callable[[LibrarySearch, int], object]) -> int:
    """The generations that spend the budget, for a library that counts those and bases its schedules on them.

    What a generation costs differs from one optimiser to the next, so it is measured, on a bowl.
    """

    def cost(generations: int, most: float) -> int:
        calls = 0

        def bowl(x: Floats) -> float:
            nonlocal calls
            if (calls := calls + 1) > most:
                raise OverflowError("two generations pass the budget")
            return float(np.sum((x - 0.3) ** 2))

        try:
            evolve(replace(LibrarySearch.rehearsal(bowl, search.dim, search.budget), seed=search.seed), generations)
        except Exception:
            if calls <= most:
                raise
        return calls

    if (two := cost(2, most=search.budget)) >= search.budget:
        return 2
    return ceil(2 + (search.budget - two) / max(1, (cost(4, most=inf) - two) / 2))
