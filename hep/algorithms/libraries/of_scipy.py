"""SciPy's global optimisers by their functions' names, and the local ones by the `method` of `minimize`."""

from collections.abc import Collection
from importlib import import_module
from math import comb, factorial

import numpy as np
from scipy import optimize
from scipy.optimize import Bounds

from hep.algorithms.libraries.adapter import LibrarySearch, NamedValues, count_in, keyword_defaults

_ENDLESS = 10**9
_SAMPLING = ("n", "iters", "sampling_method")
_MOST_CORNERS = 2**10
"""shgo takes a second to connect so many corners of the box, and five times that for twice as many."""
_GLOBAL: dict[str, NamedValues] = {
    "basinhopping": {"niter": _ENDLESS},
    "differential_evolution": {"maxiter": _ENDLESS, "tol": None},
    "direct": {"maxiter": None, "vol_tol": 0.0, "len_tol": 0.0},
    "dual_annealing": {"maxiter": _ENDLESS},
    "shgo": dict.fromkeys(_SAMPLING),
}
"""With the defaults that we change, which would end a search long before the budget. `run` decides what is None."""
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
    """The numbers in the population and the draws that it is made of, or in its matrices or triangulation."""
    if name == "differential_evolution" and isinstance(settings.get("init"), str):
        return 3 * count_in(settings, "popsize") * dim**2
    if name == "shgo":
        smallest = dim**3 / 2  # a triangulation of dim + 2 points
        return _numbers_in_complex(settings, dim) if _chooses_sampling(settings) else smallest
    return _SQUARE_MATRICES.get(name, 0) * dim**2


def _chooses_sampling(settings: NamedValues) -> bool:
    return any(settings.get(key) is not None for key in _SAMPLING)


def _numbers_in_complex(settings: NamedValues, dim: int) -> float:
    """A low estimate of the numbers in the first triangulation of `shgo`, which grows exponentially with `dim`."""
    dim = min(dim, 30)  # already more than any machine holds
    points = count_in(settings, "n") or 100
    if settings["sampling_method"] in (None, "simplicial"):
        corners = 2**dim if points == 100 else min(points, 2**dim)  # to SciPy, 100 means all of them
        return float(4 * corners ** np.log2(3))  # 2**k corners have about 3**k edges, each held in two sets
    # Many points have some dim! simplices each. Few have about this power of the most that they could have.
    most = comb(max(0, points - dim // 2 - 1), (dim + 1) // 2)
    return float(dim * min(points * factorial(dim), most**0.8))


def _shgo(search: LibrarySearch, bounds: Bounds, settings: NamedValues) -> None:
    """The first start samples as SciPy does or as the user says. Each later one takes a new Sobol' sequence.

    More iterations of one start would spend the budget too, but in a time that grows with its square or faster.
    """
    from scipy.stats import qmc  # slow to import

    is_affordable = 2**search.dim <= min(_MOST_CORNERS, search.budget - 1)
    if search.is_first and _chooses_sampling(settings):
        sampling = settings | {"sampling_method": settings.get("sampling_method") or "simplicial"}
    elif search.is_first and is_affordable:
        sampling = {"sampling_method": "simplicial"}
    else:
        # A triangulation takes dim + 2 points, and in many variables each further one multiplies its simplices.
        points = search.dim + min(100, max(2, 1000 // search.dim**2))
        sequence = qmc.Sobol(search.dim, rng=search.seed)
        sampling = {"n": points, "sampling_method": lambda count, dim: sequence.random(count)}
    others = {key: value for key, value in settings.items() if key not in _SAMPLING}
    optimize.shgo(search.evaluate, bounds, **others | sampling)


def _differential_evolution(search: LibrarySearch, bounds: Bounds, settings: NamedValues) -> None:
    """Without a `tol`, it stops and polishes where SciPy does, and then goes on from that population.

    SciPy stops once the values agree to 1%. Its polish then saves many evaluations, but only on a smooth function.
    """
    if not search.starts_anywhere and isinstance(settings.get("init", ""), str):
        settings["init"] = search.start_points(max(5, settings.get("popsize", 15) * search.dim))
    settings["rng"] = np.random.default_rng(search.seed)
    if settings["tol"] is None:
        del settings["tol"]
        result = optimize.differential_evolution(search.evaluate, bounds, **settings)
        if not result.success:  # the user's `maxiter` has ended it
            return
        settings |= {"init": result.population, "tol": 0.0}
    optimize.differential_evolution(search.evaluate, bounds, **settings)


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
        _differential_evolution(search, bounds, chosen)
    elif name == "dual_annealing":
        start = search.start_points(1)[0]
        function(search.evaluate, bounds, x0=start, maxfun=search.budget, rng=search.seed, **chosen)
    elif name == "shgo":
        _shgo(search, bounds, settings)
    else:
        # `direct` allocates memory by these two.
        chosen |= {"maxfun": search.budget, "maxiter": chosen["maxiter"] or search.budget}
        function(search.evaluate, bounds, **chosen)
        return False  # it draws nothing at random
    return True
