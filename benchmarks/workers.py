"""What eight workers gain for `hep_auto`: in time on an objective that sleeps, and in results on BBOB.

python benchmarks/workers.py [--budget 400]
"""

import argparse
import time
from math import ceil

import numpy as np
from scipy.optimize import rosen

import hep
from hep.core.arrays import Floats
from hep.core.problem import Problem

WORKERS = 8
SLEEP = 0.02
EVALUATIONS_PER_DIM = 200
INSTANCES = range(6, 11)


def slow_rosenbrock(x: Floats) -> float:
    time.sleep(SLEEP)
    return rosen(x)


def seconds(dim: int, budget: int, workers: int) -> float:
    start = time.perf_counter()
    hep.minimize(slow_rosenbrock, [(-5, 5)] * dim, budget=budget, seed=0, workers=workers)
    return time.perf_counter() - start


def score(problem: Problem, budget: int, batch: int) -> tuple[float, int]:
    """The share of the decades from 1e2 to 1e-8 that the error has passed, and the turns that the workers take."""
    turns = 0

    def evaluate(rows: Floats) -> Floats:
        nonlocal turns
        turns += ceil(len(rows) / WORKERS)
        return problem(rows)

    result = hep.minimize(evaluate, problem.bounds, vectorized=True, budget=budget, seed=problem.instance, batch=batch)
    return float(np.clip(2 - np.log10(max(result.fun - problem.f_opt, 1e-8)), 0, 10)) / 10, turns


def scores(problem: Problem) -> list[float]:
    budget = EVALUATIONS_PER_DIM * problem.dim
    alone, turns = score(problem, budget, 1)
    return [budget / turns, alone, score(problem, budget, WORKERS)[0], score(problem, WORKERS * turns, WORKERS)[0]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=400)
    budget = parser.parse_args().budget
    for fun in (rosen, np.sum):  # loads the kernels
        hep.minimize(fun, [(-5, 5)] * 2, budget=5000, seed=0, workers=WORKERS)
    print("| Variables | Times as fast | The same with `batch=1` | Score, one worker | Same budget | Same time |")
    print("|--:|--:|--:|--:|--:|--:|")
    for dim in (2, 5, 10, 20):
        ratio = seconds(dim, budget, 1) / seconds(dim, budget, WORKERS)
        problems = [hep.get_problem("bbob", f, dim, instance=i) for f in range(1, 25) for i in INSTANCES]
        busy, *means = np.mean([scores(problem) for problem in problems], axis=0)
        print(f"| {dim} | {ratio:.1f} | {busy:.1f} | {' | '.join(f'{mean:.2f}' for mean in means)} |", flush=True)


if __name__ == "__main__":
    main()
