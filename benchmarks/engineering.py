"""How often `hep_auto` and SciPy's differential evolution solve the suite `engineering` on its own budget.

python benchmarks/engineering.py [--runs 25] [--first-seed 0]
"""

import argparse

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

import hep
from hep.core.arrays import Floats
from hep.core.problem import Problem

SOLVED = 1e-4  # of the best known value
POPSIZE = 15


def by_hep(problem: Problem, seed: int) -> Floats:
    return hep.minimize(problem, problem.bounds, seed=seed).x


def by_scipy(problem: Problem, seed: int) -> Floats:
    """Its defaults, but whole generations at once and neither an early stop nor polishing.

    Every point that it tries counts against the budget, as in hep.
    """
    limits = NonlinearConstraint(lambda columns: problem.constraints(columns.T).T, -np.inf, 0)
    return differential_evolution(
        lambda columns: problem(columns.T),
        problem.bounds,
        constraints=[limits] * bool(len(problem.constraints(problem.x_opt))),
        integrality=problem.integrality,
        popsize=POPSIZE,
        maxiter=problem.budget // (POPSIZE * problem.dim) - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    ).x


def relative_error(problem: Problem, x: Floats) -> float:
    """Worked out afresh from the point, and infinite if that is infeasible."""
    return problem(x) / problem.f_opt - 1 if (problem.constraints(x) <= 0).all() else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    print(f"| Solved of {args.runs} (worst relative error) | Budget | `hep_auto` | SciPy |\n|---|--:|--:|--:|")
    for function in range(1, 7):
        problem, cells = hep.get_problem("engineering", function), []
        for solver in (by_hep, by_scipy):
            errors = np.array([relative_error(problem, solver(problem, seed)) for seed in seeds])
            cells.append(f"{(errors <= SOLVED).sum()} ({max(0, errors.max()):.1g})")
        print(f"| {problem.name} | {problem.budget:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
