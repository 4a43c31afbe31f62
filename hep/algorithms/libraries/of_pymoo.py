"""pymoo's algorithms for one objective, by their classes' names."""

from collections.abc import Collection
from importlib import import_module
from math import ceil
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.termination import Termination
from pymoo.core.variable import get
from pymoo.optimize import minimize
from pymoo.termination.ftol import SingleObjectiveSpaceTermination
from pymoo.termination.robust import RobustTermination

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
_CONVERGING = ("DE", "EPPSO", "ES", "G3PCX", "ISRES", "PSO", "SRES")
"""Their populations shrink to a point. The genetic algorithms keep theirs apart, and so are never idle."""
_GENERATIONS = 30  # over which pymoo's default rule looks back
_ROUNDING = 1e-14  # as a share of a value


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
    if name == "NRBO":
        found["max_iteration"] = None  # set from the budget
    return found


class _Problem(Problem):
    def __init__(self, search: LibrarySearch) -> None:
        super().__init__(n_var=search.dim, n_obj=1, xl=search.lower, xu=search.upper)
        self._values = lambda rows: search.evaluate(rows)  # pymoo makes deep copies, which leave functions alone

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self._values(x)


class _Converged(Termination):
    """Ends a search whose population has had one value, but for rounding, for as long as it took to get there.

    pymoo's default rule looks only at the best value, and so also ends searches that have much left to find. The wait
    is for the mutation that most of these have, which can still lead out of a local minimum.
    """

    def __init__(self) -> None:
        super().__init__()
        self._best, self._changed_at = np.inf, 0

    def _update(self, algorithm: Any) -> float:
        values = algorithm.pop.get("F")
        if np.abs(values - self._best).max() > _ROUNDING * abs(values.min()):
            self._best, self._changed_at = values.min(), algorithm.n_gen
        return float(algorithm.n_gen - self._changed_at >= max(_GENERATIONS, self._changed_at))


class _StrictForTheBest(Termination):
    """A local search's own rule, or a strict one while it has the run's best point.

    Its own stops short of an error of 1e-8, and the strict one alone would leave it fewer starts.
    """

    def __init__(self, own: Termination, strict: Termination, best_before: float) -> None:
        super().__init__()
        self._own, self._strict, self._best_before = own, strict, best_before

    def _update(self, algorithm: Any) -> float:
        own, strict = self._own.update(algorithm), self._strict.update(algorithm)
        return float(strict if algorithm.opt.get("F").min() < self._best_before else own)


def _termination(name: str, algorithm: Any, search: LibrarySearch) -> Any:
    """The rule that ends a start."""
    if name == "NelderMead":
        strict = _module(name).NelderAndMeadTermination(x_tol=1e-12, f_tol=0.0)
        return _StrictForTheBest(algorithm.termination, strict, search.best_before)
    if name == "PatternSearch":
        strict = RobustTermination(SingleObjectiveSpaceTermination(tol=0.0), period=10)
        return _StrictForTheBest(algorithm.termination, strict, search.best_before)
    if name == "NRBO":
        return None  # its own, at the end of its schedule
    return _Converged() if name in _CONVERGING else ("n_eval", search.budget)


def numbers_held(name: str, settings: NamedValues, dim: int) -> float:
    """The numbers in the population."""
    return count_in(settings, "pop_size") * dim


def run(name: str, search: LibrarySearch, settings: NamedValues) -> bool:
    """Run the optimiser until it stops. True if another start could find something new."""
    if name == "NRBO" and settings.get("max_iteration") is None:
        settings["max_iteration"] = ceil(search.budget / (defaults(name) | settings)["pop_size"])
    algorithm = getattr(_module(name), name)(**settings)
    if not search.starts_anywhere and hasattr(algorithm, "initialization") and "sampling" not in settings:
        size = getattr(algorithm, "n_sample_points", None) or get(algorithm.pop_size)
        algorithm.initialization.sampling = search.start_points(size)
    minimize(_Problem(search), algorithm, _termination(name, algorithm, search), seed=search.seed)
    return True
