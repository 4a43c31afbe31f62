"""pygmo's algorithms for one objective that need no gradient, by their classes' names."""

import ast
import re
from collections.abc import Collection
from contextlib import suppress

import pygmo

from hep.algorithms.libraries.adapter import LibrarySearch, NamedValues, count_in, generations_for_budget
from hep.core.arrays import Floats

_NAMES = (
    *("bee_colony", "cmaes", "compass_search", "de", "de1220", "gaco", "gwo", "ihs", "nlopt", "pso", "pso_gen"),
    *("sade", "sea", "sga", "simulated_annealing", "xnes"),
)
_CHANGED: NamedValues = {"gen": None, "n_range_adj": None, "ftol": 1e-12, "xtol": 1e-12, "force_bounds": True}
"""What is None is set from the budget. pygmo's tolerances of 1e-6 stop short of an error of 1e-8, and with none a
search that has converged is never started again. Without `force_bounds`, `cmaes` gets lost outside the box."""
_POPULATION = 50  # pygmo has no default
_FROM_ONE_POINT = ("compass_search", "nlopt", "sea", "simulated_annealing")


def names() -> Collection[str]:
    """The names of pygmo's optimisers that hep can run."""
    return _NAMES


def _parameters(name: str) -> NamedValues:
    """An algorithm's parameters, from the first line of its documentation. Compiled classes have no signature."""
    line = getattr(pygmo, name).__doc__.strip().partition("\n")[0]
    found = dict(re.findall(r"(\w+) *= *(\[.*?\]|[^,)]+)", line))
    for key, text in found.items():
        with suppress(ValueError, SyntaxError):
            found[key] = ast.literal_eval(re.sub(r"(?<=\d)u$", "", text.replace("false", "False")))
    return found


def defaults(name: str) -> NamedValues:
    """The settings that a user may give to this optimiser, with their defaults."""
    theirs: NamedValues = {key: _CHANGED.get(key, value) for key, value in _parameters(name).items()}
    return {"pop_size": 1 if name in _FROM_ONE_POINT else max(_POPULATION, theirs.get("ker", 0))} | theirs


def numbers_held(name: str, settings: NamedValues, dim: int) -> float:
    """The numbers in the population."""
    return count_in(settings, "pop_size") * dim


def _range_adjustments(search: LibrarySearch, settings: NamedValues) -> int:
    """The `n_range_adj` of simulated annealing: pygmo's own, or fewer if the budget would end before it has cooled."""
    cost = max(1, settings["n_T_adj"] * settings["bin_size"] * search.dim)
    usual = _parameters("simulated_annealing")["n_range_adj"]
    return int(max(1, min(usual, search.budget // cost)))


def run(name: str, search: LibrarySearch, settings: NamedValues) -> bool:
    """Run the optimiser until it stops. True if another start could find something new."""
    known = defaults(name)
    size = settings.pop("pop_size", max(known["pop_size"], settings.get("ker", 0)))
    chosen = {key: value for key, value in _CHANGED.items() if key in known} | settings
    if "n_range_adj" in known and chosen["n_range_adj"] is None:
        chosen["n_range_adj"] = _range_adjustments(search, known | chosen)

    def evolve(search: LibrarySearch, generations: int | None) -> None:
        class Problem:
            def fitness(self, x: Floats) -> list[float]:
                return [search.evaluate(x)]

            def get_bounds(self) -> tuple[Floats, Floats]:
                return search.lower, search.upper

        ours = {"gen": generations, "seed": search.seed, "max_fevals": search.budget}
        algorithm = getattr(pygmo, name)(**chosen | {key: value for key, value in ours.items() if key in known})
        population = pygmo.population(Problem(), size if search.starts_anywhere else 0, seed=search.seed)
        for point in [] if search.starts_anywhere else search.start_points(size):
            population.push_back(point)
        pygmo.algorithm(algorithm).evolve(population)

    counted = "gen" in known and chosen["gen"] is None
    evolve(search, min(generations_for_budget(search, evolve), 2**32 - 1) if counted else chosen.get("gen"))
    return True
