"""Each family of each library's optimisers through hep, beside the library used as its own manual shows.

python benchmarks/adapters.py [NAME...] [--dim 5] [--budget 5000] [--runs 5]. Both sides get the same shifted problem,
and the same seed for their first start. A plain loop calls the library again if it stops before the budget's end.
"""

import argparse
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

import hep
from hep.algorithms.libraries.adapter import LibrarySearch
from hep.algorithms.libraries.catalogue import LIBRARIES
from hep.algorithms.libraries.running import run_library
from hep.core.arrays import Floats
from hep.core.objective import Objective

LOWER, UPPER, OPTIMUM, SOLVED = -4.0, 6.0, 100.0, 1e-8
FAMILIES = {
    "scipy": "differential_evolution dual_annealing basinhopping shgo direct Nelder-Mead Powell L-BFGS-B",
    "pycma": "fmin2",
    "nevergrad": "RandomSearch ScrHammersleySearch OnePlusOne TwoPointsDE PSO CMA TBPSA Powell",
    "pymoo": "GA DE PSO ES G3PCX CMAES NRBO NelderMead PatternSearch",
    "pygmo": "sade pso sga gwo bee_colony cmaes xnes simulated_annealing compass_search nlopt",
    "mealpy": "OriginalGWO OriginalWOA OriginalPSO L_SHADE BaseGA",
}
PYMOO_MODULES = {"NelderMead": "nelder", "PatternSearch": "pattern"}
Function = Callable[[Floats], float]


def rosenbrock(z: Floats) -> float:
    return float(optimize.rosen(z + 1))


def rastrigin(z: Floats) -> float:
    return float(np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)))


def shifted(function: Function, dim: int, seed: int) -> Function:
    """The function with its optimum away from the origin and the centre of the box, and its least value away from 0."""
    shift = np.random.default_rng([dim, seed]).uniform(LOWER + 1, UPPER - 1, dim)
    return lambda x: function(x - shift) + OPTIMUM


class SpentError(Exception):
    """The budget is spent."""


@dataclass
class Log:
    """A function that keeps its points and values, and refuses to pass its budget."""

    function: Function
    dim: int
    budget: int
    points: list[Floats] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def __call__(self, x: Floats) -> float:
        if len(self.points) == self.budget:
            raise SpentError
        self.points.append(np.array(x, dtype=float))
        self.values.append(self.function(self.points[-1]))
        return self.values[-1]

    def __deepcopy__(self, memo: object) -> "Log":
        return self  # pygmo copies its problem

    @property
    def error(self) -> float:
        return max(min(self.values) - OPTIMUM, SOLVED)

    @property
    def repeated(self) -> float:
        """The share of its points that it had seen before."""
        return 1 - len(np.unique(self.points, axis=0)) / len(self.points)


def use_scipy(name: str, f: Log, seed: int, x0: Floats) -> None:
    bounds = [(LOWER, UPPER)] * f.dim
    if name == "differential_evolution":
        optimize.differential_evolution(f, bounds, rng=seed)
    elif name == "dual_annealing":
        optimize.dual_annealing(f, bounds, x0=x0, rng=seed)
    elif name == "basinhopping":
        optimize.basinhopping(f, x0, minimizer_kwargs={"bounds": bounds}, rng=seed)
    elif name in ("shgo", "direct"):
        getattr(optimize, name)(f, bounds)
    else:
        optimize.minimize(f, x0, method=name, bounds=bounds)


def use_pycma(name: str, f: Log, seed: int, x0: Floats) -> None:
    import cma

    options = {"bounds": [LOWER, UPPER], "seed": seed, "verbose": -9, "verb_log": 0}
    getattr(cma, name)(f, x0, 0.3 * (UPPER - LOWER), options)


def use_nevergrad(name: str, f: Log, seed: int, x0: Floats) -> None:
    import nevergrad as ng

    parametrization = ng.p.Array(shape=(f.dim,), lower=LOWER, upper=UPPER)
    parametrization.random_state.seed(seed)
    ng.optimizers.registry[name](parametrization=parametrization, budget=f.budget).minimize(f)


