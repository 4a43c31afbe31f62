"""SciPy's global optimisers by their functions' names, and the local ones by the `method` of `minimize`."""

from collections.abc import Collection
from importlib import import_module

from scipy import optimize
from scipy.optimize import Bounds

from hep.algorithms.libraries.adapter import LibrarySearch, NamedValues, count_in, keyword_defaults

_ENDLESS = 10**9
_GLOBAL: dict[str, NamedValues] = {
    "basinhopping": {"niter": _ENDLESS},
    "differential_evolution": {"maxiter": _ENDLESS, "tol": 0.0},
    "direct": {"maxiter": None, "vol_tol": 0.0, "len_tol": 0.0},
    "dual_annealing": {"maxiter": _ENDLESS},
    "shgo": {},
}
"""With the defaults that we change, which would end a search long before the budget."""
# The methods that keep to bounds. Only these private functions list their options, and `minimize` ignores others.
_LOCAL = {
    "COBYLA": ("_cobyla_py", "_minimize_cobyla"),
    "COBYQA": ("_cobyqa_py", "_minimize_cobyqa"),
    "L-BFGS-B": ("_lbfgsb_py", "_minimize_lbfgsb"),
    "Nelder-Mead": ("_optimize", "_minimize_neldermead"),
    "Powell": ("_optimize", "_minimize_powell"),
    "SLSQP": ("_slsqp_py", "_minimize_slsqp"),
    "TNC": ("_tnc", "_minimize_tnc"),
}
_SQUARE_MATRICES = {"COBYLA": 2, "COBYQA": 2, "Nelder-Mead": 2, "Powell": 1, "SLSQP": 1}
_NOT_SETTINGS = ("args", "callback", "constraints", "integrality", "vectorized", "jac", "iprint", "return_all")


def names() -> Collection[str]:
    """The names of SciPy's optimisers that hep can run."""
    return [*_GLOBAL, *_LOCAL]


def defaults(name: str) -> NamedValues:
    """The settings that a user may give to this optimiser, with their defaults."""
    if name in _GLOBAL:
        return keyword_defaults(getattr(optimize, name), without=_NOT_SETTINGS) | _GLOBAL[name]
    return _options(name) | {"maxiter": _ENDLESS, "options": None}


def _options(method: str) -> NamedValues:
    module, function = _LOCAL[method]
    return keyword_defaults(getattr(import_module(f"scipy.optimize.{module}"), function), without=_NOT_SETTINGS)


def numbers_held(name: str, settings: NamedValues, dim: int) -> float:
    """The numbers in the population and the draws that it is made of, or in the optimiser's square matrices."""
    if name == "differential_evolution" and isinstance(settings.get("init"), str):
        return 3 * count_in(settings, "popsize") * dim**2
    return _SQUARE_MATRICES.get(name, 0) * dim**2


def run(name: str, search: LibrarySearch, settings: NamedValues) -> bool:
    """Run the optimiser until it stops. True if another start could find something new."""
    bounds = Bounds(search.lower, search.upper)
    if name in _LOCAL:
        limits = {key: _ENDLESS for key in ("maxiter", "maxfev", "maxfun") if key in _options(name)}
        start = search.start_points(1)[0]
        optimize.minimize(search.evaluate, start, method=name, bounds=bounds, options=limits | settings)
        return True
    function, chosen = getattr(optimize, name), _GLOBAL[name] | settings
    if name == "basinhopping":
        chosen["minimizer_kwargs"] = {**(chosen.get("minimizer_kwargs") or {}), "bounds": bounds}
        function(search.evaluate, search.start_points(1)[0], rng=search.seed, **chosen)
    elif name == "differential_evolution":
        if not search.starts_anywhere and isinstance(chosen.get("init", ""), str):
            chosen["init"] = search.start_points(max(5, chosen.get("popsize", 15) * search.dim))
        function(search.evaluate, bounds, rng=search.seed, **chosen)
    elif name == "dual_annealing":
        start = search.start_points(1)[0]
        function(search.evaluate, bounds, x0=start, maxfun=search.budget, rng=search.seed, **chosen)
    else:
        if name == "direct":  # it allocates memory by these two
            chosen |= {"maxfun": search.budget, "maxiter": chosen["maxiter"] or search.budget}
        function(search.evaluate, bounds, **chosen)
        return False  # these draw nothing at random
    return True
