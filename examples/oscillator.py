"""A damped oscillation and simulated measurements of it, for the examples that fit a model."""

import numpy as np

NAMES = ("amplitude", "damping", "frequency", "phase")
TRUTH = np.array([2.0, 0.3, 7.0, 0.8])
TIMES = np.linspace(0, 10, 200)


def signal(parameters: np.ndarray) -> np.ndarray:
    """The curve for one set of parameters, or a curve for each row."""
    amplitude, damping, frequency, phase = parameters.T[..., None]
    return amplitude * np.exp(-damping * TIMES) * np.cos(frequency * TIMES + phase)


MEASURED = signal(TRUTH) + np.random.default_rng(0).normal(scale=0.05, size=len(TIMES))
