"""CPU time for each evaluation of a whole run on Rastrigin, beside other packages; then memory and start-up.

python benchmarks/optimisers.py [--rounds 5]. The contestants take turns within each round, on one thread.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import pygmo
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

import hep
from hep.core.arrays import Floats

EDGE, POPULATION = 5.12, 100
BUDGETS = {10: 200_000, 30: 200_000, 100: 100_000, 1000: 20_000}
PYGMO = "pygmo sade"
Contestant = Callable[[int, int, bool, int], int]
"""From (dim, budget, whether the objective is plain Python, seed) to the evaluations made."""


def rastrigin(x: Floats) -> float:
    return float(np.sum(x * x - 10 * np.cos(2 * np.pi * x)) + 10 * len(x))


class PlainProblem:
    def __init__(self, dim: int) -> None:
        self.dim = dim

    def fitness(self, x: Floats) -> list[float]:
        return [rastrigin(x)]

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [-EDGE] * self.dim, [EDGE] * self.dim


def ours(method: str, dim: int, budget: int, plain: bool, seed: int) -> int:
    problem = hep.get_problem("classic39", 2, dim=dim)
    return hep.minimize(rastrigin if plain else problem, problem.bounds, method=method, budget=budget, seed=seed).nfev


def sade(dim: int, budget: int, plain: bool, seed: int) -> int:
    start = pygmo.population(PlainProblem(dim) if plain else pygmo.rastrigin(dim), POPULATION, seed=seed)
    algorithm = pygmo.algorithm(pygmo.sade(gen=budget // POPULATION - 1, ftol=0, xtol=0, seed=seed))
    return algorithm.evolve(start).problem.get_fevals()


def scipy_de(dim: int, budget: int, plain: bool, seed: int) -> int:
    problem, rng = hep.get_problem("classic39", 2, dim=dim), np.random.default_rng(seed)
    objective: Any = rastrigin if plain else lambda columns: problem(columns.T)
    result = differential_evolution(
        objective,
        problem.bounds,
        init=rng.uniform(-EDGE, EDGE, (POPULATION, dim)),
        maxiter=budget // 10 // POPULATION,  # a tenth is enough to time the slow ones
        tol=0,
        polish=False,
        vectorized=not plain,
        updating="deferred",
        rng=rng,
    )
    return POPULATION * (result.nit + 1)


CONTESTANTS: dict[str, Contestant] = {
    **{method: partial(ours, method) for method in ("hep", "hep_auto", "jso", "lshade", "ipop_cmaes")},
    PYGMO: sade,
    "SciPy DE": scipy_de,
}


def race(dim: int, budget: int, plain: bool, rounds: int) -> dict[str, list[float]]:
    """Microseconds an evaluation, in each round."""
    times: dict[str, list[float]] = {name: [] for name in CONTESTANTS}
    for seed in range(1, rounds + 1):
        for name, run in CONTESTANTS.items():
            start = time.process_time()
            evaluations = run(dim, budget, plain, seed)
            times[name].append(1e6 * (time.process_time() - start) / evaluations)
    return times


def ratio(times: dict[str, list[float]], first: str, second: str) -> float:
    return median(a / b for a, b in zip(times[first], times[second], strict=True))


def in_new_process(*arguments: str) -> tuple[float, str]:
    start = time.perf_counter()
    printed = subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - start, printed


def print_memory_and_start_up() -> None:
    script = (
        "import hep, psutil; p = hep.get_problem('classic39', 2, dim=10); me = psutil.Process(); peak = [0]\n"
        "def watch(x): peak[0] = max(peak[0], me.memory_info().rss)\n"
        "hep.minimize(p, p.bounds, method='hep', budget={}, seed=0, callback=watch); print(peak[0] / 1e6)"
    )
    for budget in (10**5, 10**7):
        _, megabytes = in_new_process("-c", script.format(budget))
        print(f"Peak memory of hep at {budget:,} evaluations: {float(megabytes):.0f} MB")
    for label, arguments in (("import hep", ("-c", "import hep")), ("hep --help", ("-m", "hep", "--help"))):
        print(f"{label}: {median(in_new_process(*arguments)[0] for _ in range(5)):.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    cases = {f"{dim:,}-D": (dim, budget, False) for dim, budget in BUDGETS.items()}
    cases |= {f"{dim}-D, Python objective": (dim, 20_000, True) for dim in (10, 30)}
    with threadpool_limits(1):
        race(10, 20_000, False, 1)  # compile or load the kernels
        results = [race(*case, rounds) for case in cases.values()]
    print("| µs an evaluation | " + " | ".join(cases) + " |\n|---|" + "--:|" * len(cases))
    for name in CONTESTANTS:
        print(f"| {name} | " + " | ".join(f"{median(times[name]):.3g}" for times in results) + " |")
    for first, second in (("hep", PYGMO), ("ipop_cmaes", PYGMO), ("hep_auto", "hep")):
        print(
            f"| **{first} / {second}** | "
            + " | ".join(f"{ratio(times, first, second):.2f}" for times in results)
            + " |"
        )
    print()
    print_memory_and_start_up()


if __name__ == "__main__":
    main()
