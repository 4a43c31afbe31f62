"""CPU time of `jso` and `lshade` on CEC2017, beside minionpy's C++ versions on its own C++ functions.

python benchmarks/differential.py [--rounds 3] exits 0 if hep is no slower. A turn is one run on each of the 30
functions, with the suite's budget. minionpy's benchmark runner calls no Python, and gets our first population size.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from math import log, sqrt
from statistics import median

from minionpy import minionpycpp
from threadpoolctl import threadpool_limits

import hep

RIVALS: dict[str, tuple[str, Callable[[int], int]]] = {
    "jso": ("jSO", lambda dim: round(25 * sqrt(dim) * log(dim))),
    "lshade": ("LSHADE", lambda dim: 18 * dim),
}
FUNCTIONS = range(1, 31)


def ours(method: str, dim: int, seed: int) -> None:
    """`minimize` spends the whole budget, even on a function that it has solved."""
    for function in FUNCTIONS:
        problem = hep.get_problem("cec2017", function, dim)
        hep.minimize(problem, problem.bounds, method=method, budget=problem.budget, seed=seed)


def theirs(method: str, dim: int) -> None:
    config, (name, size) = minionpycpp.BenchmarkConfig(), RIVALS[method]
    config.algo, config.population_size, config.year, config.dimension = name, size(dim), 2017, dim
    config.max_evals, config.num_runs, config.nthreads, config.dump_results = 10_000 * dim, 1, 1, False
    stdout = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # its progress bar
    try:
        [values] = minionpycpp.run_benchmark(config).results
    finally:
        os.dup2(stdout, 1)
    assert len(values) == len(FUNCTIONS)


def seconds(turn: Callable[[], None]) -> float:
    start = time.process_time()
    turn()
    return time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds, ratios = range(parser.parse_args().rounds), []
    print("| CPU seconds for the 30 functions | hep | minionpy | Ratio |\n|---|--:|--:|--:|", flush=True)
    with threadpool_limits(1):
        for method in RIVALS:
            ours(method, 10, 0)  # compile or load the kernels
            for dim in (10, 30):
                pairs = [
                    (seconds(partial(ours, method, dim, k)), seconds(partial(theirs, method, dim))) for k in rounds
                ]
                ratios.append(median(a / b for a, b in pairs))
                hep_s, minion_s = map(median, zip(*pairs, strict=True))
                print(f"| `{method}`, {dim}-D | {hep_s:.2f} | {minion_s:.1f} | {ratios[-1]:.2f} |", flush=True)
    return int(max(ratios) > 1)


if __name__ == "__main__":
    sys.exit(main())