def use_pymoo(name: str, f: Log, seed: int, x0: Floats) -> None:
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    module = import_module(f"pymoo.algorithms.soo.nonconvex.{PYMOO_MODULES.get(name, name.lower())}")
    settings = {"max_iteration": f.budget // 50} if name == "NRBO" else {}
    problem = FunctionalProblem(f.dim, f, xl=LOWER, xu=UPPER)
    minimize(problem, getattr(module, name)(**settings), seed=seed)


def use_pygmo(name: str, f: Log, seed: int, x0: Floats) -> None:
    import pygmo

    class Problem:
        def fitness(self, x: Floats) -> list[float]:
            return [f(x)]

        def get_bounds(self) -> tuple[list[float], list[float]]:
            return [LOWER] * f.dim, [UPPER] * f.dim

    from_one_point = {"nlopt": {}, "compass_search": {"max_fevals": f.budget}, "simulated_annealing": {"seed": seed}}
    settings = from_one_point.get(name, {"gen": f.budget // 50 - 1, "seed": seed})
    if name in ("cmaes", "xnes"):
        settings = settings | {"force_bounds": True}
    population = pygmo.population(Problem(), 1 if name in from_one_point else 50, seed=seed)
    pygmo.algorithm(getattr(pygmo, name)(**settings)).evolve(population)


def use_mealpy(name: str, f: Log, seed: int, x0: Floats) -> None:
    import mealpy

    bounds = mealpy.FloatVar(lb=[LOWER] * f.dim, ub=[UPPER] * f.dim)
    model = mealpy.get_all_optimizers(verbose=False)[name](epoch=f.budget // 100 - 1, pop_size=100)
    model.solve({"obj_func": f, "bounds": bounds, "minmax": "min", "log_to": None}, seed=seed)


USES: dict[str, Callable[..., None]] = {
    "scipy": use_scipy,
    "pycma": use_pycma,
    "nevergrad": use_nevergrad,
    "pymoo": use_pymoo,
    "pygmo": use_pygmo,
    "mealpy": use_mealpy,
}


def without_hep(method: str, log: Log, seed: int, x0: Floats) -> None:
    """Call the library once, until it stops or the budget is spent."""
    library, _, name = method.partition(".")
    with warnings.catch_warnings(), suppress(SpentError):
        warnings.simplefilter("ignore")
        USES[library](name, log, seed, x0)


def through_hep(method: str, log: Log, seed: int, **settings: Any) -> None:
    hep.minimize(log, [(LOWER, UPPER)] * log.dim, method=method, budget=log.budget, seed=seed, **settings)


def first_start(dim: int, seed: int) -> tuple[int, Floats]:
    """What a run with this seed gives to any library: a seed of its own, and a point if it needs one."""
    found = []

    def note(search: LibrarySearch) -> bool:
        found.append((search.seed, search.start_points(1)[0]))
        search.evaluate(search.lower)
        return False

    def optimise(objective: Objective, rng: np.random.Generator) -> None:
        run_library(note, objective, rng, start_again=False)

    hep.minimize(rastrigin, [(LOWER, UPPER)] * dim, method=optimise, budget=1, seed=seed)
    return found[0]


def side_by_side(method: str, function: Function, dim: int, budget: int, seed: int) -> tuple[Log, Log, bool]:
    """A run through hep, one without, and whether they have the same points until the library first stops."""
    ours, theirs = (Log(shifted(function, dim, seed), dim, budget) for _ in range(2))
    through_hep(method, ours, seed)
    without_hep(method, theirs, *first_start(dim, seed))
    first = np.clip(theirs.points, LOWER, UPPER)
    is_same = np.array_equal(ours.points[: len(first)], first)
    rng = np.random.default_rng([budget, dim, seed])  # not the stream that gave the first start
    while len(theirs.points) < budget and method not in ("scipy.shgo", "scipy.direct"):
        without_hep(method, theirs, int(rng.integers(1, 2**30)), rng.uniform(LOWER, UPPER, dim))
    return ours, theirs, is_same


def row(method: str, dim: int, budget: int, runs: int) -> str:
    cells, pairs = [f"`{method}`"], []
    for function in (rosenbrock, rastrigin):
        found = [side_by_side(method, function, dim, budget, seed) for seed in range(runs)]
        medians = np.median([(ours.error, theirs.error) for ours, theirs, _ in found], axis=0)
        cells.append("{:.2g} / {:.2g}".format(*medians))
        pairs += found
    for share in (lambda log: len(log.points) / budget, lambda log: log.repeated):
        means = np.mean([(share(ours), share(theirs)) for ours, theirs, _ in pairs], axis=0)
        cells.append("{:.0f} / {:.0f}".format(*100 * means))
    cells.append(str(sum(is_same for _, _, is_same in pairs)))
    return f"| {' | '.join(cells)} |"


def main() -> None:
    installed = [library for library in FAMILIES if LIBRARIES[library].installed]
    every = [f"{library}.{name}" for library in installed for name in FAMILIES[library].split()]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=every)
    parser.add_argument("--dim", type=int, default=5)
    parser.add_argument("--budget", type=int, default=5000)
    parser.add_argument("--runs", type=int, default=5)
    given = parser.parse_args()
    print(f"| Optimiser | Rosenbrock | Rastrigin | Spent, % | Repeated, % | Same, of {2 * given.runs} |")
    print("|---|--:|--:|--:|--:|--:|")
    with threadpool_limits(1):
        for method in given.names:
            print(row(method, given.dim, given.budget, given.runs), flush=True)


if __name__ == "__main__":
    main()
