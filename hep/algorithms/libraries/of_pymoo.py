"""pymoo's algorithms for one objective, by their classes' names."""

from collections.abc import Collection
from importlib import import_module
from typing import Any

from pymoo.core.problem import Problem
from pymoo.core.variable import get
from pymoo.optimize import minimize

from hep.algorithms.libraries.adapter import LibrarySearch, NamedValues, count_in, keyword_defaults
from hep.core.arrays import Floats

_MODULES = {
    "BIPOPCMAES": "cmaes",
    "BRKGA": "brkga",
    "CMAES": "cmaes",
    "DE": "de",
    "DIRECT": "direct",
    "EPPSO": "pso_ep",
    "ES": "es",
    "G3PCX": "g3pcx",
    "GA": "ga",
    "ISRES": "isres",
    "NRBO": "nrbo",
    "NelderMead": "nelder",
    "NicheGA": "ga_niching",
    "PSO": "pso",
    "PatternSearch": "pattern",
    "RandomSearch": "random_search",
    "SRES": "sres",
}
_NOT_SETTINGS = ("output", "display", "callback", "archive", "evaluator", "save_history", "return_least_infeasible")


def names() -> Collection[str]:
    """The names of pymoo's optimisers that hep can run."""
    return _MODULES.keys()


def _module(name: str) -> Any:
    return import_module(f"pymoo.algorithms.soo.nonconvex.{_MODULES[name]}")


def defaults(name: str) -> NamedValues:
    """The settings that a user may give to this optimiser, with their defaults.

    A class hands the keywords that it does not know to its bases, and DE to its `Variant` too.
    """
    found: NamedValues = {}
    for kind in reversed(getattr(_module(name), name).__mro__[:-1]):
        if "__init__" in vars(kind):
            found |= keyword_defaults(kind.__init__, without=_NOT_SETTINGS)
    if name == "DE":
        found |= keyword_defaults(_module(name).Variant, without=["selection", "n_diffs", "crossover"])
        found["control"] = _module(name).NoParameterControl  # what DE passes unless it is given another
    return found


class _Problem(Problem):
    def __init__(self, search: LibrarySearch) -> None:
        super().__init__(n_var=search.dim, n_obj=1, xl=search.lower, xu=search.upper)
        self._values = lambda rows: search.evaluate(rows)  # pymoo makes deep copies, which leave functions alone

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self._values(x)


def numbers_held(name: str, settings: NamedValues, dim: int) -> float:
    """The numbers in the population."""
    return count_in(settings, "pop_size") * dim


def run(name: str, search: LibrarySearch, settings: NamedValues) -> bool:
    """Run the optimiser until it stops. True if another start could find something new."""
    algorithm = getattr(_module(name), name)(**settings)
    if not search.starts_anywhere and hasattr(algorithm, "initialization") and "sampling" not in settings:
        size = getattr(algorithm, "n_sample_points", None) or get(algorithm.pop_size)
        algorithm.initialization.sampling = search.start_points(size)
    minimize(_Problem(search), algorithm, ("n_eval", search.budget), seed=search.seed)
    return True
