"""How far the AOCC of a stored trace falls short of the exact one, which is the mean over every evaluation.

    python benchmarks/aocc.py

It runs four optimisers on the 24 BBOB functions at 5-D, with three budgets, and keeps every value that they see.
"""

from dataclasses import replace
from itertools import product

import numpy as np

import hep
from hep.algorithms.registry import VARIANTS
from hep.core.anytime import aocc
from hep.core.arrays import Floats
from hep.evaluation.solving import solve

METHODS = ("hep", "hep_auto", "jso", "ipop_cmaes")
BUDGETS = (500, 5_000, 50_000)


def shortfall(method: str, function: int, budget: int) -> float:
    problem = hep.get_problem("bbob", function, 5)
    batches = []

    def evaluate(rows: Floats) -> Floats:
        batches.append(problem.evaluate(rows))
        return batches[-1].copy()

    outcome = solve(VARIANTS[method].optimise, {}, replace(problem, evaluate=evaluate), seed=0, budget=budget)
    best = np.minimum.accumulate(np.concatenate(batches)) - problem.f_opt
    best = np.pad(best, (0, budget - len(best)), mode="edge")
    exact = np.mean(1 - (np.log10(np.clip(best, 1e-8, 1e2)) + 8) / 10)
    evaluations, values = outcome.trace.T
    return float(exact - aocc(evaluations, values - problem.f_opt, budget))


def main() -> None:
    for budget in BUDGETS:
        gaps = [shortfall(method, function, budget) for method, function in product(METHODS, range(1, 25))]
        print(f"budget {budget:,}: least {min(gaps):.4f}, mean {np.mean(gaps):.4f}, most {max(gaps):.4f}")


if __name__ == "__main__":
    main()
