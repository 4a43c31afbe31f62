"""Fitting a model to data with `hep.minimize`. Each wrong frequency is a local minimum that traps a local solver.

python examples/fit_model.py
"""

import numpy as np
from oscillator import MEASURED, NAMES, TRUTH, signal

import hep

BOUNDS = [(0, 5), (0, 2), (0.1, 20), (-np.pi, np.pi)]


def squared_error(parameters: np.ndarray) -> np.ndarray:
    return np.mean((signal(parameters) - MEASURED) ** 2, axis=-1)


def absolute_error(parameters: np.ndarray) -> np.ndarray:
    return np.mean(np.abs(signal(parameters) - MEASURED), axis=-1)


if __name__ == "__main__":
    result = hep.minimize(squared_error, BOUNDS, budget=20_000, seed=0, vectorized=True)
    for name, fitted, true in zip(NAMES, result.x, TRUTH, strict=True):
        print(f"{name:<10} fitted {fitted:.3f}  true {true:.3f}")
    print(f"mean squared error {result.fun:.5f} after {result.nfev:,} evaluations")
