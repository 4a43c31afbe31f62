"""How often `hep_auto` and SciPy's differential evolution solve badly scaled least-squares fits on the same budget.

python benchmarks/fits.py [--runs 25] [--budget 2000]; the budget is evaluations for each parameter.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

import hep
from hep.core.arrays import Floats


@dataclass(frozen=True)
class Fit:
    model: Callable[..., Floats]
    t: Floats
    truth: tuple[float, ...]
    bounds: tuple[tuple[float, float], ...]

    def loss(self, rows: Floats) -> Floats:
        """The squared residual of each row of parameters, as a share of the data's own square."""
        data = self.model(self.t, *self.truth)
        with np.errstate(all="ignore"):
            return np.sum((self.model(self.t, *rows.T[:, :, None]) - data) ** 2, axis=1) / np.sum(data**2)


FITS = {
    "Arrhenius law": Fit(
        lambda t, factor, energy: factor * np.exp(-energy / (8.314 * t)),
        np.linspace(300, 400, 20),
        (2e9, 6e4),
        ((1e6, 1e11), (1e4, 2e5)),
    ),
    "two decays": Fit(
        lambda t, a, k, b, m: a * np.exp(-k * t) + b * np.exp(-m * t),
        np.geomspace(1, 1e6, 40),
        (4e7, 2e-2, 3e6, 5e-6),
        ((0, 1e9), (1e-3, 1), (0, 1e8), (0, 1e-4)),
    ),
    "resonance at 9.19 GHz": Fit(
        lambda t, height, centre, width, floor: height / (1 + ((t - centre) / width) ** 2) + floor,
        9.192631e9 + np.linspace(0, 1500, 60),
        (3e-9, 9.19263177e9, 40, 2e-10),
        ((0, 1e-7), (9.192631e9, 9.1926325e9), (1, 1000), (0, 1e-8)),
    ),
    "damped oscillation": Fit(
        lambda t, size, decay, pitch, phase, level: size * np.exp(-t / decay) * np.cos(pitch * t + phase) + level,
        np.linspace(0, 4e-6, 80),
        (250, 1.5e-6, 1.3e7, 0.7, 1020),
        ((0, 1e3), (1e-7, 1e-5), (1e6, 5e7), (-np.pi, np.pi), (500, 2000)),
    ),
    "cubic far from zero": Fit(
        lambda t, a, b, c, d: a + b * t + c * t**2 + d * t**3,
        np.linspace(1e3, 3e3, 30),
        (1e6 + 30, 0.2, -4e-5, 7e-9),
        ((1e6, 1e6 + 100), (-1, 1), (-1e-3, 1e-3), (-1e-7, 1e-7)),
    ),
}
SOLVED = 1e-20  # a residual of 1e-10 of the data


def successes(fit: Fit, runs: int, budget: int) -> tuple[int, int]:
    """Of `hep_auto`, and of SciPy with its defaults but no early stop; its polishing comes on top of the budget."""
    ours = theirs = 0
    for seed in range(runs):
        evaluations = budget * len(fit.truth)
        ours += hep.minimize(
            fit.loss, fit.bounds, budget=evaluations, seed=seed, target=SOLVED, vectorized=True
        ).success
        result = differential_evolution(
            lambda x: fit.loss(x[None]).item(),
            fit.bounds,
            maxiter=budget // 15 - 1,
            tol=0,
            callback=lambda intermediate_result: intermediate_result.fun <= SOLVED,
            rng=seed,
        )
        theirs += result.fun <= SOLVED
    return ours, theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--budget", type=int, default=2000)
    args = parser.parse_args()
    print(f"| Solved of {args.runs} | hep_auto | SciPy |\n|---|--:|--:|")
    for name, fit in FITS.items():
        print(f"| {name} | {' | '.join(map(str, successes(fit, args.runs, args.budget)))} |", flush=True)


if __name__ == "__main__":
    main()
