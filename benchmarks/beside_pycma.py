"""The evaluations that `cmaes` needs to reach 1e-8, beside pycma, Hansen's own package.

python benchmarks/beside_pycma.py [--dims 10 30] [--runs 21]. Run k of both has the same rotation and starting point.
"""

import argparse
from collections.abc import Callable
from statistics import median

import cma
import numpy as np
from scipy.optimize import rosen
from scipy.stats import special_ortho_group
from threadpoolctl import threadpool_limits

import hep
from hep.core.arrays import Floats

TARGET, SIGMA, START, EDGE = 1e-8, 1.0, 2.0, 100.0
"""The box is so wide that neither side meets it, and so only the updates are compared."""
Function = Callable[[Floats], Floats]


def ellipsoid(rotation: Floats) -> Function:
    scales = np.logspace(0, 6, len(rotation))
    return lambda rows: np.square(rows @ rotation) @ scales


def rosenbrock(rotation: Floats) -> Function:
    return lambda rows: rosen((rows @ rotation).T)


def ours(function: Function, start: Floats, seed: int) -> int | None:
    """None if the search ends in a local minimum."""
    bounds, sigma = [(-EDGE, EDGE)] * len(start), SIGMA / (2 * EDGE)
    result = hep.minimize(
        function, bounds, method="cmaes", x0=start, sigma0=sigma, target=TARGET, seed=seed, vectorized=True
    )
    return result.nfev if result.fun <= TARGET else None


def pycma(function: Function, start: Floats, seed: int) -> int | None:
    rng = np.random.default_rng(seed)
    options = {"ftarget": TARGET, "verbose": -9, "seed": np.nan, "randn": lambda *shape: rng.normal(size=shape)}
    strategy = cma.CMAEvolutionStrategy(start, SIGMA, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, function(np.array(points)).tolist())
    return strategy.countevals if strategy.result.fbest <= TARGET else None


def needed(make: Callable[[Floats], Function], dim: int, runs: int) -> tuple[list[int], list[int]]:
    """The evaluations of each side's successful runs."""
    found: tuple[list[int], list[int]] = [], []
    for seed in range(runs):
        rng = np.random.default_rng([dim, seed])
        function, start = make(special_ortho_group.rvs(dim, random_state=rng)), rng.uniform(-START, START, dim)
        for counts, side in zip(found, (ours, pycma), strict=True):
            if (evaluations := side(function, start, seed)) is not None:
                counts.append(evaluations)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dims", type=int, nargs="+", default=[10, 30])
    parser.add_argument("--runs", type=int, default=21)
    args = parser.parse_args()
    print("| Rotated function | `cmaes` | pycma | Ratio | Runs that reach 1e-8 |\n|---|--:|--:|--:|--:|")
    for make in (ellipsoid, rosenbrock):
        for dim in args.dims:
            with threadpool_limits(1):
                own, theirs = needed(make, dim, args.runs)
            medians = f"{median(own):,.0f} | {median(theirs):,.0f} | {median(own) / median(theirs):.2f}"
            print(f"| {make.__name__.capitalize()}, {dim}-D | {medians} | {len(own)} and {len(theirs)} |", flush=True)


if __name__ == "__main__":
    main()
